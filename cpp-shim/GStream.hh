// XCache's monitoring stream, which has no record of its own for a file that XCache did not store.
#pragma once

#include <cstdint>
#include <ctime>
#include <string>

class XrdXrootdGStream;

namespace xcrl {

struct BypassedRead {
    const std::string &key;
    uint64_t size;
    uint64_t blockSize;
    uint64_t bytes;
    time_t opened;
};

// Sends a `file_close` record with XCache's own fields, in which all bytes are bypassed.
void SendRecord(XrdXrootdGStream &stream, const BypassedRead &read);

} // namespace xcrl
