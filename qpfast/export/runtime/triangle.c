/* Products with a lower triangle that is packed by rows. */

/* Add the first `count` entries of four rows of the triangle, of which the first has this length.
   One pass for four saves most loads and stores. */
static inline void add_four_rows(real *RESTRICT y, const real *factors, const real *row, int length, int count) {
    const real *a = row, *b = a + length, *c = b + length + 1, *d = c + length + 2;
    const real fa = factors[0], fb = factors[1], fc = factors[2], fd = factors[3];
    int i = 0;
    for (; i + 2 <= count; i += 2) {
        const real y0 = y[i] + fa * a[i] + fb * b[i] + fc * c[i] + fd * d[i];
        const real y1 = y[i + 1] + fa * a[i + 1] + fb * b[i + 1] + fc * c[i + 1] + fd * d[i + 1];
        y[i] = y0, y[i + 1] = y1;
    }
    if (i < count) y[i] += fa * a[i] + fb * b[i] + fc * c[i] + fd * d[i];
}

/* Add a combination of the triangle's first rows. */
static void add_triangle(real *RESTRICT y, const real *factors, const real *row, int count) {
    int k = 0;
    for (; k + 4 <= count; row += 4 * k + 10, k += 4) {
        const real *f = factors + k, *a = row + k, *b = a + k + 1, *c = b + k + 2, *d = c + k + 3;
        if (f[0] == 0 && f[1] == 0 && f[2] == 0 && f[3] == 0) continue;
        add_four_rows(y, f, row, k + 1, k);
        y[k] += f[0] * a[0] + f[1] * b[0] + f[2] * c[0] + f[3] * d[0];
        y[k + 1] += f[1] * b[1] + f[2] * c[1] + f[3] * d[1];
        y[k + 2] += f[2] * c[2] + f[3] * d[2];
        y[k + 3] += f[3] * d[3];
    }
    for (; k < count; row += ++k)
        if (factors[k] != 0) add_scaled(y, factors[k], row, k + 1);
}
