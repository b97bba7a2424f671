/*
 * A whole cache in C: feeds a log to an inline handle, and prints what becomes of each request.
 *
 *   feed_log CONFIG.json < LOG.csv
 *
 * The log has a header and the columns time,path,size. The output is that of `xcache-rl replay --decisions`.
 */
#define _GNU_SOURCE

#include <inttypes.h>
#include <search.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "xcache_rl.h"

typedef struct {
    const char *path;
    uint64_t size;
} file;

/* The "disk": a tree of the files that are cached. */
static void *cached;
static uint64_t used_bytes;

static int compare(const void *left, const void *right) {
    return strcmp(((const file *)left)->path, ((const file *)right)->path);
}

static void free_file(void *stored) {
    free((char *)((file *)stored)->path);
    free(stored);
}

static void require(bool condition, const char *what) {
    if (condition) return;
    fprintf(stderr, "feed_log: %s\n", what);
    exit(1);
}

static void print_log_line(void *stream, xcrl_log_level level, const char *line) {
    if (level <= XCRL_LOG_WARNING) fprintf(stream, "%s\n", line);
}

static const char *open_file(const xcrl_plugin *plugin, const xcrl_request *request) {
    if (tfind(&(file){.path = request->path}, &cached, compare)) {
        require(on_access(plugin, XCRL_EVENT_HIT, request) == XCRL_OK, "a hit was refused");
        return "hit";
    }
    if (!should_store(plugin, request)) return "declined";
    file *stored = malloc(sizeof *stored);
    require(stored, "out of memory");
    *stored = (file){strdup(request->path), request->size};
    require(stored->path && tsearch(stored, &cached, compare), "out of memory");
    used_bytes += stored->size;
    return "stored";
}

static void evict(const xcrl_plugin *plugin, double now) {
    xcrl_victims *victims;
    while ((victims = choose_evictions(plugin, now))) {
        for (size_t index = 0; index < xcrl_victims_count(victims); ++index) {
            size_t length;
            const char *path = xcrl_victims_path(victims, index, &length);
            file **node = tfind(&(file){.path = path}, &cached, compare);
            require(node, "a victim is not cached");
            file *victim = *node;
            used_bytes -= victim->size;
            tdelete(victim, &cached, compare);
            free_file(victim);
            xcrl_report_eviction(plugin, path, length, XCRL_OUTCOME_REMOVED, now);
        }
        xcrl_victims_free(victims);
    }
}

int main(int argc, char **argv) {
    require(argc == 2, "usage: feed_log CONFIG.json < LOG.csv");
    xcrl_set_log_callback(print_log_line, stderr);
    const xcrl_options options = {
        .struct_size = sizeof options, .abi_version = XCRL_ABI_VERSION, .flags = XCRL_INLINE, .config_path = argv[1]};
    xcrl_plugin *plugin;
    require(xcrl_plugin_new(&options, &plugin) == XCRL_OK && xcrl_config_ok(plugin), "the config cannot be used");

    char path[XCRL_MAX_PATH + 1];
    xcrl_request request = {.struct_size = sizeof request, .known = XCRL_KNOWN_SIZE, .path = path};
    require(scanf("%*[^\n]") != EOF, "the log is empty");
    puts("time,path,decision,used_bytes");
    while (scanf("%lf,%8192[^,],%" SCNu64, &request.time, path, &request.size) == 3) {
        request.path_len = strlen(path);
        const char *decision = open_file(plugin, &request);
        require(on_access(plugin, XCRL_EVENT_CLOSE, &request) == XCRL_OK, "a close was refused");
        evict(plugin, request.time);
        printf("%.17g,%s,%s,%" PRIu64 "\n", request.time, path, decision, used_bytes);
    }
    require(feof(stdin), "a row is not time,path,size");
    xcrl_plugin_free(plugin);
    tdestroy(cached, free_file);
    return 0;
}
