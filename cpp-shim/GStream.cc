#include "GStream.hh"

#include <algorithm>
#include <cstdio>

#include "XrdXrootd/XrdXrootdGStream.hh"

namespace xcrl {
namespace {

std::string JsonString(const std::string &text) {
    std::string quoted = "\"";
    for (const unsigned char byte : text) {
        if (byte < ' ' || byte == '"' || byte == '\\') {
            char escape[sizeof "\\u0000"];
            snprintf(escape, sizeof escape, "\\u%04x", byte);
            quoted += escape;
        } else {
            quoted += byte;
        }
    }
    return quoted + '"';
}

} // namespace

void SendRecord(XrdXrootdGStream &stream, const BypassedRead &read) {
    std::string record = R"({"event":"file_close","lfn":)" + JsonString(read.key);
    const auto add = [&record](const char *name, uint64_t value) {
        record += ",\"" + std::string(name) + "\":" + std::to_string(value);
    };
    add("size", read.size);
    add("blk_size", read.blockSize);
    add("n_blks", std::max<uint64_t>(1, (read.size + read.blockSize - 1) / read.blockSize));
    add("n_blks_done", 0);
    add("access_cnt", 1);
    add("attach_t", read.opened);
    add("detach_t", time(nullptr));
    record += R"(,"remotes":[])";
    add("b_hit", 0);
    add("b_miss", 0);
    add("b_bypass", read.bytes);
    add("b_todisk", 0);
    add("b_prefetch", 0);
    add("n_cks_errs", 0);
    record += '}';
    // The length includes the final NUL.
    stream.Insert(record.c_str(), record.size() + 1);
}

} // namespace xcrl
