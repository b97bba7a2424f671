// A client's open file, as XRootD sees it. It sends each read to XCache or to the origin, and logs it.
#pragma once

#include <atomic>
#include <memory>

#include "XrdOss/XrdOssWrapper.hh"

#include "Client.hh"
#include "Session.hh"

namespace xcrl {

class File final : public XrdOssWrapDF {
public:
    File(Context &context, XrdOss &proxy, const char *traceId, std::shared_ptr<XrdOssDF> file);
    ~File() override;

    int Open(const char *path, int flags, mode_t mode, XrdOucEnv &env) override;
    int Close(long long *size) override;

    int Fstat(struct stat *info) override { return Opened().Fstat(info); }
    int Fsync() override { return Opened().Fsync(); }
    int Fsync(XrdSfsAio *request) override { return Opened().Fsync(request); }
    int getFD() override { return Opened().getFD(); }
    int Fctl(int command, int length, const char *arguments, char **answer) override {
        return Opened().Fctl(command, length, arguments, answer);
    }

    using XrdOssWrapDF::Read;
    ssize_t Read(void *buffer, off_t offset, size_t length) override;
    ssize_t ReadRaw(void *buffer, off_t offset, size_t length) override;
    ssize_t ReadV(XrdOucIOVec *chunks, int count) override;
    ssize_t pgRead(void *buffer, off_t offset, size_t length, uint32_t *checksums, uint64_t options) override;
    int Read(XrdSfsAio *request) override;
    int pgRead(XrdSfsAio *request, uint64_t options) override;

private:
    XrdOssDF &Opened() { return whole ? *whole->file : wrapDF; }
    int OpenBelow(const char *path, int flags, mode_t mode, XrdOucEnv &env);
    Bytes Size();
    // The file in XCache that serves the reads, or null if they go to `remote`.
    XrdOssDF *Cached();
    void TakeDeclineBack();
    // Without `pageOptions` these are plain reads.
    ssize_t ReadSync(void *buffer, off_t offset, size_t length, uint32_t *checksums, const uint64_t *pageOptions);
    int ReadAsync(XrdSfsAio &request, const uint64_t *pageOptions);

    Context &context;
    XrdOss &proxy;
    const char *const traceId;
    const std::shared_ptr<XrdOssDF> first;
    const std::shared_ptr<Session> session;
    // Set for a hit on a whole file. It holds `first`, or another client's file while `first` stays unopened.
    std::shared_ptr<WholeFile> whole;

    // These are for a file that XCache does not store.
    std::shared_ptr<RemoteFile> remote;
    std::unique_ptr<SavedOpen> savedOpen;
    std::atomic<bool> mayTakeBack{false};
    // The second open, once the decline is taken back. The first stays open for the reads that are under way.
    std::unique_ptr<XrdOssDF> second;
    std::atomic<XrdOssDF *> cached;
};

} // namespace xcrl
