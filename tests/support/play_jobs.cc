// Plays a log of jobs through real XCaches, and counts their hits and writes on the disk. It asks the plugin nothing.
//
//   play_jobs [SETTING=VALUE]... [port=PORT pid=PID dir=DIR [SETTING=VALUE]...]... < JOBS.csv
//
// Each `port` begins a cache, and the settings before the first are those of all. `Settings` lists them. The rows are
// those of `xcache-rl generate jobs`. With a further column, a job reads its bytes in pieces that lie so far apart.
//
// Opens and closes keep their order, but follow each other without a pause. After each, the cache may finish its writes
// and evictions. The answer is a line of JSON for each cache.

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <filesystem>
#include <fstream>
#include <functional>
#include <iostream>
#include <map>
#include <memory>
#include <sstream>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#include "XrdCl/XrdClFile.hh"

namespace {

constexpr uint64_t kPieceBytes = 16 << 10;
// The seconds for which XRootD may put off a close, by default.
constexpr double kLongestClose = 35;

struct Settings {
    std::string port, pid, dir;
    // Whether XCache fetches the rest of an open file.
    bool prefetch = true;
    // Files go from `high` bytes on the disk down to `low`.
    uint64_t high = UINT64_MAX, low = 0;
    // XCache's own purge runs once a minute at most. With this, the player does its work at once, by the same rule.
    bool purge = false;
    // The seconds to wait for a write or an eviction that does not come.
    double patience = 5;
    // The seconds to pause after a miss, and after one whose writes outlasted its close. The plugin takes a moment to
    // hear of those, in which a real cache hardly changes and this one could turn over.
    double after_miss = 0, after_late_write = 0;
    // No further job starts after this many.
    double seconds = 1e9;

    void Set(const std::string &key, const std::string &value) {
        if (key == "port") port = value;
        else if (key == "pid") pid = value;
        else if (key == "dir") dir = value;
        else if (key == "prefetch") prefetch = value != "0";
        else if (key == "high") high = std::stoull(value);
        else if (key == "low") low = std::stoull(value);
        else if (key == "purge") purge = value != "0";
        else if (key == "patience") patience = std::stod(value);
        else if (key == "after_miss") after_miss = std::stod(value);
        else if (key == "after_late_write") after_late_write = std::stod(value);
        else if (key == "seconds") seconds = std::stod(value);
        else throw std::runtime_error("unknown setting " + key);
    }
};

struct Piece {
    uint64_t offset, length;
};

struct Job {
    double opens, closes;
    std::string path, client;
    uint64_t size, bytes;
    std::vector<Piece> pieces;
    bool http;
};

Job ParseJob(const std::string &line) {
    std::vector<std::string> cells;
    std::istringstream row(line);
    for (std::string cell; std::getline(row, cell, ',');) cells.push_back(cell);
    Job job;
    job.opens = std::stod(cells.at(0));
    job.path = cells.at(1);
    job.size = std::stoull(cells.at(2));
    job.closes = job.opens + std::stod(cells.at(3));
    job.bytes = std::stoull(cells.at(4));
    job.client = cells.at(6);
    job.http = cells.at(7) == "http";
    const uint64_t stride = cells.size() > 8 ? std::stoull(cells[8]) : 0;
    const uint64_t most = stride > 0 ? kPieceBytes : job.bytes;
    for (uint64_t offset = std::stoull(cells[5]), left = job.bytes; left > 0; offset += stride) {
        job.pieces.push_back({offset, std::min(left, most)});
        left -= job.pieces.back().length;
    }
    return job;
}

void Check(const XrdCl::XRootDStatus &status, const Job &job) {
    if (!status.IsOK()) throw std::runtime_error(job.path + ": " + status.ToStr());
}

double Now() { return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count(); }

void Sleep(double seconds) { std::this_thread::sleep_for(std::chrono::duration<double>(seconds)); }

// A data file in the cache. It is kept open, so that its bytes can still be counted once it is deleted.
class Copy {
public:
    explicit Copy(int descriptor) : descriptor_(descriptor) {}
    Copy(const Copy &) = delete;
    ~Copy() { close(descriptor_); }

    bool IsDeleted() const { return Stat().st_nlink == 0; }

    uint64_t Bytes() const {
        const struct stat info = Stat();
        return std::min<uint64_t>(info.st_size, info.st_blocks * 512);
    }

    // The bytes of the pieces that do not lie in holes.
    uint64_t Holds(const std::vector<Piece> &pieces) const {
        uint64_t held = 0;
        for (const Piece &piece : pieces) {
            const off_t end = piece.offset + piece.length;
            for (off_t at = piece.offset; (at = lseek(descriptor_, at, SEEK_DATA)) >= 0 && at < end;) {
                const off_t stop = std::min(end, lseek(descriptor_, at, SEEK_HOLE));
                held += stop - at;
                at = stop;
            }
        }
        return held;
    }

