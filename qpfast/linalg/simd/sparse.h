/* Products with compressed rows, and substitution through the dense blocks of a sparse factor. */

enum { LONG_ROW = 16 }; /* from here on, gathering x into vectors pays */

INLINE vec gathered(const double *x, const int *column) {
    double entries[LANES];
    for (int lane = 0; lane < LANES; lane++) entries[lane] = x[column[lane]];
    return vgather(entries);
}

INLINE void multiply_compressed(double *out, double *magnitude, const double *base, const Compressed *matrix,
                                const double *x, int count) {
    const int *column = matrix->column;
    const double *values = matrix->values;
    for (int i = 0; i < count; i++) {
        int at = matrix->begin[i], end = matrix->end[i];
        double sum = base ? base[i] : 0, size = fabs(sum);
        if (end - at >= LONG_ROW) {
            vec sums = vzero(), sizes = vzero();
            for (; at + LANES <= end; at += LANES) {
                vec products = vmul(vload(values + at), gathered(x, column + at));
                sums = vadd(sums, products), sizes = vadd(sizes, vabs(products));
            }
            sum += vsum(sums), size += vsum(sizes);
        }
        for (; at < end; at++) {
            double product = values[at] * x[column[at]];
            sum += product, size += fabs(product);
        }
        out[i] = sum;
        if (magnitude) magnitude[i] = size;
    }
}

static void compressed_product(double *out, double *magnitude, const double *base, const Compressed *matrix,
                               const double *x, int count) {
    if (magnitude) multiply_compressed(out, magnitude, base, matrix, x, count);
    else multiply_compressed(out, NULL, base, matrix, x, count);
}

INLINE void add_exactly(double *high, double *low, double term) {
    double sum = *high + term, absorbed = sum - *high;
    *low += (*high - (sum - absorbed)) + (term - absorbed);
    *high = sum;
}

static void compressed_precise(double *high, double *low, double *magnitude, const Compressed *matrix,
                               const double *x, int count) {
    const int *column = matrix->column;
    const double *values = matrix->values;
    for (int i = 0; i < count; i++) {
        int at = matrix->begin[i], end = matrix->end[i];
        double sum = high[i], rest = low[i], size = magnitude[i];
        if (end - at >= 2 * LONG_ROW) {
            vec sums = vzero(), rests = vzero(), sizes = vzero();
            double parts[LANES];
            for (; at + LANES <= end; at += LANES)
                sizes = vadd(sizes, vabs(accumulate(&sums, &rests, vload(values + at), gathered(x, column + at))));
            rest += vsum(rests), size += vsum(sizes);
            vstore(parts, sums);
            for (int lane = 0; lane < LANES; lane++) add_exactly(&sum, &rest, parts[lane]);
        }
        for (; at < end; at++) {
            double product = values[at] * x[column[at]];
            ROUND_NUMBER(product);
            rest += fma(values[at], x[column[at]], -product), size += fabs(product);
            add_exactly(&sum, &rest, product);
        }
        high[i] = sum, low[i] = rest, magnitude[i] = size;
    }
}

/* Both go through a block four columns at a time. A last panel with fewer repeats its last column. */
enum { PANEL = 4 };

INLINE int take_panel(const double **column, const double *block, int first, int count, int length) {
    int end = first + PANEL < count ? first + PANEL : count;
    for (int c = 0; c < PANEL; c++) column[c] = block + (ptrdiff_t)(first + c < end ? first + c : end - 1) * length;
    return end;
}

static void block_forward(double *x, const int *rows, int height, const double *block, const double *reciprocal,
                          int count, int length, double *work) {
    double *own = x + rows[0];
    for (int i = count / LANES * LANES; i < length; i += LANES) vstore(work + i, vzero());
    for (int i = 0; i < count; i++) work[i] = own[i];
    for (int first = 0; first < count; first += PANEL) {
        const double *column[PANEL];
        double solved[PANEL] = {0};
        int end = take_panel(column, block, first, count, length);
        for (int c = 0; c < PANEL; c++)
            if (first + c < end) {
                double sum = work[first + c];
                for (int k = 0; k < c; k++) sum -= column[k][first + c] * solved[k];
                own[first + c] = solved[c] = sum * reciprocal[first + c];
            }
        for (int i = end / LANES * LANES; i < height; i += LANES) {
            vec sum = vmul(vset(solved[0]), vload(column[0] + i));
            for (int c = 1; c < PANEL; c++) sum = vfma(vset(solved[c]), vload(column[c] + i), sum);
            vstore(work + i, vsub(vload(work + i), sum));
        }
    }
    for (int i = count; i < height; i++) x[rows[i]] += work[i];
}

static void block_backward(double *x, const int *rows, int height, const double *block, const double *reciprocal,
                           int count, int length, double *work) {
    double *own = x + rows[0];
    for (int i = 0; i < length; i += LANES) vstore(work + i, vzero());
    for (int i = count; i < height; i++) work[i] = x[rows[i]];
    for (int first = (count - 1) / PANEL * PANEL; first >= 0; first -= PANEL) {
        const double *column[PANEL];
        vec parts[PANEL] = {vzero(), vzero(), vzero(), vzero()};
        double sums[PANEL];
        int end = take_panel(column, block, first, count, length);
        for (int i = (height - 1) / LANES * LANES; i >= end / LANES * LANES; i -= LANES) /* the newest come last */
            for (int c = 0; c < PANEL; c++) parts[c] = vfma(vload(column[c] + i), vload(work + i), parts[c]);
        vsum4(sums, NULL, 1, parts[0], parts[1], parts[2], parts[3]);
        for (int c = PANEL - 1; c >= 0; c--)
            if (first + c < end) {
                double solved = own[first + c] - reciprocal[first + c] * sums[c];
                for (int k = 0; k < c; k++) sums[k] += column[k][first + c] * solved;
                own[first + c] = work[first + c] = solved;
            }
    }
}
