/* Matrix-vector products. */

#define ROW(i) (matrix + (index ? index[i] : (i)) * stride)

/* A strip of `vectors` columns stays in registers while all rows pass. Narrow strips keep two sums going. */
INLINE void combine_strip(double *out, const double *base, const double *matrix, ptrdiff_t stride, const int *index,
                          const double *coefficient, int count, int vectors) {
    vec sum[STRIP], other[STRIP];
    int r = 0;
    for (int v = 0; v < vectors; v++) sum[v] = base ? vload(base + v * LANES) : vzero(), other[v] = vzero();
    for (; 2 * vectors <= STRIP && r + 2 <= count; r += 2)
        for (int v = 0; v < vectors; v++) {
            sum[v] = vfma(vset(coefficient[r]), vload(ROW(r) + v * LANES), sum[v]);
            other[v] = vfma(vset(coefficient[r + 1]), vload(ROW(r + 1) + v * LANES), other[v]);
        }
    for (; r < count; r++)
        for (int v = 0; v < vectors; v++) sum[v] = vfma(vset(coefficient[r]), vload(ROW(r) + v * LANES), sum[v]);
    for (int v = 0; v < vectors; v++) vstore(out + v * LANES, 2 * vectors <= STRIP ? vadd(sum[v], other[v]) : sum[v]);
}

INLINE void combine_strips(double *out, const double *base, const double *matrix, ptrdiff_t stride, const int *index,
                           const double *coefficient, int count, int length) {
#define STRIP_OF(blocks)                                                                                       \
    case blocks:                                                                                               \
        if (blocks * PER_BLOCK <= STRIP)                                                                       \
            combine_strip(out + i, base ? base + i : NULL, matrix + i, stride, index, coefficient, count,      \
                          blocks * PER_BLOCK <= STRIP ? blocks * PER_BLOCK : STRIP);                           \
        break;
    for (int i = 0; i < length; i += STRIP * LANES)
        switch ((length - i < STRIP * LANES ? length - i : STRIP * LANES) / QP_BLOCK) {
            STRIP_OF(1) STRIP_OF(2) STRIP_OF(3) STRIP_OF(4) STRIP_OF(5) STRIP_OF(6)
            STRIP_OF(7) STRIP_OF(8) STRIP_OF(9) STRIP_OF(10) STRIP_OF(11) STRIP_OF(12)
        }
}

static void combine(double *out, const double *base, const double *matrix, ptrdiff_t stride, const int *index,
                    const double *coefficient, int count, int length) {
    enum { STREAMS = 16 }; /* rows that the prefetcher can follow at once */
    int r = 0;
    do {
        int rows = length <= STRIP * LANES || count - r < STREAMS ? count - r : STREAMS;
        if (index)
            combine_strips(out, base, matrix, stride, index + r, coefficient + r, rows, length);
        else
            combine_strips(out, base, matrix + r * stride, stride, NULL, coefficient + r, rows, length);
        base = out, r += rows;
    } while (r < count);
}

INLINE void four_dots(double *out, const double *base, double factor, const double *a, const double *b,
                      const double *c, const double *d, const double *x, int length) {
    vec sa = vzero(), sb = vzero(), sc = vzero(), sd = vzero();
    EACH_VECTOR(i, length) {
        vec part = vload(x + i);
        sa = vfma(part, vload(a + i), sa), sb = vfma(part, vload(b + i), sb);
        sc = vfma(part, vload(c + i), sc), sd = vfma(part, vload(d + i), sd);
    }
    vsum4(out, base, factor, sa, sb, sc, sd);
}

static void dots(double *out, const double *matrix, ptrdiff_t stride, const int *index, const double *x, int count,
                 int length) {
    int r = 0;
    for (; r + 4 <= count; r += 4) four_dots(out + r, NULL, 1, ROW(r), ROW(r + 1), ROW(r + 2), ROW(r + 3), x, length);
    for (; r < count; r++) out[r] = dot(ROW(r), x, length);
}

