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
    for (int i = 0; i < length; i += LANES) {
        vec own = vmul(vload(diagonal + i), vload(x + i));
        vec sum = vadd(vadd(vadd(vload(Hx + i), vload(g + i)), vload(Ay + i)), vload(z + i));
        vstore(residual + i, sum);
        vstore(terms + i, vadd(vadd(vmax(vabs(own), vabs(vload(Hx + i))), vabs(vload(g + i))),
                               vadd(vabs(vload(Ay + i)), vabs(vload(z + i)))));
        largest_residual = vmax(vabs(sum), largest_residual);
        curvature = vfma(vload(x + i), vload(Hx + i), curvature);
        on_diagonal = vfma(vload(x + i), own, on_diagonal);
        linear = vfma(vload(x + i), vload(g + i), linear);
        poison = vfma(sum, vzero(), poison);
    }
    double sums[4];
    vsum4(sums, NULL, 1, curvature, on_diagonal, linear, poison);
    *sizes = (Stationarity){vlargest(largest_residual) + sums[3], sums[0], sums[1], sums[2]};
}

static int all_allowed(const Allowance *allowance, const double *residual, const double *terms,
                       const double *stiffness, int length) {
    int allowed = 1;
    for (int i = 0; i < length; i += LANES) {
        vec size = vload(terms + i), stiff = vload(stiffness + i);
        vec beyond = vsub(vabs(vload(residual + i)), vfma(vset(allowance->rounding), size, vset(allowance->negligible)));
        allowed &= vall_less_equal(beyond, vfma(vset(allowance->tol), size, vmul(vset(allowance->least), stiff))) &
                   vall_less_equal(beyond, vmul(vset(allowance->most), stiff));
    }
    return allowed;
}

static double move_to(double *old, const double *x, int length) {
    vec squares = vzero();
    for (int i = 0; i < length; i += LANES) {
        vec change = vsub(vload(x + i), vload(old + i));
        squares = vfma(change, change, squares);
        vstore(old + i, vload(x + i));
    }
    return sqrt(vsum(squares));
}

INLINE vec price_block(double *score, const double *value, const double *lower, const double *upper,
                       const double *weight, ptrdiff_t first, vec best) {
    for (ptrdiff_t i = first; i < first + QP_BLOCK; i += LANES) {
        vec weighted = vmul(excess(value + i, lower + i, upper + i), vload(weight + i));
        vstore(score + i, weighted);
        best = vmax(weighted, best);
    }
    return best;
}

static int price(double *score, const double *value, const double *lower, const double *upper, const double *weight,
                 double floor, int width, const int *panels, int count) {
    vec best = vzero();
    for (int i = 0; i < width; i += QP_BLOCK) best = price_block(score, value, lower, upper, weight, i, best);
    for (int p = 0; p < count; p++)
        best = price_block(score, value, lower, upper, weight, width + (ptrdiff_t)panels[p] * QP_BLOCK, best);
    if (vall_less_equal(best, vset(floor))) return -1;
    double top = vlargest(best);
    for (int p = -width / QP_BLOCK; p < count; p++) {
        int first = width + (p < 0 ? p : panels[p]) * QP_BLOCK;
        for (int i = first; i < first + QP_BLOCK; i += LANES)
            if (!vall_less(vload(score + i), vset(top)))
                for (int lane = i; lane < i + LANES; lane++)
                    if (score[lane] == top) return top > floor ? lane : -1;
    }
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
