#include "RemoteFile.hh"

#include <cerrno>
#include <cstring>

#include "XrdOss/XrdOss.hh"
#include "XrdOuc/XrdOucIOVec.hh"

#include "Aio.hh"
#include "Wait.hh"

namespace xcrl {
namespace {

// What a reader may hold if the budget allows, even with no prefetch: room for a few blocks that it comes back to.
constexpr uint64_t minAllowance = 8 << 20;
// A reader that holds no more than this does not make the shares of the others smaller.
constexpr uint64_t heldWithoutShare = 128 << 10;
// Bounds the number of extents that tiny reads can leave.
constexpr uint64_t minCharge = 16 << 10;

uint64_t ChargeFor(Span span) {
    return std::max(span.Length(), minCharge);
}

Span Overlap(Span one, Span other) {
    const uint64_t begin = std::max(one.begin, other.begin);
    return {begin, std::max(begin, std::min(one.end, other.end))};
}

} // namespace

// One fetch from the origin, into memory of the budget or straight into a client's buffer.
struct RemoteFile::Extent {
    Extent(Span span, char *clientBuffer) : span(span), data(clientBuffer) {}
    Extent(Span span, std::unique_ptr<char[]> memory, MemoryBudget &budget)
        : span(span), data(memory.get()), memory(std::move(memory)), budget(&budget) {}
    ~Extent() {
        if (budget) budget->GiveBack(ChargeFor(span));
    }

