/* Products with a small matrix whose zeros are known beforehand. */

enum { TILE_SUMS = LANES == QP_BLOCK ? 24 : 12, WIDEST_TILE = 6 }; /* in vectors */

typedef struct {
    ptrdiff_t C_stride, B_stride, depth;
    const Tiles *tiles;
    int add;
} TileProduct;

/* Each READ_AGAIN keeps the compiler from forming all addresses beforehand, in more registers than there are. */
INLINE void multiply_columns(double *C, const double *A, const int *column, const double *B, TileProduct product,
                             int rows, int vectors) {
    vec sum[QP_TILE_ROWS][WIDEST_TILE], held[WIDEST_TILE];
    double *row = C;
    if (product.add)
        UNROLLED for (int r = 0; r < rows; r++, row += product.C_stride) {
            READ_AGAIN(row);
            UNROLLED for (int v = 0; v < vectors; v++) sum[r][v] = vload(row + v * LANES);
        }
    else
        UNROLLED for (int r = 0; r < rows; r++)
            UNROLLED for (int v = 0; v < vectors; v++) sum[r][v] = vzero();
    const ptrdiff_t row_step = product.tiles->row_step, depth_step = product.tiles->depth_step;
    for (ptrdiff_t d; (d = *column) < product.depth; column++) {
        const double *a = A + d * depth_step, *b = B + d * product.B_stride;
        READ_AGAIN(a);
        READ_AGAIN(b);
        if (rows <= vectors) { /* the registers hold the shorter of the two factors */
            UNROLLED for (int r = 0; r < rows; r++) held[r] = vset(a[r * row_step]);
            UNROLLED for (int v = 0; v < vectors; v++) {
                vec entries = vload(b + v * LANES);
                if (rows > 1) KEEP_IN_REGISTER(entries);
                UNROLLED for (int r = 0; r < rows; r++) sum[r][v] = vfma(held[r], entries, sum[r][v]);
            }
        } else {
            UNROLLED for (int v = 0; v < vectors; v++) held[v] = vload(b + v * LANES);
            UNROLLED for (int r = 0; r < rows; r++)
                UNROLLED for (int v = 0; v < vectors; v++) sum[r][v] = vfma(vset(a[r * row_step]), held[v], sum[r][v]);
        }
    }
    UNROLLED for (int r = 0; r < rows; r++, C += product.C_stride) {
        READ_AGAIN(C);
        UNROLLED for (int v = 0; v < vectors; v++) vstore(C + v * LANES, sum[r][v]);
    }
}

/* Return the next tile, and move C and A on to it. */
INLINE const int *multiply_one_tile(double **C, const double **A, const int *tile, const double *B,
                                    TileProduct product, int rows, int vectors) {
    const int first = rows * vectors <= TILE_SUMS ? vectors : vectors / 2;
    if (!product.add || tile[2] < product.depth) {
        multiply_columns(*C, *A, tile + 2, B, product, rows, first);
        if (first < vectors)
            multiply_columns(*C + first * LANES, *A, tile + 2, B + first * LANES, product, rows, vectors - first);
    }
    *C += rows * product.C_stride, *A += rows * product.tiles->row_step;
    return tile + tile[1];
}

INLINE void multiply_strip(double *C, const double *A, const double *B, TileProduct product, int rows, int vectors) {
    const double *end = C + rows * product.C_stride;
    for (const int *tile = product.tiles->list; C < end;) {
        if (tile[0] == 1) tile = multiply_one_tile(&C, &A, tile, B, product, 1, vectors);
        else if (tile[0] == 2) tile = multiply_one_tile(&C, &A, tile, B, product, 2, vectors);
        else if (tile[0] == 3) tile = multiply_one_tile(&C, &A, tile, B, product, 3, vectors);
        else tile = multiply_one_tile(&C, &A, tile, B, product, QP_TILE_ROWS, vectors);
    }
}

/* One function for each width, as for combine. */
#define TILES_OF_WIDTH(vectors)                                                                                  \
    static void tiles_##vectors(double *C, ptrdiff_t C_stride, const double *A, const Tiles *tiles,              \
                                const double *B, ptrdiff_t B_stride, int rows, int depth, int count, int add) {  \
        multiply_strip(C, A, B, (TileProduct){C_stride, B_stride, depth, tiles, add}, rows, vectors);            \
        (void)count;                                                                                             \
    }
TILES_OF_WIDTH(1) TILES_OF_WIDTH(2) TILES_OF_WIDTH(3) TILES_OF_WIDTH(4) TILES_OF_WIDTH(5) TILES_OF_WIDTH(6)

static void (*const tiles_of_width[])(double *, ptrdiff_t, const double *, const Tiles *, const double *, ptrdiff_t,
                                      int, int, int, int) = {tiles_1, tiles_2, tiles_3, tiles_4, tiles_5, tiles_6};

OUT_OF_LINE void multiply_strips(double *C, ptrdiff_t C_stride, const double *A, const Tiles *tiles, const double *B,
                                 ptrdiff_t B_stride, int rows, int depth, int count, int add) {
    enum { WIDTH = WIDEST_TILE * LANES };
    for (int i = 0; i < count; i += WIDTH)
        tiles_of_width[((count - i < WIDTH ? count - i : WIDTH) - 1) / LANES](C + i, C_stride, A, tiles, B + i,
                                                                            B_stride, rows, depth, 0, add);
}

static void multiply_tiles(double *C, ptrdiff_t C_stride, const double *A, const Tiles *tiles, const double *B,
                           ptrdiff_t B_stride, int rows, int depth, int count, int add) {
    unsigned width = (unsigned)(count - 1) / LANES;
    (width < WIDEST_TILE ? tiles_of_width[width] : multiply_strips)(C, C_stride, A, tiles, B, B_stride, rows, depth,
                                                                  count, add);
}

static void add_magnitudes(double *out, const double *matrix, ptrdiff_t stride, int count, int length) {
    if (count % 2) EACH_VECTOR(i, length) vstore(out + i, vadd(vload(out + i), vabs(vload(matrix + i))));
    for (int r = count % 2; r < count; r += 2) {
        const double *row = matrix + r * stride, *next = row + stride;
        EACH_VECTOR(i, length) vstore(out + i, vadd(vload(out + i), vadd(vabs(vload(row + i)), vabs(vload(next + i)))));
    }
}
