#include "Session.hh"

#include "GStream.hh"

namespace xcrl {
namespace {

// An idle open's file can still grow, by prefetch. It is looked at once in this many seconds.
constexpr unsigned ticksBetweenIdleLooks = 10;

// Pelican's prestage leaves the query, with its token, on the path.
std::string_view WithoutQuery(std::string_view path) {
    return path.substr(0, path.find('?'));
}

} // namespace

thread_local Session::Opening *Session::Opening::current = nullptr;

Session::Opening::Opening(Session &session, XrdOss &proxy, const char *clientPath, XrdOucEnv &env)
    : session(session), proxy(proxy), clientPath(clientPath), env(env) {
    current = this;
}

Session::Opening::~Opening() {
    current = nullptr;
}

std::shared_ptr<WholeFile> Session::BeforeOpen(Opening &opening, const Client &client, bool mayShare) {
    request.openId = ++context.opens;
    request.client = client;
    if (!context.keysAreClientPaths) return nullptr;
    const std::string_view path = WithoutQuery(opening.clientPath);
    opening.earlyHold = context.guard.ForOpen(path);
    if (auto whole = mayShare ? Join(opening, path) : nullptr) return whole;
    if (!context.originSizes.IsFar()) return nullptr;
    const std::string likelyKey(path);
    if (!context.LookFor(likelyKey).IsAbsent() || !context.core.NeedsSize(likelyKey, request)) return nullptr;
    // The future's destructor waits for the answer, so the thread cannot outlive what it borrows.
    opening.earlySize = std::async(std::launch::async, [this, &opening] {
        return context.originSizes.Ask(opening.proxy, opening.clientPath, &opening.env);
    });
    return nullptr;
}

std::shared_ptr<WholeFile> Session::Join(Opening &opening, std::string_view path) {
    std::unique_lock lock(opening.earlyHold->wholeFileMutex);
    const auto whole = opening.earlyHold->wholeFile.lock();
    lock.unlock();
    if (!whole || whole->key != path || !whole->IsRecent()) return nullptr;

    key = whole->key;
    hold = std::move(opening.earlyHold);
    kind = Kind::hit;
    request.size = whole->size;
    request.bytesOnDisk = whole->size;
    context.core.Report(XCRL_EVENT_HIT, key, request);
    StartTicking();
    return whole;
}

std::shared_ptr<WholeFile> Session::Share(const std::shared_ptr<XrdOssDF> &file) {
    const std::lock_guard lock(mutex);
    if (kind != Kind::hit || !IsWhole()) return nullptr;
    const auto whole = std::make_shared<WholeFile>(file, key, *request.size);
    const std::lock_guard offering(hold->wholeFileMutex);
    hold->wholeFile = whole;
    return whole;
}

bool Session::Decide(Opening &opening, const std::string &xcacheKey) {
    // The second open of StoreAfterAll.
    if (!key.empty()) return true;

    key = xcacheKey;
    const bool isClientPath = key == WithoutQuery(opening.clientPath);
    context.keysAreClientPaths = isClientPath;
    context.keysBeginWithSlash = key[0] == '/';
    hold = isClientPath && opening.earlyHold ? std::move(opening.earlyHold) : context.guard.ForOpen(key);

    const uint64_t storesOnDisk = hold->storesEnded;
    const server::OnDisk found = context.LookFor(key);
    // A failing disk does not say whether this is a hit, so the open goes as in a stock cache.
    if (found.error) return true;
    // "No" for a cached file would send its reads to the origin. The hit is reported once the open gives the size.
    if (found.bytes) {
        kind = Kind::hit;
        request.bytesOnDisk = found.bytes;
        return true;
    }

    if (opening.earlySize.valid()) {
        request.size = opening.earlySize.get();
        context.originSizes.Record(request.size);
    } else {
        request.size = context.SizeIfNeeded(key, request, &opening.proxy, opening.clientPath, &opening.env);
    }
    const std::lock_guard deciding(hold->deciding);
    if (hold->storesBegun != storesOnDisk) {
        // Another open has begun to store the file since the look at the disk.
        kind = Kind::hit;
        request.bytesOnDisk = 0;
    } else if (context.core.ShouldStore(key, request)) {
        kind = Kind::stored;
    } else {
        kind = Kind::declined;
        return false;
    }
    BeginStore();
    return true;
}

std::shared_ptr<RemoteFile> Session::AfterOpen(const std::shared_ptr<XrdOssDF> &file, Bytes size) {
    const bool isNews = size && size != request.size;
    if (isNews) request.size = size;
    if (kind == Kind::hit) {
        context.core.Report(XCRL_EVENT_HIT, key, request);
    } else if (isNews) {
        context.core.Report(XCRL_EVENT_UPDATE, key, request);
    }
    if (isStoring) EndStore(size.has_value());

    if (kind == Kind::declined && size) {
        context.readAhead.SetLimit(context.core.ReadAheadMemory());
        remote = std::make_shared<RemoteFile>(file, *size, context.core.Layout(), context.readAhead);
    }
    StartTicking();
    return remote;
}

void Session::StartTicking() {
    context.later.Add([weak = weak_from_this()] {
        const auto session = weak.lock();
        return session && session->Tick();
    });
}

void Session::ReportDirectHit(const char *clientPath, std::string_view fileUrl) {
    constexpr std::string_view scheme = "file://";
    const auto dataDir = server::DataDir();
    if (!dataDir || fileUrl.substr(0, scheme.size()) != scheme) return;
    const std::string path(fileUrl.substr(scheme.size()));
    if (path.compare(0, dataDir->size(), *dataDir) != 0) return;

    // The path on the disk does not show whether XCache's key begins with a slash.
    const std::string file = FileOf(path.substr(dataDir->size()));
    const std::string_view asked = WithoutQuery(clientPath);
    key = FileOf(asked) == file ? std::string(asked) : (context.keysBeginWithSlash ? "/" : "") + file;
    const KeyGuard::Hold whileReporting = context.guard.ForOpen(key);
    request.bytesOnDisk = server::LocalFile(path.c_str(), request.size).bytes;
    if (!request.bytesOnDisk) return;
    // The server sees no more of this client. XCache counts the whole file as read, and so does the library.
    context.core.Report(XCRL_EVENT_HIT, key, request);
    context.core.Report(XCRL_EVENT_CLOSE, key, request);
}

bool Session::StoreAfterAll(const std::function<bool()> &reopen) {
    std::unique_lock lock(mutex);
    context.core.Report(XCRL_EVENT_PROGRESS, key, TakeProgress());
    {
        const std::lock_guard deciding(hold->deciding);
        if (!context.core.StoreAfterAll(key, request)) return false;
        BeginStore();
    }
    // The follow-up thread must not wait for the origin.
    lock.unlock();
    const bool isOpen = reopen();
    lock.lock();
    kind = Kind::stored;
    if (!EndStore(isOpen)) return false;
    bypassedBytes = *request.bytesRead;
    remote->StopBuffering();
    return true;
}

void Session::Close() {
    const std::lock_guard lock(mutex);
    const KeyGuard::Hold untilReported = std::move(hold);
    if (kind == Kind::unreported) return;

    Request close = TakeProgress();
    close.duration = Clock::now() - start;
    context.core.Report(XCRL_EVENT_CLOSE, key, close);
    if (kind == Kind::declined) {
        bypassedBytes = *request.bytesRead;
    } else if (!IsWhole()) {
        FollowWrites();
    }
    kind = Kind::unreported;
    if (remote && context.gStream) {
        const time_t opened = time(nullptr) - std::chrono::duration_cast<std::chrono::seconds>(*close.duration).count();
        SendRecord(*context.gStream, {key, *request.size, context.core.Layout().blockSize, bypassedBytes, opened});
    }
}

void Session::BeginStore() {
    isStoring = true;
    ++hold->storesBegun;
}

// Returns whether XCache has created the file. A later decision plugin may have refused, or the folder be unwritable.
bool Session::EndStore(bool isOpen) {
    isStoring = false;
    const bool isStored = isOpen && !server::CachedFile(*context.disk, key).IsAbsent();
    if (!isStored) {
        kind = Kind::declined;
        request.bytesOnDisk.reset();
        context.core.Report(XCRL_EVENT_NOT_STORED, key, request);
    }
    ++hold->storesEnded;
    return isStored;
}

bool Session::IsWhole() const {
    return request.size && request.bytesOnDisk >= request.size;
}

// Runs once a second, and returns whether the file is still open.
bool Session::Tick() {
    if (remote) {
        // The config may have been reloaded.
        context.readAhead.SetLimit(context.core.ReadAheadMemory());
        remote->Trim();
    }
    const std::lock_guard lock(mutex);
    if (kind == Kind::unreported) return false;
    const bool hasRead = log.BytesRead() != request.bytesRead.value_or(0);
    if (!hasRead && idleTicks++ % ticksBetweenIdleLooks != 0) return true;

    const Bytes before = request.bytesOnDisk;
    const Request progress = TakeProgress();
    if (!progress.ranges->empty() || request.bytesOnDisk != before) {
        idleTicks = 0;
        context.core.Report(XCRL_EVENT_PROGRESS, key, progress);
    }
    return true;
}

// Brings `request` up to date, and returns it with the ranges that are not yet reported.
Request Session::TakeProgress() {
    ReadLog::Report reads = log.Take();
    request.bytesRead = reads.bytes;
    request.waited = reads.waited;
    if (remote) request.bytesFromOrigin = remote->BytesFromOrigin();
    if (kind != Kind::declined && !IsWhole()) {
        const server::OnDisk found = server::DataFile(*context.disk, key);
        if (!found.error) request.bytesOnDisk = found.bytes;
    }
    Request progress = request;
    progress.ranges = std::move(reads.ranges);
    return progress;
}

// XCache's write queue and prefetcher outlast a close, so the file is measured until two looks agree.
void Session::FollowWrites() {
    if (!request.bytesOnDisk) {
        if (server::DataFile(*context.disk, key).IsAbsent()) context.core.ReportEviction(key, XCRL_OUTCOME_GONE);
        return;
    }
    Request last;
    last.size = request.size;
    last.bytesOnDisk = request.bytesOnDisk;
    context.later.Add([&context = context, key = key, last]() mutable {
        // Held so that this news cannot arrive after that of the file's eviction.
        const KeyGuard::Hold whileReporting = context.guard.ForOpen(key);
        const Bytes bytes = server::DataFile(*context.disk, key).bytes;
        if (!bytes || bytes == last.bytesOnDisk) return false;
        last.bytesOnDisk = bytes;
        context.core.Report(XCRL_EVENT_UPDATE, key, last);
        return true;
    });
}

} // namespace xcrl
