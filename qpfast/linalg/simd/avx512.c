#include "kernels.h"

#ifdef QP_X86
#include <immintrin.h>
#include <math.h>
#include <string.h>

#if defined(__clang__)
#pragma clang attribute push(__attribute__((target("avx512f,avx2,fma"))), apply_to = function)
#elif defined(__GNUC__)
#pragma GCC target("avx512f,avx2,fma")
#endif

#define QP_AVX512
#define QP_TABLE qp_avx512
#define QP_NAME "avx512"
#include "table.h"

#if defined(__clang__)
#pragma clang attribute pop
#endif
#endif
