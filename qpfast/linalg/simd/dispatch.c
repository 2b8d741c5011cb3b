/* Which instruction sets the processor and the operating system both support. */
#include "kernels.h"

extern const Kernels qp_portable;

#ifdef QP_X86
extern const Kernels qp_avx2, qp_avx512;

#if defined(_MSC_VER)
#include <intrin.h>

#if defined(__clang__)
__attribute__((target("xsave")))
#endif
static int supported_count(void) {
    enum { FMA_OSXSAVE = 1 << 12 | 1 << 27, AVX2 = 1 << 5, AVX512F = 1 << 16, YMM_SAVED = 0x06, ZMM_SAVED = 0xe6 };
    int registers[4];
    __cpuid(registers, 1);
    if ((registers[2] & FMA_OSXSAVE) != FMA_OSXSAVE) return 1;
    unsigned long long saved = _xgetbv(0);
    __cpuidex(registers, 7, 0);
    if (!(registers[1] & AVX2) || (saved & YMM_SAVED) != YMM_SAVED) return 1;
    return (registers[1] & AVX512F) && (saved & ZMM_SAVED) == ZMM_SAVED ? 3 : 2;
}
#else
static int supported_count(void) {
    __builtin_cpu_init();
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return 1;
    return __builtin_cpu_supports("avx512f") ? 3 : 2;
}
#endif

const Kernels *qp_supported_kernels(int position) {
    const Kernels *tables[] = {&qp_portable, &qp_avx2, &qp_avx512};
    return position < supported_count() ? tables[position] : NULL;
}
#else
const Kernels *qp_supported_kernels(int position) { return position == 0 ? &qp_portable : NULL; }
#endif
