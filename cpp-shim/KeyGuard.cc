#include "KeyGuard.hh"

namespace xcrl {

KeyGuard::Shard &KeyGuard::ShardOf(const std::string &key) {
    return shards[std::hash<std::string>{}(key) % shards.size()];
}

KeyGuard::Hold KeyGuard::ForOpen(const std::string &key) {
    Shard &shard = ShardOf(key);
    std::unique_lock lock(shard.mutex);
    for (;;) {
        auto &[heldKey, holders] = *shard.keys.try_emplace(key).first;
        if (!holders.unlinking) {
            ++holders.count;
            return Hold(&heldKey, Release{&shard});
        }
        shard.unlinked.wait(lock);
    }
}

KeyGuard::Hold KeyGuard::ForUnlink(const std::string &key) {
    Shard &shard = ShardOf(key);
    const std::lock_guard lock(shard.mutex);
    const auto [entry, wasFree] = shard.keys.try_emplace(key, Holders{1, true});
    return Hold(wasFree ? &entry->first : nullptr, Release{&shard});
}

bool KeyGuard::IsHeld(const std::string &key) {
    Shard &shard = ShardOf(key);
    const std::lock_guard lock(shard.mutex);
    return shard.keys.count(key) != 0;
}

void KeyGuard::Release::operator()(const std::string *key) const noexcept {
    const std::lock_guard lock(shard->mutex);
    const auto entry = shard->keys.find(*key);
    if (entry->second.unlinking) shard->unlinked.notify_all();
    if (--entry->second.count == 0) shard->keys.erase(entry);
}

} // namespace xcrl
