// Preloaded into a server, it holds up the writes of cached blocks for as long as the file $STALL_FILE exists.
#include <dlfcn.h>
#include <unistd.h>

#include <cstdlib>

namespace {

constexpr size_t kBlockBytes = 128 << 10;

ssize_t Write(const char *name, int file, const void *bytes, size_t length, off_t at) {
    const char *stall = std::getenv("STALL_FILE");
    while (length == kBlockBytes && stall && access(stall, F_OK) == 0) usleep(10'000);
    return reinterpret_cast<decltype(&pwrite)>(dlsym(RTLD_NEXT, name))(file, bytes, length, at);
}

} // namespace

extern "C" ssize_t pwrite(int file, const void *bytes, size_t length, off_t at) {
    return Write("pwrite", file, bytes, length, at);
}

extern "C" ssize_t pwrite64(int file, const void *bytes, size_t length, off64_t at) {
    return Write("pwrite64", file, bytes, length, at);
}
