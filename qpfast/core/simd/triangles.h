/* Triangular solves and updates. Each diagonal block is solved in scalars and the rest runs along rows. */

INLINE void back_substitute(const double *U, ptrdiff_t stride, const double *reciprocal, double *x, int count) {
    double part[QP_BLOCK];
    for (int r = 0; r < count; r++) part[r] = x[r];
    for (int r = count - 1; r >= 0; r--) {
        x[r] = part[r] *= reciprocal[r];
        for (int above = 0; above < r; above++) part[above] -= U[above * stride + r] * part[r];
    }
}

INLINE void forward_substitute(const double *U, ptrdiff_t stride, const double *reciprocal, double *x, int count) {
    double part[QP_BLOCK];
    for (int r = 0; r < count; r++) part[r] = x[r];
    for (int r = 0; r < count; r++) {
        x[r] = part[r] *= reciprocal[r];
        for (int below = r + 1; below < count; below++) part[below] -= U[r * stride + below] * part[r];
    }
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
    for (int i = count; i < length; i++) x[i] = 0;
    for (int block = length - QP_BLOCK; block >= 0; block -= QP_BLOCK) {
        const double *corner = U + block * stride + block;
        int next = block + QP_BLOCK;
        if (next < length) {
            double known[QP_BLOCK];
            dots(known, corner + QP_BLOCK, stride, NULL, x + next, QP_BLOCK, length - next);
            for (int r = 0; r < QP_BLOCK; r++) x[block + r] -= known[r];
        }
        WITH_CONSTANT_COUNT(back_substitute, corner, reciprocal + block, x + block, count - block)
    }
}

static void solve_upper_transposed(const double *U, ptrdiff_t stride, const double *reciprocal, double *x, int count) {
    int length = PADDED(count);
    for (int i = count; i < length; i++) x[i] = 0;
    for (int block = 0; block < length; block += QP_BLOCK) {
        const double *corner = U + block * stride + block;
        int next = block + QP_BLOCK;
        WITH_CONSTANT_COUNT(forward_substitute, corner, reciprocal + block, x + block, count - block)
        if (next < length) {
            double negated[QP_BLOCK];
            for (int r = 0; r < QP_BLOCK; r++) negated[r] = -x[block + r];
            combine(x + next, corner + QP_BLOCK, stride, NULL, negated, QP_BLOCK, length - next);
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
