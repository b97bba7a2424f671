/*
 * xcache-rl: decides which files a cache stores and which it evicts.
 * SPDX-License-Identifier: Apache-2.0
 *
 * Calls.      On a miss call should_store, and on a hit or a close call on_access. Call choose_evictions to learn which
 *             files to remove. The library never removes a cached file itself.
 * Ownership.  The caller frees a handle with xcrl_plugin_free and a batch with xcrl_victims_free, once each. Whatever
 *             the caller passes in is only read, and only during the call, except a log callback's context.
 * Threads.    Any function may be called on one handle from many threads at once, except xcrl_plugin_free. A live
 *             handle has threads of its own, so make it after any fork.
 * Failures.   No panic leaves the library. A NULL pointer is refused, never followed, and freeing NULL does nothing.
 *             Any other pointer must be valid for its type and stated length.
 * Structs.    Zero a struct, set struct_size to its sizeof, then fill it in. Structs grow at the end only, and zero
 *             is every new field's default, so a program built with this header runs on every later library.
 */

#ifndef XCACHE_RL_H
#define XCACHE_RL_H

/* Made from src/ffi by cbindgen. Do not edit: run `make header`. */

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/**
 * The version of this ABI. It rises when a function, field or constant is added; nothing is ever changed or removed.
 */
#define XCRL_ABI_VERSION 2

/**
 * The longest path, in bytes.
 */
#define XCRL_MAX_PATH 8192

/**
 * For `xcrl_options.flags`: start no thread, write no file, and train inside the calls, by the caller's clock.
 * One config then gives one result, which is that of `xcache-rl replay`. It must give `capacity` as a size.
 */
#define XCRL_INLINE 1

/**
 * For `xcrl_request.known`: `client` is set.
 */
#define XCRL_KNOWN_CLIENT 1

/**
 * For `xcrl_request.known`: `size` is set.
 */
#define XCRL_KNOWN_SIZE 2

/**
 * For `xcrl_request.known`: `bytes_read` is set.
 */
#define XCRL_KNOWN_BYTES_READ 4

/**
 * For `xcrl_request.known`: `bytes_on_disk` is set.
 */
#define XCRL_KNOWN_BYTES_ON_DISK 8

/**
 * For `xcrl_request.known`: `duration` is set.
 */
#define XCRL_KNOWN_DURATION 16

/**
 * For `xcrl_request.known`: `open_id` is set.
 */
#define XCRL_KNOWN_OPEN_ID 32

/**
 * For `xcrl_request.known`: `ranges` and `range_count` are set.
 */
#define XCRL_KNOWN_RANGES 64

/**
 * For `xcrl_request.known`: `waited` is set.
 */
#define XCRL_KNOWN_WAITED 128

/**
 * For `xcrl_request.known`: `origin_bytes` is set.
 */
#define XCRL_KNOWN_ORIGIN_BYTES 256

/**
 * For `xcrl_request.known`: `application` is set.
 */
#define XCRL_KNOWN_APPLICATION 512

/**
 * The most ranges in one call.
 */
#define XCRL_MAX_RANGES 65536

/**
 * The decision maker of one cache. Made by `xcrl_plugin_new`, freed by `xcrl_plugin_free`.
 */
typedef struct xcrl_plugin xcrl_plugin;

/**
 * Files to remove, in order. Made by `choose_evictions`, freed by `xcrl_victims_free`; it may outlive its handle.
 */
typedef struct xcrl_victims xcrl_victims;

/**
 * What became of a call. Treat any value but `XCRL_OK` as a failure: later versions may add more.
 */
typedef uint32_t xcrl_result;

/**
 * What became of a victim.
 */
typedef uint32_t xcrl_outcome;

/**
 * How serious a log line is.
 */
typedef uint32_t xcrl_log_level;

/**
 * Takes one log line: NUL-terminated UTF-8 with no control characters, valid until the callback returns.
 *
 * It is called from any thread, also from several at once. It must not throw, or call into this library.
 */
typedef void (*xcrl_log_callback)(void *context, xcrl_log_level level, const char *line);

