// What one open has read, and how long its client has waited. Reads add to it without calling the library.
#pragma once

#include <mutex>
#include <vector>

#include "Core.hh"

struct XrdOucIOVec;

namespace xcrl {

class ReadLog {
public:
    struct Report {
        // All that was read since the open.
        uint64_t bytes;
        // The time during which at least one call of the client was running.
        Clock::duration waited;
        // What was read since the previous report. Past a limit on their number, neighbours are joined.
        std::vector<xcrl_range> ranges;
    };

    // Each call of the client begins with BeginWait, and ends with an EndWait.
    void BeginWait();
    void EndWait(uint64_t offset = 0, ssize_t bytesRead = 0);
    void EndWait(const XrdOucIOVec *chunks, int count);

    uint64_t BytesRead();
    Report Take();

private:
    void StopClock();
    void Add(uint64_t offset, uint64_t length);
    void Compact();

    std::mutex mutex;
    uint64_t bytes = 0;
    std::vector<xcrl_range> ranges;
    Clock::duration waited{};
    Clock::time_point waitingSince;
    unsigned callsRunning = 0;
};

} // namespace xcrl
