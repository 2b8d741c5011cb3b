"""What the sparse path tries, one thing after another, until something is proved."""

cimport cython

from qpfast.core.linalg.vectors cimport set_zero
from qpfast.core.proof.compiled cimport (
    CHECK_FAILED, CURVING_DOWN, DOUBTFUL, INACTIVE, LOW_RESOLUTION, NOT_APPLICABLE, OPTIMAL, PROCEED, UNBOUNDED,
    Outcome, Path, SparseMatrix, is_failure, is_pause,
)

cdef enum Stage:
    HOT
    INTERIOR
    CROSSOVER

# A cold start, with its units and the damping of its crossover.
cdef struct Attempt:
    Origin origin
    double level
    bint is_precise     # its factor; it is made only if the attempt before has lost pivots

cdef enum:
    ATTEMPT_COUNT = 7

cdef Attempt[ATTEMPT_COUNT] ATTEMPTS = [
    Attempt(CURVATURE, 1e-10, False), Attempt(CURVATURE, 1e-10, True), Attempt(CURVATURE, 1e-7, False),
    Attempt(TREE, 1e-9, False), Attempt(CALLER, 1e-9, False), Attempt(TREE, 1e-12, False),
    Attempt(CURVATURE, 1e-13, False),
]
cdef int RESTARTS = 3               # of one attempt, each from further out by the factor
cdef double RESTART_FACTOR = 1e3
cdef double INTERIOR_STEPS = 20     # the usual number, which is what a hot start may spend


