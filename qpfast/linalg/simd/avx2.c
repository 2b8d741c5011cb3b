#include "kernels.h"

#ifdef QP_X86
#include <immintrin.h>
#include <math.h>
#include <string.h>

#if defined(__clang__)
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#elif defined(__GNUC__)
#pragma GCC target("avx2,fma")
#endif

#define QP_AVX2
#define QP_TABLE qp_avx2
#define QP_NAME "avx2"
#include "table.h"

#if defined(__clang__)
#pragma clang attribute pop
#endif
#endif
