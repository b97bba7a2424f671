#include "Shim.hh"

#include <pthread.h>

#include <thread>

#include "Evictor.hh"
#include "Session.hh"

namespace xcrl {
namespace {

constexpr const char *defaultConfigPath = "/etc/xrootd/xcache-rl.json";
constexpr std::chrono::milliseconds pollInterval{50};
// How many seconds XCache is given to create a file that it was told to store.
constexpr int looksForStoredFile = 10;

template <typename Work> void StartThread(const char *name, Work work) {
    std::thread thread(std::move(work));
    pthread_setname_np(thread.native_handle(), name);
    thread.detach();
}

} // namespace

Shim *Shim::instance = nullptr;

Shim &Shim::Create() {
    Shim *shim = new Shim;
    StartThread("xcrl-evictor", [shim] {
        shim->context.core.Guarded([shim] {
            shim->Attach();
            shim->RunEvictor();
        });
    });
    // A thread of its own, so that a slow unlink does not hold up the keys that are waiting to be released.
    StartThread("xcrl-follow-up", [shim] { shim->RunFollowUps(); });
    instance = shim;
    return *shim;
}

void Shim::Configure(const char *configPath) {
    std::call_once(configured, [&] { context.core.Start(configPath ? configPath : defaultConfigPath); });
}

void Shim::Attach() {
    // A decision plugin is loaded before the cache exists, and is not told when it does.
    while (!server::Proxy() && !context.disk) std::this_thread::sleep_for(pollInterval / 5);
    Configure(nullptr);

    const Core &core = context.core;
    if (!wrapped) {
        core.ReportTrouble(XCRL_TROUBLE_NO_WRAPPER, "add `ofs.osslib ++ libXrdPfcRL.so` to XRootD's config");
        core.ReportTrouble(XCRL_TROUBLE_UNSAFE_DECLINES, "without `ofs.osslib ++`, a declined file has no read-ahead");
    } else if (!server::CanKeepOpensApart()) {
        core.ReportTrouble(XCRL_TROUBLE_UNSAFE_DECLINES,
                           "this XRootD does not export XrdOfsHandle::Hide, so overlapping opens share one decision");
    }
    if (const auto version = server::Version()) core.SetXrootdVersion(*version);
    if (const auto dataDir = server::DataDir()) {
        core.Attach(*dataDir);
    } else {
        core.ReportTrouble(XCRL_TROUBLE_ERROR, "XCache does not tell where its files are");
    }
}

void Shim::RunEvictor() {
    const auto unlinker = server::Unlinker::Find();
    if (!unlinker) {
        context.core.ReportTrouble(XCRL_TROUBLE_NO_EVICTION, "this XRootD does not export XrdPfc::Cache::UnlinkFile");
        return;
    }
    Evictor evictor(context.core, context.guard, *unlinker);
    for (;;) {
        bool madeRoom = false;
        context.core.Guarded([&] { madeRoom = evictor.Sweep(); });
        if (!madeRoom) std::this_thread::sleep_for(pollInterval);
    }
}

void Shim::RunFollowUps() {
    for (;;) {
        std::this_thread::sleep_for(2 * pollInterval);
        context.core.Guarded([this] { context.later.RunDue(); });
    }
}

bool Shim::Decide(const std::string &key, XrdOss &disk) noexcept {
    bool store = true;
    context.core.Guarded([&] {
        Configure(nullptr);
        if (!context.disk) context.disk = &disk;
        Session::Opening *opening = Session::Opening::current;
        store = opening ? opening->session.Decide(*opening, key) : DecideWithoutWrapper(key);
    });
    return store;
}

bool Shim::DecideWithoutWrapper(const std::string &key) {
    // Nothing tells when this open ends, so its key stays held for another second.
    const auto hold = std::make_shared<KeyGuard::Hold>(context.guard.ForOpen(key));
    const server::OnDisk found = context.LookFor(key);
    Request request;
    if (!found.IsAbsent()) {
        request.bytesOnDisk = found.bytes;
        if (found.bytes) context.core.Report(XCRL_EVENT_HIT, key, request);
        context.later.Add([hold] { return false; });
        return true;
    }

    request.size = context.SizeIfNeeded(key, request, server::Proxy(), key.c_str(), nullptr);
    if (!context.core.ShouldStore(key, request)) return false;
    context.later.Add([this, hold, key, looks = 0]() mutable {
        Request news;
        news.size = server::CachedSize(key);
        if (news.size) {
            context.core.Report(XCRL_EVENT_UPDATE, key, news);
            return false;
        }
        if (++looks < looksForStoredFile) return true;
        if (server::DataFile(*context.disk, key).IsAbsent()) context.core.ReportEviction(key, XCRL_OUTCOME_GONE);
        return false;
    });
    return true;
}

} // namespace xcrl
