// Plays a server against the C ABI, for scale.py. It takes one command a line, and answers each with a line of JSON.
// Usage: abi_driver CONFIG DATA_DIR DISK_FD, where the last is a file in memory that outlasts a restart.
#include <xcache_rl.h>

#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <ctime>
#include <iostream>
#include <random>
#include <sstream>
#include <string>
#include <string_view>
#include <thread>
#include <vector>

namespace {

constexpr uint64_t kFileBytes = 2'000'000'000;
constexpr uint64_t kMostFiles = 40'000'000;
constexpr uint64_t kFilesInDataset = 100;
constexpr uint64_t kFloodedDiskFiles = 20'000;
// Every fourth dataset is read again and again, for as long as it is among the newest of so many files.
constexpr uint64_t kWindow = 4'000'000;

xcrl_plugin* plugin = nullptr;
std::atomic<uint64_t> evicted{0};
std::atomic<bool> is_stopping{false};

// The files that have been requested so far, and which of them are stored.
struct Disk {
  std::atomic<uint64_t> files;
  std::atomic<bool> holds[kMostFiles];
};
Disk* disk = nullptr;

Disk* map_disk(int file) {
  if (ftruncate(file, sizeof(Disk)) != 0) return nullptr;
  void* memory = mmap(nullptr, sizeof(Disk), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE, file, 0);
  return memory == MAP_FAILED ? nullptr : static_cast<Disk*>(memory);
}

double seconds(clockid_t clock) {
  timespec time{};
  clock_gettime(clock, &time);
  return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_nsec) * 1e-9;
}

// The file's number leads its name, which is as long as a CMS one.
std::string path_of(uint64_t file) {
  char path[160];
  std::snprintf(path, sizeof path, "/store/mc/Run3Summer/Sample%llu/%s/v1/0000/%010llu-1B2C-3D4E-%014llX.root",
                static_cast<unsigned long long>(file / kFilesInDataset),
                file / kFilesInDataset % 4 == 0 ? "NANOAODSIM" : "AODSIM", static_cast<unsigned long long>(file),
                static_cast<unsigned long long>(file * 0x9E3779B97F4A7C15 >> 8));
  return path;
}

uint64_t file_of(const char* path) { return std::strtoull(std::strrchr(path, '/') + 1, nullptr, 10) % kMostFiles; }

uint64_t next_file(std::mt19937_64& random) {
  const uint64_t known = disk->files.load();
  if (known < 4 * kFilesInDataset || random() % 2 == 0) return disk->files++ % kMostFiles;
  const uint64_t dataset = (known - 1 - random() % std::min(known, kWindow)) / kFilesInDataset / 4 * 4;
  return std::min(dataset * kFilesInDataset + random() % kFilesInDataset, known - 1) % kMostFiles;
}

// An open and its close. Returns whether the file is on the disk afterwards.
bool serve(const std::string& path, bool hit, std::atomic<bool>& is_on_disk) {
  xcrl_request request{};
  request.struct_size = sizeof request;
  request.path = path.data();
  request.path_len = path.size();
  request.size = request.bytes_read = request.bytes_on_disk = kFileBytes;
  if (hit) {
    request.known = XCRL_KNOWN_SIZE | XCRL_KNOWN_BYTES_ON_DISK;
    on_access(plugin, XCRL_EVENT_HIT, &request);
  }
  const bool kept = hit || should_store(plugin, &request);
  if (!hit) is_on_disk = kept;
  request.known = XCRL_KNOWN_SIZE | XCRL_KNOWN_BYTES_READ | (kept ? XCRL_KNOWN_BYTES_ON_DISK : 0);
  on_access(plugin, XCRL_EVENT_CLOSE, &request);
  return kept;
}

struct Timings {
  std::vector<double> all, misses, controls;

  // Does nothing for about as long as a request takes among many threads. A virtual machine that is paused charges
  // the pause to the thread that was running, and this shows how long such pauses are.
  void control() {
    const double start = seconds(CLOCK_THREAD_CPUTIME_ID);
    for (const double end = seconds(CLOCK_MONOTONIC) + 10e-6; seconds(CLOCK_MONOTONIC) < end;) continue;
    controls.push_back(seconds(CLOCK_THREAD_CPUTIME_ID) - start);
  }

  void request(std::mt19937_64& random, clockid_t clock) {
    const uint64_t file = next_file(random);
    const std::string path = path_of(file);
    const bool hit = disk->holds[file];
    const double start = seconds(clock);
    serve(path, hit, disk->holds[file]);
    all.push_back(seconds(clock) - start);
    if (!hit) misses.push_back(all.back());
  }

  void print() {
    const auto at = [](std::vector<double>& times, double share) {
      const auto place = times.begin() + static_cast<long>(share * static_cast<double>(times.size() - 1));
      std::nth_element(times.begin(), place, times.end());
      return *place;
    };
    std::printf(R"("requests": %zu, "median": %g, "miss_median": %g, "p99": %g, "p9999": %g, "longest": %g, )",
                all.size(), at(all, 0.5), at(misses, 0.5), at(all, 0.99), at(all, 0.9999), at(all, 1.0));
    if (!controls.empty()) std::printf(R"("longest_control": %g, )", at(controls, 1.0));
  }
};

