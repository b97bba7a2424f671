// Orders what happens to one file at the same time: its opens among themselves, and an unlink against them all.
//
// Before XRootD 5.9, an open that meets a running UnlinkFile of its key waits for a wake-up that never comes.
// Keys that differ only in leading or repeated slashes are one file on the disk, and so are one here.
#pragma once

#include <array>
#include <atomic>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <unordered_map>

namespace xcrl {

struct WholeFile;

// The key without its leading and repeated slashes.
std::string FileOf(std::string_view key);

class KeyGuard {
    struct Shard;

public:
    // What the opens of one file share.
    class Entry {
    public:
        // Held while the library decides on a miss.
        std::mutex deciding;
        // A store begins with a "yes", and ends when XCache has created the file. In between the disk does not show it.
        std::atomic<uint64_t> storesBegun{0};
        std::atomic<uint64_t> storesEnded{0};

        std::mutex wholeFileMutex;
        std::weak_ptr<WholeFile> wholeFile;

    private:
        friend KeyGuard;
        Shard *shard = nullptr;
        const std::string *file = nullptr;
        unsigned holders = 0;
        bool isBeingUnlinked = false;
    };

    struct Release {
        void operator()(Entry *entry) const noexcept;
    };
    // A claim on a file, which ends with this object.
    using Hold = std::unique_ptr<Entry, Release>;

    // Shared between opens. It waits only while this very file is being unlinked.
    Hold ForOpen(std::string_view key);
    // Exclusive, and never waits: it is null while anyone holds the file.
    Hold ForUnlink(std::string_view key);

private:
    struct Shard {
        std::mutex mutex;
        std::condition_variable unlinked;
        std::unordered_map<std::string, Entry> files;
    };

    Shard &ShardOf(const std::string &file);
    static Hold Claim(Shard &shard, std::string file);

    std::array<Shard, 64> shards;
};

} // namespace xcrl
