/* A settled loop decays into denormal numbers, which x86 handles a hundred times more slowly than zeros. */
#ifndef QPFAST_DENORMALS_H
#define QPFAST_DENORMALS_H

#include "kernels.h"

#ifdef QP_X86
#include <xmmintrin.h>
static inline unsigned qp_flush_denormals(void) {
    enum { FLUSH_RESULTS_AND_INPUTS = 0x8040 };
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | FLUSH_RESULTS_AND_INPUTS);
    return mode;
}
static inline void qp_restore_denormals(unsigned mode) { _mm_setcsr(mode); }
#elif defined(__aarch64__) || defined(_M_ARM64) /* so that such data means the same there */
#if defined(_MSC_VER)
#include <intrin.h>
#define QP_FPCR 0x5a20 /* the system register (3, 3, 4, 4, 0) */
static inline unsigned qp_float_mode(void) { return (unsigned)_ReadStatusReg(QP_FPCR); }
static inline void qp_restore_denormals(unsigned mode) { _WriteStatusReg(QP_FPCR, mode); }
#else
static inline unsigned qp_float_mode(void) {
    unsigned long long mode;
    __asm__ volatile("mrs %0, fpcr" : "=r"(mode));
    return (unsigned)mode;
}
static inline void qp_restore_denormals(unsigned mode) {
    __asm__ volatile("msr fpcr, %0" : : "r"((unsigned long long)mode) : "memory");
}
#endif
static inline unsigned qp_flush_denormals(void) {
    enum { FLUSH_TO_ZERO = 1 << 24 };
    const unsigned mode = qp_float_mode();
    qp_restore_denormals(mode | FLUSH_TO_ZERO);
    return mode;
}
#else
static inline unsigned qp_flush_denormals(void) { return 0; }
static inline void qp_restore_denormals(unsigned mode) { (void)mode; }
#endif

#endif
