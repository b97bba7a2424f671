// Keeps an open and an unlink of the same key apart.
//
// Before XRootD 5.9, an open that meets a running UnlinkFile of its key waits for a wake-up that never comes.
#pragma once

#include <array>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <string>
#include <unordered_map>

namespace xcrl {

class KeyGuard {
    struct Shard;
    struct Release {
        Shard *shard;
        void operator()(const std::string *key) const noexcept;
    };

public:
    // A claim on a key, which it points to. The claim ends with this object.
    using Hold = std::unique_ptr<const std::string, Release>;

    // Shared between opens. It waits only while this very key is being unlinked.
    Hold ForOpen(const std::string &key);
    // Exclusive, and never waits: it is null while anyone holds the key.
    Hold ForUnlink(const std::string &key);
    bool IsHeld(const std::string &key);

private:
    struct Holders {
        unsigned count = 0;
        bool unlinking = false;
    };
    struct Shard {
        std::mutex mutex;
        std::condition_variable unlinked;
        std::unordered_map<std::string, Holders> keys;
    };

    Shard &ShardOf(const std::string &key);

    std::array<Shard, 64> shards;
};

} // namespace xcrl
