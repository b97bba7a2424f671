#include "ReadLog.hh"

#include <algorithm>
#include <utility>

#include "XrdOuc/XrdOucIOVec.hh"

namespace xcrl {
namespace {

constexpr size_t maxRanges = 16384;
static_assert(maxRanges <= XCRL_MAX_RANGES);
// XCache's smallest block. No block fits into a smaller gap, so joining across one loses no block.
constexpr uint64_t smallestBlock = 4096;

// Joins the sorted ranges that are less than `gap` apart.
void Join(std::vector<xcrl_range> &ranges, uint64_t gap) {
    auto last = ranges.begin();
    for (auto range = std::next(last); range != ranges.end(); ++range) {
        if (range->offset < last->offset + last->length + gap) {
            last->length = std::max(last->length, range->offset + range->length - last->offset);
            last->bytes += range->bytes;
        } else {
            *++last = *range;
        }
    }
    ranges.erase(std::next(last), ranges.end());
}

} // namespace

void ReadLog::BeginWait() {
    const std::lock_guard lock(mutex);
    if (callsRunning++ == 0) waitingSince = Clock::now();
}

void ReadLog::EndWait(uint64_t offset, ssize_t bytesRead) {
    const std::lock_guard lock(mutex);
    StopClock();
    if (bytesRead > 0) Add(offset, bytesRead);
}

void ReadLog::EndWait(const XrdOucIOVec *chunks, int count) {
    const std::lock_guard lock(mutex);
    StopClock();
    for (const XrdOucIOVec *chunk = chunks; chunk < chunks + count; ++chunk) {
        if (chunk->size > 0) Add(chunk->offset, chunk->size);
    }
}

uint64_t ReadLog::BytesRead() {
    const std::lock_guard lock(mutex);
    return bytes;
}

ReadLog::Report ReadLog::Take() {
    const std::lock_guard lock(mutex);
    const Clock::duration running = callsRunning > 0 ? Clock::now() - waitingSince : Clock::duration::zero();
    return {bytes, waited + running, std::exchange(ranges, {})};
}

void ReadLog::StopClock() {
    if (--callsRunning == 0) waited += Clock::now() - waitingSince;
}

void ReadLog::Add(uint64_t offset, uint64_t length) {
    bytes += length;
    if (!ranges.empty() && ranges.back().offset + ranges.back().length == offset) {
        ranges.back().length += length;
        ranges.back().bytes += length;
        return;
    }
    if (ranges.size() == maxRanges) Compact();
    ranges.push_back({offset, length, length});
}

void ReadLog::Compact() {
    std::sort(ranges.begin(), ranges.end(), [](const auto &one, const auto &other) { return one.offset < other.offset; });
    for (uint64_t gap = smallestBlock; ranges.size() > maxRanges / 2; gap *= 2) Join(ranges, gap);
}

} // namespace xcrl
