"""The primal method's working set and iterate, and their passage to and from the caller's units."""


cdef inline double iteration_work(Problem problem, double variables) noexcept nogil:
    """The variables may include slacks."""
    cdef double entries = variables * variables + BLOCK * problem.panel_entries()
    return 200 + 8 * (variables + problem.m) + entries / VECTOR_SPEED


# The primal method's iterate and working set, on a scaled copy of the problem.
@cython.final
cdef class PrimalSet:
    cdef Problem original
    cdef Point published        # in the caller's units
    cdef Problem problem
    cdef Point point
    cdef NullSpace factor
    cdef Monitor monitor
    cdef double* scale          # per constraint: its value in the caller's units over its scaled value
    cdef double* reciprocal

    cdef double iteration_work

    cdef double* gradient       # Hx + g
    cdef double* held           # per constraint: the size of its multiplier when all last had the right sign
    cdef double* allowance      # per constraint: the violation that still counts as feasible
    cdef double strictness      # the allowance, as a share of a constraint's unit
    cdef double extent          # the largest that x has been in this solve
    cdef bint off_sides         # a constraint entered the working set slightly past its side

    cdef double* widening       # per constraint, for the lower and the upper side: how far it has been moved out
    cdef bint is_widened

    # After recenter(), `problem` is that of the correction to a point: x = origin + value. Its sides and its gradient
    # are the point's precise errors, so that thresholds which follow the largest entry see what they missed before.
    cdef bint recentered
    cdef double* gradient_terms  # per variable: the terms whose rounding may pass for a slope of g
    cdef double* terms          # likewise, for any slope
    cdef double* _origin
    cdef double* _base          # per constraint: the part of its multiplier that `problem.g` already balances
    cdef double _value_size, _multiplier_size  # what count_small() compared with
    cdef int _loaded
    cdef double* _work
    cdef unsigned long long _random

    def __cinit__(self, Point published not None, Monitor monitor not None):
        self.original, self.published, self.monitor = published.problem, published, monitor
        self.problem = Problem.__new__(
            Problem, self.original.n, self.original.m, None, self.original.most_rows, self.original.arena.pool
        )
        self.point = Point.__new__(Point, self.problem)
        self.factor = NullSpace.__new__(NullSpace, self.problem)
        arena = self.problem.arena
        self.scale, self.reciprocal = arena.doubles(self.problem.capacity), arena.doubles(self.problem.capacity)
        self.gradient, self.allowance = arena.doubles(self.problem.width), arena.doubles(self.problem.capacity)
        self._work = arena.doubles(SCALING_VECTORS * self.problem.width)
        self.held = arena.doubles(self.problem.capacity)
        self.widening, self._base = arena.doubles(2 * self.problem.capacity), arena.doubles(self.problem.capacity)
        self.gradient_terms, self.terms = arena.doubles(self.problem.width), arena.doubles(self.problem.width)
        self._origin = arena.doubles(self.problem.width)

    cdef void rescale(self, const double* scale) noexcept nogil:
        """Follow a change of H or A, with the given scales for the variables or else, for NULL, the usual ones."""
        cdef int j
        if self.problem.m != self.original.m:
            self._undo_widening()
            self.point.keep_rows(self.original.m)
            self.problem.renew_rows(self.original.m)
        if scale == NULL:
            choose_scales(self.original, self.scale, self._work)
        else:
            copy(self.scale, scale, self.problem.n)
            scale_rows(self.original, self.scale)
        for j in range(self.problem.size):
            self.reciprocal[j] = 1 / self.scale[j]
        scale_matrices(self.problem, self.original, self.scale)
        self.iteration_work = iteration_work(self.original, self.original.n)

    cdef void take_vectors(self) noexcept nogil:
        self.leave_center()
        scale_vectors(self.problem, self.original, self.scale, self.reciprocal)
        self._undo_widening()
        self.extent = 0

    cdef void _undo_widening(self) noexcept nogil:
        if self.is_widened:
            set_zero(self.widening, 2 * self.problem.size)
            self.is_widened = False

    cdef void recenter(self, Check check, bint selective) noexcept nogil:
        """Go on with the problem of the correction to the published point, which the check has examined.

        `selective` leaves out the errors that are rounding in their own entries, however large beside the others.
        """
        cdef int j, end
        cdef double side, magnitude
        self.take_published()
        for j in range(self.problem.n):
            self._origin[j], self.point.value[j] = self.point.value[j], 0
            self.problem.g[j] = check.residual[j] * self.scale[j]
            self.gradient_terms[j] = check.slope_terms(j) * self.scale[j]
            self.terms[j] = check.all_terms(j) * self.scale[j]
            if selective and check.is_rounding(j):
                self.problem.g[j] = 0
        for j in range(self.problem.size):
            for end in range(2):
                side = self.original.upper[j] if end else min(self.original.lower[j], self.original.upper[j])
                if isfinite(side):
                    side = -self.original.precise_value(&magnitude, j, self.published.value, side)
                    side = 0 if selective and fabs(side) <= EXACT * magnitude else side * self.reciprocal[j]
                (self.problem.upper if end else self.problem.lower)[j] = side
        copy(self._base, self.point.multiplier, self.problem.size)
        self._undo_widening()
        self.recentered, self.extent = True, 0

    cdef double correction_share(self) noexcept nogil:
        """Return the size of the correction beside that of the point, or zero if there is none."""
        cdef int width = self.problem.width
        return kernel.largest(self.point.value, width) / kernel.largest(self._origin, width) if self.recentered else 0

    cdef void leave_center(self) noexcept nogil:
        """Return to the problem itself, keeping the point and the widening."""
        cdef int j
        if not self.recentered:
            return
        self.recentered = False
        kernel.add_scaled(self.point.value, self.point.value, 1, self._origin, self.problem.width)
        set_zero(self._origin, self.problem.width)
        scale_vectors(self.problem, self.original, self.scale, self.reciprocal)
        for j in range(self.problem.size):
            self._move_side(j, -1, self.widening[2 * j])
            self._move_side(j, 1, self.widening[2 * j + 1])

    cdef void _release_base(self, int j) noexcept nogil:
        """A constraint that leaves no longer balances its part of the gradient."""
        cdef double base = self._base[j]
        self._base[j] = 0
        if j < self.problem.width:
            self.problem.g[j] = self.problem.g[j] - base
            self.gradient[j] -= base
        else:
            kernel.add_scaled(self.problem.g, self.problem.g, -base, self.problem.row(j), self.problem.width)
            kernel.add_scaled(self.gradient, self.gradient, -base, self.problem.row(j), self.problem.width)

    cdef void adopt(self) noexcept nogil:
        """Take x and the working set from the published point."""
        cdef int j, state
        self.point.clear()
        self.hold_multipliers()
        for j in range(self.problem.n):
            self.point.value[j] = clamp(
                self.published.value[j] * self.reciprocal[j], self.problem.lower[j], self.problem.upper[j]
            )
        for j in range(self.problem.size):
            state = self.published.state[j]
            self.point.state[j] = (state > 0) - (state < 0)
        self._random = 1

    cdef void begin_load(self) noexcept nogil:
        """Start to factor the working set afresh."""
        cdef int j
        for j in range(self.problem.size):
            if not isfinite(self.problem.side(j, self.point.state[j])):
                self.point.state[j] = INACTIVE
            elif j < self.problem.width and self.problem.is_equality(j):
                self.point.state[j] = AT_SIDE
        self.factor.reset(self.point.state)
        self._loaded = 0

    cdef bint load_next(self) noexcept nogil:
        """Factor one more working row, equalities first. Return whether any may be left."""
        cdef int j, m = self.problem.m
        while self._loaded < 2 * m:
            j = self.problem.width + self._loaded % m
            self._loaded += 1
            if self.point.state[j] != INACTIVE and self.problem.is_equality(j) == (self._loaded <= m):
                if self.original.is_zero_row(j) or not self.factor.add(j, GUESS_PIVOT):
                    self.point.state[j] = INACTIVE
                return True
        return False

    cdef bint add(self, int j, int sign, double least_pivot) noexcept nogil:
        if not self.factor.add(j, least_pivot):
            return False
        self.point.state[j] = sign * AT_SIDE
        return True

    cdef void drop(self, int j) noexcept nogil:
        self.factor.drop(j)
        self.point.state[j], self.held[j] = INACTIVE, 0
        if self.recentered:
            self._release_base(j)

    cdef void move_to_sides(self) noexcept nogil:
        """Put the working constraints on their sides by the shortest move. The rows' values go out of date."""
        cdef int i, j, _, k, width = self.problem.width
        cdef double* x = self.point.value
        cdef double* changes = self._work + width
        for i in reversed(range(self.factor.row_count())):
            j = self.factor.rows[i]
            if not isfinite(self.problem.side(j, self.point.state[j])):
                self.drop(j)
        for j in range(self.problem.n):
            if self.point.state[j] != INACTIVE:
                if isfinite(self.problem.side(j, self.point.state[j])):
                    x[j] = self.problem.side(j, self.point.state[j])
                else:
                    self.drop(j)
        self.off_sides, k = False, self.factor.row_count()
        if k == 0:
            return
        for _ in range(3):
            for i in range(k):
                j = self.factor.rows[i]
                changes[i] = self.problem.side(j, self.point.state[j]) - self.problem.normal_dot(j, x)
            self.factor.range_direction(self._work, changes)
            kernel.add_scaled(x, x, 1, self._work, width)
            if kernel.largest(self._work, width) <= kernel.largest(x, width):  # else cancellation cost digits
                break

    cdef void widen(self, int j, double sign, double amount) noexcept nogil:
        self.widening[2 * j + (sign > 0)] += amount
        self.is_widened = True
        self._move_side(j, sign, amount)

    cdef void _move_side(self, int j, double sign, double amount) noexcept nogil:
        cdef double* sides = self.problem.upper if sign > 0 else self.problem.lower
        sides[j] += amount if sign > 0 else -amount

    cdef void estimate_multipliers(self) noexcept nogil:
        """Set the multipliers that best balance the gradient."""
        self.factor.multipliers(self.point.multiplier, self.gradient)
        if self.recentered:
            kernel.add_scaled(self.point.multiplier, self.point.multiplier, 1, self._base, self.problem.size)

    cdef void update_gradient(self) noexcept nogil:
        self.problem.hessian_product(self.gradient, self.point.value)
        kernel.add_scaled(self.gradient, self.gradient, 1, self.problem.g, self.problem.width)

    cdef double gradient_size(self) noexcept nogil:
        """Return about the largest term in Hx + g."""
        cdef int j, width = self.problem.width
        cdef double size = max(kernel.largest(self.problem.g, width), kernel.largest(self.gradient, width))
        cdef double share = CLOSER_SHARE if self.recentered else 1
        for j in range(self.problem.n):
            size = max(size, share * fabs(self.problem.diagonal[j] * self.point.value[j]))
        return size

    cdef void set_allowances(self) noexcept nogil:
        """Allow a share of one unit of the caller's, or of x's size if that is less, and rounding on top."""
        cdef int j
        cdef double size = kernel.largest(self.point.value, self.problem.width), unit, least_scale = INFINITY
        self.extent = max(self.extent, size)
        if self.extent == 0:
            self.extent = kernel.violation(self.point.value, self.problem.lower, self.problem.upper, self.problem.size)
        unit = self.extent if self.extent > 0 or self.recentered else INFINITY
        for j in range(self.problem.size):
            least_scale = min(least_scale, self.reciprocal[j])
        if ROUNDING * size > self.strictness * min(least_scale, unit):
            self.problem.magnitudes(self.allowance, self.point.value)
        else:
            set_zero(self.allowance, self.problem.size)
        for j in range(self.problem.size):
            self.allowance[j] = (
                self.strictness * min(self.reciprocal[j], unit) + ROUNDING * self.allowance[j] + EXACT * size
                + NEGLIGIBLE
            )
        for j in range(self.problem.width, self.problem.width + self.problem.m):
            unit = self.original.negligible_violation(j, self.point.violated_side(j)) * self.reciprocal[j]
            self.allowance[j] = max(self.allowance[j], unit)

    cdef int most_violated(self) noexcept nogil:
        """Return the inactive constraint that is furthest past its allowance, or -1."""
        cdef int j, worst = -1
        cdef double largest = 0, violation
        for j in range(self.problem.size):
            violation = self.point.violation(j)
            if violation > largest and violation > self.allowance[j] and self.point.state[j] == INACTIVE:
                worst, largest = j, violation
        return worst

    cdef int choose_leaving(self, double floor, bint shuffle, const char* barred) noexcept nogil:
        """Return the inequality whose multiplier turns wrong first on the way from the held ones, or -1.

        That follows the change of the data, as the online active-set strategy does. Where none are held, it is the
        one that is most wrong. `shuffle` weights them at random, which ends any cycle of degenerate steps.
        """
        cdef int j, leaving = -1
        cdef double wrong, urgency, most = 0, share
        cdef const double* multiplier = self.point.multiplier
        cdef const signed char* state = self.point.state
        for j in range(self.problem.size):
            wrong = -state[j] * multiplier[j]
            if wrong > floor and not (barred != NULL and barred[j]) and not self.problem.is_equality(j):
                urgency = wrong / (self.held[j] + floor)
                if shuffle:
                    self._random = self._random * 6364136223846793005ULL + 1442695040888963407ULL
                    urgency = wrong * (1.0 + (self._random >> 54)) ** 3
                if urgency > most:
                    leaving, most = j, urgency
        if leaving >= 0 and self.held[leaving] > 0:
            share = self.held[leaving] / (self.held[leaving] + fabs(multiplier[leaving]))
            for j in range(self.problem.size):
                self.held[j] = max(self.held[j] + share * (state[j] * multiplier[j] - self.held[j]), 0.0)
        return leaving

    cdef void hold_multipliers(self) noexcept nogil:
        cdef int j
        for j in range(self.problem.size):
            self.held[j] = fabs(self.point.multiplier[j])

    cdef void clamp_multipliers(self) noexcept nogil:
        """Zero the multipliers of the wrong sign. An equality changes its side instead."""
        cdef int j
        for j in range(self.problem.size):
            if self.point.state[j] * self.point.multiplier[j] < 0:
                if self.problem.is_equality(j):
                    self.point.state[j] = -self.point.state[j]
                else:
                    self.point.multiplier[j] = 0

    cdef int count_small(self, double level) noexcept nogil:
        """Return how many entries of x and of the multipliers are not zero, but below this share of the largest."""
        cdef int j, count = 0
        self._value_size = max(self.extent, kernel.largest(self.point.value, self.problem.width))
        self._multiplier_size = max(self.gradient_size(), kernel.largest(self.point.multiplier, self.problem.size))
        for j in range(self.problem.n):
            count += 0 < fabs(self.point.value[j]) <= level * self._value_size
        for j in range(self.problem.size):
            count += 0 < fabs(self.point.multiplier[j]) <= level * self._multiplier_size
        return count

    cdef void publish(self, double level) noexcept nogil:
        """Write the point in the caller's units, with zeros for the entries that count_small(level) has counted."""
        cdef int j
        cdef double value, least = level * self._multiplier_size if level else 0
        for j in range(self.problem.size):
            value = self.point.multiplier[j]
            self.published.multiplier[j] = 0 if fabs(value) <= least else value * self.reciprocal[j]
            self.published.state[j] = self.point.state[j]
        least = level * self._value_size if level else 0
        for j in range(self.problem.n):
            value = self._origin[j] + self.point.value[j]
            if self.point.state[j]:
                self.published.value[j] = self.original.side(j, self.point.state[j])
            else:
                self.published.value[j] = 0 if fabs(value) <= least else value * self.scale[j]
        self.published.list_support()

    cdef void take_published(self) noexcept nogil:
        """Take x and the multipliers as the check has left them."""
        cdef int j
        for j in range(self.problem.n):
            self.point.value[j] = self.published.value[j] * self.reciprocal[j]
        for j in range(self.problem.size):
            self.point.multiplier[j] = self.published.multiplier[j] * self.scale[j]

    cdef void record(self, Phase phase, Action action, int j, int sign, double length) noexcept nogil:
        """Trace an iteration, with least-squares estimates for the multipliers."""
        if self.monitor.tracing():
            self.problem.hessian_product(self._work, self.point.value)
            kernel.add_scaled(self._work, self._work, 1, self.problem.g, self.problem.width)
            self.factor.multipliers(self.point.multiplier, self._work)
            if self.recentered:
                kernel.add_scaled(self.point.multiplier, self.point.multiplier, 1, self._base, self.problem.size)
            self.publish(0)
            self.monitor.record(phase, action, j, sign, length, self.published)
