/* Sums of products in about twice the working precision.
 * Reference: Ogita, Rump and Oishi, Accurate sum and dot product (2005). */

/* high + low += a b. Return the rounded product. */
INLINE vec accumulate(vec *high, vec *low, vec a, vec b) {
    vec product = vmul(a, b);
    ROUND_HERE(product);
    vec sum = vadd(*high, product), absorbed = vsub(sum, *high);
    vec lost = vadd(vsub(*high, vsub(sum, absorbed)), vsub(product, absorbed));
    *low = vadd(*low, vadd(lost, vfused(a, b, vsub(vzero(), product))));
    *high = sum;
    return product;
}

static double precise_dot(double *magnitude, const double *a, const double *x, double constant, int length) {
    vec high = vzero(), low = vzero(), sizes = vzero();
    double parts[LANES], rest;
    for (int i = 0; i < length; i += LANES) sizes = vadd(sizes, vabs(accumulate(&high, &low, vload(a + i), vload(x + i))));
    *magnitude = vsum(sizes), rest = vsum(low);
    vstore(parts, high);
    for (int lane = 0; lane < LANES; lane++) {
        double sum = constant + parts[lane], absorbed = sum - constant;
        rest += (constant - (sum - absorbed)) + (parts[lane] - absorbed);
        constant = sum;
    }
    return constant + rest;
}

static void precise_add_scaled(double *high, double *low, double *magnitude, double factor, const double *row,
                               int length) {
    for (int i = 0; i < length; i += LANES) {
        vec entries = vload(row + i);
        if (vall_less_equal(vabs(entries), vzero())) continue;
        vec sum = vload(high + i), rest = vload(low + i), product = accumulate(&sum, &rest, vset(factor), entries);
        vstore(high + i, sum);
        vstore(low + i, rest);
        vstore(magnitude + i, vadd(vload(magnitude + i), vabs(product)));
    }
}
