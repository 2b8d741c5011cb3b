/* Matrix-matrix work, in blocks of QP_BLOCK rows. A tick with a new Hessian runs these, so they use no threads. */

INLINE void multiply_tile(double *C, const double *A, ptrdiff_t row_step, ptrdiff_t depth_step, const double *B,
                          ptrdiff_t stride, int depth, double sign, int vectors) {
    vec sum[QP_BLOCK][TILE];
    for (int r = 0; r < QP_BLOCK; r++)
        for (int v = 0; v < vectors; v++) sum[r][v] = vzero();
    for (int d = 0; d < depth; d++, A += depth_step, B += stride)
        for (int r = 0; r < QP_BLOCK; r++)
            for (int v = 0; v < vectors; v++) sum[r][v] = vfma(vset(A[r * row_step]), vload(B + v * LANES), sum[r][v]);
    for (int r = 0; r < QP_BLOCK; r++)
        for (int v = 0; v < vectors; v++) {
            double *target = C + r * stride + v * LANES;
            vstore(target, vfma(vset(sign), sum[r][v], vload(target)));
        }
}

static inline void multiply_block(double *C, const double *A, ptrdiff_t row_step, ptrdiff_t depth_step,
                                  const double *B, ptrdiff_t stride, int depth, int length, double sign) {
    int i = 0;
    for (; i + TILE * LANES <= length; i += TILE * LANES)
        multiply_tile(C + i, A, row_step, depth_step, B + i, stride, depth, sign, TILE);
    for (; i < length; i += LANES) multiply_tile(C + i, A, row_step, depth_step, B + i, stride, depth, sign, 1);
}

INLINE unsigned long long bits_of(const double *entry) {
    unsigned long long bits;
    memcpy(&bits, entry, sizeof bits);
    return bits;
}

/* Up to `height` rows, which is two or four. Missing ones repeat the last, and are not stored. */
INLINE void multiply_few(double *C, ptrdiff_t C_stride, const double *A, ptrdiff_t row_step, ptrdiff_t depth_step,
                          const double *B, ptrdiff_t B_stride, int rows, int depth, int add, int height,
                          int vectors) {
    vec sum[4][4];
    ptrdiff_t at[4];
    for (int r = 0; r < height; r++) {
        at[r] = (r < rows ? r : rows - 1) * row_step;
        for (int v = 0; v < vectors; v++) sum[r][v] = add && r < rows ? vload(C + r * C_stride + v * LANES) : vzero();
    }
    for (int d = 0; d < depth; d++, A += depth_step, B += B_stride) {
        unsigned long long any = 0;
        for (int r = 0; r < height; r++) any |= bits_of(A + at[r]);
        if (vectors > 1 && any << 1 == 0) continue;
        for (int v = 0; v < vectors; v++) {
            vec entries = vload(B + v * LANES);
            for (int r = 0; r < height; r++) sum[r][v] = vfma(vset(A[at[r]]), entries, sum[r][v]);
        }
    }
    for (int r = 0; r < height; r++)
        if (r < rows)
            for (int v = 0; v < vectors; v++) vstore(C + r * C_stride + v * LANES, sum[r][v]);
}

static void multiply_rows(double *C, ptrdiff_t C_stride, const double *A, ptrdiff_t row_step, ptrdiff_t depth_step,
                          const double *B, ptrdiff_t B_stride, int rows, int depth, int length, int add) {
    enum { WIDEST = LANES == QP_BLOCK ? 4 : 2 };
#define FEW_ROWS(height, vectors) \
    multiply_few(C + i, C_stride, A, row_step, depth_step, B + i, B_stride, rows, depth, add, height, vectors)
    for (; rows > 0; rows -= 4, C += 4 * C_stride, A += 4 * row_step)
        for (int i = 0; i < length; i += WIDEST * LANES) {
            int left = WIDEST == 2 ? 2 : (length - i) / LANES;
            if (left >= WIDEST && rows <= 2) FEW_ROWS(2, WIDEST);
            else if (left >= WIDEST) FEW_ROWS(4, WIDEST);
            else if (left == 3) FEW_ROWS(4, 3);
            else if (left == 2) FEW_ROWS(4, 2);
            else FEW_ROWS(4, 1);
        }
}

