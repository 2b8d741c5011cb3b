"""The primal null-space method: the order of its stages, its verdicts, and what it does when one fails."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite

from qpfast.core.certificate cimport NO_PROOF, NORMWISE, WITHIN_TOLERANCE, Certificate, Proof
from qpfast.core.check cimport Check
from qpfast.core.kernels cimport kernel
from qpfast.core.monitor cimport INACCURATE, INFEASIBLE, OPTIMAL, PROCEED, Outcome
from qpfast.core.phases cimport Phases
from qpfast.core.point cimport Point
from qpfast.core.primalset cimport PrimalSet
from qpfast.core.repair cimport Repair
from qpfast.core.vectors cimport set_zero

from qpfast.core import tolerances

cdef double DEFAULT_TOL = tolerances.DEFAULT_TOL
cdef double ALLOWANCE_SHARE = tolerances.ALLOWANCE_SHARE
cdef double SLOPE_FLOOR = tolerances.SLOPE_FLOOR
cdef double TIGHTENING = tolerances.TIGHTENING
cdef double TOLERATED_SHARE = tolerances.TOLERATED_SHARE
cdef double POLISH_SHARE = tolerances.POLISH_SHARE
cdef double ROUNDING = tolerances.ROUNDING
cdef double FARKAS_NOISE = tolerances.FARKAS_NOISE

cdef enum:
    REFINEMENTS = 4
    SETBACKS = 6
    RESTORATIONS = 12               # of a point that was already optimal or proved infeasible
    UPDATES_PER_FACTORIZATION = 20000


@cython.final
cdef class PrimalMethod:
    def __cinit__(self, PrimalSet working not None, Check check not None, Certificate certificate not None):
        arena, width = working.problem.arena, working.problem.width
        self.working, self.check, self.certificate = working, check, certificate
        self.repair = Repair.__new__(Repair, working)
        self.phases = Phases.__new__(Phases, working, certificate)
        self._best = Point.__new__(Point, working.original)
        self._residual, self._move, self._work = arena.doubles(width), arena.doubles(width), arena.doubles(width)
        self._correction = arena.doubles(working.problem.size)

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
        self.working.tol = self.check.tol
        self.working.strictness = ALLOWANCE_SHARE * min(self.check.tol, DEFAULT_TOL)
        self.phases.slope_floor = SLOPE_FLOOR
        self._may_repair, self._setbacks, self._restorations, self._proof = True, 0, 0, NO_PROOF
        self._best_error, self._best_passed = INFINITY, False

    cdef Outcome solve(self, bint polish) noexcept nogil:
        """With `polish`, go on refining a passing answer for which tol fails as an absolute bound."""
        cdef Outcome outcome = PROCEED
        while outcome == PROCEED:
            outcome = self._advance(polish)
        if outcome == INACCURATE:
            return self._settle_for_best()
        if outcome != OPTIMAL:
            set_zero(self.working.point.multiplier, self.working.problem.size)
            self.working.publish()
        return outcome

    cdef Outcome _advance(self, bint polish) noexcept nogil:
        cdef Outcome outcome
        if self.stage == LOADING:
            return self._load()
        if self.stage == RESTORING:
            return self._restore()
        if self.stage == REPAIRING:
            outcome = self.repair.run()
            if outcome == PROCEED:
                self._start_phase()
            return outcome
        outcome = self.phases.find_feasible() if self.stage == PHASE_ONE else self.phases.minimize()
        if outcome == INFEASIBLE:
            return self._judge_conflict()
        if outcome == OPTIMAL:
            return self._judge_optimum(polish)
        if outcome == INACCURATE:
            return self._try_again()
        if outcome == PROCEED:
            self.stage = RESTORING
        return outcome

    cdef Outcome _load(self) noexcept nogil:
        cdef Outcome outcome = PROCEED
        while outcome == PROCEED and self.working.load_next():
            outcome = self.working.monitor.keep_going()
        if outcome == PROCEED:
            self.stage, self._curvature_known = RESTORING, False
            self.working.factor.updates = 0
        return outcome

    cdef Outcome _restore(self) noexcept nogil:
        if self.working.factor.updates > UPDATES_PER_FACTORIZATION:
            self.working.begin_load()
            self.stage = LOADING
            return PROCEED
        self.working.move_to_sides()
        self.working.problem.evaluate_rows(self.working.point.value)
        if not kernel.all_finite(self.working.point.value, self.working.problem.size):
            return INACCURATE
        self.working.set_allowances()
        if self._may_repair and self.working.most_violated() >= 0:
            self._know_curvature()
            self.repair.begin()
            self.stage, self._may_repair = REPAIRING, False
        else:
            self._start_phase()
        return PROCEED

    cdef void _start_phase(self) noexcept nogil:
        self.phases.restart()
        if self.working.most_violated() >= 0:
            set_zero(self.working.held, self.working.problem.size)  # they belong to the objective
            self.stage = PHASE_ONE
        else:
            self._know_curvature()
            self.working.update_gradient()
            self.stage = PHASE_TWO

    cdef void _know_curvature(self) noexcept nogil:
        if not self._curvature_known:
            self.working.factor.extend_fully()
            self._curvature_known = True

    cdef Outcome _judge_conflict(self) noexcept nogil:
        """Phase I has ended with violations left."""
        cdef int j, size = self.working.problem.size
        cdef double* farkas = self.certificate.vector
        cdef double noise
        cdef Proof proof
        self.working.clamp_multipliers()
        kernel.add_scaled(farkas, self.working.point.multiplier, 1, self.phases.ratio.violated, size)
        noise = FARKAS_NOISE * kernel.largest(farkas, size)
        for j in range(size):
            farkas[j] = farkas[j] * self.working.reciprocal[j] if fabs(farkas[j]) > noise else 0
        self.working.publish()
        proof = self.certificate.judge_farkas(self.working.published.value, self.check.tol)
        self.stage, self._proof = RESTORING, proof
        if proof >= NORMWISE:
            return INFEASIBLE
        self._restorations += 1
        if self._restorations > RESTORATIONS:
            return INACCURATE
        if self._forgive_violations():
            return PROCEED
        if proof == WITHIN_TOLERANCE:
            self._spread_conflict()
            return PROCEED
        return self._try_again()

    cdef bint _forgive_violations(self) noexcept nogil:
        """Move the violated sides out to the point, if that is only rounding or the check would accept it."""
        cdef int j, size = self.working.problem.size
        cdef const double* violated = self.phases.ratio.violated
        cdef double allowed, rounding = ROUNDING * kernel.largest(self.working.point.value, self.working.problem.width)
        self.working.original.magnitudes(self._correction, self.working.published.value)
        for j in range(size):
            allowed = TOLERATED_SHARE * self.check.tol * (1 + self._correction[j]) * self.working.reciprocal[j]
            if j < self.working.problem.width and self._proof == WITHIN_TOLERANCE:
                allowed = 0  # x will be clipped to its bounds, so the rows must give way
            if violated[j] != 0 and self.working.point.violation(j) > max(allowed, rounding):
                return False
        for j in range(size):
            if violated[j] != 0:
                self.working.move_side_out(j, violated[j], self.working.point.value[j])
        return True

    cdef void _spread_conflict(self) noexcept nogil:
        """Widen every row of the certificate by the same share of its tolerance, just enough to end the conflict."""
        cdef int j
        cdef double share = self.certificate.margin / self.certificate.allowance
        for j in range(self.working.problem.width, self.working.problem.size):
            if self.certificate.vector[j] != 0:
                self._widen(j, self.certificate.vector[j], share * self.check.tol * (1 + self.certificate.magnitude[j]))

    cdef void _widen_fully(self) noexcept nogil:
        """Give the rows that were widened just enough all that tol allows, so that they may stop binding."""
        cdef int j
        cdef double lower, upper, widening
        for j in range(self.working.problem.width, self.working.problem.size):
            lower, upper = self.working.original.lower[j], self.working.original.upper[j]
            widening = TOLERATED_SHARE * self.check.tol * (1 + self.certificate.magnitude[j])
            if self.working.problem.upper[j] > upper * self.working.reciprocal[j]:
                self._widen(j, 1, widening)
            if self.working.problem.lower[j] < min(lower, upper) * self.working.reciprocal[j]:
                self._widen(j, -1, widening)

    cdef void _widen(self, int j, double sign, double widening) noexcept nogil:
        cdef double side = self.working.original.side(j, sign) + (widening if sign > 0 else -widening)
        self.working.move_side_out(j, sign, side * self.working.reciprocal[j])

    cdef Outcome _judge_optimum(self, bint polish) noexcept nogil:
        """Phase II has ended. Undo what the ratio test allowed itself, then check and refine."""
        cdef int _
        self.stage = RESTORING
        self.working.set_allowances()
        if self._restorations < RESTORATIONS and (self.working.off_sides or self.working.most_violated() >= 0):
            self._restorations += 1
            self._may_repair = True
            return PROCEED
        for _ in range(REFINEMENTS):
            if self._evaluate(polish):
                return OPTIMAL
            if not isfinite(self.check.absolute_error()):
                return INACCURATE
            self._refine()
        if self._evaluate(polish):
            return OPTIMAL
        if self._best_passed and self._setbacks:
            return INACCURATE  # nothing better is in reach: settle for the best
        return self._try_again()

    cdef bint _evaluate(self, bint polish) noexcept nogil:
        """Check the point and remember the best so far. Return whether there is no more to gain."""
        cdef double error
        self.working.clamp_multipliers()
        self.working.publish()
        self.check.evaluate(self.working.published, False)
        if self.check.sharp and not polish:
            return True
        self.check.measure_precisely(self.working.published)
        error = self.check.absolute_error()
        if self.check.sharp and error <= POLISH_SHARE * self.check.tol:
            return True
        if self.check.passed > self._best_passed or (
            self.check.passed == self._best_passed and error < self._best_error
        ):
            self._best.copy_from(self.working.published)
            self._best_error, self._best_passed = error, self.check.passed
        return False

    cdef void _refine(self) noexcept nogil:
        """Correct x and the multipliers for their residuals on the caller's data."""
        cdef int i, j, size = self.working.problem.size
        cdef double side
        for j in range(self.working.problem.n):
            self._residual[j] = self.check.residual[j] * self.working.scale[j]
            self.working.point.value[j] = self.working.published.value[j] * self.working.reciprocal[j]
        for i in range(self.working.factor.T.size):
            j = self.working.factor.rows[i]
            side = self.working.original.side(j, self.working.point.state[j])
            self._work[i] = -self.check.side_error(self.working.published, j, side) * self.working.reciprocal[j]
        self.working.factor.range_direction(self._move, self._work)
        self._apply_move()
        self.working.factor.project(self._work, self.working.factor.Z, self.working.factor.R.size, self._residual)
        self.working.factor.newton_direction(self._move, self._work)
        self._apply_move()
        self.working.factor.multipliers(self._correction, self._residual)
        kernel.add_scaled(self.working.point.multiplier, self.working.point.multiplier, 1, self._correction, size)

    cdef void _apply_move(self) noexcept nogil:
        cdef int width = self.working.problem.width
        kernel.add_scaled(self.working.point.value, self.working.point.value, 1, self._move, width)
        self.working.factor.hessian_product(self._work, self._move)
        kernel.add_scaled(self._residual, self._residual, 1, self._work, width)

    cdef Outcome _try_again(self) noexcept nogil:
        """Go on with tighter thresholds and, every other time, with fresh factors."""
        self._setbacks += 1
        if self._setbacks > SETBACKS:
            return INACCURATE
        self.stage, self._may_repair = RESTORING, True
        if self._setbacks == 1:
            self._widen_fully()
        if self._setbacks % 2:
            self.working.strictness = TIGHTENING * self.working.strictness
            self.phases.slope_floor = TIGHTENING * self.phases.slope_floor
        else:
            self.working.begin_load()
            self.stage = LOADING
        return PROCEED

    cdef Outcome _settle_for_best(self) noexcept nogil:
        if self._best_error < INFINITY:
            self.working.published.copy_from(self._best)
        else:
            self.working.publish()
            self.working.published.make_finite()
        if self.check.evaluate(self.working.published, False) and self._best_passed:
            return OPTIMAL
        # The conflict was too small to matter for feasibility, yet no point passes: it is real after all.
        if self._proof == WITHIN_TOLERANCE and self.certificate.judge_farkas(
            self.working.published.value, self.check.tol
        ) != NO_PROOF:
            return INFEASIBLE
        return INACCURATE
