# Dense work on the small matrices of one stage.

from libc.math cimport copysign, sqrt

from qpfast.base.thresholds cimport ROUNDING
from qpfast.linalg.compiled cimport BLOCK, kernel


cdef inline void multiply(
    double* C, const double* A, const double* B, int stride, int rows, int depth, bint add
) noexcept nogil:
    """C = A B or C += A B, where all three have rows of the same padded length."""
    kernel.multiply_rows(C, stride, A, stride, 1, B, stride, rows, depth, stride, add)


cdef inline void multiply_transposed(
    double* C, const double* A, const double* B, int stride, int rows, int depth, bint add
) noexcept nogil:
    kernel.multiply_rows(C, stride, A, 1, stride, B, stride, rows, depth, stride, add)


cdef inline void copy_block(
    double* target, Py_ssize_t stride, const double* source, Py_ssize_t source_stride, int rows, int columns,
    double factor,
) noexcept nogil:
    """The columns go four at a time and then one by one, since most rows are too short for a loop of their own."""
    cdef int i, j, fours = columns & -4
    cdef double a, b, c, d
    cdef const double* given
    cdef double* entries
    for i in range(rows if fours else 0):
        for j in range(0, fours, 4):
            given, entries = source + i * source_stride + j, target + i * stride + j
            a, b, c, d = factor * given[0], factor * given[1], factor * given[2], factor * given[3]
            entries[0], entries[1], entries[2], entries[3] = a, b, c, d
    for j in range(fours, columns):
        for i in range(rows):
            target[i * stride + j] = factor * source[i * source_stride + j]


cdef inline int semidefinite_root(double* root, double* left, int n, double* sizes) noexcept nogil:
    """Write rows with root'root = left, by pivoted Cholesky, and return their number. `left` keeps the remainder."""
    cdef int i, j, rank, best
    cdef double share, factor
    for j in range(n):
        sizes[j] = left[j * (n + 1)]
    for rank in range(n):
        best, share = -1, ROUNDING
        for j in range(n):
            if sizes[j] > 0 and left[j * (n + 1)] > share * sizes[j]:
                best, share = j, left[j * (n + 1)] / sizes[j]
        if best < 0:
            return rank
        copy_block(root + rank * n, n, left + best * n, n, 1, n, 1 / sqrt(left[best * (n + 1)]))
        for i in range(n):
            factor = root[rank * n + i]
            if factor != 0:
                for j in range(n):
                    left[i * n + j] -= factor * root[rank * n + j]
        for j in range(n):
            left[j * n + best] = left[best * n + j] = 0
    return n


cdef inline void absorb_rows(double* R, double* rows, int count, int size, int stride, double* work) noexcept nogil:
    """Make the triangle R that of a QR factorization of itself and the rows, by reflections. The rows are destroyed."""
    cdef int i, r, first
    cdef double squares, norm, head
    cdef double* top
    cdef double* v = work + stride
    for i in range(size):
        squares, first = 0, i & -BLOCK
        for r in range(count):
            v[r], rows[r * stride + i] = rows[r * stride + i], 0
            squares += v[r] * v[r]
        if squares == 0:
            continue
        top = R + <Py_ssize_t>i * stride
        norm = copysign(sqrt(top[i] * top[i] + squares), top[i])
        head, top[i] = top[i] + norm, 0
        for r in range(count):
            v[r] /= head
        kernel.combine(work, top + first, rows + first, stride, NULL, v, count, stride - first)
        kernel.add_scaled(top + first, top + first, -head / norm, work, stride - first)
        for r in range(count):
            v[r] *= -head / norm
        kernel.multiply_rows(rows + first, stride, v, 1, 1, work, stride, count, 1, stride - first, True)
        top[i] = -norm
