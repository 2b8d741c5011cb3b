/* Triangular solves and updates. Each diagonal block is solved in scalars and the rest runs along rows. */

/* Whole vectors are stored, padding included: a vector load of separately stored scalars would stall. */
INLINE void store_block(double *x, const double *part) {
    UNROLLED for (int i = 0; i < QP_BLOCK; i += LANES) vstore(x + i, vgather(part + i));
}

/* In both, the neighbouring entry is updated from the undivided value, which halves the chain of latencies. */
INLINE void back_substitute(const double *U, ptrdiff_t stride, const double *reciprocal, double *x, int count) {
    double part[QP_BLOCK];
    UNROLLED for (int r = 0; r < QP_BLOCK; r++) part[r] = r < count ? x[r] : 0;
    UNROLLED for (int r = QP_BLOCK - 1; r >= 0; r--) {
        if (r >= count) continue;
        if (r > 0) part[r - 1] -= U[(r - 1) * stride + r] * reciprocal[r] * part[r];
        part[r] *= reciprocal[r];
        UNROLLED for (int above = 0; above < QP_BLOCK; above++)
            if (above < r - 1) part[above] -= U[above * stride + r] * part[r];
    }
    store_block(x, part);
}

INLINE void forward_substitute(const double *U, ptrdiff_t stride, const double *reciprocal, double *x, int count) {
    double part[QP_BLOCK];
    UNROLLED for (int r = 0; r < QP_BLOCK; r++) part[r] = r < count ? x[r] : 0;
    UNROLLED for (int r = 0; r < QP_BLOCK; r++) {
        if (r >= count) continue;
        if (r + 1 < count) part[r + 1] -= U[r * stride + r + 1] * reciprocal[r] * part[r];
        part[r] *= reciprocal[r];
        UNROLLED for (int below = 0; below < QP_BLOCK; below++)
            if (r + 2 <= below && below < count) part[below] -= U[r * stride + below] * part[r];
    }
    store_block(x, part);
}

/* A constant count lets the compiler keep a substitution in registers. Inlined, it would prepare for all eight. */
#define WITH_CONSTANT_COUNT(name, substitute)                                                                  \
    OUT_OF_LINE void name(const double *U, ptrdiff_t stride, const double *reciprocal, double *x, int count) { \
        switch (count) {                                                                                       \
        case 1: substitute(U, stride, reciprocal, x, 1); break;                                                \
        case 2: substitute(U, stride, reciprocal, x, 2); break;                                                \
        case 3: substitute(U, stride, reciprocal, x, 3); break;                                                \
        case 4: substitute(U, stride, reciprocal, x, 4); break;                                                \
        case 5: substitute(U, stride, reciprocal, x, 5); break;                                                \
        case 6: substitute(U, stride, reciprocal, x, 6); break;                                                \
        case 7: substitute(U, stride, reciprocal, x, 7); break;                                                \
        default: substitute(U, stride, reciprocal, x, QP_BLOCK);                                               \
        }                                                                                                      \
    }
WITH_CONSTANT_COUNT(solve_corner, back_substitute)
WITH_CONSTANT_COUNT(solve_corner_transposed, forward_substitute)

/* The block of x that starts here, less its rows times the `length` entries after it. */
OUT_OF_LINE void take_later_entries(const double *rows, ptrdiff_t stride, double *x, int length) {
    vec sum[QP_BLOCK];
    UNROLLED for (int r = 0; r < QP_BLOCK; r++) sum[r] = vzero();
    for (ptrdiff_t i = length + QP_BLOCK - LANES; i >= QP_BLOCK; i -= LANES) { /* the newest entries last */
        vec part = vload(x + i);
        UNROLLED for (int r = 0; r < QP_BLOCK; r++) sum[r] = vfma(part, vload(rows + r * stride + i), sum[r]);
    }
    vsum4(x + 4, x + 4, -1, sum[4], sum[5], sum[6], sum[7]);
    vsum4(x, x, -1, sum[0], sum[1], sum[2], sum[3]);
}

/* The `length` entries after a block of x, less that block times its rows. */
OUT_OF_LINE void give_to_later_entries(const double *rows, ptrdiff_t stride, double *x, int length) {
    vec solved[QP_BLOCK];
    UNROLLED for (int r = 0; r < QP_BLOCK; r++) solved[r] = vset(x[r]);
    for (ptrdiff_t i = QP_BLOCK; i < length + QP_BLOCK; i += LANES) {
        vec even = vmul(solved[0], vload(rows + i)), odd = vmul(solved[1], vload(rows + stride + i));
        UNROLLED for (int r = 2; r < QP_BLOCK; r += 2) {
            even = vfma(solved[r], vload(rows + r * stride + i), even);
            odd = vfma(solved[r + 1], vload(rows + (r + 1) * stride + i), odd);
        }
        vstore(x + i, vsub(vsub(vload(x + i), even), odd));
    }
}

static void solve_upper(const double *U, ptrdiff_t stride, const double *reciprocal, double *x, int count) {
    int last = PADDED(count) - QP_BLOCK;
    for (ptrdiff_t block = last; block >= 0; block -= QP_BLOCK) {
        if (block < last) take_later_entries(U + block * (stride + 1), stride, x + block, last - block);
        solve_corner(U + block * (stride + 1), stride, reciprocal + block, x + block, count - block);
    }
}

static void solve_upper_transposed(const double *U, ptrdiff_t stride, const double *reciprocal, double *x, int count) {
    int last = PADDED(count) - QP_BLOCK;
    for (ptrdiff_t block = 0; block <= last; block += QP_BLOCK) {
        solve_corner_transposed(U + block * (stride + 1), stride, reciprocal + block, x + block, count - block);
        if (block < last) give_to_later_entries(U + block * (stride + 1), stride, x + block, last - block);
    }
}

/* The next pivot is formed in scalars, so that it need not wait for the rows to be stored and read again. */
static void clear_subdiagonal(double *U, ptrdiff_t stride, double *reciprocal, double *cosine, double *sine,
                              int first, int count) {
    static const double zeros_then_ones[2 * QP_BLOCK] = {0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1};
    int length = PADDED(count);
    double pivot = U[first * stride + first];
    for (ptrdiff_t i = first; i < count; i++) {
        double *row = U + i * stride, *next = row + stride;
        double below = next[i], norm = sqrt(pivot * pivot + below * below);
        double scale = norm > 0 ? 1 / norm : 0, c = norm > 0 ? pivot * scale : 1, s = below * scale;
        ptrdiff_t block = i & -QP_BLOCK;
        const double *kept = zeros_then_ones + QP_BLOCK - 1 - (i - block);
        reciprocal[i] = scale, cosine[i] = c, sine[i] = s;
        if (i + 1 < count) pivot = c * next[i + 1] - s * row[i + 1];
        UNROLLED for (int j = 0; j < QP_BLOCK; j += LANES) {
            vec upper = vload(row + block + j), lower = vload(next + block + j);
            vstore(row + block + j, vfma(vset(c), upper, vmul(vset(s), lower)));
            vstore(next + block + j, vmul(vfma(vset(c), lower, vmul(vset(-s), upper)), vload(kept + j)));
        }
        rotate(row + block + QP_BLOCK, next + block + QP_BLOCK, c, s, length - block - QP_BLOCK);
    }
}

static void delete_column(double *U, ptrdiff_t stride, int position, int count) {
    int last = count - 1;
    for (int r = 0; r < count; r++) {
        double *row = U + r * stride;
        int i = r > position ? r - 1 : position;
        for (; i < last; i += LANES) vstore(row + i, vload(row + i + 1));
        row[last] = 0;
    }
}
