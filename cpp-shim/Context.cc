#include "Context.hh"

#include <system_error>

namespace xcrl {

server::OnDisk Context::LookFor(const std::string &key) const {
    const server::OnDisk found = server::CachedFile(*disk, key);
    if (found.error) {
        const std::string detail = "cannot look at a cached file: " + std::generic_category().message(found.error);
        core.ReportTrouble(XCRL_TROUBLE_ERROR, detail.c_str());
    }
    return found;
}

Bytes Context::SizeIfNeeded(const std::string &key, const Request &miss, XrdOss *proxy, const char *path,
                            XrdOucEnv *env) {
    if (!proxy || !core.NeedsSize(key, miss) || !originSizes.WorthAsking()) return std::nullopt;
    const Bytes size = originSizes.Ask(*proxy, path, env);
    originSizes.Record(size);
    return size;
}

} // namespace xcrl
