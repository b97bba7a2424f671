// Turns what XRootD tells the decision plugin and the storage wrapper into calls of the library. It holds no policy.
#pragma once

#include <atomic>
#include <future>
#include <mutex>

#include "Core.hh"
#include "KeyGuard.hh"
#include "Later.hh"
#include "OriginSizes.hh"

namespace xcrl {

// One file from its open to its close, as the storage wrapper sees it.
struct Visit {
    // Set by Decide, and null if XCache never asked. It keeps the evictor away until the close.
    KeyGuard::Hold key;
    enum class Kind { hit, stored, declined } kind = Kind::declined;
    Facts facts;
    Clock::time_point start;
};

// An open in progress. XCache calls Decide from inside it, on the same thread, but passes none of this on.
struct Opening {
    Visit &visit;
    XrdOss &proxy;
    const char *clientPath;
    XrdOucEnv &env;
    // XCache finds a cached copy, and so puts off the origin's open, before it asks Decide. This keeps that copy.
    KeyGuard::Hold earlyHold;
    std::future<Bytes> earlySize;

    static thread_local Opening *current;
};

class Shim {
public:
    // Null until the decision plugin is loaded. It is never destroyed, since its threads run until the process ends.
    static Shim *Instance() { return instance; }
    static Shim &Create();

    // Only the first call counts. A null path means the default.
    void Configure(const char *configPath);
    // True for the first caller only, so that a repeated config line adds no second layer.
    bool ClaimWrapper() { return !wrapped.exchange(true); }

    bool Decide(const std::string &key, XrdOss &disk) noexcept;

    void BeforeOpen(Opening &opening) noexcept;
    void AfterOpen(Visit &visit, Bytes size) noexcept;
    void AfterClose(Visit &visit, uint64_t bytesRead) noexcept;

private:
    bool DecideInWrapper(Opening &opening, const std::string &key);
    bool DecideAlone(const std::string &key);
    Bytes SizeIfNeeded(const std::string &key, const Facts &facts, XrdOss *proxy, const char *path, XrdOucEnv *env);
    void FollowWrites(const std::string &key, Facts facts);
    void Serve();

    static Shim *instance;

    Core core;
    KeyGuard guard;
    OriginSizes originSizes;
    Later later;
    std::once_flag configured;
    std::atomic<bool> wrapped{false};
    // False in forwarding mode and under name mapping.
    std::atomic<bool> keysAreClientPaths{false};
    // The cache's own storage, known from the first Decide.
    std::atomic<XrdOss *> disk{nullptr};
};

} // namespace xcrl