/**
 * How to make a handle. Set exactly one of `config_path` and `config_json`.
 */
typedef struct xcrl_options {
  /**
   * `sizeof(xcrl_options)`.
   */
  size_t struct_size;
  /**
   * `XCRL_ABI_VERSION`.
   */
  uint32_t abi_version;
  /**
   * `XCRL_INLINE`, or 0 for a live cache.
   */
  uint32_t flags;
  /**
   * The JSON config file, NUL-terminated. A live cache reloads it when it changes.
   */
  const char *config_path;
  /**
   * The JSON config itself, NUL-terminated.
   */
  const char *config_json;
} xcrl_options;

/**
 * A trouble on the caller's side.
 */
typedef uint32_t xcrl_trouble;

/**
 * A part of a file that was read.
 */
typedef struct xcrl_range {
  uint64_t offset;
  uint64_t length;
  /**
   * How much was read within the range. It is less than `length` if the range has gaps, and more if parts were read
   * again. Join two reads into one range only if no whole block of the cache lies between them.
   */
  uint64_t bytes;
} xcrl_range;

/**
 * What a client asks of the cache. Observe mode and site rules come ahead of it, and it comes ahead of the agent.
 */
typedef uint64_t xcrl_wish;

/**
 * What the caller knows of one open of one file. Byte counts are at most INT64_MAX.
 */
typedef struct xcrl_request {
  /**
   * `sizeof(xcrl_request)`.
   */
  size_t struct_size;
  /**
   * The `XCRL_KNOWN_` bits of the fields that are set. The others are ignored.
   */
  uint64_t known;
  /**
   * The cache's key for the file, in any encoding, with no NUL inside and none needed at the end. Keys that differ
   * only in leading or repeated slashes name one file, as they do on a disk.
   * Paths are logged and stored, so leave out any query string, which may hold a token.
   */
  const char *path;
  /**
   * From 1 to `XCRL_MAX_PATH`.
   */
  size_t path_len;
  /**
   * Now, in Unix seconds.
   */
  double time;
  /**
   * Any number that tells one client from another. A live cache counts a client's burst of opens as one request,
   * unless they read the same bytes again.
   */
  uint64_t client;
  /**
   * The size of the whole file.
   */
  uint64_t size;
  /**
   * All that was read since the open.
   */
  uint64_t bytes_read;
  /**
   * How much of the file is on the cache's disk. Leave it unknown for a declined file.
   */
  uint64_t bytes_on_disk;
  /**
   * At a close, the seconds since the open.
   */
  double duration;
  /**
   * A number that no other open of this file has while it lasts. Give it with every call about the open.
   * Without it, a close belongs to the open with the same `path` and `client`.
   */
  uint64_t open_id;
  /**
   * The parts that were read since the open's previous report, in any order.
   */
  const struct xcrl_range *ranges;
  /**
   * At most `XCRL_MAX_RANGES`.
   */
  size_t range_count;
  /**
   * The seconds that the client has waited since the open began, in the open and in its reads.
   */
  double waited;
  /**
   * For a declined open, all that it took from the origin, read-ahead included.
   */
  uint64_t origin_bytes;
  /**
   * Any number that tells one program from another, and stays the same after a restart.
   */
  uint64_t application;
  /**
   * At an open, one of the `XCRL_WISH_` values.
   */
  xcrl_wish wish;
} xcrl_request;

/**
 * What `on_access` is told of.
 */
typedef uint32_t xcrl_event;

/**
 * The call succeeded.
 */
#define XCRL_OK 0

/**
 * A pointer that must not be NULL was NULL.
 */
#define XCRL_NULL_POINTER 1

/**
 * An argument or field was out of range. Nothing was counted.
 */
#define XCRL_INVALID_ARGUMENT 2

/**
 * The caller uses something that only a newer library has.
 */
#define XCRL_UNSUPPORTED 3

/**
 * The library failed inside, and logged why. The handle can still be used.
 */
#define XCRL_INTERNAL_ERROR 4

/**
 * It was removed.
 */
#define XCRL_OUTCOME_REMOVED 1

/**
 * It is open, and was left alone. Others are chosen in its place.
 */