void evict() {
  while (!is_stopping) {
    xcrl_victims* victims = choose_evictions(plugin, 0);
    const size_t count = xcrl_victims_count(victims);
    for (size_t index = 0; index < count; ++index) {
      size_t length = 0;
      const char* path = xcrl_victims_path(victims, index, &length);
      disk->holds[file_of(path)] = false;
      xcrl_report_eviction(plugin, path, length, XCRL_OUTCOME_REMOVED, 0);
    }
    evicted += count;
    xcrl_victims_free(victims);
    if (count == 0) std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
}

// Requests until so many more files are known.
void fill(uint64_t more, std::mt19937_64& random) {
  for (const uint64_t goal = disk->files + more; disk->files < goal;) {
    const uint64_t file = next_file(random);
    serve(path_of(file), disk->holds[file], disk->holds[file]);
  }
}

// Threads that each make a request every millisecond. They count their own CPU time, since there are few cores.
void crowd(uint64_t threads, double duration) {
  std::vector<Timings> timings(threads);
  std::vector<std::thread> running;
  const double end = seconds(CLOCK_MONOTONIC) + duration;
  for (uint64_t thread = 0; thread < threads; ++thread) {
    running.emplace_back([&, thread] {
      std::mt19937_64 random(disk->files + thread);
      while (seconds(CLOCK_MONOTONIC) < end) {
        timings[thread].request(random, CLOCK_THREAD_CPUTIME_ID);
        timings[thread].control();
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
      }
    });
  }
  Timings total;
  for (uint64_t thread = 0; thread < threads; ++thread) {
    running[thread].join();
    total.all.insert(total.all.end(), timings[thread].all.begin(), timings[thread].all.end());
    total.misses.insert(total.misses.end(), timings[thread].misses.begin(), timings[thread].misses.end());
    total.controls.insert(total.controls.end(), timings[thread].controls.begin(), timings[thread].controls.end());
  }
  total.print();
}

// Paths that are seen once, each in a folder of its own. With "Aa" and "BB" they all have one value under the
// polynomial hash of many libraries, and they share their length, their start and their end.
void flood(uint64_t count, const std::string& zero, const std::string& one) {
  for (uint64_t number = 0, stored = 0; number < count; ++number) {
    std::string name;
    for (int bit = 0; bit < 24; ++bit) name += number >> bit & 1 ? one : zero;
    stored += serve("/flood/" + name + "/file.root", false, disk->holds[0]);
    // With no disk to slow it, this loop would outrun the evictor, and a file on the disk cannot be forgotten.
    while (stored > evicted + kFloodedDiskFiles) std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
}

}  // namespace

// Stands in for the disk, with which the plugin compares its ledger before it evicts. Rust's `metadata` calls this.
extern "C" int statx(int folder, const char* path, int flags, unsigned mask, struct statx* info) noexcept {
  const bool is_flood = std::strstr(path, "/flood/") != nullptr;
  const bool is_cached_file = (is_flood || std::strstr(path, "/store/mc/")) && std::strstr(path, ".root");
  if (!is_cached_file) return static_cast<int>(syscall(SYS_statx, folder, path, flags, mask, info));
  if (!is_flood && !disk->holds[file_of(path)]) {
    errno = ENOENT;
    return -1;
  }
  *info = {};
  info->stx_mode = S_IFREG;
  info->stx_nlink = 1;
  info->stx_ino = std::hash<std::string_view>{}(path);
  info->stx_size = kFileBytes;
  info->stx_blocks = kFileBytes / 512;
  return 0;
}

// Returns the thread that evicts.
std::thread start(const char* config, const char* data_dir) {
  xcrl_options options{};
  options.struct_size = sizeof options;
  options.abi_version = XCRL_ABI_VERSION;
  options.config_path = config;
  if (xcrl_plugin_new(&options, &plugin) != XCRL_OK || !xcrl_config_ok(plugin)) {
    std::fprintf(stderr, "abi_driver: %s is no valid config\n", config);
    std::_Exit(2);
  }
  xcrl_attach(plugin, data_dir, nullptr);
  return std::thread(evict);
}

int main(int count, char** arguments) {
  if (count == 4) disk = map_disk(std::atoi(arguments[3]));
  if (!disk) {
    std::fputs("usage: abi_driver CONFIG DATA_DIR DISK_FD\n", stderr);
    return 2;
  }
  std::thread evictor = start(arguments[1], arguments[2]);
  std::mt19937_64 random(disk->files + 1);
  for (std::string line; std::getline(std::cin, line);) {
    std::istringstream words(line);
    std::string command, first, second;
    uint64_t number = 0;
    words >> command >> number >> first >> second;
    const double began = seconds(CLOCK_MONOTONIC);
    std::printf("{");
    if (command == "fill") {
      fill(number, random);
    } else if (command == "time") {
      Timings timings;
      while (timings.all.size() < number) timings.request(random, CLOCK_MONOTONIC);
      timings.print();
    } else if (command == "crowd") {
      crowd(number, std::stod(first));
    } else if (command == "flood") {
      flood(number, first, second);
    } else if (command == "stop") {
      is_stopping = true;
      evictor.join();
      xcrl_plugin_free(plugin);
    }
    std::printf("\"evicted\": %llu, \"name_bytes\": %zu, \"seconds\": %g}\n", static_cast<unsigned long long>(evicted),
                std::strlen(std::strrchr(path_of(0).c_str(), '/') + 1), seconds(CLOCK_MONOTONIC) - began);
    std::fflush(stdout);
  }
  // As XRootD does: no shutdown code runs.
  std::_Exit(0);
}
