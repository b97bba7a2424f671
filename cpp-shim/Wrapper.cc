// The entry point of `ofs.osslib ++`: a layer over the proxy that sees clients, sizes, reads and closes.

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <string_view>

#include "XrdNet/XrdNetAddrInfo.hh"
#include "XrdOss/XrdOssWrapper.hh"
#include "XrdOuc/XrdOucEnv.hh"
#include "XrdOuc/XrdOucIOVec.hh"
#include "XrdSec/XrdSecEntity.hh"
#include "XrdSfs/XrdSfsAio.hh"
#include "XrdVersion.hh"

#include "Server.hh"
#include "Shim.hh"

namespace xcrl {
namespace {

// XRootD names a connection "user.pid:socket@host". The socket differs between a client's connections, and over HTTP
// so does the pid, which the server makes up.
std::optional<uint64_t> ClientOf(const XrdSecEntity *entity) {
    if (!entity || !entity->tident) return std::nullopt;
    const std::string_view name = entity->tident;
    const size_t at = name.find('@');
    if (at == name.npos) return std::nullopt;
    const char *dialect = entity->addrInfo ? entity->addrInfo->Dialect() : nullptr;
    const bool overHttp = dialect && std::string_view(dialect).substr(0, 4) == "http";
    const std::hash<std::string_view> hash;
    return hash(name.substr(0, name.rfind(overHttp ? '.' : ':', at))) * 31 + hash(name.substr(at));
}

class File final : public XrdOssWrapDF {
public:
    File(Shim &shim, XrdOss &proxy, std::unique_ptr<XrdOssDF> file)
        : XrdOssWrapDF(*file), shim(shim), proxy(proxy), owned(std::move(file)) {
        // XRootD reads this through a function that is not virtual.
        dfType = wrapDF.DFType();
    }

    ~File() override { EndVisit(); }

    int Open(const char *path, int flags, mode_t mode, XrdOucEnv &env) override {
        visit.facts.client = ClientOf(env.secEnv());
        Opening opening{visit, proxy, path, env, {}, {}};
        if ((flags & O_ACCMODE) == O_RDONLY) shim.BeforeOpen(opening);
        Opening::current = &opening;
        const int result = wrapDF.Open(path, flags, mode, env);
        Opening::current = nullptr;
        if (visit.key) shim.AfterOpen(visit, result == XrdOssOK ? Size() : std::nullopt);
        return result;
    }

    int Close(long long *size) override {
        const int result = wrapDF.Close(size);
        EndVisit();
        return result;
    }

    using XrdOssWrapDF::Read;

    ssize_t Read(void *buffer, off_t offset, size_t length) override {
        return Count(wrapDF.Read(buffer, offset, length));
    }

    ssize_t ReadRaw(void *buffer, off_t offset, size_t length) override {
        return Count(wrapDF.ReadRaw(buffer, offset, length));
    }

    ssize_t ReadV(XrdOucIOVec *chunks, int count) override { return Count(wrapDF.ReadV(chunks, count)); }

    int Read(XrdSfsAio *request) override {
        CountAsked(*request);
        return wrapDF.Read(request);
    }

    // A page read flagged Verify is a client's retry of a page that was counted already.
    ssize_t pgRead(void *buffer, off_t offset, size_t length, uint32_t *checksums, uint64_t options) override {
        const ssize_t result = wrapDF.pgRead(buffer, offset, length, checksums, options);
        return options & Verify ? result : Count(result);
    }

    int pgRead(XrdSfsAio *request, uint64_t options) override {
        if (!(options & Verify)) CountAsked(*request);
        return wrapDF.pgRead(request, options);
    }

private:
    // Free once the file is open: it comes from the origin's reply, or from the .cinfo.
    Bytes Size() {
        struct stat info {};
        if (wrapDF.Fstat(&info) != XrdOssOK || info.st_size < 0) return std::nullopt;
        return info.st_size;
    }

    ssize_t Count(ssize_t result) {
        if (result > 0) bytesRead.fetch_add(result, std::memory_order_relaxed);
        return result;
    }

    // An asynchronous read answers elsewhere, so it counts as what it asks for, up to the end of the file.
    void CountAsked(const XrdSfsAio &request) {
        const off_t left = static_cast<off_t>(visit.facts.size.value_or(INT64_MAX)) - request.sfsAio.aio_offset;
        Count(std::min<off_t>(request.sfsAio.aio_nbytes, left));
    }

    void EndVisit() {
        if (visit.key) shim.AfterClose(visit, bytesRead);
    }

    Shim &shim;
    XrdOss &proxy;
    const std::unique_ptr<XrdOssDF> owned;
    Visit visit;
    std::atomic<uint64_t> bytesRead{0};
};

class Storage final : public XrdOssWrapper {
public:
    Storage(Shim &shim, XrdOss &proxy) : XrdOssWrapper(proxy), shim(shim) {}

    XrdOssDF *newFile(const char *client) override {
        std::unique_ptr<XrdOssDF> file(wrapPI.newFile(client));
        return file ? new (std::nothrow) File(shim, wrapPI, std::move(file)) : nullptr;
    }

    // The base class of XRootD 5.5 drops the options.
    int Create(const char *client, const char *path, mode_t mode, XrdOucEnv &env, int options) override {
        return wrapPI.Create(client, path, mode, env, options);
    }

private:
    Shim &shim;
};

} // namespace
} // namespace xcrl

// XRootD loads this after the proxy, and so after the decision plugin, wherever the lines stand in its config.
extern "C" XrdOss *XrdOssAddStorageSystem2(XrdOss *proxy, XrdSysLogger *logger, const char *, const char *,
                                           XrdOucEnv *) {
    using namespace xcrl;
    if (server::IsCmsd()) return proxy;
    LogTo(logger);
    Shim *shim = Shim::Instance();
    if (!shim) {
        Log(XCRL_LOG_WARNING, "`ofs.osslib ++` does nothing without `pfc.decisionlib libXrdPfcRL.so CONFIG`");
        return proxy;
    }
    return shim->ClaimWrapper() ? new Storage(*shim, *proxy) : proxy;
}

XrdVERSIONINFO(XrdOssAddStorageSystem2, XrdPfcRL)
