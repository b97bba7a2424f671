#include "ReadPattern.hh"

#include <algorithm>

namespace xcrl {
namespace {

constexpr uint64_t maxTouchedBits = 1 << 20;
// Read-ahead grows with the stream, so that a short run of reads wastes little.
constexpr uint64_t readAheadPerByteRead = 4;
// ROOT opens a file with a few small reads, before it turns to vector reads. They must not count as a slow reader.
constexpr uint64_t toleratedWaits = 4;

} // namespace

ReadPattern::ReadPattern(BlockLayout layout, uint64_t fileSize)
    : layout(layout), fileSize(fileSize),
      touchUnit(layout.blockSize * (fileSize / layout.blockSize / maxTouchedBits + 1)) {}

Span ReadPattern::Plan(Span read, Whereabouts whereabouts, uint64_t maxReadAhead) {
    const uint64_t streamBytes = FollowStream(read);
    const bool isRepeat = Touch(read);
    const bool mustFetch = whereabouts == Whereabouts::atOrigin;
    if (mustFetch) {
        // The prefetcher starts at the first block, and gets `prefetchBlocks` of them for each round trip.
        const bool wouldBePrefetched = (read.end - 1) / layout.blockSize < waits * layout.prefetchBlocks;
        ++waits;
        if (isRepeat) ++repeatedWaits;
        if (isRepeat || wouldBePrefetched) ++avoidableWaits;
    }

    if (streamBytes > 0) return PlanReadAhead(read, streamBytes, whereabouts == Whereabouts::onTheirWay, maxReadAhead);
    // Scattered reads fetch only what they ask for, until too many of them come back to the same blocks.
    const bool oftenRepeats = repeatedWaits > 2 && repeatedWaits > waits / 8;
    if (!mustFetch || !(isRepeat || oftenRepeats) || layout.blockSize > maxReadAhead) return read;
    return {read.begin - read.begin % layout.blockSize, EndOfBlock(read.end)};
}

Span ReadPattern::PlanReadAhead(Span read, uint64_t streamBytes, bool mustWait, uint64_t maxReadAhead) {
    const uint64_t prefetch = layout.prefetchBlocks * layout.blockSize;
    const uint64_t wanted = EndOfBlock(read.end + std::min(prefetch, readAheadPerByteRead * streamBytes));
    if (wanted - read.end <= maxReadAhead) return {read.begin, wanted};

    // Memory is short. The end moves in steps, so that each small read does not cause a small fetch.
    const uint64_t step = std::clamp<uint64_t>(maxReadAhead / 2, 1, layout.blockSize);
    const uint64_t end = std::max(read.end, (read.end + maxReadAhead) / step * step);
    const bool isMuchShorter = end - read.end < (wanted - read.end) / 4 * 3;
    if (mustWait && isMuchShorter) {
        ++waits;
        ++avoidableWaits;
    }
    return {read.begin, end};
}

bool ReadPattern::IsSlowerThanStock() const {
    return avoidableWaits > toleratedWaits + waits / 4;
}

uint64_t ReadPattern::FollowStream(Span read) {
    ++reads;
    for (Stream &stream : streams) {
        const bool continues = stream.bytes > 0 && read.end > stream.end && read.begin <= stream.end + read.Length();
        if (!continues) continue;
        stream = {read.end, stream.bytes + read.Length(), reads};
        return stream.bytes;
    }
    const auto isOlder = [](const Stream &one, const Stream &other) { return one.lastUse < other.lastUse; };
    *std::min_element(streams.begin(), streams.end(), isOlder) = {read.end, read.Length(), reads};
    return 0;
}

bool ReadPattern::Touch(Span read) {
    const uint64_t last = (read.end - 1) / touchUnit;
    if (touched.size() <= last) touched.resize(last + 1);
    bool isRepeat = true;
    for (uint64_t bit = read.begin / touchUnit; bit <= last; ++bit) {
        if (!touched[bit]) isRepeat = false;
        touched[bit] = true;
    }
    return isRepeat;
}

uint64_t ReadPattern::EndOfBlock(uint64_t end) const {
    return std::min(fileSize, (end + layout.blockSize - 1) / layout.blockSize * layout.blockSize);
}

} // namespace xcrl
