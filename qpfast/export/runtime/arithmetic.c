/* The arithmetic that the rest relies on, and small vector operations. */

#include <float.h>
#include <math.h>
#include <string.h>

#if defined(__FAST_MATH__) || defined(_M_FP_FAST) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "the checks for NaN and infinity do not survive -ffast-math or -ffinite-math-only"
#endif
#if defined(__ASSOCIATIVE_MATH__)
#error "sums must be formed in the order written; compile without -fassociative-math"
#endif
#if !IS_SINGLE && DBL_MANT_DIG < 53
#error "double has only 32 bits here; export in single precision"
#endif
#if IS_SINGLE && defined(FLT_EVAL_METHOD) && (FLT_EVAL_METHOD < 0 || FLT_EVAL_METHOD == 1 || FLT_EVAL_METHOD == 2)
#error "each operation must be rounded to a float; on 32-bit x86, compile with -msse2 -mfpmath=sse"
#endif

typedef mpc_real real;
#define REAL(x) ((real)(x))
#define ENDLESS REAL(INFINITY)
#ifdef __cplusplus
#define RESTRICT
#elif defined(_MSC_VER) /* which has no C99 mode */
#define RESTRICT __restrict
#else
#define RESTRICT restrict
#endif

/* The tolerances are relative unless they say otherwise. */
#if IS_SINGLE
#define ROOT sqrtf
#define ABSOLUTE fabsf
#define ROUNDING (4 * FLT_EPSILON) /* what a sum of rounded products is commonly off by, beside its terms */
#define FINE_ROUNDING REAL(6e-14)  /* the same for a twofold sum */
#define ACCURACY REAL(1e-3)        /* the share of an input's range that rounding may cost */
#define SETTLED REAL(3e-5)         /* a correction this small leaves nothing to refine */
#define LIMIT_SHARE REAL(1e-4)     /* of a hard limit, by which it may be missed where the limits leave no room */
#define DOUBTFUL_PIVOT REAL(1e-3)  /* a squared pivot below this has lost half its digits */
#define EXACT_SHARE REAL(1e-8)     /* a proof of a conflict holds for rows that differ from the given ones by this */
#define VAST REAL(1e15)            /* absolute; sums of such squares do not overflow */
#else
#define ROOT sqrt
#define ABSOLUTE fabs
#define ROUNDING (4 * DBL_EPSILON)
#define FINE_ROUNDING ROUNDING
#define ACCURACY 1e-5
#define SETTLED 1e-9
#define LIMIT_SHARE 1e-8
#define DOUBTFUL_PIVOT 1e-7
#define EXACT_SHARE 1e-11
#define VAST 1e20
#endif
#define TINY (1 / VAST) /* absolute; a settled loop decays to where ratios mean nothing */

static real magnitude(real x) { return ABSOLUTE(x); }
static real larger(real a, real b) { return a > b ? a : b; }
static real smaller(real a, real b) { return a < b ? a : b; }
static real clamp(real x, real lower, real upper) { return x > upper ? upper : x >= lower ? x : lower; }
static void copy(real *target, const real *source, int count) { memcpy(target, source, (size_t)count * sizeof(real)); }

static void fill(real *x, real value, int count) {
    for (int i = 0; i < count; i++) x[i] = value;
}

/* These two take four entries at a time, which compilers turn into vector or pipelined code. */
static inline real dot(const real *a, const real *b, int count) {
    real s0 = 0, s1 = 0, s2 = 0, s3 = 0;
    for (; count >= 4; count -= 4, a += 4, b += 4) {
        s0 += a[0] * b[0];
        s1 += a[1] * b[1];
        s2 += a[2] * b[2];
        s3 += a[3] * b[3];
    }
    if (count > 0) s0 += a[0] * b[0];
    if (count > 1) s1 += a[1] * b[1];
    if (count > 2) s2 += a[2] * b[2];
    return (s0 + s2) + (s1 + s3);
}

static inline void add_scaled(real *RESTRICT y, real factor, const real *RESTRICT x, int count) {
    for (; count >= 4; count -= 4, x += 4, y += 4) {
        const real y0 = y[0] + factor * x[0], y1 = y[1] + factor * x[1];
        const real y2 = y[2] + factor * x[2], y3 = y[3] + factor * x[3];
        y[0] = y0, y[1] = y1, y[2] = y2, y[3] = y3;
    }
    if (count > 0) y[0] += factor * x[0];
    if (count > 1) y[1] += factor * x[1];
    if (count > 2) y[2] += factor * x[2];
}

static real squares(const real *x, int count) { return dot(x, x, count); }
static real norm(const real *x, int count) { return ROOT(squares(x, count)); }

/* False for NaN, and for values whose squares might overflow. A null vector is fine. */
static int is_moderate(const real *x, int count) {
    for (int i = 0; x && i < count; i++)
        if (!(magnitude(x[i]) < VAST)) return 0;
    return 1;
}

/* That which a violation is measured beside. A limit of zero says nothing of its units. */
static real limit_scale(real limit, real lower, real upper, real terms) {
    return limit != 0 ? magnitude(limit) : upper > lower ? smaller(upper - lower, terms) : terms;
}

/* Hands out a state's memory, in the same order on every call. */
typedef struct {
    real *reals;
    mpc_index *indices;
} memory;

static real *take_reals(memory *from, int32_t count) { return (from->reals += count) - count; }
static mpc_index *take_indices(memory *from, int count) { return (from->indices += count) - count; }
