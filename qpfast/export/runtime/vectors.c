/* Small vector operations. */

#include <math.h>
#include <string.h>

#ifdef __FAST_MATH__
#error "the checks for NaN and infinity do not survive -ffast-math"
#endif

typedef mpc_real real;
#define REAL(x) ((real)(x))
#define ENDLESS REAL(INFINITY)

static real magnitude(real x) { return ABSOLUTE(x); }
static real larger(real a, real b) { return a > b ? a : b; }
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

static inline void add_scaled(real *restrict y, real factor, const real *restrict x, int count) {
    for (; count >= 4; count -= 4, x += 4, y += 4) {
        const real y0 = y[0] + factor * x[0], y1 = y[1] + factor * x[1];
        const real y2 = y[2] + factor * x[2], y3 = y[3] + factor * x[3];
        y[0] = y0, y[1] = y1, y[2] = y2, y[3] = y3;
    }
    if (count > 0) y[0] += factor * x[0];
    if (count > 1) y[1] += factor * x[1];
    if (count > 2) y[2] += factor * x[2];
}

/* False for NaN, and for values whose squares might overflow. A null vector is fine. */
static int is_moderate(const real *x, int count) {
    for (int i = 0; x && i < count; i++)
        if (!(magnitude(x[i]) < VAST)) return 0;
    return 1;
}

/* Hands out a state's memory, in the same order on every call. */
typedef struct {
    real *reals;
    mpc_index *indices;
} memory;

static real *take_reals(memory *from, int count) { return (from->reals += count) - count; }
static mpc_index *take_indices(memory *from, int count) { return (from->indices += count) - count; }
