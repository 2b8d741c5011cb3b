/* The clock, the compiler's name, huge pages and the denormal mode, on each platform. */
#ifndef QPFAST_PLATFORM_H
#define QPFAST_PLATFORM_H

#include "kernels.h"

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

/* A settled loop decays into denormal numbers, which x86 handles a hundred times more slowly than zeros. */
#ifdef QP_X86
#include <xmmintrin.h>
static inline unsigned qp_flush_denormals(void) {
    enum { FLUSH_RESULTS_AND_INPUTS = 0x8040 };
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | FLUSH_RESULTS_AND_INPUTS);
    return mode;
}
static inline void qp_restore_denormals(unsigned mode) { _mm_setcsr(mode); }
#elif defined(__aarch64__) && defined(__GNUC__) /* so that such data means the same there */
static inline void qp_restore_denormals(unsigned mode) {
    __asm__ volatile("msr fpcr, %0" : : "r"((unsigned long long)mode) : "memory");
}
static inline unsigned qp_flush_denormals(void) {
    enum { FLUSH_TO_ZERO = 1 << 24 };
    unsigned long long mode;
    __asm__ volatile("mrs %0, fpcr" : "=r"(mode));
    qp_restore_denormals((unsigned)mode | FLUSH_TO_ZERO);
    return (unsigned)mode;
}
#else
static inline unsigned qp_flush_denormals(void) { return 0; }
static inline void qp_restore_denormals(unsigned mode) { (void)mode; }
#endif

#endif
