/* Kernels on vectors. Adding each entry less itself, or times zero, to a result turns it into NaN if one is not finite. */

static double dot(const double *a, const double *b, int length) {
    vec even = vzero(), odd = vzero();
    ptrdiff_t i = 0;
    for (; i + 2 * LANES <= length; i += 2 * LANES) {
        even = vfma(vload(a + i), vload(b + i), even);
        odd = vfma(vload(a + i + LANES), vload(b + i + LANES), odd);
    }
    if (LANES == QP_BLOCK && i < length) even = vfma(vload(a + i), vload(b + i), even);
    return vsum(vadd(even, odd));
}

static double largest(const double *a, int length) {
    vec best = vzero(), poison = vzero();
    EACH_VECTOR(i, length) {
        vec entries = vload(a + i);
        best = vmax(vabs(entries), best), poison = vadd(poison, vsub(entries, entries));
    }
    return vlargest(best) + vsum(poison);
}

static int all_within(const double *a, double limit, int length) {
    mask within = ALL_LANES;
    EACH_VECTOR(i, length) within = vand_at_most(within, vabs(vload(a + i)), vset(limit));
    return is_full(within);
}

static void move_sides(double *lower, double *upper, const double *low, const double *high, const double *offset,
                       int length) {
    EACH_VECTOR(i, length) {
        vec taken = vload(offset + i);
        vstore(lower + i, vsub(vload(low + i), taken));
        vstore(upper + i, vsub(vload(high + i), taken));
    }
}

static double largest_product(const double *a, const double *b, int length) {
    vec best = vzero();
    EACH_VECTOR(i, length) best = vmax(vabs(vmul(vload(a + i), vload(b + i))), best);
    return vlargest(best);
}

static void add_scaled(double *out, const double *a, double factor, const double *b, int length) {
    EACH_VECTOR(i, length) vstore(out + i, vfma(vset(factor), vload(b + i), vload(a + i)));
}

