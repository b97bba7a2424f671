// A layer above the plugin, for `ofs.osslib ++`, that stages files in the way of Pelican's prestage plugin.
//
// A stat of /prestage/PATH reads PATH whole: under the name "Prestage Worker", with no client, and with a token left on
// the path.

#include <fcntl.h>

#include <memory>
#include <string>
#include <vector>

#include "XrdOss/XrdOssWrapper.hh"
#include "XrdOuc/XrdOucEnv.hh"
#include "XrdVersion.hh"

namespace {

class Prestage : public XrdOssWrapper {
public:
    using XrdOssWrapper::XrdOssWrapper;

    int Stat(const char *path, struct stat *info, int options, XrdOucEnv *env) override {
        const std::string prefix = "/prestage";
        if (std::string(path).rfind(prefix, 0) != 0) return wrapPI.Stat(path, info, options, env);

        const std::unique_ptr<XrdOssDF> file(wrapPI.newFile("Prestage Worker"));
        const std::string target = path + prefix.size() + std::string("?authz=SECRET&");
        XrdOucEnv noClient;
        if (const int error = file->Open(target.c_str(), O_RDONLY, 0, noClient)) return error;
        std::vector<char> buffer(64 << 10);
        for (off_t offset = 0; file->Read(buffer.data(), offset, buffer.size()) > 0;) offset += buffer.size();
        const int result = file->Fstat(info);
        file->Close();
        return result;
    }
};

} // namespace

extern "C" XrdOss *XrdOssAddStorageSystem2(XrdOss *below, XrdSysLogger *, const char *, const char *, XrdOucEnv *) {
    return new Prestage(*below);
}

XrdVERSIONINFO(XrdOssAddStorageSystem2, Prestage)
