// The plugin within one server: it starts the library, runs the shim's two threads, and answers XCache's question.
//
// The shim turns what XRootD tells it into calls of the library, and holds no policy.
#pragma once

#include <atomic>
#include <mutex>

#include "Context.hh"

namespace xcrl {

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

    Context context;

private:
    bool DecideWithoutWrapper(const std::string &key);
    void Attach();
    void RunEvictor();
    void RunFollowUps();

    static Shim *instance;

    std::once_flag configured;
    std::atomic<bool> wrapped{false};
};

} // namespace xcrl
