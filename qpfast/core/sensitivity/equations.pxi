"""The equations of a working set, on a solver's own matrices and factors, and the noise in their terms.

Callers' vectors over the constraints have the bounds first, without padding, so the multipliers are (z, y).
"""

cdef int BALANCING_PASSES = 6
cdef int MOST_REFINEMENTS = 10


cdef inline double reciprocal(double value) noexcept nogil:
    return 1 / value if value > 1e-300 else 0


@cython.final
cdef class Equations:
    def __cinit__(self, Solver solver not None):
        cdef Arena arena = Arena.__new__(Arena)
        self._engine, self._solver, self._arena, self._version = solver.idle_engine(), weakref.ref(solver), arena, -1
        self._problem = self._engine.problem
        self.n, self.m, size = self._problem.n, self._problem.m, self._problem.size
        self._scales, self._x, self._multipliers = arena.doubles(size), arena.doubles(size), arena.doubles(size)
        self._states, self._gradient_term, self._target = arena.doubles(size), arena.doubles(size), arena.doubles(size)
        self._residual, self._low, self._kkt_product = arena.doubles(size), arena.doubles(size), arena.doubles(size)
        self._values, self._pull, self._probe = arena.doubles(size), arena.doubles(size), arena.doubles(size)
        self._take(self._probe, np.exp(np.sin(np.arange(self.n + self.m) ** 2.0)), True)

    cdef void follow_matrices(self) noexcept nogil:
        if self._version != self._problem.matrix_version:
            self._version = self._problem.matrix_version
            self._choose_scales(self._problem)

    cdef void _choose_scales(self, Problem problem) noexcept nogil:
        """Curvature gives a variable its own, and the others follow."""
        cdef int j, _
        cdef double stiffest = 0
        for j in range(self.n):
            self._x[j] = reciprocal(sqrt(fabs(problem.diagonal[j])))
        if problem.is_linear():
            fill(self._x, 1, self.n)
        if not problem.is_definite():
            for _ in range(BALANCING_PASSES):
                problem.magnitudes(self._scales, self._x)
                for j in range(problem.width, problem.size):
                    self._multipliers[j] = reciprocal(self._scales[j])
                set_zero(self._kkt_product, problem.width)
                problem.precise_row_normals(self._residual, self._low, self._kkt_product, self._multipliers)
                for j in range(self.n):
                    self._x[j] = self._x[j] if problem.diagonal[j] != 0 else reciprocal(self._kkt_product[j])
        for j in range(self.n):
            self._x[j] = self._x[j] or 1
        problem.magnitudes(self._scales, self._x)
        for j in range(problem.size):
            self._scales[j] = self._scales[j] if reciprocal(self._scales[j]) else 1
            if problem.is_soft(j):
                stiffest = max(stiffest, problem.quadratic[j] * self._scales[j] * self._scales[j])
        if stiffest and problem.is_linear():
            for j in range(problem.size):
                self._scales[j] /= sqrt(stiffest)

    cdef int _take(self, double* out, object vector, bint has_rows) except -1:
        vector = read_sides(vector, "a vector", self.n + has_rows * self.m)
        self._pad(out, data_of(vector), has_rows)
        return 0

    cdef inline void _pad(self, double* out, const double* vector, bint has_rows) noexcept nogil:
        set_zero(out, self._problem.size)
        copy(out, vector, self.n)
        copy(out + self._problem.width, vector + self.n, has_rows * self.m)

    cdef object _plain(self, const double* vector):
        plain = np.empty(self.n + self.m)
        copy(data_of(plain), vector, self.n)
        copy(data_of(plain) + self.n, vector + self._problem.width, self.m)
        return plain

    @property
    def scales(self):
        return self._plain(self._scales)

    @property
    def is_definite(self):
        return self._problem.is_definite()

    cdef inline bint _has_sparse_factor(self) noexcept nogil:
        return self._engine.method_used >= INTERIOR_FIRST

    def matrices(self):
        """Return copies of H and A by their names, which it keeps."""
        if self._matrices is None or self._matrices_version != self._problem.matrix_version:
            self._matrices_version = self._problem.matrix_version
            self._matrices = {name: value for name, value in self._problem.as_dict().items() if name in ("H", "A")}
        return self._matrices

    def read(self, value, str name, bint is_of_rows):
        """Return a caller's rates or weights, which may be one number. None is zero."""
        cdef int count = self.m if is_of_rows else self.n
        return np.zeros(count) if value is None else read_finite_vector(read_sides(value, name, count), name, count)

    def values(self, x):
        self._take(self._x, x, False)
        self._problem.evaluate_rows(self._x)
        return self._plain(self._x)

    def normals(self, multipliers):
        self._take(self._multipliers, multipliers, True)
        set_zero(self._x, self._problem.width)
        set_zero(self._gradient_term, self._problem.width)
        self._form_product()
        return -new_vector(self._residual, self.n)

    cdef void _form_product(self) noexcept nogil:
        """Leave gradient_term - H x - A'y - z in the residual, and the magnitudes of its terms."""
        cdef int j, width = self._problem.width
        set_zero(self._low, width)
        for j in range(width):
            self._residual[j] = -self._gradient_term[j]
            self._kkt_product[j] = fabs(self._gradient_term[j]) + fabs(self._multipliers[j])
        self._problem.precise_hessian_product(self._residual, self._low, self._kkt_product, self._x)
        self._problem.precise_row_normals(self._residual, self._low, self._kkt_product, self._multipliers)
        for j in range(width):
            self._residual[j] = -((self._residual[j] + self._multipliers[j]) + self._low[j])

    cdef (double, double) _sizes(self) noexcept nogil:
        cdef int j
        cdef double distance = 0
        for j in range(self.n):
            distance = max(distance, fabs(self._x[j]) / self._scales[j])
        return distance, kernel.largest_product(self._multipliers, self._scales, self._problem.size)

    cdef void _add_floors(self, bint is_coupled) noexcept nogil:
        """Where the two parts of a pair are coupled in one solve, each has the other's noise."""
        cdef int j
        cdef double distance, push
        distance, push = self._sizes()
        if is_coupled:
            distance = push = max(distance, push)
        elif not self._problem.is_linear():
            distance, push = max(distance, LEAST_HALF * push), max(push, LEAST_HALF * distance)
        for j in range(self._problem.size):
            self._values[j] += LEAST_TERMS * distance * self._scales[j]
        for j in range(self.n):
            self._kkt_product[j] += LEAST_TERMS * push / self._scales[j]

    def noise(self, pair, gradient_term, bint is_coupled, double share):
        """Return, per constraint, the value and the multiplier that are this share of the terms beside them."""
        self._take_pair(pair)
        self._take(self._gradient_term, gradient_term, False)
        self._find_noise(is_coupled, share)
        return self._plain(self._values), self._plain(self._pull)

    cdef int _take_pair(self, object pair) except -1:
        self._take(self._x, pair.x, False)
        return self._take(self._multipliers, pair.multipliers, True)

    cdef void _find_noise(self, bint is_coupled, double share) noexcept nogil:
        cdef int j
        self._form_product()
        self._problem.magnitudes(self._values, self._x)
        self._add_floors(is_coupled)
        for j in range(self._problem.width):
            self._kkt_product[j] = reciprocal(self._kkt_product[j])
        self._problem.magnitudes(self._pull, self._kkt_product)
        for j in range(self._problem.size):
            self._values[j], self._pull[j] = share * self._values[j], share * reciprocal(self._pull[j])

    def is_regular(self, point, states):
        """Whether the solution of the present data is clear of all corners, so that its working set holds nearby."""
        self._take_pair(point)
        self._take(self._states, states, True)
        return self._is_regular()

    cdef inline bint _is_regular(self) noexcept nogil:
        copy(self._gradient_term, self._problem.g, self._problem.width)
        self._find_noise(False, WEAK)
        self._problem.evaluate_rows(self._x)
        return self._is_clear(self._problem, BLUR_SPREAD * self._blur() if self._has_sparse_factor() else 0)

    cdef double _blur(self) noexcept nogil:
        """Return the most by which a working constraint misses its side, in the scales."""
        cdef int j
        cdef double blur = 0
        for j in range(self._problem.size):
            if fabs(self._states[j]) == AT_SIDE:
                blur = max(blur, fabs(self._x[j] - self._problem.side(j, self._states[j])) / self._scales[j])
        return blur

    cdef bint _is_clear(self, Problem problem, double blur) noexcept nogil:
        cdef int j
        cdef double push, slack
        cdef bint is_clear = True
        for j in range(problem.size):
            push = fabs(self._multipliers[j])
            if self._states[j] == INACTIVE:
                slack = min(self._x[j] - problem.lower[j], problem.upper[j] - self._x[j])
                is_clear &= slack > self._values[j] + blur * self._scales[j]
            elif fabs(self._states[j]) == AT_SIDE:
                is_clear &= push > self._pull[j] or problem.is_equality(j)
                is_clear &= not problem.is_soft(j) or push < problem.linear[j] - self._pull[j]
            elif problem.linear[j] > 0 or not problem.is_equality(j):
                is_clear &= fabs(self._x[j] - problem.side(j, self._states[j])) > self._values[j]
        return is_clear

    cdef inline double _compliance(self, int j) noexcept nogil:
        """Return how far a constraint's value gives way per unit of its multiplier."""
        if self._problem.soft_count == 0 or fabs(self._states[j]) != BEYOND_SIDE or not self._problem.is_soft(j):
            return INFINITY if self._states[j] == INACTIVE else 0
        return 1 / self._problem.quadratic[j] if self._problem.quadratic[j] > 0 else INFINITY

    def is_coupled(self, states):
        """Whether there is any curvature, without which x follows the sides alone, and the multipliers g."""
        self._take(self._states, states, True)
        return self._is_coupled()

    cdef bint _is_coupled(self) noexcept nogil:
        cdef int j
        for j in range(self._problem.width, self._problem.size if self._problem.soft_count else 0):
            if 0 < self._compliance(j) < INFINITY:
                return True
        return not self._problem.is_linear()

    def substitute(self, states, gradient_term, target):
        """Solve H x + A'y + z = gradient_term with the working constraints at their targets, or return None."""
        self._take(self._gradient_term, gradient_term, False)
        self._take(self._target, target, True)
        if self._ask(states, Equations._refine):
            return Pair(new_vector(self._x, self.n), self._plain(self._multipliers))

    def holds_every_direction(self, states):
        """Whether curvature and the working set leave x no direction that costs nothing."""
        return self._ask(states, Equations._holds_every_direction)

    def has_dependent_rows(self, states):
        return self._ask(states, Equations._has_dependent_rows)

    def probe_weights(self):
        """Return weights on x in no special direction."""
        return 1 / (self._plain(self._probe) * self.scales)[: self.n]

    cdef bint _ask(self, object states, Question question) except -1:
        cdef Solver solver = self._solver()
        self._take(self._states, states, True)
        solver.acquire()
        try:
            return question(self)
        finally:
            solver.release()

    cdef bint _holds_every_direction(self) except -1 nogil:
        cdef int j
        set_zero(self._gradient_term, self._problem.size)
        set_zero(self._target, self._problem.size)
        for j in range(self.n):
            self._gradient_term[j] = 1 / (self._probe[j] * self._scales[j])
        return self._refine()

    cdef bint _has_dependent_rows(self) except -1 nogil:
        """Only the sparse method keeps those in its working set."""
        if not self._has_sparse_factor():
            return False
        set_zero(self._gradient_term, self._problem.size)
        copy(self._target, self._probe, self._problem.size)
        multiply_entries(self._target, self._scales, self._problem.size)
        return not self._refine()

    cdef bint _refine(self) except -1 nogil:
        cdef bint is_coupled = self._is_coupled()
        cdef int j, count, width = self._problem.width, size = self._problem.size
        cdef double error = INFINITY, left, before = INFINITY, moves = 0
        cdef double pushes = kernel.largest_product(self._gradient_term, self._scales, width)
        set_zero(self._multipliers, size)
        for j in range(size):
            self._x[j] = self._target[j] = self._target[j] if self._compliance(j) < INFINITY else 0
            moves = max(moves, fabs(self._target[j]) / self._scales[j])
        for count in range(MOST_REFINEMENTS + 1):
            error, left = self._measure(is_coupled)
            if count and (error <= ROUNDING or not left < 0.5 * before or count == MOST_REFINEMENTS):
                break
            before = left if count else INFINITY
            if not self._engine.substitute(self._residual):
                return False
            if moves or is_coupled:  # a half without a cause would be all noise
                for j in range(self.n):
                    self._x[j] += self._residual[j] if self._states[j] == INACTIVE else 0
            if pushes or is_coupled:
                for j in range(width, size):
                    self._multipliers[j] += self._residual[j] if self._compliance(j) < INFINITY else 0
        cdef double distance, push
        distance, push = self._sizes()
        return error <= USABLE and distance + push <= SINGULAR_GROWTH * (moves + pushes)

    cdef (double, double) _measure(self, bint is_coupled) noexcept nogil:
        """Form the residual, less what the bounds' multipliers take. Return its size by its terms, and scaled."""
        cdef int j, width = self._problem.width
        cdef double give, error = 0, left = 0
        self._form_product()
        for j in range(self.n):
            if self._states[j] != INACTIVE:
                self._multipliers[j], self._residual[j] = self._multipliers[j] + self._residual[j], 0
        for j in range(width, self._problem.size):
            self._residual[j] = self._values[j] = 0
            if self._compliance(j) < INFINITY:
                give = self._target[j] + self._compliance(j) * self._multipliers[j]
                self._residual[j] = -self._problem.precise_value(self._values + j, j, self._x, give)
                self._values[j] += fabs(self._target[j])
        self._add_floors(is_coupled)
        for j in range(self._problem.size):
            if self._residual[j] != 0:
                error = max(error, fabs(self._residual[j]) / (self._kkt_product if j < width else self._values)[j])
                left = max(left, fabs(self._residual[j]) * (self._scales[j] if j < width else 1 / self._scales[j]))
        return error if kernel.all_finite(self._residual, self._problem.size) else INFINITY, left
