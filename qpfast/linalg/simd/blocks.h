/* Matrix-matrix work, in blocks of QP_BLOCK rows. A tick with a new Hessian runs these, so they use no threads. */

enum { TILE_VECTORS = 3, TILE_ROWS = LANES == QP_BLOCK ? 8 : 4 }; /* what fits the registers */

INLINE void multiply_tile(double *C, const double *A, ptrdiff_t row_step, ptrdiff_t depth_step, const double *B,
                          ptrdiff_t stride, int depth, double sign, int rows, int vectors) {
    vec sum[QP_BLOCK][TILE_VECTORS];
    UNROLLED for (int r = 0; r < rows; r++)
        UNROLLED for (int v = 0; v < vectors; v++) sum[r][v] = vzero();
    for (int d = 0; d < depth; d++, A += depth_step, B += stride)
        UNROLLED for (int r = 0; r < rows; r++)
            UNROLLED for (int v = 0; v < vectors; v++)
                sum[r][v] = vfma(vset(A[r * row_step]), vload(B + v * LANES), sum[r][v]);
    UNROLLED for (int r = 0; r < rows; r++)
        UNROLLED for (int v = 0; v < vectors; v++) {
            double *target = C + r * stride + v * LANES;
            vstore(target, vfma(vset(sign), sum[r][v], vload(target)));
        }
}

#define TILE_OF(name, rows, vectors)                                                                          \
    OUT_OF_LINE void name(double *C, const double *A, ptrdiff_t row_step, ptrdiff_t depth_step, const double *B, \
                          ptrdiff_t stride, int depth, double sign) {                                         \
        multiply_tile(C, A, row_step, depth_step, B, stride, depth, sign, rows, vectors);                     \
    }
TILE_OF(multiply_wide_tile, TILE_ROWS, TILE_VECTORS)
TILE_OF(multiply_narrow_tile, QP_BLOCK, 1)

static void multiply_block(double *C, const double *A, ptrdiff_t row_step, ptrdiff_t depth_step, const double *B,
                           ptrdiff_t stride, int depth, int length, double sign) {
    int i = 0;
    for (; i + TILE_VECTORS * LANES <= length; i += TILE_VECTORS * LANES)
        for (int r = 0; r < QP_BLOCK; r += TILE_ROWS)
            multiply_wide_tile(C + r * stride + i, A + r * row_step, row_step, depth_step, B + i, stride, depth, sign);
    for (; i < length; i += LANES) multiply_narrow_tile(C + i, A, row_step, depth_step, B + i, stride, depth, sign);
}

INLINE unsigned long long bits_of(const double *entry) {
    unsigned long long bits;
    memcpy(&bits, entry, sizeof bits);
    return bits;
}

enum { FEW_VECTORS = LANES == QP_BLOCK ? 4 : 3 }; /* per row, for four rows to fit the registers */

typedef struct {
    ptrdiff_t C_stride, row_step, depth_step, B_stride;
    int depth, add;
} Product;

INLINE void multiply_few(double *C, const double *A, const double *B, const Product *product, int rows, int vectors) {
    const ptrdiff_t C_stride = product->C_stride, row_step = product->row_step;
    const ptrdiff_t depth_step = product->depth_step, B_stride = product->B_stride;
    vec sum[4][FEW_VECTORS];
    UNROLLED for (int r = 0; r < rows; r++)
        UNROLLED for (int v = 0; v < vectors; v++) sum[r][v] = vzero();
    for (int d = product->depth; d > 0; d--, A += depth_step, B += B_stride) {
        unsigned long long any = 0;
        vec entries[FEW_VECTORS];
        UNROLLED for (int r = 0; r < rows; r++) any |= bits_of(A + r * row_step);
        if (vectors > 1 && any << 1 == 0) continue;
        READ_AGAIN(A);
        UNROLLED for (int v = 0; v < vectors; v++) entries[v] = vload(B + v * LANES);
        UNROLLED for (int r = 0; r < rows; r++)
            UNROLLED for (int v = 0; v < vectors; v++) sum[r][v] = vfma(vset(A[r * row_step]), entries[v], sum[r][v]);
    }
    if (product->add)
        UNROLLED for (int r = 0; r < rows; r++)
            UNROLLED for (int v = 0; v < vectors; v++) sum[r][v] = vadd(sum[r][v], vload(C + r * C_stride + v * LANES));
    UNROLLED for (int r = 0; r < rows; r++)
        UNROLLED for (int v = 0; v < vectors; v++) vstore(C + r * C_stride + v * LANES, sum[r][v]);
}

/* One function for each shape, as for combine. */
#define FEW(rows, vectors)                                                                                   \
    static void few_##rows##_##vectors(double *C, const double *A, const double *B, const Product *product) { \
        if (vectors <= FEW_VECTORS) multiply_few(C, A, B, product, rows, vectors);                           \
    }
#define EACH_WIDTH(rows) FEW(rows, 1) FEW(rows, 2) FEW(rows, 3) FEW(rows, 4)
EACH_WIDTH(1) EACH_WIDTH(2) EACH_WIDTH(3) EACH_WIDTH(4)

