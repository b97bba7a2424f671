// The entry point of `pfc.decisionlib`.

#include <string_view>

#include "XrdPfc/XrdPfcDecision.hh"
#include "XrdSys/XrdSysError.hh"

#include "Server.hh"
#include "Shim.hh"

namespace xcrl {
namespace {

// XRootD passes on quotes and a trailing comment as they stand.
std::string ConfigPathIn(std::string_view parameters) {
    const char quote = parameters.empty() ? '\0' : parameters.front();
    if (quote == '"' || quote == '\'') return std::string(parameters.substr(1, parameters.find(quote, 1) - 1));
    return std::string(quote == '#' ? "" : parameters.substr(0, parameters.find(" #")));
}

// Without a shim it stores everything, as a stock cache does.
class Decision final : public XrdPfc::Decision {
public:
    explicit Decision(Shim *shim) : shim(shim) {}

    bool Decide(const std::string &key, XrdOss &disk) const override { return !shim || shim->Decide(key, disk); }

    bool ConfigDecision(const char *parameters) override {
        if (!shim || !parameters) return true;
        const std::string path = ConfigPathIn(parameters);
        if (!path.empty()) shim->Configure(path.c_str());
        return true;
    }

private:
    Shim *const shim;
};

Shim *CreateShim() {
    if (server::IsCmsd()) return nullptr;
    if (Shim::Instance()) {
        Log(XCRL_LOG_WARNING, "the plugin is named in more than one pfc.decisionlib line; only the first counts");
        return nullptr;
    }
    try {
        return &Shim::Create();
    } catch (const std::exception &error) {
        Log(XCRL_LOG_ERROR, "the plugin could not start, so this is a stock cache");
        Log(XCRL_LOG_ERROR, error.what());
        return nullptr;
    }
}

} // namespace
} // namespace xcrl

// Never null, which would stop the server.
extern "C" XrdPfc::Decision *XrdPfcGetDecision(XrdSysError &log) {
    xcrl::LogTo(log.logger());
    return new xcrl::Decision(xcrl::CreateShim());
}
