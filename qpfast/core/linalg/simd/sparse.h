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

static void block_forward(double *x, const int *rows, int height, const double *block, const double *reciprocal,
                          int count, int length, double *work) {
    double *own = x + rows[0];
    for (int c = 0; c < count; c++) {
        double sum = own[c];
        for (int k = 0; k < c; k++) sum -= block[(ptrdiff_t)k * length + c] * own[k];
        own[c] = sum * reciprocal[c];
    }
    for (int i = count / LANES * LANES; i < height; i += LANES) {
        vec even = vzero(), odd = vzero();
        const double *entries = block + i;
        int c = 0;
        for (; c + 1 < count; c += 2, entries += 2 * (ptrdiff_t)length)
            even = vfma(vset(own[c]), vload(entries), even), odd = vfma(vset(own[c + 1]), vload(entries + length), odd);
        if (c < count) even = vfma(vset(own[c]), vload(entries), even);
        vstore(work + i, vadd(even, odd));
    }
    for (int i = count; i < height; i++) x[rows[i]] -= work[i];
}

static void block_backward(double *x, const int *rows, int height, const double *block, const double *reciprocal,
                           int count, int length, double *work) {
    int first = count / LANES * LANES;
    double *own = x + rows[0];
    for (int i = first; i < count; i++) work[i] = 0;
    for (int i = count; i < height; i++) work[i] = x[rows[i]];
    for (int i = height; i < length; i++) work[i] = 0;
    for (int c = count - 1; c >= 0; c--) {
        const double *entries = block + (ptrdiff_t)c * length;
        vec sums = vzero();
        if (reciprocal[c] == 0) continue;
        for (int i = first; i < height; i += LANES) sums = vfma(vload(entries + i), vload(work + i), sums);
        double sum = vsum(sums);
        for (int k = count - 1; k > c; k--) sum += entries[k] * own[k];
        own[c] -= reciprocal[c] * sum;
    }
}
