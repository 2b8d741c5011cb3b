/* Substitution with a lower triangle M. It is packed by rows, and holds the reciprocals of its diagonal.
   Four rows are taken at a time, which saves most loads and stores. */

static int32_t row_start(int i) { return (int32_t)i * (i + 1) / 2; }

/* Subtract a combination of four rows from `count` entries. The first of them has this length. */
static inline void subtract_four_rows(real *RESTRICT y, const real *factors, const real *a, int length, int count) {
    const real *b = a + length, *c = b + length + 1, *d = c + length + 2;
    const real fa = factors[0], fb = factors[1], fc = factors[2], fd = factors[3];
    int i = 0;
    for (; i + 2 <= count; i += 2) {
        const real y0 = y[i] - fa * a[i] - fb * b[i] - fc * c[i] - fd * d[i];
        const real y1 = y[i + 1] - fa * a[i + 1] - fb * b[i + 1] - fc * c[i + 1] - fd * d[i + 1];
        y[i] = y0, y[i + 1] = y1;
    }
    if (i < count) y[i] -= fa * a[i] + fb * b[i] + fc * c[i] + fd * d[i];
}

/* Solve M x = b in place. */
static void substitute_forward(const real *RESTRICT M, real *RESTRICT x, int count) {
    const real *a = M;
    int k = 0;
    for (; k < count % 4; a += ++k) {
        real xa = x[k];
        for (int i = 0; i < k; i++) xa -= a[i] * x[i];
        x[k] = xa * a[k];
    }
    for (; k < count; a += 4 * k + 10, k += 4) {
        const real *b = a + k + 1, *c = b + k + 2, *d = c + k + 3;
        real xa = x[k], xb = x[k + 1], xc = x[k + 2], xd = x[k + 3];
        for (int i = 0; i < k; i++) xa -= a[i] * x[i], xb -= b[i] * x[i], xc -= c[i] * x[i], xd -= d[i] * x[i];
        x[k] = xa = xa * a[k];
        x[k + 1] = xb = (xb - b[k] * xa) * b[k + 1];
        x[k + 2] = xc = (xc - c[k] * xa - c[k + 1] * xb) * c[k + 2];
        x[k + 3] = (xd - d[k] * xa - d[k + 1] * xb - d[k + 2] * xc) * d[k + 3];
    }
}

/* Solve M'y = b in place. Trailing zeros stay so. */
static void substitute_back(const real *RESTRICT M, real *RESTRICT y, int count) {
    while (count > 0 && y[count - 1] == 0) count--;
    for (int k = count - 4; k >= 0; k -= 4) {
        const real *a = M + row_start(k), *b = a + k + 1, *c = b + k + 2, *d = c + k + 3;
        const real yd = y[k + 3] * d[k + 3];
        const real yc = (y[k + 2] - yd * d[k + 2]) * c[k + 2];
        const real yb = (y[k + 1] - yd * d[k + 1] - yc * c[k + 1]) * b[k + 1];
        y[k] = (y[k] - yd * d[k] - yc * c[k] - yb * b[k]) * a[k], y[k + 1] = yb, y[k + 2] = yc, y[k + 3] = yd;
        subtract_four_rows(y, y + k, a, k + 1, k);
    }
    for (int k = count % 4 - 1; k >= 0; k--) {
        const real *a = M + row_start(k), ya = y[k] *= a[k];
        for (int i = 0; i < k; i++) y[i] -= ya * a[i];
    }
}
