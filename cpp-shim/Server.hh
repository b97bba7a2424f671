// What the shim needs of XRootD beyond the plugin interfaces.
//
// Symbols that XRootD does not promise are looked up at run time, so that a missing one cannot stop the server.
#pragma once

#include <string>

#include "Core.hh"

class XrdOss;

namespace xcrl::server {

// cmsd shares the server's config and loads its plugins, but serves no file.
bool IsCmsd();

// The top of the proxy's storage stack. It is null until the server has loaded all its storage plugins.
XrdOss *Proxy();

// The folder under which XCache keeps each key. Like all that follows, it needs the cache to exist.
std::optional<std::string> DataDir();

// The whole size of a cached file, from its .cinfo.
Bytes CachedSize(const std::string &key);

// The bytes that a key's data file takes, or nothing if there is none.
Bytes BytesOnDisk(XrdOss &disk, const std::string &key);

// As BytesOnDisk, but nothing unless XCache would use that data, for which it needs the .cinfo too.
Bytes CachedBytes(XrdOss &disk, const std::string &key);

// XCache's own removal of a file: the only one that refuses an open file and keeps XCache's usage figures right.
class Unlinker {
public:
    // Nothing if this XRootD does not export it.
    static std::optional<Unlinker> Find();

    // Returns 0 or -errno.
    int Unlink(const std::string &key) const { return unlinkFile(cache, key, true); }

private:
    // In the Itanium C++ ABI a member function takes its object as the first argument.
    int (*unlinkFile)(void *cache, const std::string &key, bool failIfOpen);
    void *cache;
};

} // namespace xcrl::server