#define XCRL_OUTCOME_BUSY 2

/**
 * It was not there. This may also be reported of a stored file that was never a victim.
 */
#define XCRL_OUTCOME_GONE 3

/**
 * It could not be removed, and is still there.
 */
#define XCRL_OUTCOME_FAILED 4

/**
 * Something failed.
 */
#define XCRL_LOG_ERROR 1

/**
 * Something needs attention.
 */
#define XCRL_LOG_WARNING 2

/**
 * Ordinary news.
 */
#define XCRL_LOG_INFO 3

/**
 * The caller cannot remove files, and will not call `choose_evictions`.
 */
#define XCRL_TROUBLE_NO_EVICTION 1

/**
 * The caller sees no closes or clients: in XRootD, the `ofs.osslib ++` line is missing.
 */
#define XCRL_TROUBLE_NO_WRAPPER 2

/**
 * Any other failure.
 */
#define XCRL_TROUBLE_ERROR 3

/**
 * A declined file may read worse than a stored one. Agents then decline nothing, unless the config has
 * `allow_unsafe_declines`. Site rules still apply.
 */
#define XCRL_TROUBLE_UNSAFE_DECLINES 4

/**
 * The client asks for nothing.
 */
#define XCRL_WISH_NONE 0

/**
 * The server itself stages the file in, so it is stored.
 */
#define XCRL_WISH_PRESTAGE 1

/**
 * The client asks that the file be stored, which counts if the config has `allow_store_requests`.
 */
#define XCRL_WISH_STORE 2

/**
 * The client asks that a missed file not be stored.
 */
#define XCRL_WISH_NO_STORE 3

/**
 * The open of a file that is cached, in whole or in part. It counts as a request.
 */
#define XCRL_EVENT_HIT 1

/**
 * The close of any file, whether a hit, stored or declined. It adds what was read, and `bytes_on_disk`, to its open.
 */
#define XCRL_EVENT_CLOSE 2

/**
 * A file's `size` or `bytes_on_disk` has become known. It counts no request.
 */
#define XCRL_EVENT_UPDATE 3

/**
 * What an open has read so far, with the same fields as at its close. Report an open that reads every few seconds.
 */
#define XCRL_EVENT_PROGRESS 4

/**
 * An open that was to store its file does not, because something else refused. It counts as declined from now on.
 */
#define XCRL_EVENT_NOT_STORED 5

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * Returns the `XCRL_ABI_VERSION` of the loaded library.
 */
uint32_t xcrl_abi_version(void);

/**
 * Returns the next files to remove, or NULL when there are none for now and on any failure.
 *
 * Try each file, tell `xcrl_report_eviction` what became of it, and free the batch. A live handle paces its batches,
 * so ask several times a second. An inline handle returns all that is due, so ask after each request.
 */
struct xcrl_victims *choose_evictions(const struct xcrl_plugin *plugin, double now);

/**
 * Returns the number of files in a batch, which is 0 for NULL.
 */
size_t xcrl_victims_count(const struct xcrl_victims *victims);

/**
 * Returns a victim's path, byte for byte as it was given and NUL-terminated, or NULL past the end of the batch.
 *
 * The batch owns the path. Its length is written to `*len_out`, unless that is NULL.
 */
const char *xcrl_victims_path(const struct xcrl_victims *victims, size_t index, size_t *len_out);

/**
 * Frees a batch and its paths.
 */
void xcrl_victims_free(struct xcrl_victims *victims);

/**
 * Reports what became of a victim. Call it once for each.
 */
xcrl_result xcrl_report_eviction(const struct xcrl_plugin *plugin,
                                 const char *path,
                                 size_t path_len,
                                 xcrl_outcome outcome,
                                 double now);

/**
 * Sends the log lines of every handle in the process to `callback`, or drops them if it is NULL, as at the start.
 *
 * Once this returns, the previous callback is not running and is not called again.
 */
xcrl_result xcrl_set_log_callback(xcrl_log_callback callback, void *context);

