#include "Server.hh"

#include <dlfcn.h>
#include <link.h>
#include <sys/stat.h>

#include <algorithm>
#include <cerrno>
#include <climits>
#include <cstdlib>
#include <cstring>
#include <vector>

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

// Searches every loaded library. XRootD loads its plugins with local symbols, and from wherever its config says.
void *FindSymbol(const char *name) {
    if (void *symbol = dlsym(RTLD_DEFAULT, name)) return symbol;
    std::vector<std::string> libraries;
    const auto collect = [](dl_phdr_info *library, size_t, void *list) {
        static_cast<std::vector<std::string> *>(list)->emplace_back(library->dlpi_name);
        return 0;
    };
    dl_iterate_phdr(collect, &libraries);
    for (const std::string &path : libraries) {
        void *library = dlopen(path.c_str(), RTLD_LAZY | RTLD_NOLOAD);
        if (!library) continue;
        // The library that has the symbol stays open, so that it is never unloaded.
        if (void *symbol = dlsym(library, name)) return symbol;
        dlclose(library);
    }
    return nullptr;
}

using HideHandle = void (*)(const char *path);

HideHandle FindHideHandle() {
    static void *const symbol = FindSymbol("_ZN12XrdOfsHandle4HideEPKc");
    return reinterpret_cast<HideHandle>(symbol);
}

OnDisk Measure(int error, const struct stat &info) {
    if (error) return {std::nullopt, MeansAbsent(error) ? 0 : error};
    if (!S_ISREG(info.st_mode)) return {};
    // The file is sparse, so its length overstates it; its blocks overstate it by the file system's rounding.
    return {std::min<uint64_t>(info.st_blocks * uint64_t{512}, info.st_size), 0};
}

} // namespace

bool IsCmsd() {
    const char *program = getenv("XRDPROG");
    return program && strcmp(program, "cmsd") == 0;
}

std::optional<std::string> Version() {
    const auto *info = static_cast<const XrdVersionInfo *>(FindSymbol("XrdOfs" XrdVERSIONINFOSFX));
    // The text is the component's name, a space, and the version.
    const char *space = info ? strchr(info->vStr, ' ') : nullptr;
    if (!space) return std::nullopt;
    return space + 1;
}

void KeepOpenApart(const char *clientPath) {
    if (const HideHandle hide = FindHideHandle()) hide(clientPath);
}

bool CanKeepOpensApart() {
    return FindHideHandle() != nullptr;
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

OnDisk DataFile(XrdOss &disk, const std::string &key) {
    struct stat info {};
    const int error = -disk.Stat(key.c_str(), &info);
    return Measure(error, info);
}

OnDisk LocalFile(const char *path, Bytes &lengthOut) {
    struct stat info {};
    const int error = stat(path, &info) == 0 ? 0 : errno;
    if (!error) lengthOut = info.st_size;
    return Measure(error, info);
}

OnDisk CachedFile(XrdOss &disk, const std::string &key) {
    const OnDisk data = DataFile(disk, key);
    if (!data.bytes) return data;
    const OnDisk cinfo = DataFile(disk, key + ".cinfo");
    return cinfo.bytes ? data : cinfo;
}

bool MeansAbsent(int error) {
    return error == ENOENT || error == ENOTDIR || error == ENAMETOOLONG;
}

std::optional<Unlinker> Unlinker::Find() {
    void *getInstance = FindSymbol("_ZN6XrdPfc5Cache11GetInstanceEv");
    void *unlinkFile =
        FindSymbol("_ZN6XrdPfc5Cache10UnlinkFileERKNSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEEb");
    if (!getInstance || !unlinkFile) return std::nullopt;
    Unlinker unlinker;
    unlinker.cache = reinterpret_cast<void *(*)()>(getInstance)();
    unlinker.unlinkFile = reinterpret_cast<decltype(unlinker.unlinkFile)>(unlinkFile);
    return unlinker;
}

} // namespace xcrl::server
