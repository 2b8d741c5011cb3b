/* Kernels on vectors. Adding zero times each entry to a result turns it into NaN if one is not finite. */

static double dot(const double *a, const double *b, int length) {
    vec even = vzero(), odd = vzero();
    int i = 0;
    for (; i + 2 * LANES <= length; i += 2 * LANES) {
        even = vfma(vload(a + i), vload(b + i), even);
        odd = vfma(vload(a + i + LANES), vload(b + i + LANES), odd);
    }
    if (i < length) even = vfma(vload(a + i), vload(b + i), even);
    return vsum(vadd(even, odd));
}

static double largest(const double *a, int length) {
    vec best = vzero(), poison = vzero();
    for (int i = 0; i < length; i += LANES) {
        best = vmax(vabs(vload(a + i)), best);
        poison = vfma(vload(a + i), vzero(), poison);
    }
    return vlargest(best) + vsum(poison);
}

static double largest_product(const double *a, const double *b, int length) {
    vec best = vzero();
    for (int i = 0; i < length; i += LANES) best = vmax(vabs(vmul(vload(a + i), vload(b + i))), best);
    return vlargest(best);
}

static void add_scaled(double *out, const double *a, double factor, const double *b, int length) {
    for (int i = 0; i < length; i += LANES) vstore(out + i, vfma(vset(factor), vload(b + i), vload(a + i)));
}

static inline void rotate(double *a, double *b, double c, double s, int length) {
    for (int i = 0; i < length; i += LANES) {
        vec first = vload(a + i), second = vload(b + i);
        vstore(a + i, vfma(vset(c), first, vmul(vset(s), second)));
        vstore(b + i, vfma(vset(c), second, vmul(vset(-s), first)));
    }
}

INLINE vec excess(const double *value, const double *lower, const double *upper) {
    return vmax(vmax(vsub(vload(lower), vload(value)), vsub(vload(value), vload(upper))), vzero());
}

static double violation(const double *value, const double *lower, const double *upper, int length) {
    vec best = vzero(), poison = vzero();
    for (int i = 0; i < length; i += LANES) {
        best = vmax(excess(value + i, lower + i, upper + i), best);
        poison = vfma(vload(value + i), vzero(), poison);
    }
    return vlargest(best) + vsum(poison);
}

static int price(double *score, const double *value, const double *lower, const double *upper,
                 const double *weight, double floor, int length) {
    vec best = vzero();
    for (int i = 0; i < length; i += LANES) {
        vec weighted = vmul(excess(value + i, lower + i, upper + i), vload(weight + i));
        vstore(score + i, weighted);
        best = vmax(weighted, best);
    }
    double top = vlargest(best);
    if (!(top > floor)) return -1;
    int i = 0;
    while (i < length && vall_less(vload(score + i), vset(top))) i += LANES;
    for (; i < length; i++)
        if (score[i] == top) return i;
    return -1;
}

static int all_finite(const double *a, ptrdiff_t count) {
    vec poison = vzero();
    double rest = 0;
    ptrdiff_t i = 0;
    for (; i + LANES <= count; i += LANES) poison = vfma(vload(a + i), vzero(), poison);
    for (; i < count; i++) rest += a[i] * 0;
    return vsum(poison) + rest == 0;
}

static int sides_ordered(const double *lower, const double *upper, double infinite, int count) {
    int ordered = 1, i = 0;
    for (; i + LANES <= count; i += LANES) {
        vec low = vload(lower + i), high = vload(upper + i);
        ordered &= vall_less_equal(low, high) & vall_less(low, vset(infinite)) & vall_less(vset(-infinite), high);
    }
    for (; i < count; i++) ordered &= (lower[i] <= upper[i]) & (lower[i] < infinite) & (-infinite < upper[i]);
    return ordered;
}

INLINE double side_or_infinity(double side, double infinite) {
    return side >= infinite ? INFINITY : side <= -infinite ? -INFINITY : side;
}

static void copy_sides(double *out, const double *sides, double infinite, int count) {
    int i = 0;
    for (; i + LANES <= count; i += LANES) {
        vec side = vload(sides + i);
        if (vall_less(vabs(side), vset(infinite)))
            vstore(out + i, side);
        else
            for (int lane = i; lane < i + LANES; lane++) out[lane] = side_or_infinity(sides[lane], infinite);
    }
    for (; i < count; i++) out[i] = side_or_infinity(sides[i], infinite);
}