/**
 * Makes a handle and writes it to `*plugin_out`, or writes NULL on failure.
 *
 * A missing or bad config is not a failure. It is logged, and the handle stores everything and evicts nothing until
 * the file is mended; `xcrl_config_ok` tells.
 */
xcrl_result xcrl_plugin_new(const struct xcrl_options *options, struct xcrl_plugin **plugin_out);

/**
 * Stops the handle's threads, saves what it has learned, and frees it. No other call may be using it.
 */
void xcrl_plugin_free(struct xcrl_plugin *plugin);

/**
 * Returns whether the handle is running on a valid config.
 */
bool xcrl_config_ok(const struct xcrl_plugin *plugin);

/**
 * Tells a live handle where the cache is. Call it once, as soon as that is known.
 *
 * The files already under `data_dir` are then listed in the background. `xrootd_config` names the server's config
 * file, from which the default capacity comes, and may be NULL. Both are NUL-terminated.
 */
xcrl_result xcrl_attach(const struct xcrl_plugin *plugin, const char *data_dir, const char *xrootd_config);

/**
 * Tells a live handle which XRootD is running, as in `v5.9.2`. Call it before `xcrl_attach`.
 *
 * XCache's own purge, which the default capacity follows, differs between versions. `version` is NUL-terminated.
 */
xcrl_result xcrl_set_xrootd_version(const struct xcrl_plugin *plugin, const char *version);

/**
 * Tells a handle how the cache fetches files: in blocks of `block_size` bytes, with `prefetch` blocks on their way at a
 * time. A `prefetch` of 0 means that only the blocks that are read are fetched.
 *
 * Only the first call counts. Without it, a live handle takes both from the `xrootd_config` of `xcrl_attach`.
 */
xcrl_result xcrl_set_block_layout(const struct xcrl_plugin *plugin, uint64_t block_size, uint32_t prefetch);

/**
 * Returns the size of the cache's blocks, or 0 while that is unknown and on any failure. It takes no lock.
 */
uint64_t xcrl_block_size(const struct xcrl_plugin *plugin);

/**
 * Returns how many blocks the cache prefetches at a time, or 0 while `xcrl_block_size` does. It takes no lock.
 */
uint32_t xcrl_prefetch_blocks(const struct xcrl_plugin *plugin);

/**
 * Returns the config's `read_ahead_memory`: the bytes that all declined files together may buffer. 0 on any failure.
 *
 * It takes no lock, and changes when the config is reloaded.
 */
uint64_t xcrl_read_ahead_memory(const struct xcrl_plugin *plugin);

/**
 * Has a trouble logged once and shown by `xcache-rl status`. `detail` is NUL-terminated, and may be NULL.
 */
xcrl_result xcrl_report_trouble(const struct xcrl_plugin *plugin, xcrl_trouble trouble, const char *detail);

/**
 * Returns whether `should_store` would gain by being told this file's size. It counts nothing.
 *
 * For callers that must ask the origin for a size. False on any failure.
 */
bool xcrl_needs_size(const struct xcrl_plugin *plugin, const struct xcrl_request *miss);

/**
 * Counts the open of a file that is not in the cache, and returns whether to store the file.
 *
 * True on any failure, as in a stock cache. A file that is cached, even in part, goes to `on_access` instead.
 */
bool should_store(const struct xcrl_plugin *plugin, const struct xcrl_request *miss);

/**
 * Asks to store a declined file after all, because its open would otherwise be slow. Report its progress first.
 *
 * If this returns true, the open counts as stored from now on, and the caller stores the file without asking
 * `should_store`. It is false if a rule or the client forbids that, and on any failure.
 */
bool xcrl_store_after_all(const struct xcrl_plugin *plugin, const struct xcrl_request *open);

/**
 * Reports a hit, an open's progress, a close, or news of a file.
 *
 * Follow each open, whether a hit, stored or declined, with its close. A caller that cannot see closes says so once,
 * with `XCRL_TROUBLE_NO_WRAPPER`, and each open then stands for its close too.
 */
xcrl_result on_access(const struct xcrl_plugin *plugin, xcrl_event event, const struct xcrl_request *request);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* XCACHE_RL_H */
