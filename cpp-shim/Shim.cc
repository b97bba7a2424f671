#include "Shim.hh"

#include <pthread.h>

#include <algorithm>
#include <thread>

#include "Evictor.hh"
#include "Server.hh"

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

thread_local Opening *Opening::current = nullptr;
Shim *Shim::instance = nullptr;

Shim &Shim::Create() {
    Shim *shim = new Shim;
    StartThread("xcrl-evictor", [shim] { shim->core.Guarded([shim] { shim->Serve(); }); });
    // A thread of its own, so that a slow unlink does not hold up the keys that are waiting to be released.
    StartThread("xcrl-follow-up", [shim] {
        for (;;) {
            std::this_thread::sleep_for(2 * pollInterval);
            shim->core.Guarded([shim] { shim->later.RunDue(); });
        }
    });
    return *(instance = shim);
}

void Shim::Configure(const char *configPath) {
    std::call_once(configured, [&] { core.Start(configPath ? configPath : defaultConfigPath); });
}

void Shim::Serve() {
    // A decision plugin is loaded before the cache exists, and is not told when it does.
    while (!server::Proxy() && !disk) std::this_thread::sleep_for(pollInterval / 5);
    Configure(nullptr);

    if (const auto dataDir = server::DataDir()) {
        core.Attach(*dataDir);
    } else {
        core.ReportTrouble(XCRL_TROUBLE_ERROR, "XCache does not tell where its files are");
    }
    if (!wrapped) core.ReportTrouble(XCRL_TROUBLE_NO_WRAPPER, "add `ofs.osslib ++ libXrdPfcRL.so` to XRootD's config");

    const auto unlinker = server::Unlinker::Find();
    if (!unlinker) {
        core.ReportTrouble(XCRL_TROUBLE_NO_EVICTION, "this XRootD does not export XrdPfc::Cache::UnlinkFile");
        return;
    }
    Evictor evictor(core, guard, *unlinker);
    for (;;) {
        bool madeRoom = false;
        core.Guarded([&] { madeRoom = evictor.Sweep(); });
        if (!madeRoom) std::this_thread::sleep_for(pollInterval);
    }
}

bool Shim::Decide(const std::string &key, XrdOss &cacheDisk) noexcept {
    bool store = true;
    core.Guarded([&] {
        Configure(nullptr);
        if (!disk) disk = &cacheDisk;
        store = Opening::current ? DecideInWrapper(*Opening::current, key) : DecideAlone(key);
    });
    return store;
}

Bytes Shim::SizeIfNeeded(const std::string &key, const Facts &facts, XrdOss *proxy, const char *path, XrdOucEnv *env) {
    if (!proxy || !core.NeedsSize(key, facts) || !originSizes.WorthAsking()) return std::nullopt;
    const Bytes size = originSizes.Ask(*proxy, path, env);
    originSizes.Record(size);
    return size;
}

void Shim::BeforeOpen(Opening &opening) noexcept {
    if (!keysAreClientPaths) return;
    core.Guarded([&] {
        opening.earlyHold = guard.ForOpen(opening.clientPath);
        if (!originSizes.IsFar()) return;
        const std::string &key = *opening.earlyHold;
        if (server::CachedBytes(*disk, key) || !core.NeedsSize(key, opening.visit.facts)) return;
        // The future's destructor waits for the answer, so the thread cannot outlive what it borrows.
        opening.earlySize = std::async(std::launch::async, [this, &opening] {
            return originSizes.Ask(opening.proxy, opening.clientPath, &opening.env);
        });
    });
}

