/* The whole-operation kernels, as one table per instruction set.
 *
 * Matrices are row-major. A `length` is a multiple of QP_BLOCK, and buffers are padded with zeros to match,
 * so no kernel has a remainder loop. A `count` is any number. A NULL `index` means rows 0, 1, 2, ...
 */
#ifndef QPFAST_KERNELS_H
#define QPFAST_KERNELS_H

#include <stddef.h>

#define QP_BLOCK 8
#define QP_TILE_ROWS 4

#if defined(__x86_64__) || defined(_M_X64)
#define QP_X86 1
#endif

/* A matrix in panels of QP_BLOCK rows, each holding only its nonzero columns. */
typedef struct {
    ptrdiff_t *start; /* first entry of each panel, and one past the last */
    int *column;      /* per entry */
    double *values;   /* QP_BLOCK per entry */
} Panels;

/* Rows that hold only their nonzeros. Row i has the entries from begin[i] to before end[i]. */
typedef struct {
    int *begin, *end, *column;
    double *values;
} Compressed;

/* The nonzero columns of a matrix whose entry (r, d) is at r * row_step + d * depth_step, for a few rows at a time.
 * The list holds for each tile its rows, at most QP_TILE_ROWS; its own length; its columns, rising; and INT_MAX. */
typedef struct {
    int *list;
    ptrdiff_t row_step, depth_step;
} Tiles;

typedef struct {
    double largest; /* without weights; NaN if a value is not finite */
    int any_bound;
} Violations;

typedef struct {
    double residual;  /* largest entry of Hx + g + A'y + z; NaN if one is not finite */
    double curvature; /* x'Hx */
    double diagonal;  /* the part of x'Hx that the diagonal of H gives */
    double linear;    /* g'x */
} Stationarity;

/* A residual may be  rounding * terms + min(tol * terms + least * stiffness, most * stiffness) + negligible. */
typedef struct {
    double rounding, tol, least, most, negligible;
} Allowance;

