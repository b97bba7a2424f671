// Work put off for a second, because XCache finishes with a file some time after the plugin hears of it.
#pragma once

#include <deque>
#include <functional>
#include <mutex>

#include "Core.hh"

namespace xcrl {

class Later {
public:
    // Returns whether to run again after another second.
    using Task = std::function<bool()>;

    void Add(Task task) {
        const std::lock_guard lock(mutex);
        tasks.emplace_back(Clock::now() + std::chrono::seconds(1), std::move(task));
    }

    void RunDue() {
        const auto now = Clock::now();
        while (Task task = Take(now)) {
            if (task()) Add(std::move(task));
        }
    }

private:
    Task Take(Clock::time_point now) {
        const std::lock_guard lock(mutex);
        if (tasks.empty() || tasks.front().first > now) return nullptr;
        Task task = std::move(tasks.front().second);
        tasks.pop_front();
        return task;
    }

    std::mutex mutex;
    std::deque<std::pair<Clock::time_point, Task>> tasks;
};

} // namespace xcrl
