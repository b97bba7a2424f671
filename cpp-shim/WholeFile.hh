// XCache's open of a file that is wholly on the disk, which the clients of a hot file share.
//
// An open of XCache costs several times what the rest of a hit does, and a stock server spares overlapping clients that
// cost. Such a file never goes to the origin, so no client's rights matter. Each client is still a request of its own.
#pragma once

#include <memory>
#include <string>

#include "XrdOss/XrdOss.hh"

#include "Core.hh"

namespace xcrl {

struct WholeFile {
    WholeFile(std::shared_ptr<XrdOssDF> file, std::string key, uint64_t size)
        : file(std::move(file)), key(std::move(key)), size(size) {}
    WholeFile(const WholeFile &) = delete;
    ~WholeFile() { file->Close(); }

    // Later clients open the file anew, and so notice if it has been deleted.
    bool IsRecent() const { return Clock::now() - opened < std::chrono::seconds(1); }

    const std::shared_ptr<XrdOssDF> file;
    const std::string key;
    const uint64_t size;
    const Clock::time_point opened = Clock::now();
};

} // namespace xcrl
