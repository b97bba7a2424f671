/*
 * Calls the library wrongly in every way that the header promises to survive, then rightly from many threads.
 *
 *   misuse LIVE-CONFIG.json EMPTY-FOLDER
 */
#define _POSIX_C_SOURCE 200809L

#include <assert.h>
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "xcache_rl.h"

enum { THREADS = 8, REQUESTS_EACH = 200 };

static xcrl_request request_for(const char *path, double now) {
    const xcrl_request request = {.struct_size = sizeof request, .known = XCRL_KNOWN_SIZE, .path = path,
                                  .path_len = strlen(path), .time = now, .size = 100};
    return request;
}

static xcrl_options inline_options(const char *json) {
    const xcrl_options options = {
        .struct_size = sizeof options, .abi_version = XCRL_ABI_VERSION, .flags = XCRL_INLINE, .config_json = json};
    return options;
}

static xcrl_plugin *new_plugin(xcrl_options options) {
    xcrl_plugin *plugin;
    assert(xcrl_plugin_new(&options, &plugin) == XCRL_OK);
    return plugin;
}

static void null_pointers_are_refused(xcrl_plugin *plugin) {
    const xcrl_options options = inline_options("{}");
    const xcrl_request request = request_for("/a", 1);
    xcrl_plugin *made = plugin;
    size_t length = 7;
    assert(xcrl_plugin_new(NULL, &made) == XCRL_NULL_POINTER && !made);
    assert(xcrl_plugin_new(&options, NULL) == XCRL_NULL_POINTER);
    assert(should_store(NULL, &request) && should_store(plugin, NULL));
    assert(!xcrl_needs_size(NULL, &request) && !xcrl_needs_size(plugin, NULL) && !xcrl_config_ok(NULL));
    assert(on_access(NULL, XCRL_EVENT_HIT, &request) == XCRL_NULL_POINTER);
    assert(on_access(plugin, XCRL_EVENT_HIT, NULL) == XCRL_NULL_POINTER);
    assert(!choose_evictions(NULL, 1) && xcrl_victims_count(NULL) == 0);
    assert(!xcrl_victims_path(NULL, 0, &length) && length == 0);
    assert(xcrl_report_eviction(plugin, NULL, 2, XCRL_OUTCOME_GONE, 1) == XCRL_NULL_POINTER);
    assert(xcrl_attach(plugin, NULL, NULL) == XCRL_NULL_POINTER);
    assert(xcrl_report_trouble(plugin, XCRL_TROUBLE_ERROR, NULL) == XCRL_OK);
    xcrl_victims_free(NULL);
    xcrl_plugin_free(NULL);
}

/* The plugin would decline the file, so "store" is the fallback speaking. */
#define REFUSED(change, result)                                                                                        \
    do {                                                                                                               \
        xcrl_request request = request_for("/never", 1);                                                               \
        assert(!should_store(plugin, &request));                                                                       \
        request.change;                                                                                                \
        assert(on_access(plugin, XCRL_EVENT_HIT, &request) == (result) && should_store(plugin, &request));             \
    } while (0)

static void bad_values_are_refused(xcrl_plugin *plugin) {
    REFUSED(struct_size = 0, XCRL_INVALID_ARGUMENT);
    REFUSED(path = NULL, XCRL_NULL_POINTER);
    REFUSED(path_len = 0, XCRL_INVALID_ARGUMENT);
    REFUSED(path_len = sizeof "/never", XCRL_INVALID_ARGUMENT);
    REFUSED(path_len = XCRL_MAX_PATH + 1, XCRL_INVALID_ARGUMENT);
    REFUSED(time = NAN, XCRL_INVALID_ARGUMENT);
    REFUSED(size = (uint64_t)-1, XCRL_INVALID_ARGUMENT);
    REFUSED(known = UINT64_C(1) << 63, XCRL_UNSUPPORTED);
    REFUSED(wish = 99, XCRL_UNSUPPORTED);
    REFUSED(known = XCRL_KNOWN_RANGES; request.range_count = 1, XCRL_NULL_POINTER);
    const xcrl_range negative = {.offset = (uint64_t)-1, .length = 1, .bytes = 1};
    REFUSED(known = XCRL_KNOWN_RANGES; request.ranges = &negative; request.range_count = 1, XCRL_INVALID_ARGUMENT);
    assert(xcrl_set_block_layout(plugin, 0, 0) == XCRL_INVALID_ARGUMENT);
    assert(xcrl_set_xrootd_version(plugin, "new") == XCRL_INVALID_ARGUMENT);

    const xcrl_request request = request_for("/a", 1);
    assert(on_access(plugin, 99, &request) == XCRL_INVALID_ARGUMENT);
    assert(xcrl_report_eviction(plugin, "/a", 2, 99, 1) == XCRL_INVALID_ARGUMENT);
    assert(!choose_evictions(plugin, INFINITY));

    xcrl_plugin *made;
    xcrl_options options = inline_options("{}");
    options.config_path = "both.json";
    assert(xcrl_plugin_new(&options, &made) == XCRL_INVALID_ARGUMENT);
    options.abi_version = XCRL_ABI_VERSION + 1;
    assert(xcrl_plugin_new(&options, &made) == XCRL_UNSUPPORTED);
}