static inline void rotate(double *a, double *b, double c, double s, int length) {
    EACH_VECTOR(i, length) {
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

static int next_violated(const double *value, const double *lower, const double *upper, double share, double floor,
                         int first, int length) {
    for (int i = first / LANES * LANES; i < length; i += LANES) {
        vec allowed = vfma(vset(share), vabs(vload(value + i)), vset(floor));
        if (vall_less_equal(excess(value + i, lower + i, upper + i), allowed)) continue;
        for (int lane = i > first ? i : first; lane < i + LANES; lane++) {
            double limit = share * fabs(value[lane]) + floor;
            if (lower[lane] - value[lane] > limit || value[lane] - upper[lane] > limit) return lane;
        }
    }
    return length;
}

static void stationarity(Stationarity *sizes, double *residual, double *terms, const double *x, const double *Hx,
                         const double *diagonal, const double *g, const double *Ay, const double *z, int length) {
    vec largest_residual = vzero(), curvature = vzero(), on_diagonal = vzero(), linear = vzero(), poison = vzero();
    EACH_VECTOR(i, length) {
        vec point = vload(x + i), curved = vload(Hx + i), slope = vload(g + i), rows = vload(Ay + i);
        vec bounds = vload(z + i), own = vmul(vload(diagonal + i), point);
        vec sum = vadd(vadd(vadd(curved, slope), rows), bounds);
        vstore(residual + i, sum);
        vstore(terms + i, vadd(vadd(vmax(vabs(own), vabs(curved)), vabs(slope)), vadd(vabs(rows), vabs(bounds))));
        largest_residual = vmax(vabs(sum), largest_residual);
        curvature = vfma(point, curved, curvature);
        on_diagonal = vfma(point, own, on_diagonal);
        linear = vfma(point, slope, linear);
        poison = vfma(sum, vzero(), poison);
    }
    double sums[4];
    vsum4(sums, NULL, 1, curvature, on_diagonal, linear, poison);
    *sizes = (Stationarity){vlargest(largest_residual) + sums[3], sums[0], sums[1], sums[2]};
}

static int all_allowed(const Allowance *allowance, const double *residual, const double *terms,
                       const double *stiffness, int length) {
    mask allowed = ALL_LANES;
    EACH_VECTOR(i, length) {
        vec size = vload(terms + i), stiff = vload(stiffness + i);
        vec beyond = vsub(vabs(vload(residual + i)), vfma(vset(allowance->rounding), size, vset(allowance->negligible)));
        allowed = vand_at_most(allowed, beyond, vfma(vset(allowance->tol), size, vmul(vset(allowance->least), stiff)));
        allowed = vand_at_most(allowed, beyond, vmul(vset(allowance->most), stiff));
    }
    return is_full(allowed);
}

static double press_on_sides(const double *multiplier, const double *value, const double *lower, const double *upper,
                             double share, int length) {
    vec total = vzero();
    mask near = ALL_LANES;
    EACH_VECTOR(i, length) {
        vec force = vload(multiplier + i), known = vload(value + i);
        vec side = vif_positive(vabs(force), vif_positive(force, vload(upper + i), vload(lower + i)), known);
        total = vfma(force, side, total);
        near = vand_at_most(near, vabs(vsub(known, side)), vmul(vset(share), vabs(side)));
    }
    return is_full(near) ? vsum(total) : NAN;
}

static double move_to(double *old, const double *x, int length) {
    vec squares = vzero();
    EACH_VECTOR(i, length) {
        vec point = vload(x + i), change = vsub(point, vload(old + i));
        squares = vfma(change, change, squares);
        vstore(old + i, point);
    }
    return sqrt(vsum(squares));
}

typedef struct {
    vec best, worst, poison;
} Pricing;

INLINE void price_block(Pricing *found, double *score, const double *value, const double *lower, const double *upper,
                        const double *weight, ptrdiff_t first) {
    for (ptrdiff_t i = first; i < first + QP_BLOCK; i += LANES) {
        vec entries = vload(value + i), beyond = excess(value + i, lower + i, upper + i);
        vec weighted = vmul(beyond, vload(weight + i));
        vstore(score + i, weighted);
        *found = (Pricing){vmax(weighted, found->best), vmax(beyond, found->worst), vfma(entries, vzero(), found->poison)};
    }
}

static int price(Violations *violations, double *score, const double *value, const double *lower, const double *upper,
                 const double *weight, int width, const int *panels, int count) {
    Pricing found = {vzero(), vzero(), vzero()};
    for (ptrdiff_t i = 0; i < width; i += QP_BLOCK) price_block(&found, score, value, lower, upper, weight, i);
    violations->any_bound = !vall_less_equal(found.worst, vzero());
    for (int p = 0; p < count; p++)
        price_block(&found, score, value, lower, upper, weight, width + (ptrdiff_t)panels[p] * QP_BLOCK);
    violations->largest = vlargest(found.worst) + vsum(found.poison);
    if (vall_less_equal(found.best, vzero())) return -1;
    double top = vlargest(found.best);
    for (int p = -width / QP_BLOCK; p < count; p++) {
        int first = width + (p < 0 ? p : panels[p]) * QP_BLOCK;
        for (int i = first; i < first + QP_BLOCK; i += LANES)
            if (!vall_less(vload(score + i), vset(top)))
                for (int lane = i; lane < i + LANES; lane++)
                    if (score[lane] == top) return lane;
    }
    return -1;
}

static int all_finite(const double *a, ptrdiff_t count) {
    vec poison = vzero();
    double rest = 0;
    ptrdiff_t i = 0;
    for (; i + 4 * LANES <= count; i += 4 * LANES) { /* one chain of sums would wait for itself */
        vec first = vfma(vload(a + i), vzero(), vmul(vload(a + i + LANES), vzero()));
        vec second = vfma(vload(a + i + 2 * LANES), vzero(), vmul(vload(a + i + 3 * LANES), vzero()));
        poison = vadd(poison, vadd(first, second));
    }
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
