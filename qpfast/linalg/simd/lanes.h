/* One vector type and its operations, for the instruction set that the including file names. */
#include <math.h>
#include <string.h>

#if defined(_MSC_VER)
#define INLINE static __forceinline
#define OUT_OF_LINE static __declspec(noinline)
#define UNROLLED
#else
#define INLINE static inline __attribute__((always_inline))
#define OUT_OF_LINE static __attribute__((noinline))
#define UNROLLED _Pragma("GCC unroll 12") /* early enough for a small array to live in registers */
#endif

#if defined(QP_AVX512)

#define LANES 8
#define STRIP 12 /* vectors of a row that fit the registers, in whole blocks */
typedef __m512d vec;
#define vload _mm512_loadu_pd
#define vstore _mm512_storeu_pd
#define vset _mm512_set1_pd
#define vadd _mm512_add_pd
#define vsub _mm512_sub_pd
#define vmul _mm512_mul_pd
#define vdiv _mm512_div_pd
#define vfma _mm512_fmadd_pd
#define vmax _mm512_max_pd
#define vabs _mm512_abs_pd
#define vsum _mm512_reduce_add_pd
typedef __mmask8 mask;
#define ALL_LANES 0xff
INLINE mask vand_at_most(mask m, vec a, vec b) { return _mm512_mask_cmp_pd_mask(m, a, b, _CMP_LE_OQ); }
INLINE int is_full(mask m) { return m == ALL_LANES; }
INLINE vec vif_positive(vec a, vec then, vec otherwise) {
    return _mm512_mask_blend_pd(_mm512_cmp_pd_mask(a, _mm512_setzero_pd(), _CMP_GT_OQ), otherwise, then);
}
INLINE int vall_less(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ) == 0xff; }
INLINE vec vtop_bits(vec a, vec frame) {
    __m512i bits = _mm512_srli_epi64(_mm512_castpd_si512(a), 12);
    return _mm512_castsi512_pd(_mm512_or_si512(bits, _mm512_castpd_si512(frame)));
}
INLINE double vlargest(vec a) { return _mm512_reduce_max_pd(a); }
INLINE vec vgather(const double *p) { return _mm512_set_pd(p[7], p[6], p[5], p[4], p[3], p[2], p[1], p[0]); }
INLINE __m256d vhalved(vec a) { return _mm256_add_pd(_mm512_castpd512_pd256(a), _mm512_extractf64x4_pd(a, 1)); }

#elif defined(QP_AVX2)

#define LANES 4
#define STRIP 12
typedef __m256d vec;
#define vload _mm256_loadu_pd
#define vstore _mm256_storeu_pd
#define vset _mm256_set1_pd
#define vadd _mm256_add_pd
#define vsub _mm256_sub_pd
#define vmul _mm256_mul_pd
#define vdiv _mm256_div_pd
#define vfma _mm256_fmadd_pd
#define vmax _mm256_max_pd
#define vhalved(a) (a)
INLINE vec vgather(const double *p) { return _mm256_set_pd(p[3], p[2], p[1], p[0]); }
INLINE vec vabs(vec a) { return _mm256_andnot_pd(vset(-0.0), a); }
INLINE double vsum(vec a) {
    __m128d half = _mm_add_pd(_mm256_castpd256_pd128(a), _mm256_extractf128_pd(a, 1));
    return _mm_cvtsd_f64(_mm_add_sd(half, _mm_unpackhi_pd(half, half)));
}
typedef __m256d mask;
#define ALL_LANES _mm256_castsi256_pd(_mm256_set1_epi64x(-1))
INLINE mask vand_at_most(mask m, vec a, vec b) { return _mm256_and_pd(m, _mm256_cmp_pd(a, b, _CMP_LE_OQ)); }
INLINE int is_full(mask m) { return _mm256_movemask_pd(m) == 0xf; }
INLINE vec vif_positive(vec a, vec then, vec otherwise) {
    return _mm256_blendv_pd(otherwise, then, _mm256_cmp_pd(a, vset(0.0), _CMP_GT_OQ));
}
INLINE int vall_less(vec a, vec b) { return _mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_LT_OQ)) == 0xf; }
INLINE vec vtop_bits(vec a, vec frame) {
    return _mm256_or_pd(_mm256_castsi256_pd(_mm256_srli_epi64(_mm256_castpd_si256(a), 12)), frame);
}
INLINE double vlargest(vec a) {
    __m128d half = _mm_max_pd(_mm256_castpd256_pd128(a), _mm256_extractf128_pd(a, 1));
    return _mm_cvtsd_f64(_mm_max_sd(half, _mm_unpackhi_pd(half, half)));
}

