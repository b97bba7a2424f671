// The Rust library, in C++ terms.
#pragma once

#include <chrono>
#include <cstdint>
#include <exception>
#include <optional>
#include <string>

#include "xcache_rl.h"

class XrdSysLogger;

namespace xcrl {

using Clock = std::chrono::steady_clock;
using Bytes = std::optional<uint64_t>;

// What is known of one open, beside its key.
struct Facts {
    std::optional<uint64_t> client;
    Bytes size;
    Bytes bytesRead;
    Bytes bytesOnDisk;
    std::optional<double> duration;
};

// Sends the library's log lines, and those of Log, to XRootD's log.
void LogTo(XrdSysLogger *logger);
void Log(xcrl_log_level level, const char *line);

// A handle that is never freed, since XRootD runs no shutdown code. Until Start, every call gives the stock answer.
class Core {
public:
    void Start(const std::string &configPath);
    void Attach(const std::string &dataDir) const;

    bool NeedsSize(const std::string &key, const Facts &facts) const;
    bool ShouldStore(const std::string &key, const Facts &facts) const;
    void Report(xcrl_event event, const std::string &key, const Facts &facts) const;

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
