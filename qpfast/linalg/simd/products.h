/* Matrix-vector products. */

#define ROW(i) (matrix + (index ? index[i] : (i)) * stride)

/* A strip of `vectors` columns stays in registers while all rows pass. Narrow strips keep two sums going. */
INLINE void combine_strip(double *out, const double *base, const double *matrix, ptrdiff_t stride, const int *index,
                          const double *coefficient, ptrdiff_t count, int vectors) {
    vec sum[STRIP], other[STRIP];
    ptrdiff_t r = 0;
    UNROLLED for (int v = 0; v < vectors; v++) sum[v] = other[v] = vzero();
    for (; 2 * vectors <= STRIP && r + 2 <= count; r += 2) {
        const double *row = ROW(r), *next = ROW(r + 1);
        UNROLLED for (int v = 0; v < vectors; v++) {
            sum[v] = vfma(vset(coefficient[r]), vload(row + v * LANES), sum[v]);
            other[v] = vfma(vset(coefficient[r + 1]), vload(next + v * LANES), other[v]);
        }
    }
    for (; r < count; r++) {
        const double *row = ROW(r);
        UNROLLED for (int v = 0; v < vectors; v++) sum[v] = vfma(vset(coefficient[r]), vload(row + v * LANES), sum[v]);
        if (2 * vectors <= STRIP) break;
    }
    if (2 * vectors <= STRIP) UNROLLED for (int v = 0; v < vectors; v++) sum[v] = vadd(sum[v], other[v]);
    if (base) UNROLLED for (int v = 0; v < vectors; v++) sum[v] = vadd(sum[v], vload(base + v * LANES));
    UNROLLED for (int v = 0; v < vectors; v++) vstore(out + v * LANES, sum[v]);
}

/* One function for each width, so that a short product pays for no other's preparations. */
#define COMBINE_BLOCKS(blocks)                                                                                 \
    static void combine_##blocks(double *out, const double *base, const double *matrix, ptrdiff_t stride,      \
                                 const int *index, const double *coefficient, int count) {                     \
        if (blocks * PER_BLOCK > STRIP) return;                                                                \
        if (index) combine_strip(out, base, matrix, stride, index, coefficient, count, blocks * PER_BLOCK);    \
        else combine_strip(out, base, matrix, stride, NULL, coefficient, count, blocks * PER_BLOCK);           \
    }
COMBINE_BLOCKS(1) COMBINE_BLOCKS(2) COMBINE_BLOCKS(3) COMBINE_BLOCKS(4) COMBINE_BLOCKS(5) COMBINE_BLOCKS(6)
COMBINE_BLOCKS(7) COMBINE_BLOCKS(8) COMBINE_BLOCKS(9) COMBINE_BLOCKS(10) COMBINE_BLOCKS(11) COMBINE_BLOCKS(12)

static void (*const combine_blocks[])(double *, const double *, const double *, ptrdiff_t, const int *, const double *,
                                      int) = {
    combine_1, combine_2, combine_3, combine_4,  combine_5,  combine_6,
    combine_7, combine_8, combine_9, combine_10, combine_11, combine_12,
};

OUT_OF_LINE void combine_strips(double *out, const double *base, const double *matrix, ptrdiff_t stride,
                                const int *index, const double *coefficient, int count, int length) {
    enum { STREAMS = 16 }; /* rows that the prefetcher can follow at once */
    int r = 0;
    do {
        int rows = count - r < STREAMS ? count - r : STREAMS;
        for (int i = 0; i < length; i += STRIP * LANES)
            combine_blocks[(length - i < STRIP * LANES ? length - i : STRIP * LANES) / QP_BLOCK - 1](
                out + i, base ? base + i : NULL, matrix + (index ? 0 : r * stride) + i, stride,
                index ? index + r : NULL, coefficient + r, rows);
        base = out, r += rows;
    } while (r < count);
}

