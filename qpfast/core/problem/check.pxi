"""The test of the KKT conditions behind the status "optimal". docs/accuracy.md states it as inequalities.

Each entry is judged beside its own terms. A quick pass uses plain sums and lower bounds on those terms, which cost
nothing. What it cannot settle is examined in twice the precision.
"""

cdef int ENTRIES_PER_ACTIVE = 10    # that a kernel passes over in the time of one listed constraint


@cython.final
cdef class Check:
    def __cinit__(self, Problem problem not None):
        arena, width = problem.arena, problem.width
        self.problem, self._zeros = problem, arena.doubles(width)
        self.residual, self.hessian_term = arena.doubles(width), arena.doubles(width)
        self._terms, self._low, self._resolution = arena.doubles(width), arena.doubles(width), arena.doubles(width)
        self.gradient_terms, self._unresolved = arena.doubles(width), arena.doubles(width)

    cdef void set_tol(self, double tol) noexcept nogil:
        self.tol, self.rounding = tol, max(ROUNDING, CANCELLED_SHARE * tol)
        self._allowance.rounding, self._allowance.tol = CHECK_MARGIN * self.rounding, CHECK_MARGIN * tol
        self._allowance.negligible = NEGLIGIBLE

    cdef int allow_soft_rows(self) except -1 nogil:
        if self.excess == NULL:
            with gil:
                self._moved_sides = self.problem.arena.doubles(2 * self.problem.capacity)
                self.excess = self.problem.arena.doubles(self.problem.capacity)
        return 0

    cdef int expect_steady_bounds(self) except -1:
        if self._steady is None and self.problem.n >= STEADY_FROM:
            self._steady = SteadyProduct.__new__(SteadyProduct, self.problem)
        return 0

    cdef bint evaluate(self, Point point, bint rows_current, Scrutiny scrutiny) noexcept nogil:
        """Move x onto any bound that it passes, then judge the point.

        `rows_current` says that each row's value is exact, or else that both it and the exact one are feasible.
        """
        cdef Violations found
        found.any_bound = kernel.violation(point.value, self.problem.lower, self.problem.upper, self.problem.width) > 0
        if not (rows_current or found.any_bound):
            self.problem.evaluate_rows(point.value)
        found.largest = kernel.violation(point.value, self.problem.lower, self.problem.upper, self.problem.size)
        return self.evaluate_priced(point, found, scrutiny)

    cdef bint evaluate_priced(self, Point point, Violations violations, Scrutiny scrutiny) noexcept nogil:
        """The same, for current rows whose violations have been found."""
        cdef int width = self.problem.width
        cdef double energy, least_tol = NEGLIGIBLE if scrutiny.exacting else self.problem.least_abs_tol
        cdef bint on_rows = self.problem.sparse is not None or point.has_working_row()
        cdef bint clipped = violations.any_bound
        cdef Stationarity sizes
        self.scrutiny = scrutiny
        self._examined = self._resolution_known = self._leans_on_largest = False
        self._complementary, self._allowances = True, INEXACTNESS | (CLIPPING if clipped else 0)
        self._lower, self._upper, self._penalty = self.problem.lower, self.problem.upper, 0
        self.primal = violations.largest
        if clipped or self.problem.soft_count:
            self._settle_values(point)
        self._plain_rounding = 0
        if scrutiny.exacting and scrutiny.scale == NULL:
            self._plain_rounding = self._allowance.rounding * kernel.largest(point.value, width)
        self.feasible = self.primal <= least_tol or self._is_feasible(point, least_tol)

        if self._steady is None or not self._steady.form(self.hessian_term, point):
            self.problem.hessian_product(self.hessian_term, point.value)
        if on_rows:
            self.problem.add_row_normals(self._low, NULL, point.multiplier, point.support, point.support_count)
        kernel.stationarity(
            &sizes, self.residual, self._terms, point.value, self.hessian_term, self.problem.diagonal, self.problem.g,
            self._low if on_rows else self._zeros, point.multiplier, width,
        )
        self.dual, self.curvature, self.diagonal_curvature = sizes.residual, sizes.curvature, sizes.diagonal
        self.objective = 0.5 * sizes.curvature + sizes.linear + self._penalty
        self.gap = fabs(sizes.curvature + sizes.linear + self._press_on_sides(point, on_rows))
        self.cancelling = sizes.diagonal > CANCELLING * (sizes.curvature + fabs(sizes.linear)) + NEGLIGIBLE
        energy = sqrt(max(sizes.curvature, 0.0))
        self._allowance.least = 0 if clipped else ROUNDING * energy  # the clipping may be all of a weak part
        self._allowance.most = FORWARD_ERROR * self.tol * energy

        self._passed = self.feasible and self._complementary and isfinite(self.gap + self.dual)
        if self._passed and (self.cancelling or not kernel.all_allowed(
            &self._allowance, self.residual, self._terms, self.problem.stiffness, width
        )):
            self.examine(point)
        return self._passed

    cdef bint evaluate_convexified(self, Point point, const double* scale, const double* added) noexcept nogil:
        """Judge the answer for H + diag(added) on H itself, where entry j of the residual is about added[j] x[j]."""
        self._added_curvature = added
        self.evaluate(point, False, Scrutiny(scale, False))
        self.examine(point)
        self._passed &= self._is_held_by_data(point)
        self._added_curvature = NULL
        return self._passed

    cdef bint examine(self, Point point) noexcept nogil:
        """Judge the stationarity of the point just evaluated again, with the residual in twice the precision."""
        if not self._examined:
            self._examined = True
            self._form_precise_residual(point)
            self._passed &= self._is_stationary(point)
            self._passed &= self._does_no_work(point)
            self.dual = kernel.largest(self.residual, self.problem.width)
        return self._passed

    cdef bint is_flat(self) noexcept nogil:
        """Whether all the curvature along the evaluated x could be the rounding of H."""
        return self.curvature < CANCELLED * self.diagonal_curvature

    cdef double distance(self, Point point) noexcept nogil:
        """Return the size of the evaluated x, in the balanced scales."""
        cdef int j
        cdef double size = 0
        for j in range(self.problem.n):
            size = max(size, fabs(point.value[j]) / self.scrutiny.scale[j])
        return size

    cdef bint is_far(self, Point point, double accepted) noexcept nogil:
        """Whether that is much more than any side or curvature that holds x, and than a distance accepted before."""
        cdef int j
        cdef double x, y, distance = self.distance(point), reach = 0 if self.cancelling else accepted
        for j in range(self.problem.n):
            x = point.value[j]
            if 0 < self.problem.diagonal[j] * x * x <= CANCELLING * self.curvature:
                reach = max(reach, fabs(x) / self.scrutiny.scale[j])
        for j in range(self.problem.size):
            if distance <= FAR * reach:
                return False
            x, y = max(self.problem.lower[j], -self.problem.upper[j]), point.multiplier[j]
            if y != 0 and not self.cancelling:  # far out, the rounding of H itself can press on a side
                x = fabs(self.problem.side(j, y))
                if self.problem.is_soft(j) and self.problem.quadratic[j] > 0:  # which is curvature too
                    x = max(x, self.excess[j])
            reach = max(reach, x / self.scrutiny.scale[j])
        return distance > FAR * reach

    cdef void _settle_values(self, Point point) noexcept nogil:
        """Bring x within its bounds and the soft sides out to their rows, and find the largest violation again."""
        cdef int j
        cdef double* x = point.value
        if self.relies_on(CLIPPING):
            for j in range(self.problem.n):
                x[j] = clamp(x[j], self._lower[j], self._upper[j])
            self.problem.evaluate_rows(x)
        if self.problem.soft_count:
            self._move_soft_sides(point)
        self.primal = kernel.violation(x, self._lower, self._upper, self.problem.size)

    cdef void _move_soft_sides(self, Point point) noexcept nogil:
        """Give each soft row the slack that makes the explicit formulation stationary, if there is one."""
        cdef int i, j, sign, size = self.problem.size
        cdef double excess, linear, quadratic, y, slip
        self._lower, self._upper = self._moved_sides, self._moved_sides + size
        copy(self._moved_sides, self.problem.lower, size)
        copy(self._moved_sides + size, self.problem.upper, size)
        set_zero(self.excess, size)
        for i in range(point.support_count):
            j = point.support[i]
            if not self.problem.is_soft(j):
                continue
            sign = 1 if point.state[j] > 0 else -1
            linear, quadratic, y = self.problem.linear[j], self.problem.quadratic[j], sign * point.multiplier[j]
            excess, slip = 0, self.rounding * fabs(y)
            if point.state[j] == sign * BEYOND_SIDE:
                excess = max(sign * (point.value[j] - self.problem.side(j, sign)), 0.0)
                if fabs(linear + quadratic * excess - y) > slip:
                    excess = max(y - linear, 0.0) / quadratic if quadratic > 0 else 0
            self._complementary &= fabs(y) <= linear + quadratic * excess + slip + NEGLIGIBLE
            self.excess[j] = excess
            self._moved_sides[j + size * (sign > 0)] += sign * excess
            self._penalty += excess * (linear + 0.5 * quadratic * excess)

    cdef bint _is_feasible(self, Point point, double least_tol) noexcept nogil:
        cdef int j = self.problem.width, size = self.problem.size
        while isfinite(self.primal):
            j = kernel.next_violated(point.value, self._lower, self._upper, self._allowance.tol, least_tol, j, size)
            if j == size:
                return True
            if not self._misses_by_rounding(point, j, 1 if point.value[j] > self._upper[j] else -1, False):
                break
            j += 1
        return False

    cdef inline double _press_on_sides(self, Point point, bint on_rows) noexcept nogil:
        """Require each multiplier's constraint to be at its side. Return the sum of their products."""
        cdef int i, j, end = self.problem.size if on_rows else self.problem.width
        cdef double y, side, total = 0, tol = self._allowance.tol
        cdef const double* lower = self._lower
        cdef const double* upper = self._upper
        cdef const double* value = point.value
        cdef const double* multiplier = point.multiplier
        cdef const int* support = point.support
        if point.support_count * ENTRIES_PER_ACTIVE > end:
            total = kernel.press_on_sides(multiplier, value, lower, upper, tol, end)
            if isfinite(total):
                return total
            total = 0
        for i in range(point.support_count):
            j = support[i]
            y = multiplier[j]
            if y != 0:
                side = (upper if y > 0 else lower)[j]
                total += y * side
                if not fabs(value[j] - side) <= tol * fabs(side) and self._complementary:
                    self._complementary = self._misses_by_rounding(point, j, 1 if y > 0 else -1, True)
        return total

    cdef bint _misses_by_rounding(self, Point point, int j, int sign, bint either_way) noexcept nogil:
        """Whether a constraint is past a side, or with `either_way` off it, by no more than the measure allows."""
        cdef double side = (self._upper if sign > 0 else self._lower)[j], abs_tol = self.problem.abs_tol(j, sign)
        cdef double miss, magnitude, unresolved, spare = CHECK_MARGIN * abs_tol
        cdef double allowed = self._allowance.tol * fabs(self.problem.side(j, sign)) + NEGLIGIBLE
        cdef bint hides_side
        allowed += max(self._lower[j] - self._upper[j], 0.0)
        if not self.scrutiny.exacting or self.problem.row_abs_tol != NULL or self.problem.is_zero_row(j):
            allowed, spare = allowed + spare, 0
        elif j >= self.problem.width:
            allowed += min(spare, self._plain_rounding * self.problem.row_norm[j - self.problem.width])
        if fabs(point.value[j] - side) <= allowed:
            return True
        miss = sign * self.problem.precise_value(&magnitude, j, point.value, side)
        miss = fabs(miss) if either_way else miss
        if point.state[j] == INACTIVE and miss > allowed + spare:
            self._allowances |= ROW_ROUNDING
        hides_side = j < self.problem.first_definition and fabs(side) > abs_tol
        hides_side &= miss > BLURRED * fabs(side) + abs_tol / BLURRED
        if hides_side:
            self._allowances |= HIDDEN_SIDE
        miss -= allowed + self._allowance.rounding * magnitude
        if miss <= 0:
            return True
        self._find_resolution(point.value)
        self.problem.precise_value(&unresolved, j, self._resolution, 0)
        self._allowances |= LOW_RESOLUTION
        if not miss <= unresolved * (ROUNDING / RESOLUTION if self.scrutiny.scale == NULL else 1):
            self._allowances |= GATHERED_ROUNDING
        self._leans_on_largest |= miss > spare
        hides_side |= self._largest < 0 and miss > abs_tol / BLURRED  # the size of g excuses no visible miss
        return miss <= unresolved + spare and not hides_side

    cdef double _scale_of(self, int j) noexcept nogil:
        if self.scrutiny.scale != NULL:
            return self.scrutiny.scale[j]
        return 1 / self.problem.stiffness[j] if self.problem.stiffness[j] > 0 else 0

    cdef void _find_resolution(self, const double* x) noexcept nogil:
        cdef int j
        cdef double size = 0, scale, most = INFINITY
        if self._resolution_known:
            return
        self._largest = -1
        for j in range(self.problem.n):
            scale = self._scale_of(j)
            self._resolution[j] = fabs(x[j]) / scale if scale > 0 else 0
            if self._resolution[j] > size:
                size, self._largest = self._resolution[j], j
            # The dual method comes from the unconstrained minimizer.
            if self.scrutiny.scale == NULL and fabs(self.problem.g[j]) * scale > size:
                self._resolution[j] = size = fabs(self.problem.g[j]) * scale
                self._largest = -1
        self.problem.spread_largest(self._resolution, self.problem.width)
        if self.scrutiny.scale != NULL:  # balanced scales can be wild, so the caller's must agree
            most = self.tol * kernel.largest(x, self.problem.width)
        for j in range(self.problem.n):
            self._resolution[j] = min(RESOLUTION * self._resolution[j] * self._scale_of(j), most)
        self._resolution_known = True

    cdef void _form_precise_residual(self, Point point) noexcept nogil:
        """Also form the objective anew, |H||x| in `_terms`, and the other magnitudes in `gradient_terms`."""
        cdef int j, width = self.problem.width
        cdef double unused, twice
        cdef const double* x = point.value
        copy(self.residual, self.problem.g, width)
        set_zero(self._low, width)
        set_zero(self._terms, width)
        self.problem.precise_hessian_product(self.residual, self._low, self._terms, x)
        twice = kernel.precise_dot(&unused, self.problem.g, x, kernel.dot(self._low, x, width), width)
        self.objective = 0.5 * kernel.precise_dot(&unused, self.residual, x, twice, width) + self._penalty
        for j in range(width):
            self.hessian_term[j] = (self.residual[j] - self.problem.g[j]) + self._low[j]
            self.gradient_terms[j] = fabs(self.problem.g[j]) + fabs(point.multiplier[j])
        self.problem.precise_row_normals(self.residual, self._low, self.gradient_terms, point.multiplier)
        for j in range(width):
            self.residual[j] = (self.residual[j] + point.multiplier[j]) + self._low[j]

    cdef bint _is_stationary(self, Point point) noexcept nogil:
        """Judge each entry of the precise residual. One that fails at a bound goes to the bound's multiplier."""
        cdef int j
        cdef double terms, scale, left, harmless, absorbed, most = 0
        cdef double* unresolved = self._unresolved
        cdef bint stationary = True
        cdef int excusing = self._largest if self._leans_on_largest else -1  # it must hold on its own terms
        self._allowances &= ~INEXACTNESS
        for j in range(self.problem.n):
            unresolved[j] = RESOLUTION * self.all_terms(j) * self._scale_of(j)
            most = max(most, self.tol * self.all_terms(j))
        self.problem.spread_largest(unresolved, self.problem.width)
        cdef const double* inherited = self._zeros
        if self.problem.has_definitions() and self.scrutiny.scale != NULL:
            self.problem.spread_cost_rounding(self._low, point.value, point.multiplier, self.scrutiny.scale)
            inherited = self._low
            for j in range(self.problem.n):
                most = max(most, self.tol * self.problem.diagonal[j] * self.problem.terms_of(j, point.value))
        for j in range(self.problem.n):
            terms, scale = self.all_terms(j), self._scale_of(j)
            left = fabs(self.residual[j]) - NEGLIGIBLE
            if left <= EXACT * terms:
                continue
            absorbed = point.multiplier[j] - self.residual[j]
            if absorbed * point.state[j] > 0 and point.value[j] == self.problem.side(j, absorbed):
                self.residual[j] += absorbed - point.multiplier[j]
                point.multiplier[j] = absorbed
                continue
            if left * scale <= unresolved[j] + inherited[j] and scale > 0 and left <= most and j != excusing:
                self._allowances |= LOW_RESOLUTION
                continue
            harmless = min(
                self._allowance.tol * terms + self._allowance.least * self.problem.stiffness[j],
                self._allowance.most * self.problem.stiffness[j],
            )
            if self._added_curvature != NULL:
                harmless = self._allowance.tol * terms + self._added_curvature[j] * fabs(point.value[j])
            stationary &= left <= GATHERED * self._allowance.rounding * terms + harmless
            self._allowances |= INEXACTNESS
            if not left <= self._allowance.rounding * terms + harmless:
                self._allowances |= GATHERED_ROUNDING
        return stationary

    cdef bint _does_no_work(self, Point point) noexcept nogil:
        """Form the gap. Far along a flat direction the rounding of H x can hide a real slope, but x'r shows it."""
        cdef int i, j
        cdef double unused, size, reach = 0, allowed = NEGLIGIBLE
        cdef double work = kernel.dot(self.residual, point.value, self.problem.width), gap = work
        for i in range(point.support_count):
            j = point.support[i]
            if point.multiplier[j] != 0:
                gap -= point.multiplier[j] * self.problem.precise_value(
                    &unused, j, point.value, (self._upper if point.multiplier[j] > 0 else self._lower)[j]
                )
        self.gap = fabs(gap)
        if not self.cancelling or self._added_curvature != NULL:
            return isfinite(gap)
        if self.scrutiny.scale != NULL:  # as far as the sides force x out, the rounding of H itself counts
            for j in range(self.problem.size):
                reach = max(reach, FORCED_REACH * max(self._lower[j], -self._upper[j]) / self.scrutiny.scale[j])
        for j in range(self.problem.n):
            size = fabs(point.value[j])
            allowed += size * (
                self.tol * (fabs(self.hessian_term[j]) + self.gradient_terms[j]) + ROUNDING ** 2 * self._terms[j]
            )
            allowed += self.rounding * self.problem.diagonal[j] * min(size, reach * self._scale_of(j)) ** 2
        return fabs(work) <= allowed < INFINITY

    cdef bint _is_held_by_data(self, Point point) noexcept nogil:
        """Whether g and the sides explain the work of the added curvature. Otherwise that alone has stopped x."""
        cdef int j
        cdef double work = 0, costs = 0, forced = 0
        for j in range(self.problem.n):
            work += self._added_curvature[j] * point.value[j] * point.value[j]
            costs += fabs(self.problem.g[j] * point.value[j])
        for j in range(self.problem.size):
            if point.multiplier[j] != 0:
                forced += max(-point.multiplier[j] * self.problem.side(j, point.multiplier[j]), 0.0)
        return work <= CONVEXIFIED_WORK * costs + FORCED_WORK * forced + NEGLIGIBLE
