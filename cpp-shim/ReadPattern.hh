// Follows one client's reads of a declined file, and says what is worth fetching. It does no I/O.
//
// It fetches no block that a stock XCache would not, and counts the waits that a stock XCache would have spared.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

namespace xcrl {

// The site's `pfc.blocksize` and `pfc.prefetch`.
struct BlockLayout {
    uint64_t blockSize;
    uint64_t prefetchBlocks;
};

// The bytes from `begin` up to, but without, `end`.
struct Span {
    uint64_t begin = 0;
    uint64_t end = 0;

    uint64_t Length() const { return end - begin; }
};

class ReadPattern {
public:
    // Where the bytes of a read are when it comes.
    enum class Whereabouts { inMemory, onTheirWay, atOrigin };

    ReadPattern(BlockLayout layout, uint64_t fileSize);

    // Takes note of a read, which is not empty and lies within the file. Returns the span to have in memory for it,
    // which reaches at most `maxReadAhead` beyond the read.
    Span Plan(Span read, Whereabouts whereabouts, uint64_t maxReadAhead);

    // Whether the client has waited for the origin clearly more often than it would have with the file stored.
    bool IsSlowerThanStock() const;

private:
    // A run of reads, each of which began about where the one before it ended.
    struct Stream {
        uint64_t end = 0;
        uint64_t bytes = 0;
        uint64_t lastUse = 0;
    };

    // Returns the bytes read so far in the stream that this read continues, or 0 if it starts one.
    uint64_t FollowStream(Span read);
    Span PlanReadAhead(Span read, uint64_t streamBytes, bool mustWait, uint64_t maxReadAhead);
    // Returns whether all the blocks of this read had been read from before.
    bool Touch(Span read);
    uint64_t EndOfBlock(uint64_t end) const;

    const BlockLayout layout;
    const uint64_t fileSize;
    // The bytes for each bit of `touched`: a block, or more in a huge file.
    const uint64_t touchUnit;
    std::vector<bool> touched;
    std::array<Stream, 8> streams;
    uint64_t reads = 0;
    uint64_t waits = 0;
    // Waits for a block that had been read from before.
    uint64_t repeatedWaits = 0;
    // Those, waits for a block that XCache's prefetcher would have had by then, and waits for want of memory.
    uint64_t avoidableWaits = 0;
};

} // namespace xcrl
