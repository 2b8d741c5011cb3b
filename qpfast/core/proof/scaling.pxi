"""Units for the variables and rows in which the problem is well scaled.

The value of constraint j is scale[j] times its scaled value. Scales are powers of two, so scaling is exact.
Variables are balanced by geometric means, which undo any rescaling by the caller; rows then get unit length.
"""

from libc.math cimport floor, ldexp, sqrt

from qpfast.core.linalg.compiled cimport kernel
from qpfast.core.linalg.vectors cimport clamp, set_zero

cdef enum:
    PASSES = 8          # converging fully would let scales drift exponentially along a chain of rows


cdef inline double power_of_two(double exponent) noexcept nogil:
    return ldexp(1, <int>floor(clamp(exponent, -SCALE_BITS, SCALE_BITS) + 0.5))


cdef void choose_scales(Problem problem, double* scale, double* scratch) noexcept nogil:
    """scratch holds three times the padded number of variables."""
    cdef int i, j, _, n = problem.n
    cdef double* total = scratch
    cdef double* count = scratch + problem.width
    set_zero(scale, problem.width)  # holds logarithms until the end
    for _ in range(PASSES):
        set_zero(scratch, 2 * problem.width)
        for i in range(problem.width, problem.width + problem.m):
            kernel.tally_logs(
                total, count, count + problem.width, problem.row(i), scale, CLIPPED_BITS, IGNORED_BITS, problem.width
            )
        tally_hessian(problem, scale, total, count)
        for j in range(n):
            scale[j] -= total[j] / count[j] if count[j] else 0
    for j in range(problem.width):
        scale[j] = power_of_two(scale[j])
    scale_rows(problem, scale)


cdef void scale_rows(Problem problem, double* scale) noexcept nogil:
    """Complete the variables' scales with those that give each row about unit length."""
    cdef int i, j, n = problem.n
    cdef double entry, largest, squares
    for i in range(problem.width, problem.size):
        largest, squares = kernel.largest_product(problem.row(i), scale, problem.width), 0
        if not largest > 0:
            scale[i] = 1
            continue
        for j in range(n):
            entry = problem.row(i)[j] * scale[j] / largest
            squares += entry * entry
        scale[i] = power_of_two(rough_log2(largest * sqrt(squares)))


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


cdef void scale_matrices(Problem scaled, Problem problem, const double* scale) noexcept nogil:
    cdef int i, j
    cdef double factor
    for i in range(problem.n):
        for j in range(problem.n):
            scaled.H[i * problem.stride + j] = problem.H[i * problem.stride + j] * scale[i] * scale[j]
    for i in range(problem.width, problem.width + problem.m):
        factor = 1 / scale[i]
        for j in range(problem.n):
            scaled.row(i)[j] = problem.row(i)[j] * scale[j] * factor
    scaled.index_hessian()
    scaled.index_rows()


cdef void scale_vectors(Problem scaled, Problem problem, const double* scale, const double* reciprocal) noexcept nogil:
    cdef int j
    for j in range(problem.n):
        scaled.g[j] = problem.g[j] * scale[j]
    for j in range(problem.size):
        scaled.lower[j] = min(problem.lower[j], problem.upper[j]) * reciprocal[j]
        scaled.upper[j] = problem.upper[j] * reciprocal[j]
