"""Certificates that a problem has no solution. Each entry must cancel to the rounding of its own terms.

    infeasible:  A'y + z = 0, and the sum of each multiplier times the side that it presses on is negative
    unbounded:   H d = 0, g'd < 0, no hard side lies ahead of d, and some point is feasible
"""


cdef double side_margin(Problem problem, const double* multiplier) noexcept nogil:
    cdef int j
    cdef double margin = 0
    for j in range(problem.size):
        if multiplier[j] != 0:
            margin -= multiplier[j] * problem.side(j, multiplier[j])
    return margin


cdef bint normalize(double* vector, int length) noexcept nogil:
    cdef double largest = kernel.largest(vector, length)
    cdef int j
    if not largest > 0:
        return False
    for j in range(length):
        vector[j] = vector[j] / largest if fabs(vector[j]) > NEGLIGIBLE * largest else 0  # products would underflow
    return True


@cython.final
cdef class Certificate:
    def __cinit__(self, Check check not None):
        problem, arena = check.problem, check.problem.arena
        self.problem, self.check = problem, check
        self.farkas, self.ray = arena.doubles(problem.capacity), arena.doubles(problem.width)
        self.residual, self._low = arena.doubles(problem.width), arena.doubles(problem.width)
        self._terms = arena.doubles(problem.width)

    cdef Proof judge_farkas(self) noexcept nogil:
        """Complete the row multipliers in `farkas` with the best bound multipliers, and judge the pair."""
        return self._judge(False)

    cdef Proof judge_dependent_rows(self) noexcept nogil:
        """The same, where a small conflict of equalities may leave noise in the place of zeros."""
        return self._judge(True)

    cdef Proof _judge(self, bint allows_noise) noexcept nogil:
        cdef int j, width = self.problem.width
        cdef double term, margin = 0, terms = 0, total_tol = 0
        cdef double* farkas = self.farkas
        for j in range(width, self.problem.size):
            if self.problem.is_soft(j) or not isfinite(self.problem.side(j, farkas[j])):
                farkas[j] = 0
        set_zero(farkas, width)
        if self.problem.has_definitions():
            self._cancel_defined_variables()
        if not normalize(farkas, self.problem.size):
            return NO_PROOF
        self.form_row_sum(farkas)
        cdef int unexcused = 0 if allows_noise and self._is_noise() else self.problem.n
        for j in range(unexcused):
            if not fabs(self.residual[j]) <= ROUNDING * self._terms[j]:
                if not isfinite(self.problem.side(j, -self.residual[j])):
                    return NO_PROOF
                farkas[j], self.residual[j] = -self.residual[j], 0
        for j in range(self.problem.size):
            if farkas[j] != 0:
                term = farkas[j] * self.problem.side(j, farkas[j])
                margin -= term
                terms += fabs(term) if j >= width else fabs(term / farkas[j]) * self._terms[j]
                if j >= width:
                    total_tol += fabs(farkas[j]) * self.check.total_tol(j, farkas[j])
        if not margin > ROUNDING * terms:
            return NO_PROOF
        return PROVEN if margin > total_tol + self.check.rounding * terms else WITHIN_TOLERANCE

    cdef bint _is_noise(self) noexcept nogil:
        """Whether A'y is the rounding of its largest term, in the caller's units and in those that H gives.

        A point that used it to end the conflict would be absurdly far, and its own rounding as large as the conflict.
        """
        cdef int j, width = self.problem.width
        cdef double error = 0, terms = 0, sides = 0
        for j in range(self.problem.n):
            if self.problem.stiffness[j] > 0:
                error = max(error, fabs(self.residual[j]) / self.problem.stiffness[j])
                terms = max(terms, self._terms[j] / self.problem.stiffness[j])
        for j in range(width, self.problem.size):
            if self.farkas[j] != 0:
                if not self.problem.is_equality(j):
                    return False
                sides += fabs(self.farkas[j]) * max(fabs(self.problem.upper[j]), self.problem.row_norm[j - width])
        return (
            error <= ROUNDING * terms and side_margin(self.problem, self.farkas) <= BLURRED * sides
            and kernel.largest(self.residual, width) <= ROUNDING * kernel.largest(self._terms, width)
        )

    cdef Proof take_dependence(self, const double* y, double sign) noexcept nogil:
        """Judge rows of a dense problem with one dependence, whose sum may cancel only beside its largest term."""
        cdef int _
        copy(self.farkas, y, self.problem.size)
        scale_by(self.farkas, sign, self.problem.size)
        for _ in range(SHARPENING_PASSES):
            self.form_row_sum(self.farkas)
            if not sharpen(self.farkas, self.problem, self.residual, self._terms):
                break
        cdef Proof proof = self.judge_farkas()
        if proof != NO_PROOF:
            return proof
        copy(self.farkas, y, self.problem.size)  # noise has misled the sharpening
        scale_by(self.farkas, sign, self.problem.size)
        return self.judge_dependent_rows()

    cdef double conflict(self) noexcept nogil:
        """Return how far some row must move, at least, to make the Farkas vector void."""
        cdef int j
        cdef double rows = 0
        for j in range(self.problem.width, self.problem.size):
            rows += fabs(self.farkas[j])
        return side_margin(self.problem, self.farkas) / rows

    cdef void _cancel_defined_variables(self) noexcept nogil:
        """The multipliers of the rows that define them follow from the others, from the last back."""
        cdef int j, last, first = self.problem.first_definition, end = self.problem.width + self.problem.m
        cdef const Compressed* matrix = self.problem.kkt_matrix()
        cdef Compressed column
        for j in reversed(range(first, end)):
            last, self.farkas[j], self.residual[0], self._low[0] = matrix.end[j] - 1, 0, 0, 0
            column = from_row(&self.problem.sparse.normals, matrix.column[last])
            kernel.compressed_precise(self.residual, self._low, self._terms, &column, self.farkas, 1)
            self.farkas[j] = -(self.residual[0] + self._low[0]) / matrix.values[last]

    cdef bint judge_ray(self) noexcept nogil:
        """Judge the direction in `ray`: no hard side ahead, no curvature, and a falling objective."""
        cdef int j
        cdef double rate, magnitude, penalty = 0
        self.has_ray = False
        for j in range(self.problem.n):
            if isfinite(self.problem.side(j, self.ray[j])):
                self.ray[j] = 0
        if not normalize(self.ray, self.problem.width):
            return False
        for j in range(self.problem.width, self.problem.width + self.problem.m):
            rate = self.problem.precise_value(&magnitude, j, self.ray, 0)
            if isfinite(self.problem.side(j, rate)) and not fabs(rate) <= ROUNDING * magnitude:
                if not (self.problem.is_soft(j) and self.problem.quadratic[j] == 0):
                    return False
                penalty += self.problem.linear[j] * fabs(rate)
        self.has_ray = self._falls_for_ever(penalty)
        return self.has_ray

    cdef bint _falls_for_ever(self, double penalty) noexcept nogil:
        cdef int j, width = self.problem.width
        cdef double slope_terms, unused
        cdef double slope = kernel.precise_dot(&slope_terms, self.problem.g, self.ray, penalty, width)
        cdef bint flat = True
        slope_terms += penalty
        self.form_hessian_product(self.ray)
        for j in range(self.problem.n):
            flat &= fabs(self.residual[j]) <= GATHERED * ROUNDING * self._terms[j]
        if flat:
            return slope < -0.5 * GATHERED * self.check.rounding * slope_terms  # the check accepts less
        return (
            slope < -CONCAVE_RAY_SLOPE * slope_terms
            and kernel.precise_dot(&unused, self.residual, self.ray, 0, width) <= 0
        )

    cdef void form_row_sum(self, const double* multiplier) noexcept nogil:
        """Set the residual to A'y + z."""
        cdef int j
        self._clear()
        self.problem.precise_row_normals(self.residual, self._low, self._terms, multiplier)
        for j in range(self.problem.n):
            self.residual[j] = (self.residual[j] + multiplier[j]) + self._low[j]

    cdef void form_hessian_product(self, const double* direction) noexcept nogil:
        self._clear()
        self.problem.precise_hessian_product(self.residual, self._low, self._terms, direction)
        kernel.add_scaled(self.residual, self.residual, 1, self._low, self.problem.width)

    cdef void _clear(self) noexcept nogil:
        set_zero(self.residual, self.problem.width)
        set_zero(self._low, self.problem.width)
        set_zero(self._terms, self.problem.width)