#else

/* GCC and Clang map a pair of doubles onto SSE2 or NEON. Other compilers get plain doubles. */
#if defined(__GNUC__)
#define LANES 2
typedef double vec __attribute__((vector_size(16)));
#define LANE(a, i) (a)[i]
#else
#define LANES 1
typedef double vec;
#define LANE(a, i) (a)
#endif
#define STRIP 8
#define EACH_LANE for (int i = 0; i < LANES; i++)
INLINE vec vload(const double *p) { vec a; memcpy(&a, p, sizeof a); return a; }
INLINE void vstore(double *p, vec a) { memcpy(p, &a, sizeof a); }
INLINE vec vset(double x) { vec a = {0}; EACH_LANE LANE(a, i) = x; return a; }
INLINE vec vgather(const double *p) { vec a = {0}; EACH_LANE LANE(a, i) = p[i]; return a; }
INLINE vec vadd(vec a, vec b) { return a + b; }
INLINE vec vsub(vec a, vec b) { return a - b; }
INLINE vec vmul(vec a, vec b) { return a * b; }
INLINE vec vdiv(vec a, vec b) { return a / b; }
INLINE vec vfma(vec a, vec b, vec c) { return a * b + c; }
INLINE vec vmax(vec a, vec b) { EACH_LANE LANE(a, i) = LANE(a, i) > LANE(b, i) ? LANE(a, i) : LANE(b, i); return a; }
INLINE vec vabs(vec a) { EACH_LANE LANE(a, i) = fabs(LANE(a, i)); return a; }
INLINE double vsum(vec a) { double s = LANE(a, 0); for (int i = 1; i < LANES; i++) s += LANE(a, i); return s; }
typedef int mask;
#define ALL_LANES 1
INLINE mask vand_at_most(mask m, vec a, vec b) { EACH_LANE m &= LANE(a, i) <= LANE(b, i); return m; }
INLINE int is_full(mask m) { return m; }
INLINE vec vif_positive(vec a, vec then, vec otherwise) {
    EACH_LANE LANE(a, i) = LANE(a, i) > 0 ? LANE(then, i) : LANE(otherwise, i);
    return a;
}
INLINE int vall_less(vec a, vec b) { int all = 1; EACH_LANE all &= LANE(a, i) < LANE(b, i); return all; }
INLINE vec vtop_bits(vec a, vec frame) {
    unsigned long long bits[LANES], around[LANES];
    memcpy(bits, &a, sizeof a), memcpy(around, &frame, sizeof a);
    EACH_LANE bits[i] = bits[i] >> 12 | around[i];
    memcpy(&a, bits, sizeof a);
    return a;
}
INLINE double vlargest(vec a) { double s = LANE(a, 0); EACH_LANE s = LANE(a, i) > s ? LANE(a, i) : s; return s; }

#endif

/* out[0..3] = base[0..3] + factor * the sums of a, b, c and d. A NULL base is zero. */
#if defined(QP_AVX512) || defined(QP_AVX2)
INLINE void vsum4(double *out, const double *base, double factor, vec a, vec b, vec c, vec d) {
    __m256d ab = _mm256_hadd_pd(vhalved(a), vhalved(b)), cd = _mm256_hadd_pd(vhalved(c), vhalved(d));
    __m256d sums = _mm256_add_pd(_mm256_blend_pd(ab, cd, 0xc), _mm256_permute2f128_pd(ab, cd, 0x21));
    _mm256_storeu_pd(out, base ? _mm256_fmadd_pd(_mm256_set1_pd(factor), sums, _mm256_loadu_pd(base)) : sums);
}
#else
INLINE void vsum4(double *out, const double *base, double factor, vec a, vec b, vec c, vec d) {
    double sums[4] = {vsum(a), vsum(b), vsum(c), vsum(d)};
    for (int i = 0; i < 4; i++) out[i] = base ? base[i] + factor * sums[i] : sums[i];
}
#endif