static void (*const few[4][4])(double *, const double *, const double *, const Product *) = {
    {few_1_1, few_1_2, few_1_3, few_1_4},
    {few_2_1, few_2_2, few_2_3, few_2_4},
    {few_3_1, few_3_2, few_3_3, few_3_4},
    {few_4_1, few_4_2, few_4_3, few_4_4},
};

static void multiply_rows(double *C, ptrdiff_t C_stride, const double *A, ptrdiff_t row_step, ptrdiff_t depth_step,
                          const double *B, ptrdiff_t B_stride, int rows, int depth, int length, int add) {
    const Product product = {C_stride, row_step, depth_step, B_stride, depth, add};
    for (unsigned left = length / LANES, vectors; left; left -= vectors, C += vectors * LANES, B += vectors * LANES) {
        vectors = left <= FEW_VECTORS ? left : FEW_VECTORS - (left == FEW_VECTORS + 1);
        for (int r = 0; r < rows; r += 4)
            few[rows - r < 4 ? rows - r - 1 : 3][vectors - 1](C + r * C_stride, A + r * row_step, B, &product);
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

static int symmetrize(double *matrix, ptrdiff_t stride, const double *root, int length) {
    mask close = ALL_LANES;
    for (ptrdiff_t i = 0; i < length; i += LANES)
        for (ptrdiff_t j = 0; j <= i; j += LANES) {
            vec tile[LANES];
            UNROLLED for (int r = 0; r < LANES; r++) tile[r] = vload(matrix + (j + r) * stride + i);
            vtranspose(tile);
            UNROLLED for (int r = 0; r < LANES; r++) {
                vec own = vload(matrix + (i + r) * stride + j), gap = vabs(vsub(own, tile[r]));
                close = vand_at_most(close, gap, vmul(vset(root[i + r]), vload(root + j)));
                /* In this form the mean does not depend on the order of the two, and is exact if they are equal. */
                vstore(matrix + (i + r) * stride + j, tile[r] = vfma(vset(-0.5), gap, vmax(own, tile[r])));
            }
            vtranspose(tile);
            UNROLLED for (int r = 0; r < LANES; r++) vstore(matrix + (j + r) * stride + i, tile[r]);
        }
    return is_full(close);
}

/* rows = corner^-T rows, for one diagonal block of a factor. */
OUT_OF_LINE void divide_block(double *rows, const double *corner, ptrdiff_t stride, const double *reciprocal,
                              int length) {
    for (int i = 0; i < length; i += LANES) {
        vec part[QP_BLOCK];
        UNROLLED for (int r = 0; r < QP_BLOCK; r++) {
            vec known = vzero();
            UNROLLED for (int above = 0; above < QP_BLOCK; above++)
                if (above < r) known = vfma(vset(corner[above * stride + r]), part[above], known);
            part[r] = vmul(vsub(vload(rows + r * stride + i), known), vset(reciprocal[r]));
            vstore(rows + r * stride + i, part[r]);
        }
    }
}

/* Factor one diagonal block, in scalars. Lower `least` to its least pivot beside the original diagonal. */
OUT_OF_LINE int factor_corner(double *corner, ptrdiff_t stride, double *reciprocal, const double *diagonal,
                              double *least) {
    double U[QP_BLOCK][QP_BLOCK], divided[QP_BLOCK][QP_BLOCK];
    UNROLLED for (int r = 0; r < QP_BLOCK; r++) {
        double row[QP_BLOCK];
        UNROLLED for (int c = 0; c < QP_BLOCK; c++) {
            row[c] = c < r ? 0 : corner[r * stride + c];
            UNROLLED for (int above = 0; above < QP_BLOCK; above++)
                if (above < r && r <= c) row[c] -= divided[above][r] * U[above][c];
        }
        if (!(row[r] > 0)) return 0;
        if (row[r] < *least * diagonal[r]) *least = row[r] / diagonal[r];
        double inverse = 1 / row[r], scale = reciprocal[r] = 1 / sqrt(row[r]);
        UNROLLED for (int c = 0; c < QP_BLOCK; c++) U[r][c] = row[c], divided[r][c] = row[c] * inverse;
        UNROLLED for (int c = 0; c < QP_BLOCK; c++) corner[r * stride + c] = c < r ? 0 : row[c] * scale;
    }
    return 1;
}

static double cholesky(double *U, ptrdiff_t stride, double *reciprocal, int length) {
    double least = 1;
    for (int block = 0; block < length; block += QP_BLOCK) {
        double *corner = U + block * stride + block, diagonal[QP_BLOCK];
        for (int r = 0; r < QP_BLOCK; r++) diagonal[r] = corner[r * stride + r];
        if (block) multiply_block(corner, U + block, 1, stride, U + block, stride, block, length - block, -1);
        if (!factor_corner(corner, stride, reciprocal + block, diagonal, &least)) return 0;
        divide_block(corner + QP_BLOCK, corner, stride, reciprocal + block, length - block - QP_BLOCK);
    }
    return least;
}

static void invert(double *inverse, double *U, ptrdiff_t stride, const double *reciprocal, int length) {
    enum { WIDTH = TILE_VECTORS * QP_BLOCK };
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
