// Asynchronous reads of a storage file, with a callback in place of XRootD's request classes.
#pragma once

#include <utility>

#include "XrdSfs/XrdSfsAio.hh"

namespace xcrl {

// Calls `done` with the bytes read or -errno, having deleted itself. Make it with `new`.
template <typename Done> class CallbackAio final : public XrdSfsAio {
public:
    CallbackAio(void *buffer, off_t offset, size_t length, Done done) : done(std::move(done)) {
        sfsAio.aio_buf = buffer;
        sfsAio.aio_offset = offset;
        sfsAio.aio_nbytes = length;
    }

    void Finish(ssize_t result) {
        Done callback = std::move(done);
        delete this;
        callback(result);
    }

    void doneRead() override { Finish(Result); }
    void doneWrite() override { Finish(Result); }
    void Recycle() override {}

private:
    Done done;
};

} // namespace xcrl