/* The logarithm of a positive number, read off its bits to within 0.09. They become the last digits of 4096. */
INLINE vec vrough_log2(vec a) { return vsub(vtop_bits(a, vset(4096)), vset(4096 + 1023)); }

/* Transpose the square of LANES vectors. */
#if defined(QP_AVX512)
INLINE void vtranspose(vec *a) {
    vec b[8];
    for (int i = 0; i < 8; i += 2)
        b[i] = _mm512_unpacklo_pd(a[i], a[i + 1]), b[i + 1] = _mm512_unpackhi_pd(a[i], a[i + 1]);
    for (int i = 0; i < 2; i++) {
        vec low = _mm512_shuffle_f64x2(b[i], b[i + 2], 0x88), high = _mm512_shuffle_f64x2(b[i], b[i + 2], 0xdd);
        vec next_low = _mm512_shuffle_f64x2(b[i + 4], b[i + 6], 0x88);
        vec next_high = _mm512_shuffle_f64x2(b[i + 4], b[i + 6], 0xdd);
        a[i] = _mm512_shuffle_f64x2(low, next_low, 0x88), a[i + 4] = _mm512_shuffle_f64x2(low, next_low, 0xdd);
        a[i + 2] = _mm512_shuffle_f64x2(high, next_high, 0x88), a[i + 6] = _mm512_shuffle_f64x2(high, next_high, 0xdd);
    }
}
#elif defined(QP_AVX2)
INLINE void vtranspose(vec *a) {
    vec b[4];
    for (int i = 0; i < 4; i += 2)
        b[i] = _mm256_unpacklo_pd(a[i], a[i + 1]), b[i + 1] = _mm256_unpackhi_pd(a[i], a[i + 1]);
    for (int i = 0; i < 2; i++)
        a[i] = _mm256_permute2f128_pd(b[i], b[i + 2], 0x20), a[i + 2] = _mm256_permute2f128_pd(b[i], b[i + 2], 0x31);
}
#else
INLINE void vtranspose(vec *a) {
    double corner = LANE(a[0], LANES - 1);
    LANE(a[0], LANES - 1) = LANE(a[LANES - 1], 0), LANE(a[LANES - 1], 0) = corner;
}
#endif

/* These stop the compiler from loading a vector once for each of its uses, and from spreading a number that it holds
 * as an integer, which takes a turn from the arithmetic. */
#if (defined(__GNUC__) || defined(__clang__)) && (defined(QP_AVX512) || defined(QP_AVX2))
#define KEEP_IN_REGISTER(a) __asm__("" : "+v"(a))
#define READ_AGAIN(pointer) __asm__("" : "+r"(pointer))
#else
#define READ_AGAIN(pointer)
#define KEEP_IN_REGISTER(a)
#endif

/* vfused rounds once on every instruction set. ROUND_HERE stops the compiler from fusing a product into a sum. */
#if defined(QP_AVX512) || defined(QP_AVX2)
#define vfused vfma
#define ROUND_HERE KEEP_IN_REGISTER
#define ROUND_NUMBER KEEP_IN_REGISTER
#else
INLINE vec vfused(vec a, vec b, vec c) { EACH_LANE LANE(a, i) = fma(LANE(a, i), LANE(b, i), LANE(c, i)); return a; }
#define ROUND_HERE(a) do { volatile vec stored = a; a = stored; } while (0)
#define ROUND_NUMBER(a) do { volatile double stored = a; a = stored; } while (0)
#endif

#define vzero() vset(0.0)
#define vall_less_equal(a, b) is_full(vand_at_most(ALL_LANES, a, b))
#define PER_BLOCK (QP_BLOCK / LANES)
/* A loop over a length, unrolled to whole blocks. `break` does not leave it. */
#define EACH_VECTOR(i, length)                                        \
    for (ptrdiff_t i##_block = 0; i##_block < (length); i##_block += QP_BLOCK) \
        for (ptrdiff_t i##_lane = 0, i = i##_block; i##_lane < PER_BLOCK; i##_lane++, i += LANES)
#define PADDED(count) (((count) + QP_BLOCK - 1) & -QP_BLOCK)
