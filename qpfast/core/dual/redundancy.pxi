"""What becomes of an equality that depends on the others: it is tolerated, forgiven, shared out, or a certificate.

With a row y of Y for each dependence and its conflict in c, the sides must move by some d with Y d = c and |d| ≤ t.
Lawson's algorithm finds the least max |d| / t by weighted least squares, d = W Y'(Y W Y')⁻¹ c, and gives a row that
moves much less weight next time. Each pass also bounds that least value from below, so few are needed for a verdict.
"""

cdef int LAWSON_PASSES = 40


@cython.final
cdef class Redundancy:
    cdef Problem problem
    cdef Point point
    cdef Equalities equalities
    cdef Certificate certificate
    cdef bint has_moves         # of the sides within tol, for this solve
    cdef double _conflict       # of the row last asked about, or NaN if it is not dependent

    def __cinit__(self, DualSet working not None, Certificate certificate not None):
        self.problem, self.point, self.equalities = working.problem, working.point, working.equalities
        self.certificate = certificate

    cdef bint may_stay_out(self, int j) noexcept nogil:
        """Whether a violated row conflicts with the others by no more than is tolerated, or can be forgiven alone."""
        self._conflict = self.equalities.conflict(j, self.point.value) if self.equalities.is_one(j) else NAN
        if fabs(self._conflict) <= self._tolerated(j):
            return True
        if self.certificate.forgiveness is None or self.has_moves:
            return False
        if not fabs(self._conflict) <= self.certificate.forgiveness.room(j, self._conflict):
            return False
        self.certificate.forgiveness.shift(j, self._conflict)
        return True

    cdef inline double _tolerated(self, int j) noexcept nogil:
        return TOLERATED_SHARE * self.certificate.check.total_tol(j, 1)

    cdef Proof prove(self) noexcept nogil:
        """The conflict of a row that may not."""
        if isnan(self._conflict):
            return NO_PROOF
        self.equalities.refine_dependence()
        return self.certificate.take_dependence(self.equalities.dependence, copysign(1, self._conflict))

    cdef bint share(self) noexcept nogil:
        """Move the sides of all equalities, if that ends their conflicts: for good as far as they are forgiven."""
        cdef int i, width = self.problem.width
        cdef double* moves = self.equalities.moves
        cdef bint forgives = self.certificate.forgiveness is not None
        for i in range(self.problem.size - width):
            moves[i] = self._tolerated(width + i) if self.equalities.is_one(width + i) else 0
            if forgives and moves[i]:
                moves[i] += min(
                    self.certificate.forgiveness.room(width + i, -1), self.certificate.forgiveness.room(width + i, 1)
                )
        self.has_moves = self._find_moves(moves)
        for i in range(self.problem.m if forgives and self.has_moves else 0):
            moves[i] -= self.certificate.forgiveness.shift(width + i, moves[i])
        if self.has_moves:
            self.equalities.move_sides()
        return self.has_moves

    cdef bint _find_moves(self, double* moves) noexcept nogil:
        cdef int i, j, count = 0, most = padded(self.equalities.count), height = self.problem.size - self.problem.width
        cdef double* Y = <double*>libc.stdlib.calloc(<size_t>most * (height + most + 3) + 3 * height, sizeof(double))
        if Y == NULL:
            return False
        cdef double* conflicts = Y + <Py_ssize_t>most * height
        for i in range(self.equalities.count):
            j = self.equalities.constraint(i)
            if self.point.state[j] == INACTIVE and self.equalities.is_one(j):
                conflicts[count] = self.equalities.conflict(j, self.point.value)
                copy(Y + <Py_ssize_t>count * height, self.equalities.dependence + self.problem.width, height)
                count += not isnan(conflicts[count])
        cdef bint is_found = least_largest(moves, Y, conflicts, count, height, conflicts + most)
        libc.stdlib.free(Y)
        return is_found


cdef bint least_largest(
    double* moves, const double* Y, const double* c, int count, int height, double* work
) noexcept nogil:
    """`moves` holds t, and is given d. Return whether that is within t."""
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
