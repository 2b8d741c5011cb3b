"""The primal null-space method: the order of its stages, and its verdicts.

From a feasible x, with Z a basis of the working constraints' null space, each step is

    (Z'H Z) p = -Z'(H x + g),   x += α Z p,

up to the first constraint that blocks it. At α = 1, a constraint whose multiplier has the wrong sign leaves. Where
Z'H Z is singular, p is a direction without curvature; if nothing blocks it, the problem is unbounded.
"""

cdef enum:
    CLOSER_LOOKS = 3
    RESTORATIONS = 12               # of a point that was already optimal or infeasible
    UPDATES_PER_FACTORIZATION = 20000
    STEPS_PER_CONSTRAINT = 50

cdef enum Stage:
    LOADING         # factoring a working set
    RESTORING       # putting x back on the working constraints, and choosing what comes next
    MEASURING       # factoring the reduced Hessian
    REPAIRING
    PHASE_ONE
    PHASE_TWO
    JUDGING


@cython.final
cdef class PrimalMethod:
    cdef PrimalSet working
    cdef Problem problem
    cdef Point point
    cdef NullSpace factor
    cdef Problem original
    cdef Point published
    cdef Monitor monitor
    cdef Repair repair
    cdef Phases phases
    cdef CertificateFinder certifier
    cdef Finish finish
    cdef AcceptanceTests acceptance
    cdef Check check
    cdef Certificate certificate
    cdef Stage stage            # kept across an interruption
    cdef Proof proof            # of the last conflict met

    cdef bint _may_repair
    cdef bint _curvature_known  # R has been extended as far as it goes since the last load
    cdef int _measured          # vectors of Z that have been tried for it
    cdef int _restorations      # since the last closer look
    cdef int _closer_looks
    cdef double* _total_tol     # per constraint, scaled

    def __cinit__(self, PrimalSet working not None, Certificate certificate not None):
        self.problem, self.point, self.factor = working.problem, working.point, working.factor
        self.original, self.published, self.monitor = working.original, working.published, working.monitor
        self.working, self.check, self.certificate = working, certificate.check, certificate
        self.repair = Repair.__new__(Repair, working)
        self.certifier = CertificateFinder.__new__(CertificateFinder, working, certificate)
        self.acceptance = AcceptanceTests.__new__(AcceptanceTests, working)
        self.phases = Phases.__new__(Phases, working, self.certifier)
        self.finish = Finish.__new__(Finish, working, certificate)
        self._total_tol = working.problem.arena.doubles(working.problem.capacity)

    cdef void adopt(self, bint repair) noexcept nogil:
        """Start from the published point. Repair is worth trying if that is a guess at the optimum."""
        self.begin()
        self.working.adopt()
        self.working.begin_load()
        self.stage, self._may_repair = LOADING, repair

    cdef void begin(self) noexcept nogil:
        """Start on new vectors, keeping the factors."""
        self.working.take_vectors()
        self.working.hold_multipliers()
        if self.stage == LOADING:
            self.working.begin_load()
        else:
            self.stage = RESTORING
        self.working.strictness = ALLOWANCE_SHARE * min(self.check.tol, DEFAULT_TOL)
        self.phases.steps_left = STEPS_PER_CONSTRAINT * <long long>self.problem.size
        self._may_repair, self._closer_looks, self._restorations, self.proof = True, 0, 0, NO_PROOF
        self.finish.forget()

    cdef Outcome solve(self, bint polish) noexcept nogil:
        """With `polish`, go on refining a passing answer for which tol fails as an absolute bound."""
        cdef Outcome outcome = PROCEED
        self.finish.polish = polish
        while outcome == PROCEED:
            outcome = self._advance()
        if is_failure(outcome):
            outcome = OPTIMAL if self.finish.publish_best() and not self.certificate.has_ray else outcome
        elif outcome != OPTIMAL:
            set_zero(self.point.multiplier, self.problem.size)
            self.working.publish(0)
        return outcome

    cdef Outcome _advance(self) noexcept nogil:
        cdef Outcome outcome
        if self.stage == LOADING:
            return self._load()
        if self.stage == RESTORING:
            return self._restore()
        if self.stage == MEASURING:
            return self._measure()
        if self.stage == JUDGING:
            return self._judge_point()
        if self.stage == REPAIRING:
            outcome = self.repair.run()
            if outcome == PROCEED:
                self._start_phase()
            return outcome
        outcome = self.phases.find_feasible() if self.stage == PHASE_ONE else self.phases.minimize()
        if outcome == INFEASIBLE:
            return self._judge_conflict()
        if outcome == UNBOUNDED:
            return self._judge_ray()
        if outcome == OPTIMAL:
            return self._judge_point()
        if outcome == PROCEED:
            self.stage = RESTORING
        return outcome

    cdef Outcome _load(self) noexcept nogil:
        cdef Outcome outcome = PROCEED
        while outcome == PROCEED and self.working.load_next():
            outcome = self.monitor.keep_going(self.working.iteration_work)
        if outcome == PROCEED:
            self.stage, self._curvature_known = RESTORING, False
            self.factor.restart_count()
        return outcome

    cdef Outcome _restore(self) noexcept nogil:
        if self.factor.updates > UPDATES_PER_FACTORIZATION and not self.working.recentered:
            self.working.begin_load()
            self.stage = LOADING
            return PROCEED
        self.working.move_to_sides()
        self.problem.evaluate_rows(self.point.value)
        if not kernel.all_finite(self.point.value, self.problem.size):
            return OVERFLOWED
        self.working.set_allowances()
        if not self._may_repair or self.certificate.has_ray or self.working.most_violated() < 0:
            self._start_phase()
        elif self._curvature_known:
            self.repair.begin()
            self.stage, self._may_repair = REPAIRING, False
        else:
            self.stage, self._measured = MEASURING, 0
        return PROCEED

    cdef Outcome _measure(self) noexcept nogil:
        cdef Outcome outcome = PROCEED
        while outcome == PROCEED and self._measured < self.factor.nullity:
            self._measured = self.factor.extend_if_curved(self._measured)
            if self._measured < self.factor.nullity:
                outcome = self.monitor.keep_going(self.working.iteration_work)
        if outcome == PROCEED:
            self.stage, self._curvature_known = RESTORING, True
        return outcome

    cdef void _start_phase(self) noexcept nogil:
        self.phases.restart()
        if self.working.most_violated() >= 0:
            set_zero(self.working.held, self.problem.size)  # they belong to the objective
            self.stage = PHASE_ONE
        elif self.certificate.has_ray:
            set_zero(self.point.multiplier, self.problem.size)
            self.stage = JUDGING
        elif self._curvature_known:
            self.working.update_gradient()
            self.stage = PHASE_TWO
        else:
            self.stage, self._measured = MEASURING, 0

    cdef Outcome _judge_conflict(self) noexcept nogil:
        """Phase I has ended with violations left."""
        cdef int j
        cdef double magnitude, sign
        cdef const double* violated = self.phases.violated_sides()
        self.working.clamp_multipliers()
        self.stage, self.proof = RESTORING, self.certifier.prove_conflict(violated)
        if self.proof == PROVEN:
            return INFEASIBLE
        self._restorations += 1
        if self._restorations > RESTORATIONS:
            return UNPROVEN_CONFLICT
        self.working.publish(0)
        self.original.magnitudes(self._total_tol, self.published.value)
        for j in range(self.problem.size):
            magnitude, sign = self._total_tol[j], violated[j] + self.point.state[j]
            self._total_tol[j] = 0  # x will be clipped to its bounds, so only rows can give way
            if j >= self.problem.width and sign != 0:
                magnitude = TOLERATED_SHARE * (self.check.total_tol(j, sign) + self.check.rounding * magnitude)
                magnitude = magnitude * self.working.reciprocal[j] - self.working.widening[2 * j + (sign > 0)]
                self._total_tol[j] = max(magnitude, 0.0)
        if self._forgive_violations(self._total_tol, 0) or self._spread_conflict():
            return PROCEED
        magnitude = max(self.working.extent, kernel.largest(self.point.value, self.problem.width))
        return PROCEED if self._forgive_violations(self._total_tol, ROUNDING * magnitude) else UNPROVEN_CONFLICT

    cdef bint _forgive_violations(self, const double* allowed, double rounding) noexcept nogil:
        """Move the violated sides out to the point, if none is further than allowed or than rounding."""
        cdef int j, size = self.problem.size
        cdef const double* violated = self.phases.violated_sides()
        for j in range(size):
            if violated[j] != 0 and self.point.violation(j) > max(allowed[j], rounding):
                return False
        for j in range(size):
            if violated[j] != 0:
                self.working.widen(j, violated[j], max(self.point.violation(j), 0.0))
        return True

    cdef bint _spread_conflict(self) noexcept nogil:
        """Widen every row in the conflict by the same share of its total tolerance, if that is enough to end it."""
        cdef int j
        cdef double weight, needed = 0, available = 0
        cdef const double* violated = self.phases.violated_sides()
        for j in range(self.problem.size):
            needed += self.point.violation(j) if violated[j] != 0 else 0
            available += fabs(violated[j] + self.point.multiplier[j]) * self._total_tol[j]
        if not 0 < needed <= available:
            return False
        for j in range(self.problem.width, self.problem.size):
            weight = violated[j] + self.point.multiplier[j]
            if weight != 0:
                self.working.widen(j, weight, min(2 * needed / available, 1.0) * self._total_tol[j])
        return True

    cdef Outcome _judge_ray(self) noexcept nogil:
        """A ray proves nothing without a feasible point. If this one is in doubt, look for one near the origin."""
        self.working.leave_center()
        if not self.acceptance.is_coarse() and self.finish.offer() == FINAL:
            return UNBOUNDED
        self.published.clear()
        self.adopt(False)
        return PROCEED

    cdef Outcome _judge_point(self) noexcept nogil:
        """No step is left to take. Undo what the ratio test allowed itself, then check and refine."""
        cdef Grade grade
        cdef bint doubtful, still_moving
        self.stage = RESTORING
        self.working.set_allowances()
        if self._restorations < RESTORATIONS and (self.working.off_sides or self.working.most_violated() >= 0):
            self._restorations += 1
            self._may_repair = True
            return PROCEED
        still_moving = self.working.correction_share() > self.check.tol
        self.working.leave_center()
        grade = self.finish.run()
        if not isfinite(self.check.absolute_error()):
            return OVERFLOWED
        doubtful = self._closer_looks == 0 and (self.check.cancelling or self.acceptance.is_coarse())
        if doubtful:
            self.finish.forget()
        elif grade == FINAL:
            return UNBOUNDED if self.certificate.has_ray else OPTIMAL
        elif self._closer_looks >= (CLOSER_LOOKS if still_moving or self.finish.best_grade <= UNRESOLVED else 1):
            return CHECK_FAILED  # the best point stands, if it passes
        return self._look_closer(not doubtful and (grade == UNRESOLVED or self._closer_looks % 2 == 1))

    cdef Outcome _look_closer(self, bint selective) noexcept nogil:
        """Solve for the correction to the published point, in which the terms that were too weak to see are large."""
        self._closer_looks += 1
        self.check.examine(self.published)
        self.working.recenter(self.check, selective)
        self.working.hold_multipliers()
        self._may_repair, self._restorations = True, 0
        return PROCEED