typedef struct {
    const char *name;

    double (*dot)(const double *a, const double *b, int length);
    /* Largest magnitude; NaN if an entry is not finite. */
    double (*largest)(const double *a, int length);
    /* out = a + factor * b */
    void (*add_scaled)(double *out, const double *a, double factor, const double *b, int length);
    /* (a, b) = (c a + s b, c b - s a) */
    void (*rotate)(double *a, double *b, double c, double s, int length);
    /* Largest distance of a value from its interval; NaN if a value is not finite. */
    double (*violation)(const double *value, const double *lower, const double *upper, int length);
    /* Write to score the weighted violations of the first `width` constraints, which are the bounds, and of the listed
     * panels after them. Return the index of the largest, or -1 if all are zero. */
    int (*price)(Violations *violations, double *score, const double *value, const double *lower, const double *upper,
                 const double *weight, int width, const int *panels, int count);
    /* The first index from `first` on whose violation exceeds share * |value| + floor, or else length. */
    int (*next_violated)(const double *value, const double *lower, const double *upper, double share, double floor,
                         int first, int length);
    /* Form the residual, and per entry a lower bound on the magnitudes of its terms. */
    void (*stationarity)(Stationarity *sizes, double *residual, double *terms, const double *x, const double *Hx,
                         const double *diagonal, const double *g, const double *Ay, const double *z, int length);
    int (*all_allowed)(const Allowance *allowance, const double *residual, const double *terms,
                       const double *stiffness, int length);
    /* The sum of each multiplier times the side that it presses on; NaN if a value is off that by more than a share. */
    double (*press_on_sides)(const double *multiplier, const double *value, const double *lower, const double *upper,
                             double share, int length);
    /* Copy x over old, and return the distance between them. */
    double (*move_to)(double *old, const double *x, int length);
    /* Whether every entry is a number of at most this magnitude. */
    int (*all_within)(const double *a, double limit, int length);
    /* (lower, upper) = (low, high) - offset */
    void (*move_sides)(double *lower, double *upper, const double *low, const double *high, const double *offset,
                       int length);
    /* Largest |a[i] b[i]|. */
    double (*largest_product)(const double *a, const double *b, int length);

    /* These two work in twice the precision, and also sum the magnitudes of the products. */
    /* Return a . x + constant. */
    double (*precise_dot)(double *magnitude, const double *a, const double *x, double constant, int length);
    /* high + low += factor * row */
    void (*precise_add_scaled)(double *high, double *low, double *magnitude, double factor, const double *row,
                               int length);

    /* These three read callers' arrays, which have no padding. */
    int (*all_finite)(const double *a, ptrdiff_t count);
    /* Whether lower <= upper, lower < infinite and upper > -infinite everywhere. */
    int (*sides_ordered)(const double *lower, const double *upper, double infinite, int count);
    /* Copy, turning magnitudes of `infinite` or more into infinities. */
    void (*copy_sides)(double *out, const double *sides, double infinite, int count);

    /* out = base + sum of coefficient[i] * row index[i]. base may be out, or NULL for zero. */
    void (*combine)(double *out, const double *base, const double *matrix, ptrdiff_t stride, const int *index,
                    const double *coefficient, int count, int length);
    /* out[i] = row index[i] . x */
    void (*dots)(double *out, const double *matrix, ptrdiff_t stride, const int *index, const double *x,
                 int count, int length);
    /* out = matrix x, from the upper half. Rows of block b are zero from column reach[b] on, if reach is given. */
    void (*symmetric_product)(double *out, const double *matrix, ptrdiff_t stride, const int *reach,
                              const double *x, int count);
    /* out = matrix x, on the listed panels only. */
    void (*panel_product)(double *out, const Panels *matrix, const int *index, const double *x, int count);
    /* Store the nonzero columns of QP_BLOCK rows as a panel, and the rows' squared norms. Return the columns' number.
     * One more column may be written after them. */
    int (*pack_panel)(double *values, int *column, double *squares, const double *rows, ptrdiff_t stride, int length);
    /* out[r] = the sum of weight[column] * entry squared, for each row of the first `count` panels. */
    void (*panel_squares)(double *out, const Panels *matrix, const double *weight, int count);
    /* For each row of a panel, take shift + log2 |row|, roughly. Leave out what is `ignored` below the largest, and
     * raise the rest to at most `clipped` below it. If two or more are left, add 1 to their columns' count and their
     * lead over their mean to total. `work` is as large as the panel. */
    void (*tally_logs)(double *total, double *count, double *work, const Panels *matrix, int panel, const double *shift,
                       double clipped, double ignored);
    /* out += matrix' y */
    void (*panel_transposed_product)(double *out, const Panels *matrix, const double *y, int count);
    /* Add `moved` to each panel's drift. List the panels where some value +- drift * norm is not between its sides. */
    int (*uncertain_panels)(int *listed, double *drift, double moved, const double *value, const double *norm,
                            const double *lower, const double *upper, int count);

    /* Upper triangles, zero elsewhere, with the reciprocals of the diagonal beside them. x is overwritten. */
    void (*solve_upper)(const double *U, ptrdiff_t stride, const double *reciprocal, double *x, int count);
    void (*solve_upper_transposed)(const double *U, ptrdiff_t stride, const double *reciprocal, double *x, int count);
    /* Move the columns after `position` one to the left. Each row needs a block of zeros after its `count` entries. */
    void (*delete_column)(double *U, ptrdiff_t stride, int position, int count);
    /* Rotate rows (i, i + 1) for i = first..count - 1 to clear the subdiagonal of count + 1 rows. */
    void (*clear_subdiagonal)(double *U, ptrdiff_t stride, double *reciprocal, double *cosine, double *sine,
                              int first, int count);

    /* C (QP_BLOCK rows) += sign * A B, where A[r, d] is at A[r * row_step + d * depth_step]. */
    void (*multiply_block)(double *C, const double *A, ptrdiff_t row_step, ptrdiff_t depth_step, const double *B,
                           ptrdiff_t stride, int depth, int length, double sign);
    /* C = A B, or C += A B, for any number of rows. It skips zero columns of A, which is indexed as above. */
    void (*multiply_rows)(double *C, ptrdiff_t C_stride, const double *A, ptrdiff_t row_step, ptrdiff_t depth_step,
                          const double *B, ptrdiff_t B_stride, int rows, int depth, int length, int add);
    /* The same for the columns of A before `depth` that its tiles list. `rows` is rounded up to whole tiles, and the
     * `count` columns of B and C to whole vectors. */
    void (*multiply_tiles)(double *C, ptrdiff_t C_stride, const double *A, const Tiles *tiles, const double *B,
                           ptrdiff_t B_stride, int rows, int depth, int count, int add);
    /* out += |row| for each row. */
    void (*add_magnitudes)(double *out, const double *matrix, ptrdiff_t stride, int count, int length);
    /* Make a square symmetric from `factor` times its lower half. */
    void (*mirror)(double *matrix, ptrdiff_t stride, int length, double factor);
    /* Replace a square by the mean of its halves. Return whether they were finite and differed by at most
     * root[i] * root[j]. */
    int (*symmetrize)(double *matrix, ptrdiff_t stride, const double *root, int length);
    /* Factor the upper half in place as U'U. Return the least squared pivot over its diagonal entry, 0 on failure. */
    double (*cholesky)(double *U, ptrdiff_t stride, double *reciprocal, int length);
    /* inverse = (U'U)^-1. U is destroyed. */
    void (*invert)(double *inverse, double *U, ptrdiff_t stride, const double *reciprocal, int length);

    /* out = base + matrix x, and magnitude = |base| + |matrix||x|. base and magnitude may be NULL. */
    void (*compressed_product)(double *out, double *magnitude, const double *base, const Compressed *matrix,
                               const double *x, int count);
    /* high + low += matrix x in twice the precision, and magnitude += |matrix||x|. */
    void (*compressed_precise)(double *high, double *low, double *magnitude, const Compressed *matrix,
                               const double *x, int count);

    /* The dense blocks of a sparse L D L': `count` columns of L D, each `length` long and zero down to its diagonal.
     * `reciprocal` holds those of D. Entry i of a block belongs to x[rows[i]], for i below `height`. */
    /* Go forward through the block, leaving its own entries of x divided by D. `work` is `length` long. */
    void (*block_forward)(double *x, const int *rows, int height, const double *block, const double *reciprocal,
                          int count, int length, double *work);
    void (*block_backward)(double *x, const int *rows, int height, const double *block, const double *reciprocal,
                           int count, int length, double *work);

    int tile_width; /* the columns for which multiply_tiles does best, in whole blocks */
} Kernels;

/* The tables that this processor can run, slowest first; NULL past the last. */
const Kernels *qp_supported_kernels(int position);

#endif