static void mirror(double *matrix, ptrdiff_t stride, int length, double factor) {
    for (int i = 0; i < length; i += LANES) {
        for (int j = 0; j < i; j += LANES) {
            vec tile[LANES];
            for (int r = 0; r < LANES; r++) {
                double *entries = matrix + (i + r) * stride + j;
                vstore(entries, tile[r] = vmul(vset(factor), vload(entries)));
            }
            vtranspose(tile);
            for (int r = 0; r < LANES; r++) vstore(matrix + (j + r) * stride + i, tile[r]);
        }
        for (int r = i; r < i + LANES; r++)
            for (int c = i; c <= r; c++) {
                double entry = factor * matrix[r * stride + c];
                matrix[c * stride + r] = matrix[r * stride + c] = entry;
            }
    }
}

/* rows = corner^-T rows, for one diagonal block of a factor. */
static void divide_block(double *rows, const double *corner, ptrdiff_t stride, const double *reciprocal, int length) {
    for (int i = 0; i < length; i += LANES) {
        vec part[QP_BLOCK];
        for (int r = 0; r < QP_BLOCK; r++) {
            vec known = vzero();
            for (int above = 0; above < r; above++) known = vfma(vset(corner[above * stride + r]), part[above], known);
            part[r] = vmul(vsub(vload(rows + r * stride + i), known), vset(reciprocal[r]));
            vstore(rows + r * stride + i, part[r]);
        }
    }
}

static double cholesky(double *U, ptrdiff_t stride, double *reciprocal, int length) {
    double least = 1;
    for (int block = 0; block < length; block += QP_BLOCK) {
        double *corner = U + block * stride + block, diagonal[QP_BLOCK];
        for (int r = 0; r < QP_BLOCK; r++) diagonal[r] = corner[r * stride + r];
        multiply_block(corner, U + block, 1, stride, U + block, stride, block, length - block, -1);
        for (int r = 0; r < QP_BLOCK; r++) {
            double *row = corner + r * stride, pivot = row[r];
            if (!(pivot > 0)) return 0;
            if (pivot < least * diagonal[r]) least = pivot / diagonal[r];
            for (int below = r + 1; below < QP_BLOCK; below++)
                add_scaled(corner + below * stride, corner + below * stride, -row[below] / pivot, row, QP_BLOCK);
            double scale = reciprocal[block + r] = 1 / sqrt(pivot);
            for (int c = 0; c < QP_BLOCK; c++) row[c] = c < r ? 0 : row[c] * scale;
        }
        divide_block(corner + QP_BLOCK, corner, stride, reciprocal + block, length - block - QP_BLOCK);
    }
    return least;
}

static void invert(double *inverse, double *U, ptrdiff_t stride, const double *reciprocal, int length) {
    enum { WIDTH = TILE * QP_BLOCK };
    double *L = inverse; /* U^-T, which is lower triangular */
    for (int block = 0; block < length; block += QP_BLOCK) {
        double *rows = L + block * stride;
        memset(rows, 0, QP_BLOCK * stride * sizeof(double));
        for (int r = 0; r < QP_BLOCK; r++) rows[r * stride + block + r] = 1;
        for (int c = 0; c < block; c += WIDTH)
            multiply_block(rows + c, U + c * stride + block, 1, stride, L + c * stride + c, stride, block - c,
                           block - c < WIDTH ? block - c : WIDTH, -1);
        divide_block(rows, U + block * stride + block, stride, reciprocal + block, block + QP_BLOCK);
    }
    for (int block = 0; block < length; block += QP_BLOCK) { /* the lower half of L'L */
        const double *rows = L + block * stride;
        memset(U + block * stride, 0, QP_BLOCK * stride * sizeof(double));
        multiply_block(U + block * stride, rows + block, 1, stride, rows, stride, length - block, block + QP_BLOCK, 1);
    }
    for (int r = 0; r < length; r++) memcpy(inverse + r * stride, U + r * stride, PADDED(r + 1) * sizeof(double));
    mirror(inverse, stride, length, 1);
}
