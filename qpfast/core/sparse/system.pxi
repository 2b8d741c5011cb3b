"""The regularized KKT system, and its factor. With diagonal matrices that the methods set,

    [H + D_x    A'  ] [Δx]     [Hx + g + A'y]
    [   A     -D_y  ] [Δy] = - [   A x - b  ].

Both are at least δ, so the matrix is quasi-definite, and has an L D L' in any order and for any working set. The
right side is the true residual, so δ slows convergence but does not move the solution.
"""


@cython.final
cdef class System:
    cdef Problem problem
    cdef Monitor monitor
    cdef Arena arena
    cdef Structure structure
    cdef Factor factor
    cdef Scaling scaling
    cdef int size, width
    cdef double* diagonal       # per node, for the methods to set: what the factor adds, infinite if it is off
    cdef double* regularization  # its least value
    cdef double level           # of the regularization, scaled
    cdef bint is_hot            # the regularization is that of a hot start
    cdef char* is_firm          # per node: the order pairs it with another as a substitution, so it needs less
    cdef const double* lower    # the sides, moved within what the check allows
    cdef const double* upper

    cdef Factor _plain_factor, _precise_factor
    cdef double* _given
    cdef double* _residual
    cdef double* _moved_sides
    cdef double* _low

    def __cinit__(self, Problem problem not None, Monitor monitor not None, Structure structure not None):
        cdef Arena arena = Arena.__new__(Arena)
        self.arena = arena
        self.problem, self.monitor, self.structure = problem, monitor, structure
        self.size, self.width = problem.size, problem.width
        self.factor = self._plain_factor = PlainFactor.__new__(PlainFactor, structure, self.width)
        self.scaling = Scaling.__new__(Scaling, problem, structure, arena)
        self.diagonal, self.regularization = arena.scratch(self.size), arena.scratch(self.size)
        self.is_firm = <char*>arena.take(self.size)
        self._given, self._residual = arena.scratch(self.size), arena.scratch(self.size)
        self._low, self._moved_sides = arena.scratch(self.size), arena.scratch(2 * self.size)

    cdef void take_sides(self, bint widens_all) noexcept nogil:
        """A row that may be a rounded zero is widened, since meeting it exactly would drag x anywhere.

        The active-set method needs that only of equalities, as it leaves the others out while they are nearly met.
        """
        cdef int j
        self.lower, self.upper = self.problem.lower, self.problem.upper
        for j in range(self.width, self.width + self.problem.m):
            if self.problem.is_zero_row(j) and not self.problem.is_soft(j) and (widens_all or self.is_equality(j)):
                self.move_sides(
                    j, -self.problem.negligible_violation(j, -1) if self.lower[j] > -INFINITY else 0,
                    self.problem.negligible_violation(j, 1) if self.upper[j] < INFINITY else 0,
                )

    cdef void move_sides(self, int j, double of_lower, double of_upper) noexcept nogil:
        if self.lower == self.problem.lower:
            copy(self._moved_sides, self.lower, self.size)
            copy(self._moved_sides + self.size, self.upper, self.size)
            self.lower, self.upper = self._moved_sides, self._moved_sides + self.size
        self._moved_sides[j] += of_lower
        self._moved_sides[self.size + j] += of_upper

    cdef inline double side(self, int j, double sign) noexcept nogil:
        return self.upper[j] if sign > 0 else self.lower[j]

    cdef inline bint is_equality(self, int j) noexcept nogil:
        return self.lower[j] >= self.upper[j]

    cdef void regularize(self, double level, bint is_hot) noexcept nogil:
        cdef int j
        cdef const int* begin = self.problem.sparse.hessian.begin
        cdef const int* end = self.problem.sparse.hessian.end
        cdef double full
        self.level, self.is_hot = level, is_hot
        for j in range(self.size):
            full = self.scaling.reciprocal[j] * self.scaling.reciprocal[j]
            self.regularization[j] = level * full
            if self.is_firm[j] and j >= self.width:
                self.regularization[j] = SQUARED_ROUNDING * full
            elif self.is_firm[j] and is_hot:
                self.regularization[j] *= HOT_REGULARIZATION_SHARE
            if j < self.width and end[j] - begin[j] == 1 and self.problem.diagonal[j] > level * full:
                self.regularization[j] = SQUARED_ROUNDING * full

    cdef bint use_precise_factor(self) noexcept with gil:
        """Return False if it is in use already, or there is no room for it."""
        if self.factor is not self._plain_factor:
            return False
        if self._precise_factor is None:
            if precise_factor_bytes(self.structure) > self.monitor.spare_memory():
                return False
            try:
                self._precise_factor = PreciseFactor.__new__(PreciseFactor, self.structure, self.width)
            except MemoryError:
                return False
        self.factor = self._precise_factor
        self.factor.forget()
        return True

    cdef inline void use_plain_factor(self) noexcept nogil:
        if self.factor is not self._plain_factor:
            self._plain_factor.forget()
            with gil:
                self.factor = self._plain_factor

    cdef bint solve_refined(self, double* vector, double of_variables, double of_rows) noexcept nogil:
        """Solve in place, until the residuals are within these sizes when scaled. False if they stop falling."""
        cdef int j
        cdef double* residual = self._residual
        cdef double own, excess, before = INFINITY
        copy(self._given, vector, self.size)
        self.factor.solve(vector)
        while True:
            self.multiply(residual, self._low, vector, NULL, False)
            excess = 0
            for j in range(self.size):
                own = (self.diagonal[j] if j < self.width else -self.diagonal[j]) * vector[j]
                residual[j] = self._given[j] - residual[j] - own if self.is_on(j) else 0
                own = fabs(residual[j]) - ROUNDING * (self._low[j] + fabs(self._given[j]))
                excess = max(own * self.scaling.scale[j] / (of_variables if j < self.width else of_rows), excess)
            if excess <= 1 or not excess < PROGRESS * before:
                return excess <= 1
            self.factor.solve(residual)
            kernel.add_scaled(vector, vector, 1, residual, self.size)
            before = excess
            self.count_solve()

    cdef inline void solve(self, double* vector) noexcept nogil:
        self.factor.solve(vector)

    cdef inline void count_solve(self) noexcept nogil:
        self.monitor.work += self.solve_work()

    cdef inline void forget_factor(self) noexcept nogil:
        self.factor.forget()

    cdef inline int repairs(self) noexcept nogil:
        return self.factor.repairs

    cdef inline int updates(self) noexcept nogil:
        return self.factor.updates

    cdef inline Outcome refactor(self) noexcept nogil:
        return self.factor.match(self.problem.sparse, self.diagonal, self.monitor)

    cdef inline double solve_work(self) noexcept nogil:
        """Return that of a solve, a product and the passes over the nodes that go with them."""
        return self.factor.slowness * self.structure.solve_work + self.problem.sparse.count + 25 * self.size

    cdef inline double interior_work(self) noexcept nogil:
        return INTERIOR_STEPS * (self.factor.slowness * self.structure.factor_work + 2 * self.solve_work())

    cdef inline bint is_on(self, int j) noexcept nogil:
        return self.diagonal[j] < INFINITY

    cdef void multiply(
        self, double* product, double* terms, const double* unknowns, const double* g, bint precise
    ) noexcept nogil:
        """product = (Hx + g + A'y, A x), and the magnitudes of its terms, which a plain product may be spared."""
        cdef int j, width = self.width
        if not precise:
            kernel.compressed_product(product, terms, g, self.problem.kkt_matrix(), unknowns, width)
            kernel.compressed_product(
                product + width, terms + width if terms != NULL else NULL, NULL, &self.problem.sparse.rows, unknowns,
                self.size - width,
            )
            return
        set_zero(product, self.size)
        set_zero(self._low, self.size)
        if g != NULL:
            copy(product, g, width)
        for j in range(self.size):
            terms[j] = fabs(product[j])
        kernel.compressed_precise(product, self._low, terms, self.problem.kkt_matrix(), unknowns, self.size)
        kernel.add_scaled(product, product, 1, self._low, self.size)

    cdef inline void add_column(self, double* product, int j, double factor) noexcept nogil:
        cdef int at
        cdef const Compressed* matrix = self.problem.kkt_matrix()
        for at in range(matrix.begin[j], matrix.end[j]):
            product[matrix.column[at]] += factor * matrix.values[at]

    cdef inline double size_of(self, const double* unknowns) noexcept nogil:
        return kernel.largest_product(unknowns, self.scaling.reciprocal, self.size)
