"""The dual method's working set: the constraints' states, and x kept stationary for their multipliers."""

cdef int AT_ONCE_FROM = 8   # active constraints; fewer are appended as quickly


# The dual method's working set, and the point that is stationary for its multipliers.
#
# A constraint's state says which piece of the graph of value against multiplier it is on:
#   INACTIVE      multiplier zero, value free
#   AT_SIDE       value at the side, multiplier from zero up to the linear penalty (or without limit, if hard)
#   BEYOND_SIDE   multiplier = linear + quadratic * excess. With a quadratic penalty the constraint is in the
#                 factor, softened by 1 / quadratic. Without one it is pinned: a constant term in g.
@cython.final
cdef class DualSet:
    cdef Problem problem
    cdef Arena arena            # its own, since it is replaced when more rows turn soft
    cdef Inverse inverse
    cdef Point point
    cdef Gram gram
    cdef Triangle factor        # the gram's
    cdef Pricer pricer
    cdef FreeMinimizer minimizer
    cdef Equalities equalities

    cdef double* floor          # per working constraint: the multiplier's range on its piece
    cdef double* ceiling
    cdef double* pending        # per constraint: multiplier change that x does not reflect yet
    cdef double* zeros          # per variable
    cdef int* pinned
    cdef int pinned_count
    cdef long long _weights_taken
    cdef long long _reconciled  # the version of the vectors that the pieces and weights fit, or -1
    cdef bint _has_equalities   # or has had, since the factor was rebuilt
    cdef int _loaded            # how far a rebuild has come
    cdef bint is_loaded         # load_next() has said so, so that a pause always falls within the rebuild

    cdef double* _gradient
    cdef double* _work
    cdef double* _coefficients
    cdef int* _index

    def __cinit__(self, Inverse inverse not None, Point point not None, int capacity):
        problem = point.problem
        cdef Arena arena = Arena.__new__(Arena, problem.arena.pool)
        self.problem, self.inverse, self.point, self.arena = problem, inverse, point, arena
        self.gram = Gram.__new__(Gram, inverse, capacity, arena)
        self.factor, self.pricer = self.gram.factor, Pricer.__new__(Pricer, point, arena)
        self.floor, self.ceiling = arena.doubles(problem.capacity), arena.doubles(problem.capacity)
        self.pending, self.pinned = arena.doubles(problem.capacity), arena.ints(problem.most_rows)
        self._gradient, self._work = arena.doubles(problem.width), arena.doubles(problem.width)
        self.zeros = arena.doubles(problem.width)
        self._coefficients, self._index = arena.doubles(padded(capacity)), arena.ints(problem.width)
        self.minimizer = FreeMinimizer.__new__(FreeMinimizer, inverse, arena)
        self.equalities = Equalities.__new__(Equalities, self.gram, arena)
        self.invalidate()

    cdef void invalidate(self) noexcept nogil:
        """Have the factor rebuilt from the point's working set."""
        self.gram.clear()
        self.equalities.clear()
        set_zero(self.gram.forward, padded(self.factor.capacity))
        set_zero(self.pending, self.problem.size)
        self.pricer.forget_rows()
        self._loaded = self.pinned_count = 0
        self._reconciled, self._has_equalities, self.is_loaded = -1, False, False

    cdef bint load_next(self, bint at_once) noexcept nogil:
        """Put one more of the point's working constraints into the factor. Return whether any may be left."""
        cdef int count, j = self._loaded
        if j == 0:
            self._set_implicit_rows_aside()
            if self.equalities.are_expected:
                self.equalities.list_rows()
            count = self.point.support_count - self.inverse.absorbed_count()
            self.inverse.expect_columns(max(count, self.equalities.count))
            if at_once and self._load_at_once():
                self.is_loaded = True
                return False
            if self.equalities.count:
                self._load_equalities()
        j = self.point.next_active(j)
        while j < self.problem.size and self.equalities.is_listed[j]:
            j = self.point.next_active(j + 1)
        self._loaded, self.is_loaded = j + 1, j == self.problem.size
        if self.is_loaded:
            return False
        self.set_state(j, self._admissible_state(j))
        if self.softness(j) == INFINITY:
            self.pin(j)
        elif self.point.state[j] != INACTIVE and not self.gram.append(j, self.softness(j), 0):
            self.set_state(j, INACTIVE)
        return True

    cdef inline void _set_implicit_rows_aside(self) noexcept nogil:
        """K itself sees to the rows that are eliminated or absorbed."""
        cdef int i, j, eliminated = self.inverse.eliminated_count
        for i in range(eliminated or self.inverse.absorbed_count()):
            j = self.inverse.eliminated[i] if eliminated else self.inverse.augmentation.constraint(i)
            self.point.state[j], self.point.multiplier[j], self.pricer.weight[j] = INACTIVE, 0, 0

    cdef bint _load_at_once(self) noexcept nogil:
        cdef int i, j = -1, count = self.equalities.count, most = self.problem.n - self.inverse.eliminated_count
        if self.problem.soft_count > self.inverse.absorbed_count() or count and self.equalities.has_redundant:
            return False
        if max(self.point.support_count, count) < AT_ONCE_FROM or count > most:
            return False
        for i in range(count):
            self.gram.active[i] = self.equalities.constraint(i)
            self.set_state(self.gram.active[i], AT_SIDE)
        while (j := self.point.next_active(j + 1)) < self.problem.size:
            if self.equalities.is_listed[j]:
                continue
            self.set_state(j, self._admissible_state(j))
            if self.point.state[j] != INACTIVE:
                if count == most:
                    return False
                self.gram.active[count] = j
                count += 1
        return self.gram.load(count)

    cdef void _load_equalities(self) noexcept nogil:
        cdef int i
        self.equalities.factor()
        for i in range(self.equalities.count):
            self.set_state(self.equalities.constraint(i), INACTIVE)
        for i in range(self.factor.size):
            self.set_state(self.gram.active[i], AT_SIDE)

    cdef inline void follow_vectors(self) noexcept nogil:
        """Begin a solve: fit the working set and x to the present g and sides."""
        cdef int i
        if self._reconciled < self.problem.kinds_version:
            self.reconcile()
        self.pricer.watch_only(self.gram.active, self.factor.size)
        for i in range(self.pinned_count):
            self.pricer.watch(self.pinned[i])
        if self.pinned_count == 0 and self.minimizer.write(self.point.value, self.gram.bound_count):
            self._add_normals()
        else:
            self.recompute_x()

    cdef inline void _add_normals(self) noexcept nogil:
        cdef int i, k = self.factor.size
        cdef double* x = self.point.value
        if k:
            for i in range(k):
                self._coefficients[i] = -self.point.multiplier[self.gram.active[i]]
            kernel.combine(
                x, x, self.inverse.columns, self.problem.stride, self.gram.active, self._coefficients, k,
                self.problem.width,
            )

    cdef void reconcile(self) noexcept nogil:
        """Fit the working set to new sides, which may have turned infinite, equal or unequal."""
        cdef int i, j
        cdef const double* lower = self.problem.lower
        cdef const double* upper = self.problem.upper
        cdef const signed char* state = self.point.state
        self.pricer.take_weights(self.inverse.weight)
        self._weights_taken, self._reconciled = self.inverse.weight_version, self.problem.vector_version
        self._set_implicit_rows_aside()
        for i in reversed(range(self.pinned_count)):
            j = self.pinned[i]
            self.set_state(j, self._admissible_state(j))
            if self.point.state[j] == INACTIVE:
                self.unpin(j)
        for i in reversed(range(self.factor.size)):
            j = self.gram.active[i]
            # Most active constraints are hard inequalities with a finite side, as they were, and then nothing changes.
            if lower[j] < upper[j] and fabs((upper if state[j] > 0 else lower)[j]) < INFINITY and (
                self.floor[j] == 0 or self.ceiling[j] == 0
            ):
                self.pricer.weight[j] = 0
            else:
                self.set_state(j, self._admissible_state(j))
            if state[j] == INACTIVE:
                self.gram.remove(i)

    cdef void overlook(self, int j) noexcept nogil:
        """Keep a constraint out of the working set for the rest of this solve."""
        self.set_state(j, INACTIVE)
        self.pricer.weight[j], self._reconciled = 0, -1

    cdef inline void recall_overlooked(self) noexcept nogil:
        """While no constraint is active."""
        if self._reconciled < 0:
            self.pricer.take_weights(self.inverse.weight)
            self._weights_taken, self._reconciled = self.inverse.weight_version, 0
            self._set_implicit_rows_aside()

    cdef inline void deactivate(self, int j) noexcept nogil:
        """As set_state, for a constraint whose range nobody will read."""
        self.point.state[j], self.point.multiplier[j], self.pricer.weight[j] = INACTIVE, 0, self.inverse.weight[j]

    cdef inline void take_new_weights(self) noexcept nogil:
        cdef int j
        if self._weights_taken == self.inverse.weight_version:
            return
        for j in range(self.problem.size):
            if self.pricer.weight[j] != 0:
                self.pricer.weight[j] = self.inverse.weight[j]
        self._weights_taken = self.inverse.weight_version

    cdef int _admissible_state(self, int j) noexcept nogil:
        cdef int state = self.point.state[j], sign = 1 if state > 0 else -1
        if not isfinite(self.problem.side(j, sign)):
            return INACTIVE
        if not self.problem.is_soft(j):
            return sign * AT_SIDE
        return sign * BEYOND_SIDE if self.problem.linear[j] == 0 else state

    cdef void set_state(self, int j, int state) noexcept nogil:
        """Put a constraint on a piece, with its multiplier inside that piece's range."""
        cdef double near = 0, far = INFINITY
        if state == INACTIVE:
            far = 0
        elif not self.problem.is_soft(j):
            if self.problem.is_equality(j):
                near, self._has_equalities = -INFINITY, True
        elif fabs(state) == AT_SIDE:
            far = self.problem.linear[j]
        else:
            near = self.problem.linear[j]
            far = INFINITY if self.problem.quadratic[j] > 0 else near
        self.floor[j], self.ceiling[j] = (near, far) if state >= 0 else (-far, -near)
        self.point.state[j] = state
        self.point.multiplier[j] = clamp(self.point.multiplier[j], self.floor[j], self.ceiling[j])
        self.pricer.weight[j] = self.inverse.weight[j] if state == INACTIVE else 0

    cdef double softness(self, int j) noexcept nogil:
        """Return how far a working constraint gives way per unit of multiplier."""
        if -BEYOND_SIDE < self.point.state[j] < BEYOND_SIDE:
            return 0
        return 1 / self.problem.quadratic[j] if self.problem.quadratic[j] > 0 else INFINITY

    cdef double error(self, int j, double value) noexcept nogil:
        """Return how far a value is from the one that the constraint's piece and multiplier call for."""
        cdef int state = self.point.state[j]
        value -= self.problem.side(j, state)
        if -BEYOND_SIDE < state < BEYOND_SIDE:
            return value
        return value - (self.point.multiplier[j] - state // BEYOND_SIDE * self.problem.linear[j]) * self.softness(j)

    cdef void pin(self, int j) noexcept nogil:
        self.pinned[self.pinned_count] = j
        self.pinned_count += 1

    cdef void unpin(self, int j) noexcept nogil:
        delete_at(self.pinned, find(self.pinned, j), self.pinned_count)
        self.pinned_count -= 1

    cdef void apply_pending(self, int j) noexcept nogil:
        cdef double* x = self.point.value
        if self.pending[j] != 0:
            kernel.add_scaled(x, x, -self.pending[j], self.inverse.column(j), self.problem.width)
            self.pending[j] = 0

    cdef void move_x(self) noexcept nogil:
        """Apply the pending changes of the active constraints' multipliers to x."""
        cdef int i, j
        for i in range(self.factor.size):
            j = self.gram.active[i]
            self._coefficients[i], self.pending[j] = -self.pending[j], 0
        kernel.combine(
            self.point.value, self.point.value, self.inverse.columns, self.problem.stride, self.gram.active,
            self._coefficients, self.factor.size, self.problem.width,
        )

    cdef void move_free_variables(self, const double* coefficients) noexcept nogil:
        """Add a combination of the active columns to x, but not to the variables that will be put on their bounds.

        K is symmetric, so the bounds' part can be read from the rows of the few free variables.
        """
        cdef int i, j, free = 0, width = self.problem.width
        cdef double* x = self.point.value
        set_zero(self._gradient, width)
        for i in range(self.factor.size):
            j = self.gram.active[i]
            if j < width and self.inverse.explicit:
                self._gradient[j] = coefficients[i]
            else:
                kernel.add_scaled(x, x, coefficients[i], self.inverse.column(j), width)
        if not self.inverse.explicit:
            return
        for j in range(self.problem.n):
            self._index[free] = j
            free += self.point.state[j] == INACTIVE
        kernel.dots(self._work, self.inverse.columns, self.problem.stride, self._index, self._gradient, free, width)
        for i in range(free):
            x[self._index[i]] += self._work[i]

    cdef inline void measure(self) noexcept nogil:
        """Take the active constraints' errors afresh from x."""
        cdef int i, j
        cdef double* forward = self.gram.forward
        cdef const int* active = self.gram.active
        cdef const double* lower = self.problem.lower
        cdef const double* upper = self.problem.upper
        cdef const signed char* state = self.point.state
        self.gram.normals_times(forward, self.point.value)
        if self.problem.soft_count:
            for i in range(self.factor.size):
                forward[i] = self.error(active[i], forward[i])
        else:
            for i in range(self.factor.size):
                j = active[i]
                forward[i] -= (upper if state[j] > 0 else lower)[j]
        self.factor.solve_transposed(forward)

    cdef void recompute_x(self) noexcept nogil:
        """Make x stationary for the present multipliers, with nothing carried over from an earlier x."""
        self._set_implicit_rows_aside()
        self.list_support()
        if self.point.support_count + self.inverse.eliminated_count == 0:
            self.correct_x(self.problem.g, True)
            return
        kernel.add_scaled(self._gradient, self.problem.g, 1, self.point.multiplier, self.problem.width)
        self.problem.add_row_normals(
            self._gradient, self._gradient, self.point.multiplier, self.point.support, self.point.support_count
        )
        self.correct_x(self._gradient, True)

    cdef void correct_x(self, const double* residual, bint from_origin) noexcept nogil:
        """Remove a stationarity residual and the errors in the eliminated rows, both of x or both of the origin."""
        cdef int i, j, count = 0, width = self.problem.width
        cdef double* x = self.point.value
        if self.inverse.augmentation is not None:
            self.inverse.augmentation.add_gradient(self._gradient, residual, NULL if from_origin else x)
            residual = self._gradient
        self.inverse.apply(self._work, residual)
        kernel.add_scaled(x, self.zeros if from_origin else x, -1, self._work, width)
        for i in range(self.inverse.eliminated_count):
            j = self.inverse.eliminated[i]
            self._index[count], self._work[count] = i, self.problem.upper[j] - (0 if from_origin else x[j])
            count += self._work[count] != 0
        if count:
            kernel.combine(x, x, self.inverse.particular, self.problem.stride, self._index, self._work, count, width)

    cdef void substitute(self, double* vector) noexcept nogil:
        """As Path.substitute."""
        cdef int i, j, k = self.factor.size, width = self.problem.width
        cdef const int* active = self.gram.active
        cdef double* gradient = self._gradient
        cdef double* multipliers = self._coefficients
        copy(gradient, vector, width)
        if self.inverse.augmentation is not None:
            self.inverse.augmentation.add_changes(gradient, vector)
        self.inverse.apply(vector, gradient)
        for i in range(self.inverse.eliminated_count):
            j = self.inverse.eliminated[i]
            kernel.add_scaled(vector, vector, vector[j], self.inverse.particular + i * self.problem.stride, width)
            vector[j] = 0
        set_zero(multipliers, padded(k))
        self.gram.normals_times(multipliers, vector)
        for i in range(k):
            multipliers[i] = (vector[active[i]] if active[i] >= width else 0) - multipliers[i]
        self.factor.solve_transposed(multipliers)
        self.factor.solve(multipliers)
        kernel.combine(vector, vector, self.inverse.columns, self.problem.stride, active, multipliers, k, width)
        for i in range(k):
            j = active[i]
            if j >= width:
                vector[j] = -multipliers[i]
            else:
                gradient[j] += multipliers[i]
        if self.inverse.absorbed_count():
            pulls = self.inverse.augmentation.pulls(vector, vector)
            for i in range(self.inverse.absorbed_count()):
                vector[self.inverse.augmentation.constraint(i)] = pulls[i]
        if self.inverse.eliminated_count:
            self.problem.hessian_product(self._work, vector)
            kernel.add_scaled(gradient, self._work, -1, gradient, width)
            self.problem.add_row_normals(gradient, gradient, vector, active, k)
            self.balance_eliminated(vector, gradient)

    cdef inline void list_support(self) noexcept nogil:
        cdef int i, k = self.factor.size
        if k:
            memcpy(self.point.support, self.gram.active, k * sizeof(int))
        for i in range(self.pinned_count):
            self.point.support[k + i] = self.pinned[i]
        self.point.support_count = k + self.pinned_count

    cdef inline void publish(self, bint refine) noexcept nogil:
        """Complete the point for the check: its support, the equalities' sides and the implicit rows' multipliers.

        An eliminated one carries the rounding of the whole gradient, unless `refine` asks for a second pass.
        """
        self.list_support()
        if self._has_equalities:
            self._turn_equalities()
        if self.inverse.eliminated_count:
            self._publish_eliminated(refine)
        elif self.inverse.absorbed_count():
            self._publish_absorbed()

    cdef void _turn_equalities(self) noexcept nogil:
        cdef int i, j
        for i in range(self.factor.size):
            j = self.gram.active[i]
            if self.point.multiplier[j] * self.point.state[j] < 0:
                self.point.state[j] = -self.point.state[j]

    cdef void _publish_eliminated(self, bint refine) noexcept nogil:
        cdef int i, j
        cdef double* multiplier = self.point.multiplier
        for i in range(self.inverse.eliminated_count):
            multiplier[self.inverse.eliminated[i]] = 0
        self._balance_gradient()
        for i in range(self.inverse.eliminated_count):
            self.point.extend_support(self.inverse.eliminated[i])
        if refine:
            self._balance_gradient()
        for i in range(self.inverse.eliminated_count):
            j = self.inverse.eliminated[i]
            self.point.state[j] = AT_SIDE if multiplier[j] >= 0 else -AT_SIDE

    cdef void _publish_absorbed(self) noexcept nogil:
        """A stiff penalty magnifies the rounding of x, so a Newton step that x itself could not hold corrects them."""
        cdef int i, j, count = self.inverse.absorbed_count()
        cdef double* multiplier = self.point.multiplier
        cdef const double* pulls = self.inverse.augmentation.pulls(self.point.value, self.problem.upper)
        for i in range(count):
            j = self.inverse.augmentation.constraint(i)
            multiplier[j] = pulls[i]
            self.point.extend_support(j)
        self._form_gradient()
        self.inverse.apply(self._work, self._gradient)
        self.inverse.augmentation.correct_multipliers(multiplier, self._work)
        for i in range(count):
            j = self.inverse.augmentation.constraint(i)
            self.point.state[j] = BEYOND_SIDE if multiplier[j] >= 0 else -BEYOND_SIDE

    cdef void _balance_gradient(self) noexcept nogil:
        self._form_gradient()
        self.balance_eliminated(self.point.multiplier, self._gradient)

    cdef void _form_gradient(self) noexcept nogil:
        self.problem.hessian_product(self._gradient, self.point.value)
        kernel.add_scaled(self._gradient, self._gradient, 1, self.problem.g, self.problem.width)
        self.problem.add_normals(self._gradient, self.point.multiplier, self.point.support, self.point.support_count)

    cdef void balance_eliminated(self, double* multiplier, const double* residual) noexcept nogil:
        """Add to the eliminated rows' multipliers what cancels the residual."""
        cdef int i, count = self.inverse.eliminated_count
        kernel.dots(self._work, self.inverse.particular, self.problem.stride, NULL, residual, count, self.problem.width)
        for i in range(count):
            multiplier[self.inverse.eliminated[i]] -= self._work[i]

    cdef void prune_eliminated(self, double* multiplier, double noise) noexcept nogil:
        """Zero the eliminated rows' multipliers that a residual of size `noise` would account for."""
        cdef int i, j
        for i in range(self.inverse.eliminated_count):
            j = self.inverse.eliminated[i]
            if fabs(multiplier[j]) <= noise * kernel.largest(
                self.inverse.particular + i * self.problem.stride, self.problem.width
            ):
                multiplier[j] = 0

    cdef inline double distance_to_end(self, int j, double direction) noexcept nogil:
        """Return how far a working constraint's multiplier can move on its piece."""
        return fabs((self.ceiling if direction > 0 else self.floor)[j] - self.point.multiplier[j])

    cdef inline void push(self, int j, double change) noexcept nogil:
        """Change a working constraint's multiplier. x follows later."""
        self.point.multiplier[j] = clamp(self.point.multiplier[j] + change, self.floor[j], self.ceiling[j])
        self.pending[j] += change
