/* The clock, the compiler's name, reserved memory and huge pages, on each platform. */
#ifndef QPFAST_PLATFORM_H
#define QPFAST_PLATFORM_H

#include <stddef.h>

#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#define NOMINMAX
#include <windows.h>
static inline double qp_seconds(void) {
    LARGE_INTEGER count, frequency;
    QueryPerformanceCounter(&count);
    QueryPerformanceFrequency(&frequency);
    return (double)count.QuadPart / (double)frequency.QuadPart;
}
#else
#include <time.h>
static inline double qp_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}
#endif

#if defined(__clang__)
#define QP_COMPILER "clang " __clang_version__
#elif defined(__GNUC__)
#define QP_COMPILER "gcc " __VERSION__
#else
#define QP_COMPILER "msvc"
#endif

/* Memory that costs nothing until it is used. Windows counts all that malloc returns against its commit limit. */
#ifdef _WIN32
static inline void *qp_reserve(size_t size) { return VirtualAlloc(NULL, size, MEM_RESERVE, PAGE_READWRITE); }
static inline int qp_commit(void *start, size_t size) {
    return VirtualAlloc(start, size, MEM_COMMIT, PAGE_READWRITE) != NULL;
}
static inline void qp_release(void *start) {
    if (start) VirtualFree(start, 0, MEM_RELEASE);
}
#else
#include <stdlib.h>
static inline void *qp_reserve(size_t size) { return malloc(size); }
static inline int qp_commit(void *start, size_t size) { return (void)start, (void)size, 1; }
static inline void qp_release(void *start) { free(start); }
#endif

/* The system supplies fresh memory several times as fast in huge pages. */
#ifdef __linux__
#include <sys/mman.h>
#endif
static inline void qp_prefer_huge_pages(void *start, size_t size) {
    const size_t huge = (size_t)1 << 21, skipped = (huge - (size_t)start % huge) % huge;
#ifdef MADV_HUGEPAGE
    if (size >= skipped + huge) madvise((char *)start + skipped, (size - skipped) / huge * huge, MADV_HUGEPAGE);
#endif
}

#endif