    const Span span;
    char *const data;
    const std::unique_ptr<char[]> memory;
    MemoryBudget *const budget = nullptr;
    uint64_t lastUse = 0;
    bool isDone = false;
    int error = 0;
};

bool RemoteFile::Request::IsReady() const {
    return std::all_of(sources.begin(), sources.end(), [](const auto &extent) { return extent->isDone; });
}

ssize_t RemoteFile::Request::CopyOut() const {
    for (const auto &extent : sources) {
        if (extent->error) return -extent->error;
        if (!extent->memory) continue;
        const Span part = Overlap(span, extent->span);
        memcpy(buffer + (part.begin - span.begin), extent->data + (part.begin - extent->span.begin), part.Length());
    }
    return span.Length();
}

RemoteFile::RemoteFile(std::shared_ptr<XrdOssDF> origin, uint64_t size, BlockLayout layout, MemoryBudget &budget)
    : origin(std::move(origin)), size(size), layout(layout), budget(budget), pattern(layout, size) {}

ssize_t RemoteFile::Read(void *buffer, off_t offset, size_t length) {
    if (offset < 0) return -EINVAL;
    Request request{static_cast<char *>(buffer), Clamp(offset, length), {}, {}};
    std::unique_lock lock(mutex);
    const Extents missing = Prepare(request);
    lock.unlock();
    for (const auto &extent : missing) Fetch(extent);
    lock.lock();
    WaitUntil(fetched, lock, [&request] { return request.IsReady(); });
    lock.unlock();
    return request.CopyOut();
}

void RemoteFile::ReadAsync(void *buffer, off_t offset, size_t length, Done done) {
    if (offset < 0) return done(-EINVAL);
    // Once its last read is answered, the client may close the file while this call is still running.
    const auto self = shared_from_this();
    Request request{static_cast<char *>(buffer), Clamp(offset, length), {}, std::move(done)};
    std::unique_lock lock(mutex);
    const Extents missing = Prepare(request);
    waiting.push_back(std::move(request));
    lock.unlock();
    for (const auto &extent : missing) Fetch(extent);
    lock.lock();
    DeliverReady(lock);
}

ssize_t RemoteFile::ReadVector(XrdOucIOVec *chunks, int count) {
    ssize_t total = 0;
    for (const XrdOucIOVec *chunk = chunks; chunk < chunks + count; ++chunk) {
        // XCache refuses the same chunks.
        const uint64_t offset = chunk->offset;
        if (offset >= size || static_cast<uint64_t>(chunk->size) > size - offset) return -EINVAL;
        total += chunk->size;
    }
    if (origin->ReadV(chunks, count) == total) {
        bytesFromOrigin += total;
        return total;
    }
    // XCache fetches by plain reads, and so works with an origin that refuses this vector.
    for (const XrdOucIOVec *chunk = chunks; chunk < chunks + count; ++chunk) {
        const ssize_t result = Read(chunk->data, chunk->offset, chunk->size);
        if (result < 0) return result;
    }
    return total;
}

int RemoteFile::Close() {
    StopBuffering();
    std::unique_lock lock(mutex);
    isClosed = true;
    if (fetchesInFlight > 0) return XrdOssOK;
    lock.unlock();
    return origin->Close();
}

void RemoteFile::Trim() {
    const std::lock_guard lock(mutex);
    ++clock;
    while (heldBytes > Allowance() && DropOldest()) continue;
}

void RemoteFile::StopBuffering() {
    const std::lock_guard lock(mutex);
    mayBuffer = false;
    extents.clear();
    heldBytes = 0;
    if (hasShare) budget.RemoveReader();
    hasShare = false;
}

Span RemoteFile::Clamp(uint64_t offset, size_t length) const {
    if (offset >= size) return {};
    return {offset, offset + std::min<uint64_t>(length, size - offset)};
}

// Finds the request's sources, and returns the new extents, which the caller must fetch.
RemoteFile::Extents RemoteFile::Prepare(Request &request) {
    const Span read = request.span;
    if (read.Length() == 0) return {};
    // Half of the allowance is for what lies ahead.
    const Span wanted = pattern.Plan(read, WhereIs(read), Allowance() / 2);
    isSlowerThanStock = pattern.IsSlowerThanStock();
    if (mayBuffer && !hasShare && heldBytes + wanted.Length() > heldWithoutShare) {
        hasShare = true;
        budget.AddReader();
    }

    ++clock;
    for (auto entry = FirstEndingAfter(wanted.begin); entry != extents.end() && entry->first < wanted.end; ++entry) {
        entry->second->lastUse = clock;
        if (Overlap(read, entry->second->span).Length() > 0) request.sources.push_back(entry->second);
    }

    Extents missing;
    // A large read is one fetch, because a layer below may run asynchronous reads one at a time.
    const uint64_t maxFetch = (read.Length() / layout.blockSize + 1) * layout.blockSize;
    for (const Span gap : GapsIn(wanted)) {
        for (uint64_t begin = gap.begin; begin < gap.end;) {
            const Span span{begin, std::min(gap.end, begin - begin % layout.blockSize + maxFetch)};
            const Span needed = Overlap(read, span);
            begin = span.end;
            auto extent = Allocate(span);
            if (needed.Length() > 0) {
                if (!extent) extent = std::make_shared<Extent>(needed, request.buffer + (needed.begin - read.begin));
                request.sources.push_back(extent);
            }
            if (extent) missing.push_back(std::move(extent));
        }
    }
    fetchesInFlight += missing.size();
    return missing;
}

ReadPattern::Whereabouts RemoteFile::WhereIs(Span span) const {
    if (!GapsIn(span).empty()) return ReadPattern::Whereabouts::atOrigin;
    for (auto entry = FirstEndingAfter(span.begin); entry != extents.end() && entry->first < span.end; ++entry) {
        if (!entry->second->isDone) return ReadPattern::Whereabouts::onTheirWay;
    }
    return ReadPattern::Whereabouts::inMemory;
}

std::vector<Span> RemoteFile::GapsIn(Span span) const {
    std::vector<Span> gaps;
    uint64_t covered = span.begin;
    for (auto entry = FirstEndingAfter(span.begin); entry != extents.end() && entry->first < span.end; ++entry) {
        if (entry->first > covered) gaps.push_back({covered, entry->first});
        covered = entry->second->span.end;
    }
    if (covered < span.end) gaps.push_back({covered, span.end});
    return gaps;
}

auto RemoteFile::FirstEndingAfter(uint64_t offset) const -> decltype(extents)::const_iterator {
    const auto next = extents.upper_bound(offset);
    return next != extents.begin() && std::prev(next)->second->span.end > offset ? std::prev(next) : next;
}

// Null if there is no memory for it.
std::shared_ptr<RemoteFile::Extent> RemoteFile::Allocate(Span span) {
    const uint64_t charge = ChargeFor(span);
    const uint64_t allowance = Allowance();
    if (charge > allowance) return nullptr;
    while (heldBytes + charge > allowance || !budget.TryTake(charge)) {
        if (!DropOldest()) return nullptr;
    }
    std::unique_ptr<char[]> memory(new (std::nothrow) char[span.Length()]);
    if (!memory) {
        budget.GiveBack(charge);
        return nullptr;
    }
    auto extent = std::make_shared<Extent>(span, std::move(memory), budget);
    extent->lastUse = clock;
    extents.emplace(span.begin, extent);
    heldBytes += charge;
    return extent;
}

uint64_t RemoteFile::Allowance() const {
    if (!mayBuffer) return 0;
    return std::min(budget.Share(), std::max(minAllowance, 2 * (layout.prefetchBlocks + 1) * layout.blockSize));
}

// Spares what the current read uses.
bool RemoteFile::DropOldest() {
    const auto isOlder = [](const auto &one, const auto &other) { return one.second->lastUse < other.second->lastUse; };
    const auto oldest = std::min_element(extents.begin(), extents.end(), isOlder);
    if (oldest == extents.end() || oldest->second->lastUse == clock) return false;
    heldBytes -= ChargeFor(oldest->second->span);
    extents.erase(oldest);
    return true;
}

void RemoteFile::Fetch(const std::shared_ptr<Extent> &extent) {
    const Span span = extent->span;
    bytesFromOrigin += span.Length();
    auto *aio = new CallbackAio(extent->data, span.begin, span.Length(),
                                [self = shared_from_this(), extent](ssize_t result) { self->Fetched(extent, result); });
    const int refusal = origin->Read(aio);
    // A positive answer means that the layer below cannot read asynchronously just now.
    if (refusal != 0) aio->Finish(refusal < 0 ? refusal : origin->Read(extent->data, span.begin, span.Length()));
}

void RemoteFile::Fetched(const std::shared_ptr<Extent> &extent, ssize_t result) {
    std::unique_lock lock(mutex);
    extent->isDone = true;
    if (result != static_cast<ssize_t>(extent->span.Length())) {
        // A short read means that the file has shrunk at the origin.
        extent->error = result < 0 ? -result : EIO;
        // The next read of these bytes tries again.
        const auto entry = extents.find(extent->span.begin);
        if (entry != extents.end() && entry->second == extent) {
            heldBytes -= ChargeFor(extent->span);
            extents.erase(entry);
        }
    }
    --fetchesInFlight;
    const bool mustClose = isClosed && fetchesInFlight == 0;
    fetched.notify_all();
    DeliverReady(lock);
    lock.unlock();
    if (mustClose) origin->Close();
}

// One thread at a time delivers, which keeps the order.
void RemoteFile::DeliverReady(std::unique_lock<std::mutex> &lock) {
    if (isDelivering) return;
    isDelivering = true;
    while (!waiting.empty() && waiting.front().IsReady()) {
        const Request request = std::move(waiting.front());
        waiting.pop_front();
        lock.unlock();
        request.done(request.CopyOut());
        lock.lock();
    }
    isDelivering = false;
}

} // namespace xcrl