static void symmetric_product(double *out, const double *matrix, ptrdiff_t stride, const int *reach,
                              const double *x, int count) {
    enum { CACHED = 48 }; /* while both halves stay in the first cache, reading them is the cheaper way */
    enum { ROWS = LANES == QP_BLOCK ? QP_BLOCK : 4 };
    int length = PADDED(count);
    if (length <= CACHED) {
        combine(out, NULL, matrix, stride, NULL, x, count, length);
        return;
    }
    memset(out, 0, length * sizeof(double));
    for (int first = 0; first < length; first += ROWS) {
        int block = first / QP_BLOCK * QP_BLOCK, end = reach ? reach[first / QP_BLOCK] : length;
        const double *rows = matrix + first * stride;
        vec factor[ROWS], sum[ROWS];
        combine_strip(out + block, out + block, rows + block, stride, NULL, x + first, ROWS, PER_BLOCK);
        for (int r = 0; r < ROWS; r++) factor[r] = vset(x[first + r]), sum[r] = vzero();
        for (ptrdiff_t i = block + QP_BLOCK; i < end; i += LANES) {
            vec part = vload(x + i), total = vload(out + i);
            for (int r = 0; r < ROWS; r++) {
                vec entries = vload(rows + r * stride + i);
                KEEP_IN_REGISTER(entries);
                sum[r] = vfma(part, entries, sum[r]);
                total = vfma(factor[r], entries, total);
            }
            vstore(out + i, total);
        }
        for (int r = 0; r < ROWS; r += 4)
            vsum4(out + first + r, out + first + r, 1, sum[r], sum[r + 1], sum[r + 2], sum[r + 3]);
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

static int pack_panel(double *values, int *column, double *squares, const double *rows, ptrdiff_t stride, int length) {
    vec sums[PER_BLOCK];
    int kept = 0;
    for (int v = 0; v < PER_BLOCK; v++) sums[v] = vzero();
    for (int first = 0; first < length; first += LANES) {
        vec tile[PER_BLOCK][LANES], sizes = vzero();
        for (int r = 0; r < QP_BLOCK; r++)
            sizes = vadd(sizes, vabs(tile[r / LANES][r % LANES] = vload(rows + r * stride + first)));
        if (vall_less_equal(sizes, vzero())) continue;
        double size[LANES];
        vstore(size, sizes);
        for (int v = 0; v < PER_BLOCK; v++) vtranspose(tile[v]);
        for (int c = 0; c < LANES; c++) {
            for (int v = 0; v < PER_BLOCK; v++) {
                vstore(values + (ptrdiff_t)kept * QP_BLOCK + v * LANES, tile[v][c]);
                sums[v] = vfma(tile[v][c], tile[v][c], sums[v]);
            }
            column[kept] = first + c;
            kept += size[c] != 0;
        }
    }
    for (int v = 0; v < PER_BLOCK; v++) vstore(squares + v * LANES, sums[v]);
    return kept;
}

static void panel_squares(double *out, const Panels *matrix, const double *weight, int count) {
    for (int panel = 0; panel < count; panel++)
        for (int i = 0; i < QP_BLOCK; i += LANES) {
            vec sum = vzero();
            for (ptrdiff_t entry = matrix->start[panel]; entry < matrix->start[panel + 1]; entry++) {
                vec values = vload(matrix->values + entry * QP_BLOCK + i);
                sum = vfma(vmul(values, vset(weight[matrix->column[entry]])), values, sum);
            }
            vstore(out + (ptrdiff_t)panel * QP_BLOCK + i, sum);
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

static int uncertain_panels(int *listed, double *drift, double moved, const double *value, const double *norm,
                            const double *lower, const double *upper, int count) {
    int found = 0;
    for (int panel = 0; panel < count; panel++) {
        mask inside = ALL_LANES;
        vec distance = vset(drift[panel] += moved);
        for (ptrdiff_t i = (ptrdiff_t)panel * QP_BLOCK, end = i + QP_BLOCK; i < end; i += LANES) {
            vec known = vload(value + i), beyond = vmax(vsub(vload(lower + i), known), vsub(known, vload(upper + i)));
            inside = vand_at_most(inside, vfma(distance, vload(norm + i), beyond), vzero());
        }
        listed[found] = panel;
        found += !is_full(inside);
    }
    return found;
}