bool Shim::DecideInWrapper(Opening &opening, const std::string &key) {
    Visit &visit = opening.visit;
    Facts &facts = visit.facts;
    keysAreClientPaths.store(key == opening.clientPath, std::memory_order_release);
    const bool isHeld = opening.earlyHold && *opening.earlyHold == key;
    visit.key = isHeld ? std::move(opening.earlyHold) : guard.ForOpen(key);
    visit.start = Clock::now();
    // "No" for a cached file would send its reads to the origin. The hit is reported once the open gives the size.
    visit.kind = Visit::Kind::hit;
    if ((facts.bytesOnDisk = server::CachedBytes(*disk, key))) return true;

    if (opening.earlySize.valid()) {
        facts.size = opening.earlySize.get();
        originSizes.Record(facts.size);
    } else {
        facts.size = SizeIfNeeded(key, facts, &opening.proxy, opening.clientPath, &opening.env);
    }
    const bool store = core.ShouldStore(key, facts);
    visit.kind = store ? Visit::Kind::stored : Visit::Kind::declined;
    return store;
}

bool Shim::DecideAlone(const std::string &key) {
    // Nothing tells when this open ends, so its key stays held for another second.
    auto hold = std::make_shared<KeyGuard::Hold>(guard.ForOpen(key));
    Facts facts;
    if ((facts.bytesOnDisk = server::CachedBytes(*disk, key))) {
        core.Report(XCRL_EVENT_HIT, key, facts);
        later.Add([hold] { return false; });
        return true;
    }

    facts.size = SizeIfNeeded(key, facts, server::Proxy(), key.c_str(), nullptr);
    if (!core.ShouldStore(key, facts)) return false;
    later.Add([this, hold, looks = 0]() mutable {
        Facts found;
        if ((found.size = server::CachedSize(**hold))) {
            core.Report(XCRL_EVENT_UPDATE, **hold, found);
            return false;
        }
        if (++looks < looksForStoredFile) return true;
        core.ReportEviction(**hold, XCRL_OUTCOME_GONE);
        return false;
    });
    return true;
}

void Shim::AfterOpen(Visit &visit, Bytes size) noexcept {
    const bool isNews = size && size != visit.facts.size;
    if (isNews) visit.facts.size = size;
    if (visit.kind == Visit::Kind::hit) {
        core.Report(XCRL_EVENT_HIT, *visit.key, visit.facts);
    } else if (isNews) {
        core.Report(XCRL_EVENT_UPDATE, *visit.key, visit.facts);
    }
}

void Shim::AfterClose(Visit &visit, uint64_t bytesRead) noexcept {
    const KeyGuard::Hold key = std::move(visit.key);
    Facts &facts = visit.facts;
    facts.bytesRead = bytesRead;
    facts.duration = std::chrono::duration<double>(Clock::now() - visit.start).count();
    const auto isWhole = [&facts] { return facts.size && facts.bytesOnDisk >= facts.size; };
    core.Guarded([&] {
        if (visit.kind == Visit::Kind::declined || isWhole()) return core.Report(XCRL_EVENT_CLOSE, *key, facts);

        facts.bytesOnDisk = server::BytesOnDisk(*disk, *key);
        const bool mayGrow = facts.bytesOnDisk && !isWhole();
        // Whatever was read is on the disk or on its way there.
        if (mayGrow) facts.bytesOnDisk = std::max(*facts.bytesOnDisk, std::min(bytesRead, facts.size.value_or(0)));
        core.Report(XCRL_EVENT_CLOSE, *key, facts);
        if (mayGrow) FollowWrites(*key, facts);
        if (!facts.bytesOnDisk) core.ReportEviction(*key, XCRL_OUTCOME_GONE);
    });
}

// XCache's write queue and prefetcher outlast a close, so the file is measured until two looks agree.
void Shim::FollowWrites(const std::string &key, Facts atClose) {
    Facts last;
    last.size = atClose.size;
    last.bytesOnDisk = atClose.bytesOnDisk;
    later.Add([this, key, last]() mutable {
        // A file that is open again is measured at that close.
        if (guard.IsHeld(key)) return false;
        const Bytes bytes = server::BytesOnDisk(*disk, key);
        if (!bytes || bytes == last.bytesOnDisk) return false;
        last.bytesOnDisk = bytes;
        core.Report(XCRL_EVENT_UPDATE, key, last);
        return true;
    });
}

} // namespace xcrl
