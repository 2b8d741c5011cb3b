"""The test of a lexicographic optimum on the caller's data, level by level. docs/robots.md states it.

Level k is least if it has multipliers y with  A'y + z = 0,  where its own rows have their weights times their
violations, later ones have none, and earlier ones press on sides that they are at. A constraint that is pressed is at
its side in every optimum of that level. So it is *held*: for all later levels it is an equality.
"""


@cython.final
cdef class LevelCheck:
    cdef Problem problem
    cdef Priorities priorities
    cdef Certificate certificate
    cdef Check check            # it is given the objective and the errors
    cdef const double* scale    # per constraint
    cdef const double* value
    cdef double* magnitude      # per constraint: the terms of its value

    cdef char* _is_held
    cdef int* _support
    cdef double* _residual
    cdef double _size           # of x, scaled

    def __cinit__(self, Priorities priorities not None, Certificate certificate not None, Arena arena not None):
        self.problem, self.priorities = priorities.problem, priorities
        self.certificate, self.check = certificate, certificate.check
        self.magnitude, self._residual = arena.doubles(self.problem.capacity), arena.doubles(self.problem.width)
        self._is_held, self._support = <char*>arena.take(self.problem.capacity), arena.ints(self.problem.capacity)

    cdef void evaluate(self, double* value, const double* scale) noexcept nogil:
        """Bring x within its bounds, and form the rows' values."""
        cdef int j
        self.value, self.scale, self._size = value, scale, 0
        for j in range(self.problem.n):
            value[j] = clamp(value[j], self.problem.lower[j], self.problem.upper[j])
            self._size = max(self._size, fabs(value[j]) / scale[j])
        self.problem.evaluate_rows(value)
        self.problem.magnitudes(self.magnitude, value)

    cdef inline double _violation(self, int j) noexcept nogil:
        """Positive above the upper side, and negative below the lower one."""
        return self.value[j] - clamp(self.value[j], self.problem.lower[j], self.problem.upper[j])

    cdef inline double _allowed(self, int j, double sign) noexcept nogil:
        cdef double allowed = CHECK_MARGIN * (self.check.total_tol(j, sign) + self.check.rounding * self.magnitude[j])
        if self.priorities.level[j] or self.problem.is_soft(j):
            return allowed + TABLEAU_ZERO * self._size * self.scale[j]
        if self.certificate.forgiveness is None or j < self.problem.width:
            return allowed
        return allowed + self.certificate.forgiveness.room(j, sign)

    cdef inline bint is_given_up(self, int j) noexcept nogil:
        """Whether a ranked row is clearly violated."""
        cdef double violation = self._violation(j) if self.priorities.level[j] else 0
        return violation != 0 and fabs(violation) > self._allowed(j, violation)

    cdef bint is_feasible(self) noexcept nogil:
        """This begins the test."""
        cdef int i, j
        cdef double violation
        cdef bint holds = kernel.all_finite(self.value, self.problem.size)
        self.check.primal = 0
        for j in range(self.problem.size):
            self._is_held[j] = self.problem.is_equality(j) or self.is_given_up(j)
        for i in range(self.priorities.first[1], self.priorities.first[2]):
            j = self.priorities.order[i]
            violation = self._violation(j)
            if violation != 0 and not self.problem.is_soft(j):
                holds &= fabs(violation) <= self._allowed(j, violation)
                self.check.primal = max(self.check.primal, fabs(violation))
        return holds

    cdef bint is_least(self, int tier, const double* y) noexcept nogil:
        """For each tier in turn, from 1 on. NULL is no multipliers. The hard rows have some if they conflict."""
        cdef int i, j, first = self.priorities.first[tier], end = self.priorities.first[tier + 1]
        cdef double largest = 0, violation, miss
        for i in range(first, end if tier > 1 else 0):
            j = self.priorities.order[i]
            largest = max(largest, fabs(self._violation(j)) * sqrt(self.priorities.weight(j)))
        for i in range(first, end if tier > 1 else 0):
            j = self.priorities.order[i]
            violation = (y[j] if y else 0) / self.priorities.weight(j)
            miss = self._violation(j) - violation
            if miss != 0 and not fabs(miss) <= self._allowed(j, self._violation(j) or violation) + (
                LEVEL_ERROR * largest / sqrt(self.priorities.weight(j))
            ):
                return False
        if y == NULL:
            return True
        set_zero(self._residual, self.problem.width)
        return self._balances(y, first if tier > 1 else end, end, 0)

    cdef bint is_best(self, const double* y) noexcept nogil:
        """For the objective, after all tiers."""
        cdef int j, width = self.problem.width, end = self.priorities.first[self.priorities.tiers()]
        cdef double violation, terms = 0
        cdef bint holds = True
        self.problem.hessian_product(self._residual, self.value)
        self.check.objective = kernel.dot(self.problem.g, self.value, width)
        self.check.objective += 0.5 * kernel.dot(self._residual, self.value, width)
        for j in range(self.problem.n):
            violation = fabs(self.problem.diagonal[j]) * self._size * self.scale[j]
            terms = max(terms, (fabs(self._residual[j]) + fabs(self.problem.g[j]) + violation) * self.scale[j])
        for j in range(width, self.problem.size if self.problem.soft_count else 0):
            if self.problem.is_soft(j):
                violation = self._violation(j)
                self.check.objective += 0.5 * self.problem.quadratic[j] * violation * violation
                if violation != 0 or y[j] != 0:
                    holds &= fabs(violation - y[j] / self.problem.quadratic[j]) <= self._allowed(j, violation or y[j])
                    terms = max(terms, self.problem.quadratic[j] * self.magnitude[j] * self.scale[j])
        kernel.add_scaled(self._residual, self._residual, 1, self.problem.g, width)
        holds &= self._balances(y, end, end, terms)
        self.check.dual = kernel.largest(self._residual, width)
        self.check.gap = fabs(kernel.dot(self._residual, self.value, width))
        return holds and isfinite(self.check.objective)

    cdef bint _balances(self, const double* y, int earlier, int end, double terms) noexcept nogil:
        """Add A'y + z to the residual, and judge it. The constraints before `earlier` in the order are limits to it."""
        cdef int i, j, count = 0
        cdef double error, largest = max(terms, kernel.largest_product(y, self.scale, self.problem.size))
        for i in range(self.priorities.first[self.priorities.tiers()]):
            j = self.priorities.order[i]
            if y[j] == 0:
                continue
            if i >= end or i < earlier and not (self._is_held[j] or self.problem.is_soft(j) or self._is_at(j, y[j])):
                return False
            self._is_held[j], self._support[count], count = True, j, count + 1
            terms = max(terms, fabs(y[j]) * self.scale[j]) if i >= earlier else terms
        self.problem.add_normals(self._residual, y, self._support, count)
        error = kernel.largest_product(self._residual, self.scale, self.problem.width)
        return error <= min(LEVEL_ERROR * largest, OWN_ERROR * (terms or largest)) + NEGLIGIBLE

    cdef inline bint _is_at(self, int j, double sign) noexcept nogil:
        return fabs(self.value[j] - self.problem.side(j, sign)) <= self._allowed(j, sign) < INFINITY
