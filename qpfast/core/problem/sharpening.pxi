"""Make A'y cancel entry by entry, where it cancels only beside its largest terms.

The rows of a contact have entries many decades apart, and so has y. Least squares in a norm leaves all entries of y
the same absolute error, which is too much for the small ones. So each is changed by a share d of itself, for the least

    Σ over the variables j of  ((A'y)[j] + Σ_i A[i, j] y[i] d[i])² / (|A'||y|)[j]².
"""

cdef int SHARPENING_PASSES = 3


cdef bint sharpen(double* y, Problem problem, const double* residual, const double* terms) noexcept nogil:
    """`residual` is A'y, and `terms` |A'||y|. Return whether y has changed."""
    cdef int i, j, count = 0, largest = -1
    cdef double size = 0
    cdef bint cancels = True
    for j in range(problem.n):
        cancels &= fabs(residual[j]) <= 0.5 * ROUNDING * terms[j]
    for j in range(problem.width, problem.size):
        count += y[j] != 0
        if fabs(y[j]) * problem.row_norm[j - problem.width] > size:
            largest, size = j, fabs(y[j]) * problem.row_norm[j - problem.width]
    cdef Py_ssize_t stride = padded(count)
    cdef double* R = NULL if cancels else <double*>calloc((count + BLOCK + 3) * stride + BLOCK, sizeof(double))
    if R == NULL:
        return False
    cdef double* rows = R + count * stride
    cdef int* support = <int*>(rows + BLOCK * stride)
    cdef double* work = rows + (BLOCK + 1) * stride
    count = 0
    for j in range(problem.width, problem.size):
        if y[j] != 0 and j != largest:  # which stays as it is
            support[count] = j
            count += 1
    for j in range(problem.width):
        for i in range(count if terms[j] else 0):
            rows[j % BLOCK * stride + i] = y[support[i]] * problem.row(support[i])[j] / terms[j]
        rows[j % BLOCK * stride + count] = residual[j] / terms[j] if terms[j] else 0
        if (j + 1) % BLOCK == 0:
            absorb_rows(R, rows, BLOCK, count + 1, stride, work)
    set_zero(work, stride)
    for i in reversed(range(count)):
        if R[i * (stride + 1)] != 0:
            work[i] = -(R[i * stride + count] + kernel.dot(R + i * stride, work, stride)) / R[i * (stride + 1)]
        y[support[i]] *= 1 + work[i] if fabs(1 + work[i]) > SUSPECT_PIVOT else 0  # or it was all rounding
    free(R)
    return True
