#include "KeyGuard.hh"

#include <algorithm>

#include "Wait.hh"

namespace xcrl {

std::string FileOf(std::string_view key) {
    std::string file(key.substr(std::min(key.find_first_not_of('/'), key.size())));
    const auto areSlashes = [](char one, char next) { return one == '/' && next == '/'; };
    file.erase(std::unique(file.begin(), file.end(), areSlashes), file.end());
    return file;
}

KeyGuard::Hold KeyGuard::ForOpen(std::string_view key) {
    std::string file = FileOf(key);
    Shard &shard = ShardOf(file);
    std::unique_lock lock(shard.mutex);
    WaitUntil(shard.unlinked, lock, [&] {
        const auto found = shard.files.find(file);
        return found == shard.files.end() || !found->second.isBeingUnlinked;
    });
    return Claim(shard, std::move(file));
}

KeyGuard::Hold KeyGuard::ForUnlink(std::string_view key) {
    std::string file = FileOf(key);
    Shard &shard = ShardOf(file);
    const std::lock_guard lock(shard.mutex);
    if (shard.files.count(file) != 0) return nullptr;
    Hold hold = Claim(shard, std::move(file));
    hold->isBeingUnlinked = true;
    return hold;
}

KeyGuard::Shard &KeyGuard::ShardOf(const std::string &file) {
    return shards[std::hash<std::string>{}(file) % shards.size()];
}

KeyGuard::Hold KeyGuard::Claim(Shard &shard, std::string file) {
    auto &[name, entry] = *shard.files.try_emplace(std::move(file)).first;
    if (entry.holders++ == 0) {
        entry.shard = &shard;
        entry.file = &name;
    }
    return Hold(&entry);
}

void KeyGuard::Release::operator()(Entry *entry) const noexcept {
    Shard &shard = *entry->shard;
    const std::lock_guard lock(shard.mutex);
    if (entry->isBeingUnlinked) shard.unlinked.notify_all();
    if (--entry->holders == 0) shard.files.erase(shard.files.find(*entry->file));
}

} // namespace xcrl
