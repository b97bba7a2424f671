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
#define XCRL_ABI_VERSION 1

/**
 * For `xcrl_options.flags`: start no thread, write no file, and train inside the calls, by the caller's clock.
 * One config then gives one result, which is that of `xcache-rl replay`. It must give `capacity` as a size.
 */
#define XCRL_INLINE 1

/**
 * The longest path, in bytes.
 */
#define XCRL_MAX_PATH 8192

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
   * The cache's key for the file, in any encoding, with no NUL inside and none needed at the end.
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
   * Any number that tells one client from another. A live cache counts a client's burst of opens as one request.
   */
  uint64_t client;
  /**
   * The size of the whole file.
   */
  uint64_t size;
  /**
   * At a close, what was read since the open.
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
 * The open of a file that is cached, in whole or in part. It counts as a request.
 */
#define XCRL_EVENT_HIT 1

/**
 * The close of any file, whether a hit, stored or declined. It adds `bytes_read` and `bytes_on_disk` to its open.
 */
#define XCRL_EVENT_CLOSE 2

/**
 * A file's `size` or `bytes_on_disk` has become known. It counts nothing.
 */
#define XCRL_EVENT_UPDATE 3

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
 * Reports a hit, a close, or news of a file's size.
 *
 * Follow each open, whether a hit, stored or declined, with its close. A caller that cannot see closes says so once,
 * with `XCRL_TROUBLE_NO_WRAPPER`, and each open then stands for its close too.
 */
xcrl_result on_access(const struct xcrl_plugin *plugin, xcrl_event event, const struct xcrl_request *request);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* XCACHE_RL_H */
