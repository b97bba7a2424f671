#include "File.hh"

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>

#include "XrdOuc/XrdOucCRC.hh"

#include "Aio.hh"

namespace xcrl {
namespace {

// One CRC32C for each page of the file that the data lies in. The first and the last may be partial.
void ChecksumPages(const void *buffer, off_t offset, ssize_t length, uint32_t *checksums) {
    constexpr ssize_t pageSize = 4096;
    if (!checksums) return;
    for (ssize_t done = 0; done < length;) {
        const ssize_t part = std::min(length - done, pageSize - (offset + done) % pageSize);
        *checksums++ = XrdOucCRC::Calc32C(static_cast<const char *>(buffer) + done, part);
        done += part;
    }
}

// A page read flagged Verify is a client's retry of a page that was counted already.
bool IsRetry(const uint64_t *pageOptions) {
    return pageOptions && *pageOptions & XrdOssDF::Verify;
}

} // namespace

File::File(Context &context, XrdOss &proxy, const char *traceId, std::shared_ptr<XrdOssDF> file)
    : XrdOssWrapDF(*file), context(context), proxy(proxy), traceId(traceId), first(std::move(file)),
      session(std::make_shared<Session>(context)), cached(first.get()) {
    // XRootD reads this through a function that is not virtual.
    dfType = wrapDF.DFType();
}

File::~File() {
    if (remote || whole) Close(nullptr);
    context.core.Guarded([this] { session->Close(); });
}

int File::Open(const char *path, int flags, mode_t mode, XrdOucEnv &env) {
    session->log.BeginWait();
    Session::Opening opening(*session, proxy, path, env);
    const bool isForReading = (flags & O_ACCMODE) == O_RDONLY;
    context.core.Guarded([&] {
        // Done first, so that a client who comes during this open gets an open of its own too.
        if (isForReading) server::KeepOpenApart(path);
        whole = session->BeforeOpen(opening, DescribeClient(traceId, env), isForReading);
    });
    const int result = whole ? XrdOssOK : OpenBelow(path, flags, mode, env);
    if (whole) cached = whole->file.get();
    session->log.EndWait();
    return result;
}

int File::OpenBelow(const char *path, int flags, mode_t mode, XrdOucEnv &env) {
    const int result = wrapDF.Open(path, flags, mode, env);
    context.core.Guarded([&] {
        if (const char *url = result == -EDESTADDRREQ ? env.Get("FileURL") : nullptr) {
            return session->ReportDirectHit(path, url);
        }
        if (!session->IsDecided()) return;
        remote = session->AfterOpen(first, result == XrdOssOK ? Size() : std::nullopt);
        if (result == XrdOssOK) whole = session->Share(first);
        if (!remote) return;
        cached = nullptr;
        // O_DIRECT asks for a redirect to the cached file, which a client cannot follow in the middle of its reads.
        savedOpen = std::make_unique<SavedOpen>(traceId, path, flags & ~O_DIRECT, mode, env);
        mayTakeBack = true;
    });
    return result;
}

int File::Close(long long *size) {
    int result = XrdOssOK;
    if (size) *size = 0;
    if (whole) {
        cached = first.get();
        whole = nullptr;
    } else if (remote) {
        result = remote->Close();
        if (second) result = second->Close(size);
        remote = nullptr;
        cached = first.get();
    } else {
        result = wrapDF.Close(size);
    }
    context.core.Guarded([this] { session->Close(); });
    return result;
}

ssize_t File::Read(void *buffer, off_t offset, size_t length) {
    return ReadSync(buffer, offset, length, nullptr, nullptr);
}

// The proxy has no compressed files, so a raw read is a plain one.
ssize_t File::ReadRaw(void *buffer, off_t offset, size_t length) {
    return ReadSync(buffer, offset, length, nullptr, nullptr);
}

ssize_t File::pgRead(void *buffer, off_t offset, size_t length, uint32_t *checksums, uint64_t options) {
    return ReadSync(buffer, offset, length, checksums, &options);
}

int File::Read(XrdSfsAio *request) {
    return ReadAsync(*request, nullptr);
}

int File::pgRead(XrdSfsAio *request, uint64_t options) {
    return ReadAsync(*request, &options);
}

ssize_t File::ReadV(XrdOucIOVec *chunks, int count) {
    session->log.BeginWait();
    XrdOssDF *file = cached;
    const ssize_t result = file ? file->ReadV(chunks, count) : remote->ReadVector(chunks, count);
    session->log.EndWait(chunks, result > 0 ? count : 0);
    return result;
}

// Free once the file is open: it comes from the origin's reply, or from the .cinfo.
Bytes File::Size() {
    struct stat info {};
    if (wrapDF.Fstat(&info) != XrdOssOK || info.st_size < 0) return std::nullopt;
    return info.st_size;
}

XrdOssDF *File::Cached() {
    if (mayTakeBack && remote->IsSlowerThanStock() && mayTakeBack.exchange(false)) {
        context.core.Guarded([this] { TakeDeclineBack(); });
    }
    return cached;
}

void File::TakeDeclineBack() {
    const bool isStored = session->StoreAfterAll([this] {
        std::unique_ptr<XrdOssDF> file(proxy.newFile(savedOpen->traceId));
        const Session::Opening opening(*session, proxy, savedOpen->path, savedOpen->env);
        if (!file || file->Open(savedOpen->path, savedOpen->flags, savedOpen->mode, savedOpen->env) != XrdOssOK) {
            return false;
        }
        second = std::move(file);
        return true;
    });
    if (isStored) cached = second.get();
}

ssize_t File::ReadSync(void *buffer, off_t offset, size_t length, uint32_t *checksums, const uint64_t *pageOptions) {
    session->log.BeginWait();
    ssize_t result = 0;
    if (XrdOssDF *file = Cached()) {
        result = pageOptions ? file->pgRead(buffer, offset, length, checksums, *pageOptions)
                             : file->Read(buffer, offset, length);
    } else {
        result = remote->Read(buffer, offset, length);
        ChecksumPages(buffer, offset, result, checksums);
    }
    session->log.EndWait(offset, IsRetry(pageOptions) ? 0 : result);
    return result;
}

int File::ReadAsync(XrdSfsAio &request, const uint64_t *pageOptions) {
    void *buffer = const_cast<void *>(request.sfsAio.aio_buf);
    const off_t offset = request.sfsAio.aio_offset;
    const size_t length = request.sfsAio.aio_nbytes;
    uint32_t *checksums = pageOptions ? request.cksVec : nullptr;
    const auto answer = [&request, session = session, offset, isRetry = IsRetry(pageOptions)](ssize_t result) {
        session->log.EndWait(offset, isRetry ? 0 : result);
        request.Result = result;
        request.doneRead();
    };

    session->log.BeginWait();
    XrdOssDF *file = Cached();
    if (!file) {
        remote->ReadAsync(buffer, offset, length, [=](ssize_t result) {
            ChecksumPages(buffer, offset, result, checksums);
            answer(result);
        });
        return XrdOssOK;
    }
    auto *forwarded = new CallbackAio(buffer, offset, length, answer);
    forwarded->cksVec = checksums;
    forwarded->TIdent = request.TIdent;
    const int refusal = pageOptions ? file->pgRead(forwarded, *pageOptions) : file->Read(forwarded);
    if (refusal != XrdOssOK) {
        delete forwarded;
        session->log.EndWait();
    }
    return refusal;
}

} // namespace xcrl
