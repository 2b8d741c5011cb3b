"""One outer iteration of method.pxi: its centre, and the trials that solve its KKT system for one working set each."""

# The unknowns of all nodes, their product with the KKT matrix plus g, and the magnitudes of its terms.
cdef struct Position:
    double* unknowns
    double* product
    double* terms


@cython.final
cdef class OuterIteration:
    cdef System system
    cdef Scaling scaling
    cdef Problem problem
    cdef SparseSet working
    cdef int size, width
    cdef Position start         # the centre, with the unknowns that the working set holds
    cdef Position end           # of the last trial
    cdef double* step
    cdef double* residual       # at the start
    cdef double error           # its largest entry that is not rounding, scaled
    cdef double leftover        # its largest entry
    cdef double reach           # the size of the unknowns and of the gradient's terms
    cdef double moved           # the size of the last step
    cdef bint is_precise, is_accelerated
    cdef double rounding        # the share of its terms up to which an equation holds

    cdef Krylov _krylov
    cdef double* _centre
    cdef double* _weight
    cdef double _first_reach
    cdef double* _floor         # per node: the size beside which its residual may be too small to speak of
    cdef double* _cost_rounding
    cdef bint _has_cost_rounding

    def __cinit__(self, SparseSet working not None):
        arena, size = working.system.arena, working.size
        self.system, self.problem, self.working = working.system, working.problem, working
        self.scaling = self.system.scaling
        self.size, self.width, self._krylov = size, working.width, Krylov.__new__(Krylov, working)
        self.start = Position(arena.scratch(size), arena.scratch(size), arena.scratch(size))
        self.end = Position(arena.scratch(size), arena.scratch(size), arena.scratch(size))
        self.step, self.residual = arena.scratch(size), arena.scratch(size)
        self._centre, self._weight = arena.scratch(size), arena.scratch(size)
        self._cost_rounding, self._floor = arena.scratch(self.width), arena.scratch(size)

    cdef void begin_first(self, const double* x, const double* y, bint precise) noexcept nogil:
        """y is per constraint."""
        self.is_precise, self.is_accelerated = precise, False
        self.rounding = EXACT if precise else SETTLED_PLAIN
        copy(self.end.unknowns, x, self.width)
        copy(self.end.unknowns + self.width, y + self.width, self.size - self.width)
        self._begin_at_held_end()
        self._first_reach = self.reach

    cdef void begin_further(self, double length, const double* direction) noexcept nogil:
        kernel.add_scaled(self.end.unknowns, self.start.unknowns, length, direction, self.size)
        self._begin_at_held_end()

    cdef void sharpen(self) noexcept nogil:
        """Begin again with precise sums, or if it has those, with no residual taken for rounding."""
        self.rounding, self.is_precise = 0 if self.is_precise else EXACT, True
        copy(self.end.unknowns, self.start.unknowns, self.size)
        self._begin_at_held_end()

    cdef void _begin_at_held_end(self) noexcept nogil:
        cdef int j
        for j in range(self.size):
            if not self.system.is_on(j):
                self.end.unknowns[j] = self.working.held[j]
        self.form_product(self.end)
        self.begin_next()

    cdef void begin_next(self) noexcept nogil:
        """The end of the last trial becomes the centre."""
        self.start, self.end = self.end, self.start
        copy(self._centre, self.start.unknowns, self.size)
        cdef double dual_size = kernel.largest_product(self.start.terms, self.scaling.scale, self.width)
        self.reach = max(dual_size, self.system.size_of(self._centre))
        if self.problem.has_parts:
            self._find_floors_by_part()
        else:
            fill(self._floor, dual_size, self.width)
            fill(self._floor + self.width, self.reach, self.size - self.width)
        self._has_cost_rounding = self.is_precise and self.problem.has_definitions()
        if self._has_cost_rounding:
            self.problem.spread_cost_rounding(self._cost_rounding, self._centre, self._centre, self.scaling.scale)
        self.form_residual()

    cdef void _find_floors_by_part(self) noexcept nogil:
        """A variable's follows the largest gradient term in its part, and a row's the largest unknown too."""
        cdef int j
        cdef double product
        for j in range(self.size):
            product = self.start.terms[j] * self.scaling.scale[j] if j < self.width else 0
            self._weight[j] = product
            self._floor[j] = max(product, fabs(self._centre[j]) * self.scaling.reciprocal[j])
        self.problem.spread_largest(self._floor, self.size)
        self.problem.spread_largest(self._weight, self.width)
        copy(self._floor, self._weight, self.width)

    cdef inline void form_product(self, Position at) noexcept nogil:
        self.system.multiply(at.product, at.terms, at.unknowns, self.problem.g, self.is_precise)

    cdef void set_state(self, int j, int state) noexcept nogil:
        """form_residual() must follow."""
        cdef double value
        self.working.set_state(j, state)
        value = self._centre[j] if self.system.is_on(j) else self.working.held[j]
        if value != self.start.unknowns[j]:
            self.system.add_column(self.start.product, j, value - self.start.unknowns[j])
            self.start.unknowns[j] = value

    cdef void form_residual(self) noexcept nogil:
        cdef int j
        cdef double residual, give, error = 0
        cdef const double* scale = self.scaling.scale
        cdef Position start = self.start
        for j in range(self.size):
            residual = 0
            if self.system.is_on(j):
                give = self.working.compliance[j] * start.unknowns[j]
                residual = self.working.held[j] + give - start.product[j]
                if (fabs(residual) - self.rounding * (start.terms[j] + fabs(give))) * scale[j] > self.floor(j):
                    error = max(error, fabs(residual) * scale[j])
            self.residual[j] = residual
        self.error, self.leftover = error, kernel.largest_product(self.residual, scale, self.size)

    cdef inline double floor(self, int j) noexcept nogil:
        """Only an equation without a constant can have no terms but noise."""
        cdef double noise = SPARE_SHARE * RESOLUTION * self._floor[j]
        if j < self.width:
            return self.cost_floor(j) + NEGLIGIBLE + (noise if self.problem.g[j] == 0 else 0)
        return noise if self.working.held[j] == 0 else NEGLIGIBLE

    cdef inline double cost_floor(self, int j) noexcept nogil:
        return 0.3 * self._cost_rounding[j] if self._has_cost_rounding else 0

    cdef bint make_trial(self) noexcept nogil:
        """Return False if rounding in the factor has spoiled it."""
        cdef int j
        cdef double value, noise = EXACT * max(self.reach, self._first_reach)
        cdef const double* scale = self.scaling.scale
        cdef const double* start = self.start.unknowns
        cdef double* end = self.end.unknowns
        self._find_step()
        self.moved = self.system.size_of(self.step)
        for j in range(self.size):
            value = start[j] + self.step[j]
            end[j] = 0 if fabs(value) <= min(VANISHED * fabs(start[j]), noise * scale[j]) else value
        self.form_product(self.end)
        return isfinite(self.moved) and self._is_exact()

    cdef void end_unrounded(self, const double* terms) noexcept nogil:
        """End the step with the product that it would leave if x had more digits, and with these terms for it."""
        self.system.multiply(self.end.product, NULL, self.step, NULL, False)
        kernel.add_scaled(self.end.product, self.end.product, 1, self.start.product, self.size)
        kernel.add_scaled(self.end.unknowns, self.start.unknowns, 1, self.step, self.size)
        copy(self.end.terms, self.start.terms, self.size)
        copy(self.end.terms, terms, self.width)
        self.moved = self.system.size_of(self.step)

    cdef void end_without_noise(self) noexcept nogil:
        cdef int j
        for j in range(self.size):
            self.end.unknowns[j] = self.start.unknowns[j]
            noise = ROUNDING * self.reach * self.scaling.scale[j]
            if self.system.is_on(j) and fabs(self.end.unknowns[j]) <= noise:
                self.end.unknowns[j] = 0
        self.form_product(self.end)

    cdef void _find_step(self) noexcept nogil:
        cdef int j
        copy(self.step, self.residual, self.size)
        for j in range(self.width if self._has_cost_rounding else 0):
            if fabs(self.step[j]) * self.scaling.scale[j] <= self.cost_floor(j):
                self.step[j] = 0
        if self.error <= ROUNDING * self.reach and not self.is_accelerated:
            for j in range(self.size):
                if fabs(self.step[j]) <= self.rounding * self.start.terms[j]:
                    self.step[j] = 0
        if self.is_accelerated and self.error > 0:
            self._write_weights()
            self._krylov.solve(self.step, self._weight)
        else:
            self.system.solve(self.step)

    cdef bint _is_exact(self) noexcept nogil:
        """Only raised pivots and updates can keep the trial from solving the regularized equations."""
        cdef int j
        cdef double left = 0, regularized
        cdef Position end = self.end
        if self.is_accelerated or self.system.repairs() + self.system.updates() == 0:
            return True
        for j in range(self.size):
            if self.system.is_on(j):
                regularized = self.system.regularization[j] * (self.step[j] if j < self.width else -self.step[j])
                regularized += end.product[j] - self.working.held[j] - self.working.compliance[j] * end.unknowns[j]
                left = max(left, (fabs(regularized) - ROUNDING * end.terms[j]) * self.scaling.scale[j])
        return left <= PROGRESS * self.error + ROUNDING * self.reach

    cdef void _write_weights(self) noexcept nogil:
        cdef int j, width = self.width
        cdef const double* scale = self.scaling.scale
        cdef double dual_size = kernel.largest_product(self.start.terms, scale, width), values = self.distance()
        for j in range(self.size):
            self._weight[j] = scale[j] / (
                self.start.terms[j] * scale[j] + LEAST_TERMS * (dual_size if j < width else values) + self.error
            )

    cdef inline double distance(self) noexcept nogil:
        return kernel.largest_product(self.start.unknowns, self.scaling.reciprocal, self.width)

    cdef double work(self) noexcept nogil:
        """Return the sum of |x| times the gradient's terms."""
        cdef int j
        cdef double total = 0
        for j in range(self.width):
            total += fabs(self.start.unknowns[j]) * self.start.terms[j]
        return total
