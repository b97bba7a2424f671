// Waiting on a condition variable, in a way that loads on EL9.
#pragma once

#include <chrono>
#include <condition_variable>
#include <mutex>

namespace xcrl {

// With GCC 12 and later, an untimed `wait` needs GLIBCXX_3.4.30, which EL9 lacks. A timed one is inline.
template <typename Condition>
void WaitUntil(std::condition_variable &changed, std::unique_lock<std::mutex> &lock, Condition condition) {
    while (!changed.wait_for(lock, std::chrono::hours(1), condition)) continue;
}

} // namespace xcrl