static void combine(double *out, const double *base, const double *matrix, ptrdiff_t stride, const int *index,
                    const double *coefficient, int count, int length) {
    if (0 < length && length <= STRIP * LANES)
        combine_blocks[(unsigned)length / QP_BLOCK - 1](out, base, matrix, stride, index, coefficient, count);
    else
        combine_strips(out, base, matrix, stride, index, coefficient, count, length);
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

OUT_OF_LINE void multiply_by_half(double *out, const double *matrix, ptrdiff_t stride, const int *reach,
                                  const double *x, int length) {
    enum { ROWS = LANES >= 4 ? QP_BLOCK : 4 };
    memset(out, 0, length * sizeof(double));
    for (ptrdiff_t first = 0; first < length; first += ROWS) {
        const double *rows = matrix + first * stride;
        const ptrdiff_t end = reach ? reach[first / QP_BLOCK] : length;
        vec factor[ROWS], sum[ROWS];
        UNROLLED for (int r = 0; r < ROWS; r++) {
            factor[r] = vset(x[first + r]), sum[r] = vmul(vload(x + first), vload(rows + r * stride + first));
            UNROLLED for (int i = LANES; i < ROWS; i += LANES)
                sum[r] = vfma(vload(x + first + i), vload(rows + r * stride + first + i), sum[r]);
        }
        for (ptrdiff_t i = first + ROWS; i < end; i += LANES) {
            vec part = vload(x + i), total = vload(out + i);
            UNROLLED for (int r = 0; r < ROWS; r++) {
                vec entries = vload(rows + r * stride + i);
                KEEP_IN_REGISTER(entries);
                sum[r] = vfma(part, entries, sum[r]);
                total = vfma(factor[r], entries, total);
            }
            vstore(out + i, total);
        }
        UNROLLED for (int r = 0; r < ROWS; r += 4)
            vsum4(out + first + r, out + first + r, 1, sum[r], sum[r + 1], sum[r + 2], sum[r + 3]);
    }
}

static void symmetric_product(double *out, const double *matrix, ptrdiff_t stride, const int *reach,
                              const double *x, int count) {
    enum { CACHED = 48 }; /* while both halves stay in the first cache, reading them is the cheaper way */
    if (count <= CACHED)
        combine(out, NULL, matrix, stride, NULL, x, count, PADDED(count));
    else
        multiply_by_half(out, matrix, stride, reach, x, PADDED(count));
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

static void tally_logs(double *total, double *count, double *work, const Panels *matrix, int panel, const double *shift,
                       double clipped, double ignored) {
    const ptrdiff_t first = matrix->start[panel], columns = matrix->start[panel + 1] - first;
    const double *values = matrix->values + first * QP_BLOCK;
    const int *column = matrix->column + first;
    vec floor[PER_BLOCK], noise[PER_BLOCK], mean[PER_BLOCK];
    for (int v = 0; v < PER_BLOCK; v++) {
        vec top = vset(-INFINITY), sum = vzero(), entries = vzero();
        for (ptrdiff_t c = 0, at = v * LANES; c < columns; c++, at += QP_BLOCK) {
            vec size = vabs(vload(values + at));
            size = vif_positive(size, vadd(vrough_log2(size), vset(shift[column[c]])), vset(-INFINITY));
            vstore(work + at, size);
            top = vmax(size, top);
        }
        floor[v] = vsub(top, vset(clipped)), noise[v] = vsub(top, vset(ignored));
        for (ptrdiff_t at = v * LANES; at < columns * QP_BLOCK; at += QP_BLOCK) {
            vec size = vload(work + at), counts = vsub(size, noise[v]);
            sum = vadd(sum, vif_positive(counts, vmax(size, floor[v]), vzero()));
            entries = vadd(entries, vif_positive(counts, vset(1), vzero()));
        }
        mean[v] = vdiv(sum, entries), noise[v] = vif_positive(vsub(entries, vset(1)), noise[v], vset(INFINITY));
    }
    for (ptrdiff_t c = 0; c < columns; c++) {
        vec lead = vzero(), entries = vzero();
        for (int v = 0; v < PER_BLOCK; v++) {
            vec size = vload(work + c * QP_BLOCK + v * LANES), counts = vsub(size, noise[v]);
            lead = vadd(lead, vif_positive(counts, vsub(vmax(size, floor[v]), mean[v]), vzero()));
            entries = vadd(entries, vif_positive(counts, vset(1), vzero()));
        }
        total[column[c]] += vsum(lead), count[column[c]] += vsum(entries);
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
