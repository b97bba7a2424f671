// What an open tells of its client.
#pragma once

#include <list>
#include <string>

#include "XrdOuc/XrdOucEnv.hh"
#include "XrdSec/XrdSecEntity.hh"

#include "Core.hh"

namespace xcrl {

// `traceId` is the name that XRootD, or a plugin above, gave to `newFile`.
Client DescribeClient(const char *traceId, XrdOucEnv &env);

// A copy of an open's arguments, with which it can be repeated under the same client's rights.
//
// XRootD frees the originals when the open returns. The copy may hold a token, and goes to XRootD alone.
class SavedOpen {
    // Declared first, since the constructor fills them while it sets the members below.
    std::list<std::string> texts;
    XrdSecEntity entity;

    const XrdSecEntity *Copy(const XrdSecEntity *original);
    char *Keep(const char *text);

public:
    SavedOpen(const char *traceId, const char *path, int flags, mode_t mode, XrdOucEnv &env);

    const char *const traceId;
    const char *const path;
    const int flags;
    const mode_t mode;
    XrdOucEnv env;
};

} // namespace xcrl
