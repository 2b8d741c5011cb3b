"""The primal method's working set and iterate, and their passage to and from the caller's units."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite

from qpfast.core.kernels cimport kernel
from qpfast.core.monitor cimport Action, Monitor, Phase
from qpfast.core.nullspace cimport NullSpace
from qpfast.core.point cimport AT_SIDE, INACTIVE, Point
from qpfast.core.problem cimport Problem
from qpfast.core.scaling cimport choose_scales, scale_matrices, scale_vectors
from qpfast.core.vectors cimport clamp, set_zero

from qpfast.core import tolerances

cdef double GUESS_PIVOT = tolerances.GUESS_PIVOT
cdef double ROUNDING = tolerances.ROUNDING
cdef double BASIS_NOISE = tolerances.BASIS_NOISE
cdef double NEGLIGIBLE = tolerances.NEGLIGIBLE
cdef double SIDE_ROUNDING = tolerances.SIDE_ROUNDING
cdef double ZERO_ROW_SHARE = tolerances.ZERO_ROW_SHARE
cdef double START_REACH = tolerances.START_REACH


cdef inline double finite_size(double side) noexcept nogil:
    return fabs(side) if isfinite(side) else 0


@cython.final
cdef class PrimalSet:
    def __cinit__(self, Point published not None, Monitor monitor not None):
        self.original, self.published, self.monitor = published.problem, published, monitor
        self.problem = Problem.__new__(Problem, self.original.n, self.original.m)
        self.point = Point.__new__(Point, self.problem)
        self.factor = NullSpace.__new__(NullSpace, self.problem)
        arena = self.problem.arena
        self.scale, self.reciprocal = arena.doubles(self.problem.size), arena.doubles(self.problem.size)
        self.gradient, self.allowance = arena.doubles(self.problem.width), arena.doubles(self.problem.size)
        self._work = arena.doubles(2 * self.problem.width)
        self.held = arena.doubles(self.problem.size)
        self._is_zero_row = <char*>arena.take(self.problem.size)

    cdef void rescale(self) noexcept nogil:
        """Follow a change of H or A."""
        cdef int j
        choose_scales(self.original, self.scale, self._work)
        for j in range(self.problem.size):
            self.reciprocal[j] = 1 / self.scale[j]
            self._is_zero_row[j] = self.original.is_zero_row(j)
        scale_matrices(self.problem, self.original, self.scale)

    cdef void take_vectors(self) noexcept nogil:
        scale_vectors(self.problem, self.original, self.scale, self.reciprocal)
        self.extent = 0
        self._discard_far_point()

    cdef void _discard_far_point(self) noexcept nogil:
        """Start from the origin rather than from an x that is out of all proportion to the data."""
        cdef int j
        cdef double size = 0, reach = 1
        for j in range(self.problem.n):
            size = max(size, fabs(self.point.value[j]) * self.scale[j])
        if size <= START_REACH:
            return
        for j in range(self.problem.size):
            reach = max(reach, finite_size(self.original.lower[j]), finite_size(self.original.upper[j]))
        for j in range(0 if size <= START_REACH * reach else self.problem.n):
            self.point.value[j] = clamp(0, self.problem.lower[j], self.problem.upper[j])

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
        self._discard_far_point()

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
                if self._is_zero_row[j] or not self.factor.add(j, GUESS_PIVOT):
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

    cdef void move_to_sides(self) noexcept nogil:
        """Put the working constraints on their sides by the shortest move. The rows' values go out of date."""
        cdef int i, j, _, k, width = self.problem.width
        cdef double* x = self.point.value
        cdef double* changes = self._work + width
        for i in reversed(range(self.factor.T.size)):
            j = self.factor.rows[i]
            if not isfinite(self.problem.side(j, self.point.state[j])):
                self.drop(j)
        for j in range(self.problem.n):
            if self.point.state[j] != INACTIVE:
                if isfinite(self.problem.side(j, self.point.state[j])):
                    x[j] = self.problem.side(j, self.point.state[j])
                else:
                    self.drop(j)
        self.off_sides, k = False, self.factor.T.size
        for _ in range(3 if k else 0):
            for i in range(k):
                j = self.factor.rows[i]
                changes[i] = self.problem.side(j, self.point.state[j]) - self.problem.normal_dot(j, x)
            self.factor.range_direction(self._work, changes)
            kernel.add_scaled(x, x, 1, self._work, width)
            if kernel.largest(self._work, width) <= kernel.largest(x, width):  # else cancellation cost digits
                break

    cdef void move_side_out(self, int j, double sign, double side) noexcept nogil:
        if sign > 0:
            self.problem.upper[j] = max(self.problem.upper[j], side)
        else:
            self.problem.lower[j] = min(self.problem.lower[j], side)

    cdef void update_gradient(self) noexcept nogil:
        self.problem.hessian_product(self.gradient, self.point.value)
        kernel.add_scaled(self.gradient, self.gradient, 1, self.problem.g, self.problem.width)

    cdef double gradient_size(self) noexcept nogil:
        """Return about the largest term in Hx + g."""
        cdef int j, width = self.problem.width
        cdef double size = max(kernel.largest(self.problem.g, width), kernel.largest(self.gradient, width))
        for j in range(self.problem.n):
            size = max(size, fabs(self.problem.diagonal(j) * self.point.value[j]))
        return size

    cdef void set_allowances(self) noexcept nogil:
        """Allow a share of one unit of the caller's, or of x's size if that is less, and rounding on top."""
        cdef int j
        cdef double size = kernel.largest(self.point.value, self.problem.width), unit, least_unit = INFINITY
        cdef double leeway, zero_row_leeway = ZERO_ROW_SHARE * self.tol
        self.extent = max(self.extent, size)
        unit = self.extent if self.extent > 0 else INFINITY
        for j in range(self.problem.size):
            least_unit = min(least_unit, self.reciprocal[j])
        if ROUNDING * size > self.strictness * min(least_unit, unit):
            self.problem.magnitudes(self.allowance, self.point.value)
        else:
            set_zero(self.allowance, self.problem.size)
        for j in range(self.problem.size):
            self.allowance[j] = (
                self.strictness * min(self.reciprocal[j], unit) + ROUNDING * self.allowance[j] + BASIS_NOISE * size
                + NEGLIGIBLE
            )
        for j in range(self.problem.width, self.problem.size):
            leeway = zero_row_leeway if self._is_zero_row[j] else min(SIDE_ROUNDING, zero_row_leeway)
            self.allowance[j] = max(self.allowance[j], leeway * self.reciprocal[j])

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

    cdef void publish(self) noexcept nogil:
        cdef int j
        for j in range(self.problem.size):
            self.published.multiplier[j] = self.point.multiplier[j] * self.reciprocal[j]
            self.published.state[j] = self.point.state[j]
        for j in range(self.problem.n):
            self.published.value[j] = (
                self.original.side(j, self.point.state[j]) if self.point.state[j]
                else self.point.value[j] * self.scale[j]
            )
        self.published.list_support()

    cdef void record(self, Phase phase, Action action, int j, int sign, double length) noexcept nogil:
        """Trace an iteration, with least-squares estimates for the multipliers."""
        if self.monitor.tracing():
            self.problem.hessian_product(self._work, self.point.value)
            kernel.add_scaled(self._work, self._work, 1, self.problem.g, self.problem.width)
            self.factor.multipliers(self.point.multiplier, self._work)
            self.publish()
            self.monitor.record(phase, action, j, sign, length, self.published)
