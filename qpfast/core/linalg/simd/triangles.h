/* Triangular solves and updates. Each diagonal block is solved in scalars and the rest runs along rows. */

/* Whole vectors are stored, padding included: a vector load of separately stored scalars would stall. */
INLINE void store_block(double *x, const double *part) {
    for (int i = 0; i < QP_BLOCK; i += LANES) vstore(x + i, vgather(part + i));
}

/* In both, the neighbouring entry is updated from the undivided value, which halves the chain of latencies. */
INLINE void back_substitute(const double *U, ptrdiff_t stride, const double *reciprocal, double *x, int count) {
    double part[QP_BLOCK];
    for (int r = 0; r < QP_BLOCK; r++) part[r] = r < count ? x[r] : 0;
    for (int r = count - 1; r >= 0; r--) {
        if (r > 0) part[r - 1] -= U[(r - 1) * stride + r] * reciprocal[r] * part[r];
        part[r] *= reciprocal[r];
        for (int above = 0; above < r - 1; above++) part[above] -= U[above * stride + r] * part[r];
    }
    store_block(x, part);
}

INLINE void forward_substitute(const double *U, ptrdiff_t stride, const double *reciprocal, double *x, int count) {
    double part[QP_BLOCK];
    for (int r = 0; r < QP_BLOCK; r++) part[r] = r < count ? x[r] : 0;
    for (int r = 0; r < count; r++) {
        if (r + 1 < count) part[r + 1] -= U[r * stride + r + 1] * reciprocal[r] * part[r];
        part[r] *= reciprocal[r];
        for (int below = r + 2; below < count; below++) part[below] -= U[r * stride + below] * part[r];
    }
    store_block(x, part);
}

/* A constant count lets the compiler unroll a substitution and keep it in registers. */
#define WITH_CONSTANT_COUNT(substitute, U, reciprocal, x, count) \
    switch (count) {                                             \
    case 1: substitute(U, stride, reciprocal, x, 1); break;      \
    case 2: substitute(U, stride, reciprocal, x, 2); break;      \
    case 3: substitute(U, stride, reciprocal, x, 3); break;      \
    case 4: substitute(U, stride, reciprocal, x, 4); break;      \
    case 5: substitute(U, stride, reciprocal, x, 5); break;      \
    case 6: substitute(U, stride, reciprocal, x, 6); break;      \
    case 7: substitute(U, stride, reciprocal, x, 7); break;      \
    default: substitute(U, stride, reciprocal, x, QP_BLOCK);     \
    }

static void solve_upper(const double *U, ptrdiff_t stride, const double *reciprocal, double *x, int count) {
    int length = PADDED(count);
    for (int block = length - QP_BLOCK; block >= 0; block -= QP_BLOCK) {
        const double *corner = U + block * stride + block;
        int next = block + QP_BLOCK;
        for (int r = 0; next < length && r < QP_BLOCK; r += 4) {
            const double *row = corner + r * stride + QP_BLOCK;
            four_dots(x + block + r, x + block + r, -1, row, row + stride, row + 2 * stride, row + 3 * stride, x + next,
                      length - next);
        }
        WITH_CONSTANT_COUNT(back_substitute, corner, reciprocal + block, x + block, count - block)
    }
}

static void solve_upper_transposed(const double *U, ptrdiff_t stride, const double *reciprocal, double *x, int count) {
    int length = PADDED(count);
    for (int block = 0; block < length; block += QP_BLOCK) {
        const double *corner = U + block * stride + block;
        int next = block + QP_BLOCK;
        WITH_CONSTANT_COUNT(forward_substitute, corner, reciprocal + block, x + block, count - block)
        if (next == length) break;
        vec solved[QP_BLOCK];
        for (int r = 0; r < QP_BLOCK; r++) solved[r] = vset(x[block + r]);
        for (ptrdiff_t i = next; i < length; i += LANES) {
            vec known = vmul(solved[0], vload(U + block * stride + i));
            for (int r = 1; r < QP_BLOCK; r++) known = vfma(solved[r], vload(U + (block + r) * stride + i), known);
            vstore(x + i, vsub(vload(x + i), known));
        }
    }
}

static void clear_subdiagonal(double *U, ptrdiff_t stride, double *reciprocal, double *cosine, double *sine,
                              int first, int count) {
    int length = PADDED(count);
    for (int i = first; i < count; i++) {
        double *row = U + i * stride, *next = row + stride;
        double norm = sqrt(row[i] * row[i] + next[i] * next[i]);
        int block = i / QP_BLOCK * QP_BLOCK;
        reciprocal[i] = norm > 0 ? 1 / norm : 0;
        cosine[i] = norm > 0 ? row[i] * reciprocal[i] : 1;
        sine[i] = next[i] * reciprocal[i];
        rotate(row + block, next + block, cosine[i], sine[i], length - block);
        next[i] = 0;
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
