"""The sparse path: the active-set method from the last point within a budget, or else after interior-point steps."""

cdef enum Stage:
    HOT
    INTERIOR
    FINISH

cdef int PATIENT_RESTARTS = 3
cdef int LAST_CHANGES = 200     # that the last finish may make at least


@cython.final
cdef class SparsePath(Path):
    cdef System system
    cdef Scaling scaling
    cdef double memory

    # For the last resorts.
    cdef public object scales       # of the variables, in place of the usual ones
    cdef public bint trusts         # any answer that passes the check
    cdef public bint is_feasible    # so rounding in a large x hides no conflict
    cdef public bint is_patient     # the problem seems to have a solution, so slow steps do not mean that it has none

    cdef public bint keeps_interior     # where the finish fails, since the owner can use an inexact answer

    cdef SparseMatrix _pattern
    cdef ActiveSet _active
    cdef InteriorPoint _interior
    cdef Progress _progress     # its own
    cdef long long _version     # of the matrices that it is prepared for
    cdef const double* _given_scales
    cdef bint _has_scaling
    cdef long long _scaling_version  # of the matrices that they were chosen for
    cdef double _level          # of the regularization that last succeeded
    cdef double _accepted_distance  # of an x that a cold start reached, though nothing seems to hold it there

    # How far the present solve has come.
    cdef Stage _stage
    cdef int _restarts
    cdef double _budget         # what is left of the active-set method's
    cdef double _crossover_at   # the error of the interior point at which to try next
    cdef bint _is_first, _is_resumed, _has_gone_back, _has_deflated

    def __cinit__(self):
        self._version = -1

    def __dealloc__(self):
        if self.monitor is not None:  # which may outlive it
            self.monitor.workspace -= self.memory

    cdef int offer_pattern(self, SparseMatrix matrix, object order) except -1:
        cdef int j
        cdef Structure structure
        if self._pattern is None or not self._pattern.has_pattern_of(matrix):
            structure = Structure.__new__(Structure)
            structure.analyse(matrix, None if order is None else order[0], self.monitor.spare_memory() + self.memory)
            self.system = self.scaling = self._active = self._interior = self._pattern = None
            self.system = System.__new__(System, self.problem, self.monitor, structure)
            self.scaling = self.system.scaling
            self._active = ActiveSet.__new__(ActiveSet, self.system, self.point, self.certificate)
            self._has_scaling, self._level = False, FINISH_REGULARIZATION
            self.monitor.workspace += structure.memory - self.memory
            self.memory = structure.memory
            if order is not None:
                for j in order[1]:
                    self.system.is_firm[j] = True
        self._pattern = matrix
        return 0

    def work(self):
        """Return about how many multiplications a factorization and a solve take."""
        return self.system.structure.factor_work, self.system.structure.solve_work

    cdef bint is_prepared(self) noexcept nogil:
        return self._version == self.problem.matrix_version

    cdef int prepare(self, bint ahead) except -1 with gil:
        self.offer_pattern(self.problem.sparse, None)
        if self._interior is None or not self._interior.fits():
            self._interior = InteriorPoint.__new__(InteriorPoint, self.system, self.problem.soft_count > 0)
            self._progress = self._interior.progress
        self.system.forget_factor()
        self._given_scales = NULL if self.scales is None else data_of(self.scales)
        self._version = self.problem.matrix_version
        if ahead and self.monitor.time_limit < INFINITY and not self._has_scaling:  # what no limit could interrupt
            self.scaling.choose(self._given_scales)
            for arena in (self.problem.arena, self.system.arena, self.system.factor.arena, self._interior.arena):
                (<Arena>arena).touch()
        return 0

    cdef bint substitute(self, double* vector) except -1 nogil:
        if not (self.point.is_owned_by(<void*>self) and self.system.factor.is_complete()):
            return False
        self.system.solve(vector)
        return True

    cdef Outcome run(self, bint first) noexcept nogil:
        cdef Outcome outcome = PROCEED
        self._is_resumed = self.is_paused()
        if not self._is_resumed:
            self._start(first)
        while outcome == PROCEED:
            outcome = self._run_interior() if self._stage == INTERIOR else self._judge(self._run_active())
        if outcome != OPTIMAL:
            self._publish()
        self.method_used = SPARSE_ONLY if self._stage == HOT else INTERIOR_FIRST
        self.point.take_ownership(<void*>self)
        self.point.set_paused(is_pause(outcome))
        return outcome

    cdef void _start(self, bint first) noexcept nogil:
        self.certificate.forget()
        self.system.use_plain_factor()
        self._is_first, self._restarts, self._has_gone_back, self._has_deflated = first, 0, False, False
        self._active.is_known_feasible = self.is_feasible
        if not self.point.is_start:
            self._start_cold(0, 0)
            return
        if not self._has_scaling:
            self._choose_scaling()
        if self.system.level != self._level or not (self.system.is_hot and self.point.is_owned()):
            self.system.regularize(self._level, True)
        self._start_hot()

    cdef void _start_hot(self) noexcept nogil:
        self._stage = HOT
        self._start_from_point(self._is_first)

    cdef void _start_from_point(self, bint precise) noexcept nogil:
        self._budget = (BUDGET_SHARE if self._stage == HOT else 3) * self.system.interior_work()
        self._active.goes_singly = True
        self._active.start(self.point.value, self.point.multiplier, self.point.state, precise)

    cdef Outcome _run_active(self) noexcept nogil:
        self.monitor.budget = self.monitor.work + self._budget
        cdef Outcome outcome = self._active.run()
        self._budget, self.monitor.budget = self.monitor.budget - self.monitor.work, INFINITY
        if (outcome == OVER_BUDGET or is_failure(outcome)) and self._active.return_to_passed():
            return OPTIMAL
        if outcome != OVER_BUDGET:
            return outcome
        if self._stage != HOT or self._is_resumed or self.monitor.can_afford_interior(self.system.interior_work()):
            return CYCLING
        return self._active.run()

    cdef inline bint _is_time_to_cross(self) noexcept nogil:
        return self._interior.error <= self._crossover_at and self._interior.has_settled()

    cdef void _choose_scaling(self) noexcept nogil:
        self.scaling.choose(self._given_scales)
        self.scaling.balance()
        self._has_scaling, self._scaling_version, self.system.level = True, self.problem.matrix_version, 0

    cdef void _start_cold(self, double distance, double dual_size) noexcept nogil:
        self._choose_scaling()
        self._interior.start(distance, dual_size, self._restarts == 0 and not self.is_patient)
        self._stage, self._crossover_at, self._has_deflated = INTERIOR, INTERIOR_CROSSOVER, False

    cdef Outcome _run_interior(self) noexcept nogil:
        cdef Outcome outcome
        while not self._progress.is_finished and not self._is_time_to_cross():
            if self._interior.proves_conflict(self.certificate):
                return INFEASIBLE
            if self._progress.is_stuck_outside or self._progress.is_stuck_sliding:
                if self._restarts < (PATIENT_RESTARTS if self.is_patient else 1):
                    return self._restart_further_out()
                if not self.is_patient:
                    return UNPROVEN_CONFLICT if self._progress.is_stuck_outside else CHECK_FAILED
            outcome = self.monitor.begin_iteration(2 * self.system.solve_work())
            if outcome == PROCEED:
                outcome = self._interior.step()
            if outcome != PROCEED:
                return outcome
        return self._start_finish()

    cdef Outcome _start_finish(self) noexcept nogil:
        """Proximal steps on all constraints that seem active. If they fail early, more interior steps are cheaper."""
        cdef bint is_last = self._progress.is_finished and not self.keeps_interior
        cdef double changes = LAST_CHANGES + self.is_patient * self.problem.size
        self._budget, self._active.goes_singly = BUDGET_SHARE * self.system.interior_work(), is_last
        if is_last:
            self._budget = 3 * self._budget + changes * self.system.solve_work()
        self.system.regularize(FINISH_REGULARIZATION, False)
        self._active.start(
            self._interior.guess, self._interior.guess, self._interior.states,
            self._is_first or self._interior.error < INTERIOR_USABLE,
        )
        self._stage = FINISH
        return PROCEED

    cdef Outcome _restart_further_out(self) noexcept nogil:
        """The interior-point method crawls if its start is much smaller than the solution, or if there is none."""
        self._restarts += 1
        self._start_cold(self._progress.primal_restart(), self._progress.dual_restart())
        return PROCEED

    cdef Outcome _judge(self, Outcome outcome) noexcept nogil:
        """Return the active-set method's outcome if it stands, or else set up what comes next."""
        if outcome == OPTIMAL and not self.trusts:
            outcome = self._test_acceptance()
        if outcome == UNBOUNDED:  # without a feasible point, which a last resort finds
            self.certificate.has_point = self.is_feasible
            return outcome
        if not is_failure(outcome):
            self._level = self.system.level
            return outcome
        if self._stage == HOT:
            self._start_cold(0, 0)
        elif self.keeps_interior and self._progress.is_finished:
            self._stage, self._has_scaling = INTERIOR, False
            return outcome
        elif not self._tries_more_digits() and self._progress.is_finished:
            self._has_scaling = False
            return outcome
        else:
            self._stage, self._crossover_at = INTERIOR, RETRY_GAIN * self._interior.error
        return PROCEED

    cdef bint _tries_more_digits(self) noexcept nogil:
        """A wrong guess has dependent rows and loses pivots too, but for that more steps are the cheaper cure."""
        cdef bint may_be_right = self._active.pivoting.wrong_count == 0 or self._progress.is_finished
        return self._active.has_lost_pivots and may_be_right and self.system.use_precise_factor()

    cdef Outcome _test_acceptance(self) noexcept nogil:
        """Return whether a point that has passed stands, or PROCEED if a smaller one is being sought."""
        cdef double distance = self._active.outer.distance(), gap = self.check.gap
        if self.check.relies_on(LOW_RESOLUTION) and self._scaling_version != self.problem.matrix_version:
            if not self.scaling.fit():
                return self._renew_scaling()
            self._scaling_version = self.problem.matrix_version
        if self.check.is_far(self.point, self._accepted_distance):
            if not self._has_gone_back:
                return self._go_back()
            if self._stage == HOT or self.check.curvature < 0:
                return DOUBTFUL
            self._accepted_distance = distance
        if self._has_deflated:  # what rounding does not explain comes from sides that have given way within tol
            gap = min(gap, ROUNDING * self._active.outer.work())
        if is_large_gap(gap, self.point, self.check, self.system.scaling, distance):
            return DOUBTFUL if self._has_deflated else self._deflate()
        return OPTIMAL

    cdef Outcome _renew_scaling(self) noexcept nogil:
        """Those of earlier matrices serve to find a point, but not to say what is too small to matter."""
        self._choose_scaling()
        self.system.regularize(self._level, True)
        self._start_hot()
        return PROCEED

    cdef Outcome _go_back(self) noexcept nogil:
        """From zero, proximal steps find the least x."""
        cdef int j
        for j in range(self.problem.size):
            if self.point.multiplier[j] == 0 or self.check.cancelling:
                self.point.state[j] = INACTIVE
        set_zero(self.point.value, self.problem.size)
        self._has_gone_back = True
        self._start_hot()
        return PROCEED

    cdef Outcome _deflate(self) noexcept nogil:
        """Likewise for the multipliers."""
        set_zero(self.point.multiplier, self.problem.size)
        self._has_deflated = True
        self._start_from_point(True)
        return PROCEED

    cdef void _publish(self) noexcept nogil:
        if self._stage != INTERIOR:
            self._active.publish()
        elif self.keeps_interior:
            self._interior.publish(self.point)
        else:
            self._active.start(self._interior.guess, self._interior.guess, self._interior.states, False)
            self._active.publish()
