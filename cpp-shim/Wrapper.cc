// The entry point of `ofs.osslib ++`: a layer over the proxy that sees clients, sizes, reads and closes.

#include "XrdOss/XrdOssWrapper.hh"
#include "XrdOuc/XrdOucEnv.hh"
#include "XrdVersion.hh"

#include "File.hh"
#include "Server.hh"
#include "Shim.hh"

namespace xcrl {
namespace {

class Storage final : public XrdOssWrapper {
public:
    Storage(Shim &shim, XrdOss &proxy) : XrdOssWrapper(proxy), shim(shim) {}

    XrdOssDF *newFile(const char *client) override {
        std::unique_ptr<XrdOssDF> file(wrapPI.newFile(client));
        XrdOssDF *wrapped = nullptr;
        shim.context.core.Guarded([&] {
            if (!file) return;
            shim.Configure(nullptr);
            wrapped = new File(shim.context, wrapPI, client, std::move(file));
        });
        return wrapped;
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
                                           XrdOucEnv *env) {
    using namespace xcrl;
    if (server::IsCmsd()) return proxy;
    LogTo(logger);
    Shim *shim = Shim::Instance();
    if (!shim) {
        Log(XCRL_LOG_WARNING, "`ofs.osslib ++` does nothing without `pfc.decisionlib libXrdPfcRL.so CONFIG`");
        return proxy;
    }
    if (!shim->ClaimWrapper()) return proxy;
    if (env) shim->context.gStream = static_cast<XrdXrootdGStream *>(env->GetPtr("pfc.gStream*"));
    return new Storage(*shim, *proxy);
}

// A server refuses a plugin that declares a newer minor version than its own. The interfaces used here are the same
// throughout a major version, so the shim declares the first one, whichever headers it is built with.
#define XCRL_OLDEST_VERSION (XrdVNUMBER / 10000 * 10000)

extern "C" {
XrdVERSIONINFODEF(XrdOssAddStorageSystem2_, XrdPfcRL, XCRL_OLDEST_VERSION, "v" XRDPLUGIN_SOVERSION ".0.0");
}
