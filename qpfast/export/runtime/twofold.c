/* Numbers in twice the precision, as unevaluated sums of two floats. A double needs no second part.
   Reference: Ogita, Rump and Oishi, Accurate sum and dot product, SIAM J. Sci. Comput. 26 (2005). */

typedef struct {
    real high, low;
} twofold;

/* Arrays of them. A table's low parts may be null where it is read with given_at(). */
typedef struct {
    real *high, *low;
} vector;

typedef struct {
    const real *high, *low;
} table;

static inline twofold pair(real high, real low) {
    twofold x;
    x.high = high, x.low = IS_SINGLE ? low : 0;
    return x;
}

static inline table table_of(const real *high, const real *low) {
    table t;
    t.high = high, t.low = low;
    return t;
}

static inline vector take_vector(memory *from, int count) {
    vector x;
    x.high = take_reals(from, count), x.low = take_reals(from, IS_SINGLE * count);
    return x;
}

static inline twofold plain(real x) { return pair(x, 0); }
static inline real rounded(twofold x) { return IS_SINGLE ? x.high + x.low : x.high; }
static inline twofold negated(twofold x) { return pair(-x.high, -x.low); }
static inline table view(vector x) { return table_of(x.high, x.low); }
static inline table from_entry(table t, int32_t i) { return table_of(t.high + i, IS_SINGLE ? t.low + i : 0); }
static inline twofold at(table t, int32_t i) { return pair(t.high[i], IS_SINGLE ? t.low[i] : 0); }
static inline twofold given_at(table t, int i) { return pair(t.high[i], IS_SINGLE && t.low ? t.low[i] : 0); }
static inline twofold entry(vector x, int i) { return at(view(x), i); }

/* The unit is a power of two. */
static inline twofold divided(twofold x, real unit) { return pair(x.high / unit, x.low / unit); }

#if IS_SINGLE
static inline twofold plus(twofold x, real y) {
    const real sum = x.high + y, taken = sum - x.high;
    return pair(sum, x.low + ((x.high - (sum - taken)) + (y - taken)));
}

#if defined(__FP_FAST_FMAF) || (defined(__GNUC__) && defined(__ARM_FEATURE_FMA))
/* The product is formed by fma too, so that no compiler fuses it with a later sum. */
static inline twofold product(real a, real b) {
    const real high = __builtin_fmaf(a, b, 0);
    return pair(high, __builtin_fmaf(a, b, -high));
}
#else
static inline real first_half(real x) {
    uint32_t bits;
    memcpy(&bits, &x, sizeof bits);
    bits &= 0xFFFFF000UL;
    memcpy(&x, &bits, sizeof bits);
    return x;
}

/* Products of halves are exact. `volatile` keeps a compiler from fusing the one product that is not. */
static inline twofold product(real a, real b) {
    const volatile real stored = a * b;
    const real high = stored, a1 = first_half(a), a2 = a - a1, b1 = first_half(b), b2 = b - b1;
    return pair(high, (((a1 * b1 - high) + a1 * b2) + a2 * b1) + a2 * b2);
}
#endif

static inline twofold plus_product(twofold sum, twofold a, twofold b) {
    const twofold p = product(a.high, b.high);
    sum.low += (p.low + a.high * b.low) + a.low * b.high;
    return plus(sum, p.high);
}

/* After a sum has cancelled, its low part may be the larger. */
static inline twofold normalized(twofold x) { return plus(plain(x.high), x.low); }

/* False if a compiler has reordered the sums without saying so. */
static int keeps_digits(void) {
    const volatile real one = 1, small = FLT_EPSILON / 8;
    return plus(plain(one), small).low == small;
}
#else
static inline twofold plus(twofold x, real y) { return plain(x.high + y); }
static inline twofold plus_product(twofold sum, twofold a, twofold b) { return plain(sum.high + a.high * b.high); }
static inline twofold normalized(twofold x) { return x; }
static int keeps_digits(void) { return 1; }
#endif

static inline void store(vector x, int i, twofold value) {
    x.high[i] = value.high;
    if (IS_SINGLE) x.low[i] = value.low;
}

static inline void add_to(vector x, int i, real change) { store(x, i, normalized(plus(entry(x, i), change))); }

static void normalize(vector x, int count) {
    for (int i = 0; IS_SINGLE && i < count; i++) store(x, i, normalized(entry(x, i)));
}

static void clear(vector x, int count) { fill(x.high, 0, count), fill(x.low, 0, IS_SINGLE * count); }

static void copy_twofold(vector target, int first, table source, int count) {
    for (int i = 0; i < count; i++) store(target, first + i, given_at(source, i));
}

static twofold plus_dot(twofold sum, table a, table b, int count) {
    if (!IS_SINGLE) return plus(sum, dot(a.high, b.high, count));
    for (int i = 0; i < count; i++)
        if (a.high[i] != 0) sum = plus_product(sum, at(a, i), at(b, i));
    return normalized(sum);
}

/* normalize() must follow the last of these. */
static void add_multiple(vector y, twofold factor, table x, int count) {
    if (!IS_SINGLE) add_scaled(y.high, factor.high, x.high, count);
    for (int i = 0; IS_SINGLE && factor.high != 0 && i < count; i++)
        if (x.high[i] != 0) store(y, i, plus_product(entry(y, i), factor, at(x, i)));
}
