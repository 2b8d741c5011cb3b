"""The sparse active-set method: the proximal method of multipliers. Each outer iteration solves

    min ½ x'Hx + g'x + ½ δ |x - x₀|² + |violation(A x + δ y₀)|² / 2δ

about the last point (x₀, y₀), by pivoting on the KKT system of system.pxi. A fixed point solves the problem itself.
Where the residual stops falling, δ falls, or the step is a null direction that a constraint stops or that is a proof.
"""

cdef int MOST_STALLS = 4        # outer iterations that gain little, on one working set and with all help
cdef int MOST_OUTER_ITERATIONS = 30  # on one working set


@cython.final
cdef class ActiveSet:
    cdef System system
    cdef Scaling scaling
    cdef Point point
    cdef Check check
    cdef Monitor monitor
    cdef SparseSet working
    cdef OuterIteration outer
    cdef Pivoting pivoting
    cdef NullDirection null
    cdef bint goes_singly           # it goes on with single changes when those in blocks fail
    cdef bint has_lost_pivots       # since it started
    cdef bint is_known_feasible     # so rounding in a large x hides no conflict

    cdef Point _passed
    cdef bint _has_passed
    cdef double _least_level        # of the regularization; less has proved unstable
    cdef bint _must_count           # the working set has changed since the last trial
    cdef int _outer_count, _stalls  # on this working set

    def __cinit__(self, System system not None, Point point not None, Certificate certificate not None):
        self.system, self.point, self.monitor, self.check = system, point, system.monitor, certificate.check
        self.scaling = self.system.scaling
        self.working = SparseSet.__new__(SparseSet, system)
        self.outer = OuterIteration.__new__(OuterIteration, self.working)
        self.null = NullDirection.__new__(NullDirection, self.working, certificate)
        self.pivoting = Pivoting.__new__(Pivoting, self.outer, self.check)
        self.pivoting.traced, self._passed = point, Point.__new__(Point, point.problem, system.arena)

    cdef void start(self, const double* x, const double* y, const signed char* states, bint precise) noexcept nogil:
        """y is per constraint."""
        self._least_level, self.has_lost_pivots, self._has_passed = LEAST_PIVOT, False, False
        self._must_count, self._outer_count, self._stalls = False, 0, 0
        self.system.take_sides(False)
        self.working.take(states)
        self.outer.begin_first(x, y, precise)
        self.pivoting.begin_outer()

    cdef Outcome run(self) noexcept nogil:
        cdef Outcome outcome = PROCEED
        cdef double work
        while outcome == PROCEED:
            work = self.system.solve_work() * (1 + 0.5 * self.outer.is_precise + 4 * self.outer.is_accelerated)
            outcome = self.monitor.begin_iteration(work) if self._must_count else self.monitor.keep_going(work)
            if outcome == PROCEED:
                self._must_count, outcome = False, self.system.refactor()
            if outcome == PROCEED:
                outcome = self._try_working_set()
        return outcome

    cdef void publish(self) noexcept nogil:
        self.working.publish(self.point, self.outer.start.unknowns, self.outer.start.product)

    cdef Outcome _try_working_set(self) noexcept nogil:
        self.has_lost_pivots |= self.system.repairs() > 0
        if not self.outer.make_trial():
            return self._steady()
        cdef bint is_wrong = self.pivoting.finds_wrong(self.outer.end, STEP_NOISE * self.outer.moved)
        return self._change() if is_wrong else self._end_outer()

    cdef Outcome _steady(self) noexcept nogil:
        if self.system.updates():
            self.system.forget_factor()
            return PROCEED
        if self.system.level >= MOST_REGULARIZATION:
            return OVERFLOWED
        self._least_level = REGULARIZATION_RISE * self.system.level
        self.pivoting.forgive()
        return self._regularize(self._least_level)

    cdef Outcome _change(self) noexcept nogil:
        self._must_count, self._outer_count, self._stalls = True, 0, 0
        self.pivoting.change()
        return CYCLING if self.pivoting.is_astray() and not self.goes_singly else PROCEED

    cdef Outcome _end_outer(self) noexcept nogil:
        cdef double before = self.outer.error, moved = self.outer.moved, error, tolerated
        cdef bint passes = False
        self.outer.begin_next()
        self.pivoting.begin_outer()
        self._outer_count += 1
        error, tolerated = self.outer.error, self.check.tol * self.outer.reach
        if error == 0:
            if not self.outer.is_precise and moved * self.outer.leftover > tolerated * before > 0:
                return self._sharpen()  # what a plain sum cannot resolve may still move the point
            return self._conclude()
        if error <= PROGRESS * before and self._outer_count <= MOST_OUTER_ITERATIONS or self._outer_count == 1:
            return PROCEED
        if error <= tolerated and (self.outer.is_precise or error <= ROUNDING * self.outer.reach):
            passes = self._is_accepted(0 if self._stalls == MOST_STALLS else GATHERED_ROUNDING)
        if passes and moved <= tolerated:
            return self._seek_hidden_slope() if self.check.cancelling else OPTIMAL
        return self._help(passes)

    cdef bint _is_accepted(self, int avoidable) noexcept nogil:
        return self._offer(self.outer.start, avoidable)

    cdef bint _offer(self, Position at, int avoidable) noexcept nogil:
        cdef int hidden = 0 if self.is_known_feasible else HIDDEN_SIDE
        self.working.publish(self.point, at.unknowns, at.product)
        self.check.evaluate(self.point, True, Scrutiny(self.scaling.of_value, False))
        if self.check.verdict(hidden) == ACCEPT and not self.check.cancelling:
            self._passed.copy_from(self.point)
            self._has_passed = True
        return self.check.verdict(avoidable | hidden) == ACCEPT

    cdef bint return_to_passed(self) noexcept nogil:
        """Steps to improve a point that has passed may lead nowhere. Return whether there was one."""
        if not self._has_passed:
            return False
        self.point.copy_from(self._passed)
        self.start(self.point.value, self.point.multiplier, self.point.state, True)
        self.system.forget_factor()
        return self.check.evaluate(self.point, False, Scrutiny(self.scaling.of_value, False))

    cdef Outcome _conclude(self) noexcept nogil:
        """The equations hold, so no noise excuses a wrong constraint any longer."""
        if self.pivoting.finds_wrong(self.outer.start, 0):
            return self._change()
        if self._is_accepted(0):
            return self._seek_hidden_slope() if self.check.cancelling else OPTIMAL
        if self.check.passes() or self.outer.rounding == 0:
            return DOUBTFUL if self.check.passes() else CHECK_FAILED
        return self._sharpen()

    cdef Outcome _seek_hidden_slope(self) noexcept nogil:
        """Far along a flat direction the rounding of H x may exceed g, and hide a slope or a wrong sign."""
        if not self.outer.is_precise:
            return self._sharpen()
        self._take_proximal_step()
        cdef Outcome outcome = self._follow_null_direction(False, True)
        if outcome != CHECK_FAILED and outcome != OPTIMAL:
            return outcome
        self.outer.end_unrounded(self.check.gradient_terms)
        return self._change() if self.pivoting.finds_wrong(self.outer.end, STEP_NOISE * self.outer.moved) else OPTIMAL

    cdef void _take_proximal_step(self) noexcept nogil:
        copy(self.outer.step, self.outer.residual, self.outer.size)
        self.system.solve(self.outer.step)

    cdef inline Outcome _sharpen(self) noexcept nogil:
        self.outer.sharpen()
        return PROCEED

    cdef Outcome _help(self, bint passes) noexcept nogil:
        """The residual has stopped falling. Try one remedy after another."""
        cdef Outcome outcome
        if not self.outer.is_precise:
            return self._sharpen()
        if not passes and self._stalls == 0 and self._passes_without_noise():
            return OPTIMAL
        if self.system.updates() and self._stalls == 0:
            self.system.forget_factor()
        outcome = self.system.refactor()
        if outcome != PROCEED:
            return outcome
        self._take_proximal_step()
        self._stalls += 1
        outcome = self._follow_null_direction(True, passes)
        if outcome == CHECK_FAILED:
            outcome = self._follow_null_direction(False, passes)
        if outcome != CHECK_FAILED:
            return outcome
        if self.system.repairs() == 0 and self.system.level > self._least_level:
            return self._regularize(max(RETRY_GAIN * self.system.level, self._least_level))
        self.outer.is_accelerated = True
        if self._stalls <= MOST_STALLS:
            return PROCEED
        if passes:
            return OPTIMAL
        return self._change() if self.pivoting.finds_wrong(self.outer.start, 0) else CHECK_FAILED

    cdef bint _passes_without_noise(self) noexcept nogil:
        """Unknowns that should be zero keep the others' rounding, and equations of those alone then never hold."""
        if self.outer.error > ROUNDING * self.outer.reach:
            return False
        self.outer.end_without_noise()
        return self._offer(self.outer.end, GATHERED_ROUNDING) and not self.check.cancelling

    cdef Outcome _regularize(self, double level) noexcept nogil:
        cdef int j
        self.system.regularize(level, False)
        for j in range(self.outer.size):
            self.working.set_state(j, self.working.state[j])
        self._stalls = 0
        return PROCEED

    cdef Outcome _follow_null_direction(self, bint in_y, bint passes) noexcept nogil:
        """Return CHECK_FAILED if it leads nowhere."""
        if not self.null.extract(self.outer.step, in_y):
            return CHECK_FAILED
        cdef Position start = self.outer.start
        cdef const double* direction = self.null.direction
        cdef double length, slope = (-1 if in_y else 1) * kernel.dot(direction, self.outer.residual, self.outer.size)
        if not slope > NULL_SHARE * self.outer.error * self.system.size_of(direction):
            return CHECK_FAILED
        if passes and slope <= ROUNDING * self.null.work_of(start.terms) and (in_y or self.null.is_level()):
            return OPTIMAL
        if not (in_y or passes or self.outer.is_accelerated) and slope <= ROUNDING * self.null.work_of(start.terms):
            self.outer.is_accelerated = True  # which shares that rounding out by the equations' terms
            return PROCEED
        cdef int stop = self.null.find_stop(start.unknowns, start.product)
        cdef Proof proof = self.null.judge_conflict() if in_y else NO_PROOF
        if proof == PROVEN:
            return INFEASIBLE
        if not in_y and self.null.judge_ray():
            return UNBOUNDED
        self._outer_count, self._must_count = 1, True  # so that max_iter ends a run of these steps
        if in_y and self.null.absorb_conflict(self.outer.residual, start.terms, stop < 0):
            if passes:
                return OPTIMAL
            length = 0
        elif not in_y and self.null.best_length(slope) < self.null.length:
            length = self.null.best_length(slope)
        elif stop < 0:
            return OPTIMAL if passes else CHECK_FAILED if proof == NO_PROOF else MARGINAL_CONFLICT
        else:
            length, self._stalls = self.null.length, 0
            self.pivoting.move_on(stop, self.null.way, length)
        self.outer.begin_further(length, direction)
        self.pivoting.begin_outer()
        return PROCEED
