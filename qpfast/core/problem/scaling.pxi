"""Scales for the variables and rows in which the problem is well scaled.

The value of constraint j is scale[j] times its scaled value. Scales are powers of two, so scaling is exact.
Variables are balanced by geometric means, which undo any rescaling by the caller; rows then get unit length.
"""

# The tiny entries of a sampled model draw the means down, so that with each pass the scales would drift further apart
# along a chain of rows. So the coarse passes leave some imbalance, and only the fine ones remove it.
cdef enum:
    COARSE_PASSES = 6
    FINE_PASSES = 2
    COARSE_BITS = 3


cdef inline double power_of_two(double exponent) noexcept nogil:
    return 1 if isnan(exponent) else ldexp(1, <int>floor(clamp(exponent, -SCALE_BITS, SCALE_BITS) + 0.5))


cdef void choose_scales(Problem problem, double* scale, double* scratch) noexcept nogil:
    """scratch holds SCALING_VECTORS times the padded number of variables."""
    cdef int j, k, n = problem.n
    cdef double imbalance, left
    cdef double* total = scratch
    cdef double* count = scratch + problem.width
    set_zero(scale, problem.width)  # holds logarithms until the end
    for k in range(COARSE_PASSES + FINE_PASSES):
        left = COARSE_BITS * (k < COARSE_PASSES)
        set_zero(scratch, 2 * problem.width)
        tally_rows(problem, scale, total, count)
        tally_hessian(problem, scale, total, count)
        for j in range(n):
            imbalance = total[j] / count[j] if count[j] else 0
            scale[j] -= imbalance - clamp(imbalance, -left, left)
    for j in range(problem.width):
        scale[j] = power_of_two(scale[j])
    scale_rows(problem, scale)


cdef void tally_rows(Problem problem, const double* logs, double* total, double* count) noexcept nogil:
    """Add up, per variable, how far the logarithms of its entries are above the means of their rows."""
    cdef int i
    if problem.sparse is not None:
        for i in range(problem.m):
            tally_sparse_row(&problem.sparse.rows, i, logs, total, count)
        return
    for i in range(problem.panel_count):
        kernel.tally_logs(total, count, count + problem.width, &problem.panels, i, logs, CLIPPED_BITS, IGNORED_BITS)


cdef void tally_sparse_row(
    const Compressed* rows, int i, const double* logs, double* total, double* count
) noexcept nogil:
    cdef int at, used = 0, begin = rows.begin[i], end = rows.end[i]
    cdef double size, top = -INFINITY, mean = 0
    for at in range(begin, end):
        top = max(top, log_size(rows, at, logs))
    for at in range(begin, end):
        size = log_size(rows, at, logs)
        if size > top - IGNORED_BITS:
            mean, used = mean + max(size, top - CLIPPED_BITS), used + 1
    if used < 2:
        return
    mean /= used
    for at in range(begin, end):
        size = log_size(rows, at, logs)
        if size > top - IGNORED_BITS:
            total[rows.column[at]] += max(size, top - CLIPPED_BITS) - mean
            count[rows.column[at]] += 1


cdef inline double log_size(const Compressed* rows, int at, const double* logs) noexcept nogil:
    return rough_log2(rows.values[at]) + logs[rows.column[at]] if rows.values[at] != 0 else -INFINITY


cdef void scale_rows(Problem problem, double* scale) noexcept nogil:
    """Complete the variables' scales with those that give each row about unit length."""
    cdef int j, at
    cdef double largest, squares
    cdef const Compressed* rows
    if problem.sparse is None:
        scale_panels(problem, scale)
        return
    rows = &problem.sparse.whole
    for j in range(problem.width, problem.size):
        largest = squares = 0
        for at in range(rows.begin[j], rows.end[j]):
            largest = max(largest, fabs(rows.values[at] * scale[rows.column[at]]))
        for at in range(rows.begin[j], rows.end[j]):
            squares += (rows.values[at] * scale[rows.column[at]] / largest) ** 2
        scale[j] = power_of_two(rough_log2(largest * sqrt(squares))) if largest > 0 else 1


cdef void scale_panels(Problem problem, double* scale) noexcept nogil:
    cdef int panel, r
    cdef Py_ssize_t at
    cdef double entry
    cdef double[8] largest, squares
    cdef const Panels* rows = &problem.panels
    for panel in range(problem.panel_count):
        for r in range(BLOCK):
            largest[r] = squares[r] = 0
        for at in range(rows.start[panel], rows.start[panel + 1]):
            for r in range(BLOCK):
                largest[r] = max(largest[r], fabs(rows.values[at * BLOCK + r] * scale[rows.column[at]]))
        for at in range(rows.start[panel], rows.start[panel + 1]):
            for r in range(BLOCK):
                entry = rows.values[at * BLOCK + r] * scale[rows.column[at]] / largest[r]
                squares[r] += entry * entry
        for r in range(BLOCK):
            entry = largest[r] * sqrt(squares[r])
            scale[problem.width + panel * BLOCK + r] = power_of_two(rough_log2(entry)) if entry > 0 else 1


cdef void tally_hessian(Problem problem, const double* logs, double* total, double* count) noexcept nogil:
    """Treat the roots of the diagonal as one more row, with as much say as all the others together."""
    cdef int j
    cdef double weights = 0, mean = 0, weight
    for j in range(problem.n):
        if problem.diagonal[j] > 0:
            weight = max(count[j], 1.0)
            mean += weight * (0.5 * rough_log2(problem.diagonal[j]) + logs[j])
            weights += weight
    for j in range(problem.n):
        if problem.diagonal[j] > 0:
            weight = max(count[j], 1.0)
            total[j] += weight * (0.5 * rough_log2(problem.diagonal[j]) + logs[j] - mean / weights)
            count[j] += weight


cdef inline void scale_row(
    double* out, const double* row, double before, const double* scale, double after, Py_ssize_t count
) noexcept nogil:
    """The order of the factors decides what overflows."""
    cdef Py_ssize_t j
    for j in range(count):
        out[j] = row[j] * before * scale[j] * after


cdef void scale_matrices(Problem scaled, Problem problem, const double* scale) noexcept nogil:
    cdef int i
    for i in range(problem.n):
        scale_row(scaled.H + i * problem.stride, problem.H + i * problem.stride, scale[i], scale, 1, problem.n)
    for i in range(problem.width, problem.width + problem.m):
        scale_row(scaled.row(i), problem.row(i), 1, scale, 1 / scale[i], problem.n)
    scaled.index_hessian()
    scaled.index_rows()


cdef void scale_vectors(Problem scaled, Problem problem, const double* scale, const double* reciprocal) noexcept nogil:
    cdef int j
    for j in range(problem.n):
        scaled.g[j] = problem.g[j] * scale[j]
    for j in range(problem.size):
        scaled.lower[j] = min(problem.lower[j], problem.upper[j]) * reciprocal[j]
        scaled.upper[j] = problem.upper[j] * reciprocal[j]
