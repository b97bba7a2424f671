#include "OriginSizes.hh"

#include <sys/stat.h>

#include "XrdOss/XrdOss.hh"

namespace xcrl {
namespace {

constexpr unsigned refusalsBeforeBackingOff = 8;
constexpr unsigned missesBetweenRetries = 64;
// A hundred times what it costs to start a thread.
constexpr std::chrono::milliseconds farRoundTrip{3};

} // namespace

Bytes OriginSizes::Ask(XrdOss &proxy, const char *path, XrdOucEnv *env) {
    const auto start = Clock::now();
    struct stat info {};
    const int result = proxy.Stat(path, &info, 0, env);
    // A moving average, in which a lost update does no harm.
    roundTrip = (roundTrip.load() * 7 + (Clock::now() - start)) / 8;
    if (result != XrdOssOK || info.st_size < 0) return std::nullopt;
    return info.st_size;
}

void OriginSizes::Record(const Bytes &answer) {
    if (answer) {
        refusals = 0;
    } else {
        ++refusals;
    }
}

bool OriginSizes::WorthAsking() {
    return refusals < refusalsBeforeBackingOff || ++refusals % missesBetweenRetries == 0;
}

bool OriginSizes::IsFar() const {
    return refusals < refusalsBeforeBackingOff && roundTrip.load() > farRoundTrip;
}

} // namespace xcrl
