"""The two phases of the primal method: reach a feasible point, then descend while staying feasible."""

cdef enum:
    STALLS_BEFORE_SHUFFLING = 30
    FULL_STEPS = 3  # one is exact; the others refine it


cdef inline double largest_of(const double* x, int first, int end) noexcept nogil:
    cdef int i
    cdef double largest = 0
    for i in range(first, end):
        largest = max(largest, fabs(x[i]))
    return largest


# Each phase returns PROCEED when the point should be restored before the method goes on.
@cython.final
cdef class Phases:
    cdef PrimalSet working
    cdef Problem problem
    cdef Point point
    cdef Problem original
    cdef Monitor monitor
    cdef NullSpace factor
    cdef RatioTest ratio
    cdef CertificateFinder certifier
    cdef long long steps_left   # more than this is cycling

    cdef double* _reduced       # Z' gradient
    cdef double* _product       # H direction in Phase II, the gradient of the violations in Phase I
    cdef int* _violated
    cdef char* _barred          # per constraint: dropping it led nowhere, so it stays until x moves
    cdef int _dropped           # by the last iteration: its side times one more than its number; else 0
    cdef int _stalls            # degenerate steps in a row
    cdef int _full_steps        # Newton steps in a row on one working set
    cdef double _noise          # in the gradient, as the steps of Phase II have shown it

    def __cinit__(self, PrimalSet working not None, CertificateFinder certifier not None):
        self.problem, self.point, self.original = working.problem, working.point, working.original
        self.monitor = working.monitor
        problem = working.problem
        self.working, self.factor, self.certifier = working, working.factor, certifier
        self.ratio = RatioTest.__new__(RatioTest, working)
        self._reduced, self._product = problem.arena.doubles(problem.width), problem.arena.doubles(problem.width)
        self._violated, self._barred = problem.arena.ints(problem.capacity), <char*>problem.arena.take(problem.capacity)

    cdef void restart(self) noexcept nogil:
        self.ratio.restart()
        memset(self._barred, False, self.problem.size)
        set_zero(self.ratio.violated, self.problem.size)
        self._dropped = self._stalls = self._full_steps = 0
        self._noise = NEGLIGIBLE

    cdef const double* violated_sides(self) noexcept nogil:
        return self.ratio.violated

    cdef Outcome find_feasible(self) noexcept nogil:
        """Minimize the sum of the violations. On INFEASIBLE, its signs and the multipliers form a Farkas vector."""
        cdef int count = self._mark_violated(self.ratio.expansion == 1)
        cdef double floor
        cdef double* gradient = self._product
        cdef Outcome outcome = PROCEED
        while outcome == PROCEED and count and not self.ratio.exhausted():
            set_zero(gradient, self.problem.width)
            self.problem.add_normals(gradient, self.ratio.violated, self._violated, count)
            floor = SLOPE_FLOOR * max(kernel.largest(gradient, self.problem.width), 1.0)
            self.factor.project(self._reduced, self.factor.Z, self.factor.nullity, gradient)
            if largest_of(self._reduced, 0, self.factor.nullity) > floor and self._full_steps == 0:
                outcome = self._begin_iteration()
                if outcome != PROCEED:
                    break
                negate(self._reduced, self.factor.nullity)
                self.factor.expand(self.ratio.rate, self.factor.Z, self.factor.nullity, self._reduced)
                self.ratio.run(INFINITY)
                self.ratio.stop_at_least_infeasibility()
                if self.ratio.blocking < 0:  # the slope was rounding
                    self._full_steps = 1
                elif not self._step(FEASIBILITY):
                    return FACTOR_SINGULAR
                count = self._mark_violated(False)
            else:
                self.factor.multipliers(self.point.multiplier, gradient)
                outcome = self._drop(FEASIBILITY, floor)
        return INFEASIBLE if outcome == OPTIMAL else outcome

    cdef int _mark_violated(self, bint first) noexcept nogil:
        """List the violated constraints. After the first call the list only shrinks."""
        cdef int j, count = 0
        cdef double* violated = self.ratio.violated
        for j in range(self.problem.size):
            if first or violated[j] != 0:
                if self.point.state[j] == INACTIVE and (
                    self.point.violation(j) > self.working.allowance[j]
                    and violated[j] != -self.point.violated_side(j)
                ):
                    violated[j], self._violated[count] = self.point.violated_side(j), j
                    count += 1
                else:
                    violated[j] = 0
        return count

    cdef Outcome minimize(self) noexcept nogil:
        cdef int width = self.problem.width
        cdef double* gradient = self.working.gradient
        cdef double floor, longest
        cdef bint level
        cdef Outcome outcome = PROCEED
        while outcome == PROCEED and not self.ratio.exhausted():
            floor = SLOPE_FLOOR * self.working.gradient_size() + self._noise
            if not isfinite(floor):
                return OVERFLOWED
            if not self._choose_direction(floor):
                self.working.estimate_multipliers()
                outcome = self._drop(OPTIMALITY, floor)
                continue
            outcome = self._begin_iteration()
            if outcome != PROCEED:
                break
            longest = self._line_minimum()
            level = longest == INFINITY and self.working.recentered and self._slope_is_rounding()
            self.ratio.run(longest)
            if level or self.ratio.length == INFINITY:
                if not level and self.certifier.prove_ray(self.ratio.rate):
                    outcome = UNBOUNDED
                self._noise = 2 * max(floor, largest_of(self._reduced, 0, self.factor.nullity))
            else:
                kernel.add_scaled(gradient, gradient, self.ratio.length, self._product, width)
                self._noise = max(
                    self._noise, ROUNDING * self.ratio.length * kernel.largest(self._product, width) * 0.01
                )
                if not self._step(OPTIMALITY):
                    outcome = FACTOR_SINGULAR
            self.factor.discard_flat()
        self.factor.discard_flat()
        return outcome

    cdef bint _choose_direction(self, double floor) noexcept nogil:
        """Set a Newton direction or a flat one of descent. Return False at a minimizer on the working set."""
        cdef int known = self.factor.curved_count(), width = self.problem.width
        cdef double* direction = self.ratio.rate
        self.factor.project(self._reduced, self.factor.Z, self.factor.nullity, self.working.gradient)
        if self._full_steps >= FULL_STEPS or largest_of(self._reduced, 0, known) <= floor:
            if largest_of(self._reduced, known, self.factor.nullity) <= floor or self._full_steps >= 4 * FULL_STEPS:
                return False
            self.factor.concentrate(self._reduced)
            self.factor.extend(ROUNDING if self.working.recentered else CANCELLED)
            self._full_steps *= self.factor.flat
        if self.factor.flat:
            self.factor.flat_direction(direction)
            if kernel.dot(direction, self.working.gradient, width) > 0:
                negate(direction, width)
        else:
            self.factor.newton_direction(direction, self._reduced)
        return True

    cdef double _line_minimum(self) noexcept nogil:
        """Return the step to the minimum along the direction, from H itself: drift in R costs only time."""
        cdef int width = self.problem.width
        cdef double* direction = self.ratio.rate
        cdef double curvature, slope = kernel.dot(direction, self.working.gradient, width)
        self.factor.hessian_product(self._product, direction)
        curvature = kernel.dot(direction, self._product, width)
        if not slope < 0:
            return 0
        if curvature > self.factor.curvature_floor(direction, ROUNDING):
            return -slope / curvature
        return INFINITY if self.factor.flat else 1

    cdef bint _slope_is_rounding(self) noexcept nogil:
        """Precise residuals show the rounding in the data too. Within that of H x, only g can make a real slope."""
        cdef int j
        cdef const double* direction = self.ratio.rate
        cdef double of_rows = 0, costs = 0, terms = 0
        cdef double slope = -kernel.dot(direction, self.working.gradient, self.problem.width)
        for j in range(self.problem.n):
            of_rows += self.working.gradient_terms[j] * fabs(direction[j])
            costs += fabs(self.original.g[j] * self.working.scale[j] * direction[j])
            terms += self.working.terms[j] * fabs(direction[j])
        return not (ROUNDING * of_rows < slope < 2 * costs or ROUNDING * terms < slope)

    cdef Outcome _begin_iteration(self) noexcept nogil:
        if self.steps_left <= 0:
            return CYCLING
        cdef Outcome outcome = self.monitor.begin_iteration(self.working.iteration_work)
        self.steps_left -= outcome == PROCEED
        return outcome

    cdef Outcome _drop(self, Phase phase, double floor) noexcept nogil:
        """Drop a constraint whose multiplier has the wrong sign. Return OPTIMAL if there is none."""
        cdef int j, sign
        cdef Outcome outcome
        j = self.working.choose_leaving(floor, self._stalls >= STALLS_BEFORE_SHUFFLING, self._barred)
        if j < 0:
            return OPTIMAL
        outcome = self._begin_iteration()
        if outcome == PROCEED:
            sign = self.point.state[j]
            self.working.drop(j)
            self._dropped, self._full_steps = sign * (j + 1), 0
            self.working.record(phase, DROP, j, sign, 0)
        return outcome

    cdef bint _step(self, Phase phase) noexcept nogil:
        """Take the step that the ratio test chose, and add its blocking constraint."""
        cdef int j = self.ratio.blocking
        self.ratio.take_step()
        if j < 0:
            self._full_steps += 1
        elif self.working.add(j, self.ratio.sign, 0):
            self._full_steps = 0
        else:
            return False
        if j >= 0 and self._dropped == self.ratio.sign * (j + 1):
            self._barred[j] = True
        elif not self.ratio.degenerate and j >= 0:
            memset(self._barred, False, self.problem.size)
        self._stalls = self._stalls + 1 if self.ratio.degenerate else 0
        self._dropped = 0
        self.working.record(phase, ADD if j >= 0 else STEP, j, self.ratio.sign, self.ratio.length)
        return True