    uint64_t last_close = 0;

private:
    struct stat Stat() const {
        struct stat info;
        if (fstat(descriptor_, &info) != 0) throw std::runtime_error("cannot stat a cached file");
        return info;
    }

    int descriptor_;
};

class Cache {
public:
    explicit Cache(Settings settings) : settings_(std::move(settings)) {}

    void Start(const Job &job) {
        if (job.http && Used() + job.size > settings_.high) WaitForVictims(job.size);
        const Copy *copy = Find(job.path);
        const uint64_t held = copy ? copy->Holds(job.pieces) : 0;
        if (!job.http) Open(job);
        // An eviction may have come between the look and the open.
        const uint64_t hit = copy && !copy->IsDeleted() ? held : 0;
        job.http ? Download(job) : Read(job);
        ++jobs_;
        read_ += job.bytes;
        hit_ += hit;
        missed_ = hit < job.bytes;
        ++readers_[job.path];
    }

    // Waits for what the job has made the cache write and evict.
    void Settle(const Job &job) {
        if (const Copy *copy = Find(job.path)) {
            // An HTTP request closes its file at once, which ends the prefetch.
            const bool fills = settings_.prefetch && !job.http;
            WaitFor([&] { return fills ? copy->Bytes() == job.size : copy->Holds(job.pieces) == job.bytes; });
            // A file that is closed before XCache has noted its last write stays busy for half a minute.
            WaitFor([&] { return IsIdle(); });
            const bool is_late = missed_ && job.http && HasOpen(settings_.dir + job.path);
            if (missed_) Sleep(is_late ? settings_.after_late_write : settings_.after_miss);
        }
        if (Used() <= settings_.high) return;
        if (settings_.purge) Purge();
        else WaitFor([&] { return Used() <= settings_.low; });
    }

    void Finish(const Job &job) {
        if (!job.http) Check(files_.extract(&job).mapped()->Close(), job);
        if (--readers_[job.path] == 0) readers_.erase(job.path);
        if (Copy *copy = Find(job.path)) copy->last_close = ++closes_;
    }

    void Report() {
        WaitFor([&] { return IsIdle(); });
        const uint64_t used = Used();
        std::cout << "{\"jobs\": " << jobs_ << ", \"read_bytes\": " << read_ << ", \"hit_bytes\": " << hit_
                  << ", \"written_bytes\": " << deleted_ + used << ", \"deleted_bytes\": " << deleted_ << "}\n";
    }

private:
    void Open(const Job &job) {
        auto &file = files_[&job] = std::make_unique<XrdCl::File>();
        const std::string url = "root://" + job.client + "@127.0.0.1:" + settings_.port + "/" + job.path;
        Check(file->Open(url, XrdCl::OpenFlags::Read), job);
    }

    void Read(const Job &job) {
        std::vector<char> data(job.bytes);
        uint32_t received = 0;
        if (job.pieces.size() == 1) {
            Check(files_[&job]->Read(job.pieces[0].offset, job.bytes, data.data(), received), job);
        } else {
            XrdCl::ChunkList chunks;
            for (const Piece &piece : job.pieces) chunks.emplace_back(piece.offset, piece.length);
            XrdCl::VectorReadInfo *info = nullptr;
            Check(files_[&job]->VectorRead(chunks, data.data(), info), job);
            received = std::unique_ptr<XrdCl::VectorReadInfo>(info)->GetSize();
        }
        if (received != job.bytes) throw std::runtime_error(job.path + ": the read came short");
    }

    void Download(const Job &job) const {
        std::string ranges;
        for (const auto &[offset, length] : job.pieces) {
            ranges += (ranges.empty() ? " -r " : ",") + std::to_string(offset) + "-" + std::to_string(offset + length - 1);
        }
        // The shell gets the URL through a variable, so that no path can be taken for a command.
        setenv("JOB_URL", ("http://127.0.0.1:" + settings_.port + job.path).c_str(), 1);
        // HTTP has no login, so each job comes from a loopback address of its own, as from a worker node.
        const std::string curl = "curl -q -sSf --noproxy '*' -m 90 -o /dev/null \"$JOB_URL\" --interface 127.0.1." +
                                 std::to_string(1 + jobs_ % 250);
        if (std::system((curl + (job.bytes < job.size ? ranges : "")).c_str()) != 0) {
            throw std::runtime_error(job.path + ": the download failed");
        }
    }

    Copy *Find(const std::string &path) {
        auto known = copies_.find(path);
        if (known != copies_.end() && !known->second.IsDeleted()) return &known->second;
        if (known != copies_.end()) Forget(known);
        const int descriptor = open((settings_.dir + path).c_str(), O_RDONLY | O_CLOEXEC);
        return descriptor < 0 ? nullptr : &copies_.emplace(path, descriptor).first->second;
    }

