// What all opens of a server share.
#pragma once

#include <atomic>

#include "Core.hh"
#include "KeyGuard.hh"
#include "Later.hh"
#include "MemoryBudget.hh"
#include "OriginSizes.hh"
#include "Server.hh"

class XrdXrootdGStream;

namespace xcrl {

struct Context {
    // Looks for a cached copy. An error of the disk is reported as a trouble.
    server::OnDisk LookFor(const std::string &key) const;
    // Asks the origin for the size of a missed file, if the library has a use for it.
    Bytes SizeIfNeeded(const std::string &key, const Request &miss, XrdOss *proxy, const char *path, XrdOucEnv *env);

    Core core;
    KeyGuard guard;
    OriginSizes originSizes;
    Later later;
    MemoryBudget readAhead;
    // The cache's own storage, known from the first Decide.
    std::atomic<XrdOss *> disk{nullptr};
    // Null unless the site has configured it.
    XrdXrootdGStream *gStream = nullptr;
    std::atomic<uint64_t> opens{0};
    // As of the latest Decide. In forwarding mode and under name mapping, a key is not the client's path.
    std::atomic<bool> keysAreClientPaths{false};
    std::atomic<bool> keysBeginWithSlash{true};
};

} // namespace xcrl
