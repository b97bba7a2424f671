#include "Server.hh"

#include <dlfcn.h>
#include <sys/stat.h>

#include <algorithm>
#include <climits>
#include <cstdlib>
#include <cstring>

#include "XrdOss/XrdOss.hh"
#include "XrdPosix/XrdPosixCache.hh"
#include "XrdVersion.hh"

namespace xcrl::server {
namespace {

// The value of a global pointer that another thread sets during start-up.
void *GlobalPointer(void *symbol) {
    return symbol ? __atomic_load_n(static_cast<void **>(symbol), __ATOMIC_ACQUIRE) : nullptr;
}

// XCache parses what it is given as a URL, and ignores the host.
std::string Url(const std::string &key) {
    return "root://localhost/" + key;
}

} // namespace

bool IsCmsd() {
    const char *program = getenv("XRDPROG");
    return program && strcmp(program, "cmsd") == 0;
}

XrdOss *Proxy() {
    static void *const symbol = dlsym(RTLD_DEFAULT, "XrdOfsOss");
    return static_cast<XrdOss *>(GlobalPointer(symbol));
}

std::optional<std::string> DataDir() {
    char path[PATH_MAX];
    if (XrdPosixCache().CachePath(Url("/").c_str(), path, sizeof path) != 0) return std::nullopt;
    return path;
}

Bytes CachedSize(const std::string &key) {
    struct stat info {};
    if (XrdPosixCache().Stat(Url(key).c_str(), info) != 0 || info.st_size < 0) return std::nullopt;
    return info.st_size;
}

Bytes BytesOnDisk(XrdOss &disk, const std::string &key) {
    struct stat info {};
    if (disk.Stat(key.c_str(), &info) != XrdOssOK || !S_ISREG(info.st_mode)) return std::nullopt;
    // The file is sparse, so its length overstates it; its blocks overstate it by the file system's rounding.
    return std::min<uint64_t>(info.st_blocks * uint64_t{512}, info.st_size);
}

Bytes CachedBytes(XrdOss &disk, const std::string &key) {
    const Bytes bytes = BytesOnDisk(disk, key);
    struct stat info {};
    if (!bytes || disk.Stat((key + ".cinfo").c_str(), &info) != XrdOssOK) return std::nullopt;
    return bytes;
}

std::optional<Unlinker> Unlinker::Find() {
    // XCache is loaded with local symbols, so a global look-up would miss it.
    void *library = dlopen("libXrdPfc-" XRDPLUGIN_SOVERSION ".so", RTLD_NOW | RTLD_NOLOAD);
    if (!library) return std::nullopt;
    void *getInstance = dlsym(library, "_ZN6XrdPfc5Cache11GetInstanceEv");
    void *unlinkFile =
        dlsym(library, "_ZN6XrdPfc5Cache10UnlinkFileERKNSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEEb");
    if (!getInstance || !unlinkFile) return std::nullopt;
    Unlinker unlinker;
    unlinker.cache = reinterpret_cast<void *(*)()>(getInstance)();
    unlinker.unlinkFile = reinterpret_cast<decltype(unlinker.unlinkFile)>(unlinkFile);
    return unlinker;
}

} // namespace xcrl::server