    using Copies = std::map<std::string, Copy>;

    Copies::iterator Forget(Copies::iterator copy) {
        deleted_ += copy->second.Bytes();
        return copies_.erase(copy);
    }

    uint64_t Used() {
        uint64_t used = 0;
        for (auto copy = copies_.begin(); copy != copies_.end();) {
            if (copy->second.IsDeleted()) copy = Forget(copy);
            else used += (copy++)->second.Bytes();
        }
        return used;
    }

    // The closed files by their last close.
    std::multimap<uint64_t, std::string> ByAge() const {
        std::multimap<uint64_t, std::string> by_age;
        for (const auto &[path, copy] : copies_) {
            if (!readers_.count(path)) by_age.emplace(copy.last_close, path);
        }
        return by_age;
    }

    // An HTTP request often closes its file before the last write, and XCache then keeps the file open for some
    // seconds. In a real cache that is long over by the time that the file is evicted.
    void WaitForVictims(uint64_t incoming) {
        uint64_t freed = 0;
        for (const auto &entry : ByAge()) {
            if (freed > settings_.high - settings_.low + 2 * incoming) return;
            freed += copies_.at(entry.second).Bytes();
            WaitFor([&] { return !HasOpen(settings_.dir + entry.second); }, kLongestClose);
        }
    }

    bool HasOpen(const std::string &file) const {
        std::error_code closed;
        for (const auto &link : std::filesystem::directory_iterator("/proc/" + settings_.pid + "/fd")) {
            if (std::filesystem::read_symlink(link, closed) == file) return true;
        }
        return false;
    }

    // The oldest last close goes first, and open files stay.
    void Purge() {
        const auto by_age = ByAge();
        for (auto victim = by_age.begin(); victim != by_age.end() && Used() > settings_.low; ++victim) {
            std::filesystem::remove(settings_.dir + victim->second + ".cinfo");
            std::filesystem::remove(settings_.dir + victim->second);
        }
    }

    // Whether no thread of the server runs or waits for the disk.
    bool IsIdle() const {
        for (const auto &task : std::filesystem::directory_iterator("/proc/" + settings_.pid + "/task")) {
            std::string stat;
            std::getline(std::ifstream(task.path() / "stat"), stat);
            if (stat.find(") R ") != stat.npos || stat.find(") D ") != stat.npos) return false;
        }
        return true;
    }

    void WaitFor(const std::function<bool()> &done, double at_least = 0) const {
        for (const double start = Now(); !done() && Now() < start + std::max(settings_.patience, at_least);) {
            Sleep(std::clamp((Now() - start) / 2, 3e-4, 0.1));
        }
    }

    Settings settings_;
    std::map<const Job *, std::unique_ptr<XrdCl::File>> files_;
    std::map<std::string, int> readers_;
    Copies copies_;
    uint64_t jobs_ = 0, closes_ = 0, read_ = 0, hit_ = 0, deleted_ = 0;
    bool missed_ = false;
};

void Play(const std::vector<Job> &jobs, std::vector<std::unique_ptr<Cache>> &caches, double seconds) {
    std::multimap<double, const Job *> running;
    const auto finish_until = [&](double time) {
        for (; !running.empty() && running.begin()->first <= time; running.erase(running.begin())) {
            for (auto &cache : caches) cache->Finish(*running.begin()->second);
        }
    };
    const double end = Now() + seconds;
    for (auto job = jobs.begin(); job != jobs.end() && Now() < end; ++job) {
        finish_until(job->opens);
        for (auto &cache : caches) cache->Start(*job);
        for (auto &cache : caches) cache->Settle(*job);
        running.emplace(job->http ? job->opens : job->closes, &*job);
    }
    finish_until(1e300);
}

} // namespace

int main(int argc, char **argv) try {
    std::vector<Settings> settings(1);
    for (const std::string &word : std::vector<std::string>(argv + 1, argv + argc)) {
        const std::string key = word.substr(0, word.find('='));
        if (key == "port") settings.push_back(settings.front());
        settings.back().Set(key, word.substr(word.find('=') + 1));
    }
    std::vector<std::unique_ptr<Cache>> caches;
    for (size_t index = 1; index < settings.size(); ++index) caches.push_back(std::make_unique<Cache>(settings[index]));

    std::vector<Job> jobs;
    std::string line;
    for (std::getline(std::cin, line); std::getline(std::cin, line);) jobs.push_back(ParseJob(line));
    Play(jobs, caches, settings.front().seconds);
    for (auto &cache : caches) cache->Report();
} catch (const std::exception &error) {
    std::cerr << "play_jobs: " << error.what() << '\n';
    return 1;
}
