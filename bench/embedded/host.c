#define _POSIX_C_SOURCE 199309L
#include <time.h>

/* In microseconds. */
double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return 1e6 * (double)time.tv_sec + 1e-3 * (double)time.tv_nsec;
}
