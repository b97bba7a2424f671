// Preloaded into the servers of the tests, the benchmarks and the demo, with or without the plugin.
//
// Before XRootD 5.8.4, XCache crashes when a file is closed just as its last block reaches the disk: the writing thread
// goes on to use the freed file (XRootD commit a4aa168089). Small files on a busy machine meet that within seconds.
// This makes the close wait for the writer. For a later XRootD it is empty.
//
// Before 5.5.5, a close that had to wait for an asynchronous read posts once more to a semaphore that has left the
// stack (XRootD commit 60db11374). Under ThreadSanitizer that aborts the server, so this moves it out of harm's way.

#include "XrdVersion.hh"

#if XrdVNUMBER < 50804

#include <dlfcn.h>
#include <link.h>

#include <condition_variable>
#include <cstring>
#include <mutex>
#include <set>

#define WRITE_BLOCK "_ZN6XrdPfc4File16WriteBlockToDiskEPNS_5BlockE"
#define RELEASE_FILE "_ZN6XrdPfc5Cache11ReleaseFileEPNS_4FileEPNS_2IOE"

void WriteBlock(void *file, void *block) __asm__(WRITE_BLOCK);
void ReleaseFile(void *cache, void *file, void *io) __asm__(RELEASE_FILE);

namespace {

std::mutex mutex;
std::condition_variable written;
std::multiset<void *> beingWritten;

// XCache may have been loaded from any folder, and can be opened again only by that same path.
template <typename Function> Function *Original(const char *symbol) {
    const char *xcache = nullptr;
    const auto find = [](dl_phdr_info *library, size_t, void *found) {
        if (strstr(library->dlpi_name, "libXrdPfc-")) *static_cast<const char **>(found) = library->dlpi_name;
        return 0;
    };
    dl_iterate_phdr(find, &xcache);
    return reinterpret_cast<Function *>(dlsym(dlopen(xcache, RTLD_LAZY | RTLD_NOLOAD), symbol));
}

} // namespace

void WriteBlock(void *file, void *block) {
    static const auto original = Original<decltype(WriteBlock)>(WRITE_BLOCK);
    std::unique_lock lock(mutex);
    const auto entry = beingWritten.insert(file);
    lock.unlock();
    original(file, block);
    lock.lock();
    beingWritten.erase(entry);
    written.notify_all();
}

void ReleaseFile(void *cache, void *file, void *io) {
    static const auto original = Original<decltype(ReleaseFile)>(RELEASE_FILE);
    std::unique_lock lock(mutex);
    written.wait(lock, [file] { return beingWritten.count(file) == 0; });
    lock.unlock();
    original(cache, file, io);
}

#define SERIALIZE "_ZN13XrdXrootdFile9SerializeEv"

void Serialize(void *file) __asm__(SERIALIZE);

// The semaphore then lies deeper in the stack than the rest of the close reaches, and so is still intact when posted.
void Serialize(void *file) {
    static const auto original = reinterpret_cast<decltype(&Serialize)>(dlsym(RTLD_NEXT, SERIALIZE));
    volatile char padding[128 << 10];
    padding[0] = 0;
    original(file);
    static_cast<void>(padding[0]);
}

#endif
