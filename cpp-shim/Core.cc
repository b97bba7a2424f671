#include "Core.hh"

#include <cstdlib>

#include "XrdSys/XrdSysError.hh"

namespace xcrl {
namespace {

// XCache's own, for when the library has not read the site's.
constexpr BlockLayout defaultLayout{128 << 10, 10};

XrdSysError *serverLog = nullptr;

double UnixTime() {
    return std::chrono::duration<double>(std::chrono::system_clock::now().time_since_epoch()).count();
}

std::optional<double> Seconds(const std::optional<Clock::duration> &span) {
    if (!span) return std::nullopt;
    return std::chrono::duration<double>(*span).count();
}

// The result borrows from both arguments.
xcrl_request ToC(const std::string &key, const Request &request) {
    xcrl_request result{};
    result.struct_size = sizeof result;
    result.path = key.data();
    result.path_len = key.size();
    result.time = UnixTime();
    result.wish = request.client.wish;
    const auto set = [&result](uint64_t bit, auto &field, const auto &value) {
        if (!value) return;
        result.known |= bit;
        field = *value;
    };
    set(XCRL_KNOWN_OPEN_ID, result.open_id, request.openId);
    set(XCRL_KNOWN_CLIENT, result.client, request.client.id);
    set(XCRL_KNOWN_APPLICATION, result.application, request.client.application);
    set(XCRL_KNOWN_SIZE, result.size, request.size);
    set(XCRL_KNOWN_BYTES_READ, result.bytes_read, request.bytesRead);
    set(XCRL_KNOWN_BYTES_ON_DISK, result.bytes_on_disk, request.bytesOnDisk);
    set(XCRL_KNOWN_ORIGIN_BYTES, result.origin_bytes, request.bytesFromOrigin);
    set(XCRL_KNOWN_DURATION, result.duration, Seconds(request.duration));
    set(XCRL_KNOWN_WAITED, result.waited, Seconds(request.waited));
    if (request.ranges) {
        result.known |= XCRL_KNOWN_RANGES;
        result.ranges = request.ranges->data();
        result.range_count = request.ranges->size();
    }
    return result;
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

void Core::SetXrootdVersion(const std::string &version) const {
    xcrl_set_xrootd_version(handle, version.c_str());
}

void Core::Attach(const std::string &dataDir) const {
    xcrl_attach(handle, dataDir.c_str(), getenv("XRDCONFIGFN"));
}

BlockLayout Core::Layout() const {
    const uint64_t blockSize = xcrl_block_size(handle);
    return blockSize > 0 ? BlockLayout{blockSize, xcrl_prefetch_blocks(handle)} : defaultLayout;
}

uint64_t Core::ReadAheadMemory() const {
    return xcrl_read_ahead_memory(handle);
}

bool Core::NeedsSize(const std::string &key, const Request &request) const {
    const xcrl_request converted = ToC(key, request);
    return xcrl_needs_size(handle, &converted);
}

bool Core::ShouldStore(const std::string &key, const Request &request) const {
    const xcrl_request converted = ToC(key, request);
    return should_store(handle, &converted);
}

bool Core::StoreAfterAll(const std::string &key, const Request &request) const {
    const xcrl_request converted = ToC(key, request);
    return xcrl_store_after_all(handle, &converted);
}

void Core::Report(xcrl_event event, const std::string &key, const Request &request) const {
    const xcrl_request converted = ToC(key, request);
    on_access(handle, event, &converted);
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
