/* Preloaded into a server, shifts its system clock by the seconds in the file that CLOCK_OFFSET_FILE names. */
#include <fcntl.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

int clock_gettime(clockid_t clock, struct timespec *now) {
    const int result = syscall(SYS_clock_gettime, clock, now);
    const char *name = getenv("CLOCK_OFFSET_FILE");
    const int file = result == 0 && clock == CLOCK_REALTIME && name ? open(name, O_RDONLY | O_CLOEXEC) : -1;
    if (file >= 0) {
        char text[32] = {0};
        if (read(file, text, sizeof text - 1) > 0) now->tv_sec += atol(text);
        close(file);
    }
    return result;
}
