/* Matrix-vector products. Rows are taken four at a time, so that each pass over a vector does four rows' work. */

#define ROW(i) (matrix + (index ? index[i] : (i)) * stride)

static inline void combine(double *out, const double *matrix, ptrdiff_t stride, const int *index,
                           const double *coefficient, int count, int length) {
    int r = 0;
    for (; r + 4 <= count; r += 4) {
        const double *a = ROW(r), *b = ROW(r + 1), *c = ROW(r + 2), *d = ROW(r + 3);
        vec ka = vset(coefficient[r]), kb = vset(coefficient[r + 1]);
        vec kc = vset(coefficient[r + 2]), kd = vset(coefficient[r + 3]);
        for (int i = 0; i < length; i += LANES) {
            vec sum = vfma(kb, vload(b + i), vmul(ka, vload(a + i)));
            sum = vfma(kd, vload(d + i), vfma(kc, vload(c + i), sum));
            vstore(out + i, vadd(vload(out + i), sum));
        }
    }
    for (; r < count; r++) add_scaled(out, out, coefficient[r], ROW(r), length);
}

static inline void dots(double *out, const double *matrix, ptrdiff_t stride, const int *index, const double *x,
                        int count, int length) {
    int r = 0;
    for (; r + 4 <= count; r += 4) {
        const double *a = ROW(r), *b = ROW(r + 1), *c = ROW(r + 2), *d = ROW(r + 3);
        vec sa = vzero(), sb = vzero(), sc = vzero(), sd = vzero();
        for (int i = 0; i < length; i += LANES) {
            vec part = vload(x + i);
            sa = vfma(part, vload(a + i), sa);
            sb = vfma(part, vload(b + i), sb);
            sc = vfma(part, vload(c + i), sc);
            sd = vfma(part, vload(d + i), sd);
        }
        out[r] = vsum(sa), out[r + 1] = vsum(sb), out[r + 2] = vsum(sc), out[r + 3] = vsum(sd);
    }
    for (; r < count; r++) out[r] = dot(ROW(r), x, length);
}

static void symmetric_product(double *out, const double *matrix, ptrdiff_t stride, const int *reach,
                              const double *x, int length) {
    /* While the matrix fits the first cache, reading all of it costs less than the horizontal sums below. */
    enum { CACHED_LENGTH = 48 };
    memset(out, 0, length * sizeof(double));
    if (length <= CACHED_LENGTH) {
        combine(out, matrix, stride, NULL, x, length, length);
        return;
    }
    for (int r = 0; r < length; r += 4) {
        int block = r / QP_BLOCK * QP_BLOCK, end = reach ? reach[r / QP_BLOCK] : length;
        const double *a = matrix + r * stride, *b = a + stride, *c = b + stride, *d = c + stride;
        combine(out + block, a + block, stride, NULL, x + r, 4, QP_BLOCK);
        vec ka = vset(x[r]), kb = vset(x[r + 1]), kc = vset(x[r + 2]), kd = vset(x[r + 3]);
        vec sa = vzero(), sb = vzero(), sc = vzero(), sd = vzero();
        for (int i = block + QP_BLOCK; i < end; i += LANES) {
            vec part = vload(x + i), va = vload(a + i), vb = vload(b + i), vc = vload(c + i), vd = vload(d + i);
            sa = vfma(part, va, sa), sb = vfma(part, vb, sb), sc = vfma(part, vc, sc), sd = vfma(part, vd, sd);
            vstore(out + i, vfma(kd, vd, vfma(kc, vc, vfma(kb, vb, vfma(ka, va, vload(out + i))))));
        }
        out[r] += vsum(sa), out[r + 1] += vsum(sb), out[r + 2] += vsum(sc), out[r + 3] += vsum(sd);
    }
}

static void panel_product(double *out, const Panels *matrix, const int *index, const double *x, int count) {
    enum { CHAINS = LANES >= 4 ? 4 : 2 }; /* independent sums hide the latency of each */
    const int *column = matrix->column;
    const double *values = matrix->values;
    for (int p = 0; p < count; p++) {
        int panel = index ? index[p] : p;
        ptrdiff_t entry = matrix->start[panel], end = matrix->start[panel + 1];
        vec sum[CHAINS][PER_BLOCK];
        for (int c = 0; c < CHAINS; c++)
            for (int v = 0; v < PER_BLOCK; v++) sum[c][v] = vzero();
        for (; entry + CHAINS <= end; entry += CHAINS)
            for (int c = 0; c < CHAINS; c++)
                for (int v = 0; v < PER_BLOCK; v++)
                    sum[c][v] = vfma(vset(x[column[entry + c]]), vload(values + (entry + c) * QP_BLOCK + v * LANES),
                                     sum[c][v]);
        for (; entry < end; entry++)
            for (int v = 0; v < PER_BLOCK; v++)
                sum[0][v] = vfma(vset(x[column[entry]]), vload(values + entry * QP_BLOCK + v * LANES), sum[0][v]);
        for (int v = 0; v < PER_BLOCK; v++) {
            for (int c = 1; c < CHAINS; c++) sum[0][v] = vadd(sum[0][v], sum[c][v]);
            vstore(out + (ptrdiff_t)panel * QP_BLOCK + v * LANES, sum[0][v]);
        }
    }
}

static void panel_transposed_product(double *out, const Panels *matrix, const double *y, int count) {
    for (int panel = 0; panel < count; panel++, y += QP_BLOCK) {
        if (largest(y, QP_BLOCK) == 0) continue;
        for (ptrdiff_t entry = matrix->start[panel]; entry < matrix->start[panel + 1]; entry++) {
            const double *values = matrix->values + entry * QP_BLOCK;
            vec sum = vmul(vload(values), vload(y));
            for (int i = LANES; i < QP_BLOCK; i += LANES) sum = vfma(vload(values + i), vload(y + i), sum);
            out[matrix->column[entry]] += vsum(sum);
        }
    }
}
