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

// The version of the running XRootD, as in "v5.9.2". It may differ from that of the headers.
std::optional<std::string> Version();

// XRootD gives a client the file that another client has open under the same path, without telling the storage layer.
// Called during an open, this keeps the file for that open alone. It does nothing unless CanKeepOpensApart.
void KeepOpenApart(const char *clientPath);
bool CanKeepOpensApart();

// The top of the proxy's storage stack. It is null until the server has loaded all its storage plugins.
XrdOss *Proxy();

// The folder under which XCache keeps each key. Like all that follows, it needs the cache to exist.
std::optional<std::string> DataDir();

// The whole size of a cached file, from its .cinfo.
Bytes CachedSize(const std::string &key);

// What the disk holds of a key. With no `bytes` and no `error`, it is known to hold nothing.
struct OnDisk {
    Bytes bytes;
    int error = 0;

    bool IsAbsent() const { return !bytes && !error; }
};

// The bytes that a key's data file takes.
OnDisk DataFile(XrdOss &disk, const std::string &key);
// The same for a path of the file system, along with the file's length.
OnDisk LocalFile(const char *path, Bytes &lengthOut);
// As DataFile, but absent unless XCache would use that data, for which it needs the .cinfo too.
OnDisk CachedFile(XrdOss &disk, const std::string &key);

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

// Whether an errno says that there is no such file, and not that the disk failed.
bool MeansAbsent(int error);

} // namespace xcrl::server