@cython.final
cdef class SparsePath(Path):
    cdef System system
    cdef double memory
    cdef bint is_question       # of a diagnosis, so it has a solution and is no part of the trace

    cdef SparseMatrix _pattern
    cdef ActiveSet _active
    cdef InteriorPoint _interior
    cdef Diagnosis _diagnosis
    cdef long long _version     # of the matrices that it is prepared for
    cdef bint _has_units
    cdef long long _units_version   # of the matrices that they were chosen for
    cdef double _level          # of the damping that last succeeded
    cdef double _accepted_distance  # of an x that a cold start reached, though nothing seems to hold it there

    # How far the present solve has come.
    cdef Stage _stage
    cdef int _attempt, _restarts
    cdef double _crossover_at   # the error of the interior point at which to try next
    cdef bint _is_first, _is_diagnosing, _seeks_ray, _has_gone_back, _has_deflated

    def __cinit__(self):
        self._version = -1
        self._diagnosis = Diagnosis.__new__(Diagnosis, self.point, self.certificate, self.monitor)

    cdef int offer_pattern(self, SparseMatrix matrix, object order) except -1:
        cdef int j
        cdef Structure structure
        if self._pattern is None or not self._pattern.has_pattern_of(matrix):
            structure = Structure.__new__(Structure)
            structure.analyse(matrix, None if order is None else order[0], self.monitor.spare_memory() + self.memory)
            if self.system is not None:
                self.system.use_plain_factor()
            self.system = self._active = self._interior = self._pattern = None
            self.system = System.__new__(System, self.problem, self.monitor, structure)
            self._active = ActiveSet.__new__(ActiveSet, self.system, self.point, self.certificate, not self.is_question)
            self._has_units, self._level = False, ATTEMPTS[0].level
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

    cdef int prepare(self, bint ahead) except -1:
        self.offer_pattern(self.problem.sparse, None)
        if self._interior is None or not self._interior.has_room():
            self._interior = InteriorPoint.__new__(InteriorPoint, self.system, self.problem.soft_count > 0)
        self.system.factor.forget()
        self._version = self.problem.matrix_version
        return 0

    cdef bint is_paused(self) noexcept nogil:
        return self.point.is_paused_in(<void*>self)

    cdef bint substitute(self, double* vector) except -1:
        if not (self.point.is_held_by(<void*>self) and self.system.factor.is_complete()):
            return False
        self.system.factor.solve(vector)
        return True

    cdef Outcome run(self, bint first) noexcept nogil:
        cdef Outcome outcome = PROCEED
        if not self.is_paused():
            self._start(first)
        while outcome == PROCEED:
            if self._is_diagnosing:
                outcome = self._diagnose()
            elif self._stage == INTERIOR:
                outcome = self._run_interior()
            else:
                outcome = self._judge(self._active.run())
        if outcome != OPTIMAL:
            self._publish()
        self.point.hold(<void*>self)
        self.point.set_paused(is_pause(outcome))
        return outcome

    cdef void _start(self, bint first) noexcept nogil:
        self._attempt, self._is_first = 0, first
        self.certificate.forget()
        self._diagnosis.start()
        self.system.use_plain_factor()
        self._is_diagnosing = self._has_gone_back = self._has_deflated = False
        self._restarts = 0
        self._active.is_known_feasible = self.is_question
        if not self.point.is_start:
            self._start_cold(0, 0)
            return
        if not self._has_units:
            self._choose_units()
        if self.system.level != self._level or not (self.system.is_hot and self.point.is_held()):
            self.system.damp(self._level, True)
        self._start_hot()

    cdef void _start_hot(self) noexcept nogil:
        self._stage = HOT
        self._start_from_point(self._is_first)

    cdef void _start_from_point(self, bint precise) noexcept nogil:
        cdef double budget = INTERIOR_STEPS * self._step_cost()
        self._active.start(self.point.value, self.point.multiplier, self.point.state, budget, precise)

    cdef inline double _step_cost(self) noexcept nogil:
        """Return that of an interior-point step, in single changes of the working set."""
        return 2 + self.system.structure.changes_per_factor()

    cdef inline bint _is_time_to_cross(self) noexcept nogil:
        return self._interior.error <= self._crossover_at and self._interior.has_settled()

    cdef void _choose_units(self) noexcept nogil:
        self.system.units.choose(ATTEMPTS[self._attempt].origin)
        self.system.units.balance()
        self._has_units, self._units_version, self.system.level = True, self.problem.matrix_version, 0

    cdef void _start_cold(self, double distance, double force) noexcept nogil:
        self._choose_units()
        self._interior.start(distance, force, self._attempt + self._restarts == 0)
        self._stage, self._crossover_at, self._has_deflated = INTERIOR, INTERIOR_CROSSOVER, False

    cdef Outcome _run_interior(self) noexcept nogil:
        cdef Outcome outcome
        cdef double budget
        while not self._interior.is_finished and not self._is_time_to_cross():
            if (self._interior.is_stuck_outside or self._interior.is_stuck_sliding) and self._restarts < RESTARTS:
                return self._restart_further_out()
            outcome = self.monitor.begin_iteration()
            if outcome == PROCEED:
                outcome = self._interior.step()
            if outcome != PROCEED:
                return outcome
        budget = 0.5 * self._interior.steps * self._step_cost()
        if self._interior.is_finished:
            budget = 200 + (0.2 if self._attempt == 0 else 1) * self.problem.size
        self.system.damp(ATTEMPTS[self._attempt].level, False)
        self._active.start(self._interior.guess, self._interior.guess, self._interior.states, budget, self._is_first)
        self._stage = CROSSOVER
        return PROCEED

    cdef Outcome _restart_further_out(self) noexcept nogil:
        """The interior-point method crawls if its start is much smaller than the solution, or if there is none."""
        cdef double distance = self._interior.primal.start, force = self._interior.dual.start
        self._seeks_ray = self._interior.is_stuck_sliding
        self._is_diagnosing = self._seeks_ray or self._attempt + self._restarts > 0
        self._restarts += 1
        if self._interior.is_stuck_sliding:
            distance = RESTART_FACTOR * self._interior.primal.peak
        if self._interior.is_stuck_outside:
            force = RESTART_FACTOR * self._interior.dual.peak
        self._start_cold(distance, force)
        return PROCEED

    cdef Outcome _judge(self, Outcome outcome) noexcept nogil:
        """Return the active-set method's outcome if it stands, or else set up what comes next."""
        if outcome == OPTIMAL:
            outcome = self._doubt()
        if outcome != UNBOUNDED and not is_failure(outcome):
            self._level = self.system.level
            return outcome
        self._is_diagnosing = outcome == UNBOUNDED
        if self._stage == CROSSOVER and not self._interior.is_finished:
            self._stage, self._crossover_at = INTERIOR, CROSSOVER_GAIN * self._interior.error
            return PROCEED
        if self._stage == CROSSOVER:
            self._is_diagnosing, self._seeks_ray, self._restarts = True, True, 0
            if not self._take_next_attempt():
                self._has_units = False
                return CHECK_FAILED if outcome == UNBOUNDED else outcome
        self._start_cold(0, 0)
        return PROCEED

    cdef bint _take_next_attempt(self) noexcept nogil:
        """Return False if none is left."""
        self.system.use_plain_factor()
        self._attempt += 1
        if self._attempt < ATTEMPT_COUNT and ATTEMPTS[self._attempt].is_precise:
            self._attempt += not (self._interior.has_lost_pivots() and self.system.use_precise_factor())
        return self._attempt < ATTEMPT_COUNT

    cdef Outcome _doubt(self) noexcept nogil:
        """Return whether a point that has passed stands, or PROCEED if a smaller one is being sought."""
        cdef double distance = self._active.round.distance(), gap = self.check.gap
        if self.check.relies_on(LOW_RESOLUTION) and self._units_version != self.problem.matrix_version:
            return self._renew_units()
        if is_far(self.point, self.check, self.system.units, distance, self._accepted_distance):
            if not self._has_gone_back:
                return self._go_back()
            if self._stage == HOT:
                return DOUBTFUL
            self._accepted_distance = distance
        if self._has_deflated:  # what rounding does not explain comes from sides that have given way within tol
            gap = min(gap, ROUNDING * self._active.round.work())
        if is_large_gap(gap, self.point, self.check, self.system.units, distance):
            return DOUBTFUL if self._has_deflated else self._deflate()
        return OPTIMAL

    cdef Outcome _renew_units(self) noexcept nogil:
        """Those of earlier matrices serve to find a point, but not to say what is too small to matter."""
        self._choose_units()
        self.system.damp(self._level, True)
        self._start_hot()
        return PROCEED

    cdef Outcome _go_back(self) noexcept nogil:
        """From zero, damped steps find the least x."""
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

    cdef Outcome _diagnose(self) noexcept nogil:
        cdef Outcome outcome = NOT_APPLICABLE
        if not self.is_question:
            outcome = self._diagnosis.run(self.system.units, self._seeks_ray)
        self._active.is_known_feasible |= self.certificate.has_point
        self._is_diagnosing = is_pause(outcome)
        if not is_failure(outcome):
            return outcome
        # Where a rounded H has only saddle points, further attempts would not help.
        return CURVING_DOWN if self.problem.curves_down and self._attempt and self.certificate.has_point else PROCEED

    cdef void _publish(self) noexcept nogil:
        if self._stage == INTERIOR:
            self._active.start(self._interior.guess, self._interior.guess, self._interior.states, 0, False)
        self._active.publish()
