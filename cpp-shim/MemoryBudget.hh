// The memory that all declined files of a server may hold between them.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>

namespace xcrl {

class MemoryBudget {
public:
    void SetLimit(uint64_t bytes) { limit = bytes; }

    bool TryTake(uint64_t bytes) {
        uint64_t before = used;
        do {
            if (before + bytes > limit) return false;
        } while (!used.compare_exchange_weak(before, before + bytes));
        return true;
    }
    void GiveBack(uint64_t bytes) { used -= bytes; }

    // Readers get equal shares, so that the first to come cannot starve the others.
    void AddReader() { ++readers; }
    void RemoveReader() { --readers; }
    uint64_t Share() const { return limit / std::max<uint64_t>(readers, 1); }

private:
    std::atomic<uint64_t> limit{0};
    std::atomic<uint64_t> used{0};
    std::atomic<uint64_t> readers{0};
};

} // namespace xcrl
