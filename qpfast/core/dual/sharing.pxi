"""Share the conflicts of redundant equalities among all of them, where no row's own tolerance covers its conflict.

With a row y of Y for each dependence and its conflict in c, the sides must move by some d with Y d = c and |d| ≤ t.
Lawson's algorithm finds the least max |d| / t by weighted least squares, d = W Y'(Y W Y')⁻¹ c, and gives a row that
moves much less weight next time. Each pass also bounds that least value from below, so few are needed for a verdict.
"""

cdef int LAWSON_PASSES = 40


cdef bint share_conflicts(Equalities equalities, const double* x, const signed char* state, double* moves) noexcept nogil:
    """`moves` holds t for each row, and is given d. Return whether there is one."""
    cdef int i, count = 0, most = padded(equalities.count), width = equalities.problem.width
    cdef int height = equalities.problem.size - width
    cdef double* Y = <double*>calloc(<size_t>most * (height + most + 3) + 3 * height, sizeof(double))
    if Y == NULL:
        return False
    cdef double* conflicts = Y + <Py_ssize_t>most * height
    for i in range(equalities.count):
        if state[equalities.constraint(i)] == INACTIVE and equalities.is_one(equalities.constraint(i)):
            conflicts[count] = equalities.conflict(equalities.constraint(i), x)
            copy(Y + <Py_ssize_t>count * height, equalities.dependence + width, height)
            count += not isnan(conflicts[count])
    cdef bint is_shared = least_largest(moves, Y, conflicts, count, height, conflicts + most)
    free(Y)
    return is_shared


cdef bint least_largest(double* moves, const double* Y, const double* c, int count, int height, double* work) noexcept nogil:
    cdef int i, r, _, length = padded(count)
    cdef double* allowed = work
    cdef double* weights = allowed + height
    cdef double* y = weights + height
    cdef double* factors = y + height
    cdef double* reciprocal = factors + length
    cdef double* gram = reciprocal + length
    cdef double largest, covered
    for i in range(height):
        allowed[i], weights[i] = moves[i], moves[i] * moves[i]
    for _ in range(LAWSON_PASSES):
        set_zero(gram, <Py_ssize_t>length * length)
        for r in range(length):
            gram[r * (length + 1)], factors[r] = 1, c[r] if r < count else 0
        for r in range(count):
            copy(y, Y + <Py_ssize_t>r * height, height)
            multiply_entries(y, weights, height)
            kernel.dots(gram + r * (length + 1), Y + <Py_ssize_t>r * height, height, NULL, y, count - r, height)
        if not kernel.cholesky(gram, length, reciprocal, length) > 0:
            break
        kernel.solve_upper_transposed(gram, length, reciprocal, factors, length)
        kernel.solve_upper(gram, length, reciprocal, factors, length)
        kernel.combine(y, NULL, Y, height, NULL, factors, count, height)
        largest = covered = 0
        for i in range(height):
            moves[i], covered = weights[i] * y[i], covered + fabs(y[i]) * allowed[i]
            largest = max(largest, fabs(moves[i]) / allowed[i]) if allowed[i] else largest
        if largest <= 1 or not kernel.dot(y, moves, height) <= covered:
            return largest <= 1
        for i in range(height):
            weights[i] /= max(fabs(moves[i]) / (largest * allowed[i]), SPARE_SHARE) if allowed[i] else 1
    return False
