// A layer over the cache's disk, for `pfc.osslib ++`. While the file that its parameter names exists, every stat of a
// cached file fails as on a broken disk.

#include <unistd.h>

#include <cerrno>
#include <string>

#include "XrdOss/XrdOssWrapper.hh"
#include "XrdVersion.hh"

namespace {

class FailingStat : public XrdOssWrapper {
public:
    FailingStat(XrdOss &disk, const char *trigger) : XrdOssWrapper(disk), trigger(trigger) {}

    int Stat(const char *path, struct stat *info, int options, XrdOucEnv *env) override {
        return access(trigger.c_str(), F_OK) == 0 ? -EIO : wrapPI.Stat(path, info, options, env);
    }

    // The base class of XRootD 5.5 drops the options.
    int Create(const char *client, const char *path, mode_t mode, XrdOucEnv &env, int options) override {
        return wrapPI.Create(client, path, mode, env, options);
    }

private:
    const std::string trigger;
};

} // namespace

extern "C" XrdOss *XrdOssAddStorageSystem2(XrdOss *disk, XrdSysLogger *, const char *, const char *trigger,
                                           XrdOucEnv *) {
    return new FailingStat(*disk, trigger);
}

XrdVERSIONINFO(XrdOssAddStorageSystem2, FailingStat)
