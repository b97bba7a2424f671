// Asks the origin for a file's size, which XCache does not tell a decision plugin.
#pragma once

#include <atomic>

#include "Core.hh"

class XrdOss;
class XrdOucEnv;

namespace xcrl {

class OriginSizes {
public:
    // One round trip. `env` carries the client's token, and may be null.
    Bytes Ask(XrdOss &proxy, const char *path, XrdOucEnv *env);

    // Takes note of an answer for a file that the origin is known to have.
    void Record(const Bytes &answer);

    // False for most files once the origin keeps refusing, since each attempt still costs its round trip.
    bool WorthAsking();

    // Whether a round trip takes long enough to be worth a thread that overlaps it with the origin's open.
    bool IsFar() const;

private:
    std::atomic<unsigned> refusals{0};
    std::atomic<Clock::duration> roundTrip{Clock::duration::zero()};
};

} // namespace xcrl
