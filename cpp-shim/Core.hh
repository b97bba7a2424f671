// The Rust library, in C++ terms.
#pragma once

#include <chrono>
#include <cstdint>
#include <exception>
#include <optional>
#include <string>
#include <vector>

#include "ReadPattern.hh"
#include "xcache_rl.h"

class XrdSysLogger;

namespace xcrl {

using Clock = std::chrono::steady_clock;
using Bytes = std::optional<uint64_t>;

// Who opens a file. These are hashes and flags, so no credential can travel in them.
struct Client {
    std::optional<uint64_t> id;
    std::optional<uint64_t> application;
    xcrl_wish wish = XCRL_WISH_NONE;
};

// What is known of one open, beside its key: the fields of an `xcrl_request`.
struct Request {
    std::optional<uint64_t> openId;
    Client client;
    Bytes size;
    Bytes bytesRead;
    Bytes bytesOnDisk;
    Bytes bytesFromOrigin;
    std::optional<std::vector<xcrl_range>> ranges;
    std::optional<Clock::duration> duration;
    std::optional<Clock::duration> waited;
};

// Sends the library's log lines, and those of Log, to XRootD's log.
void LogTo(XrdSysLogger *logger);
void Log(xcrl_log_level level, const char *line);

// A handle that is never freed, since XRootD runs no shutdown code. Until Start, every call gives the stock answer.
class Core {
public:
    void Start(const std::string &configPath);
    void SetXrootdVersion(const std::string &version) const;
    void Attach(const std::string &dataDir) const;

    BlockLayout Layout() const;
    uint64_t ReadAheadMemory() const;

    bool NeedsSize(const std::string &key, const Request &request) const;
    bool ShouldStore(const std::string &key, const Request &request) const;
    bool StoreAfterAll(const std::string &key, const Request &request) const;
    void Report(xcrl_event event, const std::string &key, const Request &request) const;

    xcrl_victims *ChooseEvictions() const;
    void ReportEviction(const std::string &key, xcrl_outcome outcome) const;
    void ReportTrouble(xcrl_trouble trouble, const char *detail) const noexcept;

    // An exception that reached XRootD would abort the server.
    template <typename Work> void Guarded(Work &&work) const noexcept {
        try {
            work();
        } catch (const std::exception &error) {
            ReportTrouble(XCRL_TROUBLE_ERROR, error.what());
        } catch (...) {
            ReportTrouble(XCRL_TROUBLE_ERROR, "unknown C++ exception");
        }
    }

private:
    xcrl_plugin *handle = nullptr;
};

} // namespace xcrl
