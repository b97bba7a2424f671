#include "Core.hh"

#include <cstdlib>

#include "XrdSys/XrdSysError.hh"

namespace xcrl {
namespace {

XrdSysError *serverLog = nullptr;

double UnixTime() {
    return std::chrono::duration<double>(std::chrono::system_clock::now().time_since_epoch()).count();
}

xcrl_request Request(const std::string &key, const Facts &facts) {
    xcrl_request request{};
    request.struct_size = sizeof request;
    request.path = key.data();
    request.path_len = key.size();
    request.time = UnixTime();
    const auto set = [&request](uint64_t bit, auto &field, const auto &fact) {
        if (!fact) return;
        request.known |= bit;
        field = *fact;
    };
    set(XCRL_KNOWN_CLIENT, request.client, facts.client);
    set(XCRL_KNOWN_SIZE, request.size, facts.size);
    set(XCRL_KNOWN_BYTES_READ, request.bytes_read, facts.bytesRead);
    set(XCRL_KNOWN_BYTES_ON_DISK, request.bytes_on_disk, facts.bytesOnDisk);
    set(XCRL_KNOWN_DURATION, request.duration, facts.duration);
    return request;
}

} // namespace

void LogTo(XrdSysLogger *logger) {
    if (serverLog) return;
    serverLog = new XrdSysError(logger, "xcache-rl ");
    xcrl_set_log_callback([](void *, xcrl_log_level level, const char *line) { Log(level, line); }, nullptr);
}

void Log(xcrl_log_level level, const char *line) {
    if (!serverLog) return;
    serverLog->Emsg(level == XCRL_LOG_ERROR ? "error" : level == XCRL_LOG_WARNING ? "warning" : "info", line);
}

void Core::Start(const std::string &configPath) {
    xcrl_options options{};
    options.struct_size = sizeof options;
    options.abi_version = XCRL_ABI_VERSION;
    options.config_path = configPath.c_str();
    const xcrl_result result = xcrl_plugin_new(&options, &handle);
    if (result == XCRL_UNSUPPORTED) {
        Log(XCRL_LOG_ERROR, "libxcache_rl.so is older than this shim, so this is a stock cache; install them together");
    } else if (result != XCRL_OK) {
        Log(XCRL_LOG_ERROR, "the plugin could not start, so this is a stock cache");
    }
}

void Core::Attach(const std::string &dataDir) const {
    xcrl_attach(handle, dataDir.c_str(), getenv("XRDCONFIGFN"));
}

bool Core::NeedsSize(const std::string &key, const Facts &facts) const {
    const xcrl_request request = Request(key, facts);
    return xcrl_needs_size(handle, &request);
}

bool Core::ShouldStore(const std::string &key, const Facts &facts) const {
    const xcrl_request request = Request(key, facts);
    return should_store(handle, &request);
}

void Core::Report(xcrl_event event, const std::string &key, const Facts &facts) const {
    const xcrl_request request = Request(key, facts);
    on_access(handle, event, &request);
}

xcrl_victims *Core::ChooseEvictions() const {
    return choose_evictions(handle, UnixTime());
}

void Core::ReportEviction(const std::string &key, xcrl_outcome outcome) const {
    xcrl_report_eviction(handle, key.data(), key.size(), outcome, UnixTime());
}

void Core::ReportTrouble(xcrl_trouble trouble, const char *detail) const noexcept {
    if (xcrl_report_trouble(handle, trouble, detail) != XCRL_OK) Log(XCRL_LOG_ERROR, detail);
}

} // namespace xcrl
