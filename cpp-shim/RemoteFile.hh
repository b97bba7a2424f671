// One client's reads of a file that XCache does not store.
//
// XCache hands back the bare remote file, which has no blocks or prefetch and fails a read past its end. This class
// makes it read like a stored one. Its buffers and its handle at the origin serve this one open alone.
#pragma once

#include <atomic>
#include <condition_variable>
#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <vector>

#include "MemoryBudget.hh"
#include "ReadPattern.hh"

class XrdOssDF;
struct XrdOucIOVec;

namespace xcrl {

// Results are the bytes read, or -errno. Any number of threads may read at once.
class RemoteFile : public std::enable_shared_from_this<RemoteFile> {
public:
    using Done = std::function<void(ssize_t result)>;

    RemoteFile(std::shared_ptr<XrdOssDF> origin, uint64_t size, BlockLayout layout, MemoryBudget &budget);

    ssize_t Read(void *buffer, off_t offset, size_t length);
    // Reads end in the order in which they began: a 5.5 client takes pages out of order for damaged ones.
    void ReadAsync(void *buffer, off_t offset, size_t length, Done done);
    // One round trip, for exactly these chunks.
    ssize_t ReadVector(XrdOucIOVec *chunks, int count);

    // Does not wait for read-ahead: the last fetch to end closes the origin's file then.
    int Close();

    bool IsSlowerThanStock() const { return isSlowerThanStock; }
    uint64_t BytesFromOrigin() const { return bytesFromOrigin; }

    // Gives back memory beyond this reader's share, which shrinks as other readers come.
    void Trim();
    // Gives back all memory, and holds none from now on.
    void StopBuffering();

private:
    struct Extent;
    using Extents = std::vector<std::shared_ptr<Extent>>;
    struct Request {
        char *buffer;
        Span span;
        // Together they cover the span.
        Extents sources;
        Done done;

        bool IsReady() const;
        ssize_t CopyOut() const;
    };

    Span Clamp(uint64_t offset, size_t length) const;
    Extents Prepare(Request &request);
    ReadPattern::Whereabouts WhereIs(Span span) const;
    std::vector<Span> GapsIn(Span span) const;
    std::map<uint64_t, std::shared_ptr<Extent>>::const_iterator FirstEndingAfter(uint64_t offset) const;
    std::shared_ptr<Extent> Allocate(Span span);
    uint64_t Allowance() const;
    bool DropOldest();

    void Fetch(const std::shared_ptr<Extent> &extent);
    void Fetched(const std::shared_ptr<Extent> &extent, ssize_t result);
    void DeliverReady(std::unique_lock<std::mutex> &lock);

    const std::shared_ptr<XrdOssDF> origin;
    const uint64_t size;
    const BlockLayout layout;
    MemoryBudget &budget;
    std::atomic<bool> isSlowerThanStock{false};
    std::atomic<uint64_t> bytesFromOrigin{0};

    // Guards all below, and each extent's state. It is never held across a call into XRootD.
    std::mutex mutex;
    std::condition_variable fetched;
    ReadPattern pattern;
    // By their first byte. They do not overlap.
    std::map<uint64_t, std::shared_ptr<Extent>> extents;
    uint64_t heldBytes = 0;
    // Counts reads, to tell which extents were used last.
    uint64_t clock = 0;
    std::deque<Request> waiting;
    unsigned fetchesInFlight = 0;
    bool isDelivering = false;
    bool hasShare = false;
    bool mayBuffer = true;
    bool isClosed = false;
};

} // namespace xcrl