static void a_path_in_any_encoding_comes_back_byte_for_byte(xcrl_plugin *plugin) {
    static const char *const paths[] = {"/\xff\xfe//caf\xe9\n", "no-slash", "/c"};
    for (int index = 0; index < 3; ++index) {
        const xcrl_request request = request_for(paths[index], 2 + index);
        assert(should_store(plugin, &request));
    }
    xcrl_victims *victims = choose_evictions(plugin, 5);
    /* A batch outlives its handle. */
    xcrl_plugin_free(plugin);
    assert(xcrl_victims_count(victims) == 1 && strcmp(xcrl_victims_path(victims, 0, NULL), paths[0]) == 0);
    assert(!xcrl_victims_path(victims, 1, NULL));
    xcrl_victims_free(victims);
}

static void an_open_file_is_no_victim_and_is_charged_by_block(void) {
    xcrl_plugin *plugin = new_plugin(inline_options("{\"policy\": \"lru\", \"capacity\": 150}"));
    assert(xcrl_set_block_layout(plugin, 10, 0) == XCRL_OK && xcrl_block_size(plugin) == 10);
    const xcrl_range part = {.offset = 5, .length = 10, .bytes = 10}, whole = {.length = 100, .bytes = 100};
    xcrl_request opens[] = {request_for("/a", 1), request_for("/b", 2)};
    for (int index = 0; index < 2; ++index) {
        opens[index].known |= XCRL_KNOWN_OPEN_ID | XCRL_KNOWN_RANGES;
        opens[index].ranges = &part;
        opens[index].range_count = 1;
        assert(should_store(plugin, &opens[index]));
        assert(on_access(plugin, XCRL_EVENT_PROGRESS, &opens[index]) == XCRL_OK);
        opens[index].ranges = &whole;
    }
    assert(on_access(plugin, XCRL_EVENT_CLOSE, &opens[1]) == XCRL_OK && !choose_evictions(plugin, 3));
    assert(on_access(plugin, XCRL_EVENT_PROGRESS, &opens[0]) == XCRL_OK);
    xcrl_victims *victims = choose_evictions(plugin, 4);
    assert(xcrl_victims_count(victims) == 1 && strcmp(xcrl_victims_path(victims, 0, NULL), "/b") == 0);
    xcrl_victims_free(victims);
    xcrl_plugin_free(plugin);
}

/* A program built with the first header has a shorter struct, and anything may follow it. */
static void a_request_of_version_1_is_read(xcrl_plugin *plugin) {
    xcrl_request request = request_for("/never", 1);
    request.struct_size = offsetof(xcrl_request, open_id);
    request.wish = 99;
    assert(!should_store(plugin, &request) && !xcrl_store_after_all(plugin, &request));
}

static void count_errors(void *count, xcrl_log_level level, const char *line) {
    *(int *)count += level == XCRL_LOG_ERROR && strstr(line, "polcy");
}

static void a_bad_config_is_logged_and_stores_everything(void) {
    int errors = 0;
    assert(xcrl_set_log_callback(count_errors, &errors) == XCRL_OK);
    xcrl_plugin *plugin = new_plugin(inline_options("{\"polcy\": \"lru\", \"capacity\": 10}"));
    const xcrl_request request = request_for("/a", 1);
    assert(!xcrl_config_ok(plugin) && should_store(plugin, &request) && !choose_evictions(plugin, 1));
    xcrl_plugin_free(plugin);
    assert(xcrl_set_log_callback(NULL, NULL) == XCRL_OK && errors == 1);
}

static void *use_from_a_thread(void *plugin) {
    for (int index = 0; index < REQUESTS_EACH; ++index) {
        char path[32];
        snprintf(path, sizeof path, "/set%d/%d", index % 5, index * 7 % 90);
        const xcrl_request request = request_for(path, time(NULL));
        should_store(plugin, &request);
        assert(on_access(plugin, XCRL_EVENT_HIT + index % 3, &request) == XCRL_OK);
        xcrl_victims *victims = choose_evictions(plugin, request.time);
        for (size_t victim = 0, length; victim < xcrl_victims_count(victims); ++victim) {
            const char *key = xcrl_victims_path(victims, victim, &length);
            assert(xcrl_report_eviction(plugin, key, length, XCRL_OUTCOME_REMOVED + index % 4, request.time) == XCRL_OK);
        }
        xcrl_victims_free(victims);
    }
    return NULL;
}

static void threads_share_a_handle(xcrl_plugin *plugin) {
    pthread_t threads[THREADS];
    assert(xcrl_config_ok(plugin));
    for (int index = 0; index < THREADS; ++index) {
        assert(pthread_create(&threads[index], NULL, use_from_a_thread, plugin) == 0);
    }
    for (int index = 0; index < THREADS; ++index) pthread_join(threads[index], NULL);
    xcrl_plugin_free(plugin);
}

int main(int argc, char **argv) {
    assert(argc == 3 && xcrl_abi_version() == XCRL_ABI_VERSION);
    xcrl_plugin *plugin = new_plugin(inline_options(
        "{\"policy\": \"lru\", \"capacity\": 250, \"rules\": [{\"path\": \"/never\", \"action\": \"never-store\"}]}"));
    null_pointers_are_refused(plugin);
    bad_values_are_refused(plugin);
    a_request_of_version_1_is_read(plugin);
    a_path_in_any_encoding_comes_back_byte_for_byte(plugin);
    an_open_file_is_no_victim_and_is_charged_by_block();
    a_bad_config_is_logged_and_stores_everything();
    threads_share_a_handle(new_plugin(inline_options("{\"capacity\": 2000}")));

    const xcrl_options live = {.struct_size = sizeof live, .abi_version = XCRL_ABI_VERSION, .config_path = argv[1]};
    plugin = new_plugin(live);
    assert(xcrl_attach(plugin, argv[2], NULL) == XCRL_OK);
    threads_share_a_handle(plugin);
    return 0;
}
