/*
 * Prints how often a live handle allocates, on the caller's thread, in a thousand hits with their closes.
 *
 *   count_allocations CONFIG.json DATA_DIR
 *
 * It is the least of many rounds, since requests that meet a load or a checkpoint are copied into a queue.
 */
#define _DEFAULT_SOURCE
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "xcache_rl.h"

enum { FILES = 1000, ROUNDS = 50 };

static __thread long allocations;

void *__libc_malloc(size_t size);
void *__libc_calloc(size_t count, size_t size);
void *__libc_realloc(void *old, size_t size);

void *malloc(size_t size) { return ++allocations, __libc_malloc(size); }
void *calloc(size_t count, size_t size) { return ++allocations, __libc_calloc(count, size); }
void *realloc(void *old, size_t size) { return ++allocations, __libc_realloc(old, size); }

static long allocations_in_round(xcrl_plugin *plugin, int round) {
    const long before = allocations;
    char path[64];
    xcrl_request request = {.struct_size = sizeof request, .path = path, .size = 1000, .bytes_read = 1000};
    request.known = XCRL_KNOWN_CLIENT | XCRL_KNOWN_SIZE | XCRL_KNOWN_BYTES_READ;
    for (int file = 0; file < FILES; ++file) {
        request.path_len = snprintf(path, sizeof path, "/store/set%d/%d.root", file % 10, file);
        assert(round == 0 ? should_store(plugin, &request) : on_access(plugin, XCRL_EVENT_HIT, &request) == XCRL_OK);
        assert(on_access(plugin, XCRL_EVENT_CLOSE, &request) == XCRL_OK);
    }
    return allocations - before;
}

int main(int argc, char **argv) {
    assert(argc == 3);
    const xcrl_options options = {.struct_size = sizeof options, .abi_version = XCRL_ABI_VERSION, .config_path = argv[1]};
    xcrl_plugin *plugin;
    assert(xcrl_plugin_new(&options, &plugin) == XCRL_OK && xcrl_config_ok(plugin));
    assert(xcrl_attach(plugin, argv[2], NULL) == XCRL_OK);

    /* New paths must be copied, which shows that the count works. */
    long least = allocations_in_round(plugin, 0);
    assert(least > 0);
    for (int round = 1; round < ROUNDS || (least > 0 && round < 10 * ROUNDS); ++round) {
        usleep(10000);
        const long count = allocations_in_round(plugin, round);
        if (count < least) least = count;
    }
    printf("%ld\n", least);
    xcrl_plugin_free(plugin);
    return 0;
}
