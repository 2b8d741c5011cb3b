"""What the primal path tries, one thing after another, until something is proved."""

cimport cython

from qpfast.core.input.arrays cimport data_of, new_vector
from qpfast.core.linalg.vectors cimport copy
from qpfast.core.proof.compiled cimport (
    AT_SIDE, CHECK_FAILED, CURVING_DOWN, DOUBTFUL, HIDDEN_SIDE, LOW_RESOLUTION, MARGINAL_CONFLICT, NOT_APPLICABLE,
    OPTIMAL, PRIMAL_ONLY, PROCEED, WITHIN_TOLERANCE, Certificate, Check, Monitor, Outcome, Point, Problem, Scrutiny,
    is_failure, is_pause,
)

import numpy as np

from qpfast.core.primal.balancing import balanced_scales
from qpfast.core.primal.newton import candidates
from qpfast.core.primal.recession import rays, recession_problem

cdef enum Attempt:
    HOT
    COLD
    NEWTON
    RAY_SEARCH
    FEASIBLE_FIRST      # cold, and through Phase I even if H is definite
    OTHER_SCALES
    THIRD_SCALES
    FIRST_SCALES_AGAIN  # now taking the answers that the earlier attempts passed over as doubtful
    EXHAUSTED

cdef enum Scales:
    USUAL
    BALANCED
    UNSCALED


@cython.final
cdef class Attempts:
    cdef Problem problem
    cdef Point point
    cdef Check check
    cdef Certificate certificate
    cdef Monitor monitor
    cdef PrimalSet working
    cdef PrimalMethod primal
    cdef Doubts doubts

    cdef Attempt _attempt
    cdef bint _under_way
    cdef bint _passed_over      # an answer, in this solve
    cdef bint _vetting          # an answer waits for the search for a ray
    cdef Scales _scales
    cdef bint _scales_chosen    # other scales have been tried on these matrices
    cdef object _candidates
    cdef PrimalPath _auxiliary  # for the recession LP, while it is being solved

    def __cinit__(self, Point point not None, Certificate certificate not None, Monitor monitor not None):
        self.problem, self.point, self.check, self.certificate = point.problem, point, certificate.check, certificate
        self.monitor, self.working = monitor, PrimalSet.__new__(PrimalSet, point, monitor)
        self.primal = PrimalMethod.__new__(PrimalMethod, self.working, certificate)
        self.doubts = self.primal.doubts

    cdef int take_matrices(self) except -1:
        self._scales_chosen = False
        return self._use_scales(USUAL)

    cdef void touch(self) noexcept:
        self.working.touch()

    cdef void start(self) noexcept:
        self._attempt, self._under_way, self._passed_over, self._auxiliary = HOT, False, False, None
        self._vetting = False
        self.certificate.forget()

    cdef Outcome run(self, bint polish, bint has_factors) except? Outcome.INTERRUPTED:
        """Go on from where the last call stopped. `has_factors`: they describe the point's working set."""
        cdef Outcome outcome, failure = NOT_APPLICABLE
        while self._attempt != EXHAUSTED:
            if self._attempt == OTHER_SCALES and self._meets_only_saddles():
                self._attempt = EXHAUSTED
                return CURVING_DOWN
            if not self._vetting:
                outcome = self._run_attempt(polish, has_factors) if self._applies() else NOT_APPLICABLE
                self._vetting = outcome == OPTIMAL and self._attempt < RAY_SEARCH and self.doubts.is_adrift(self.check)
            if self._vetting:
                outcome = self._vet()
            if not is_failure(outcome):
                return outcome
            failure = failure if outcome == NOT_APPLICABLE else outcome
            self._attempt, self._under_way = <Attempt>(self._attempt + 1), False
        self.take_matrices()
        return MARGINAL_CONFLICT if self.primal.proof == WITHIN_TOLERANCE else failure

    cdef bint _meets_only_saddles(self) noexcept:
        """Other scales would not help then."""
        return self.problem.curves_down and not self.certificate.has_ray and self.primal.proof != WITHIN_TOLERANCE

    cdef bint leaves_factors(self) noexcept:
        """Whether the point that run() has left came from the primal method's own factors."""
        return not (self._attempt == NEWTON or self._attempt == EXHAUSTED)

    cdef bint _applies(self) noexcept:
        cdef bint is_singular = not (self.problem.is_definite() or self.certificate.has_ray)
        if self._attempt == HOT:
            return self.point.is_start
        if self._attempt == NEWTON:
            return is_singular and not self.problem.is_linear()
        if self._attempt == RAY_SEARCH:  # rounding can let a singular H pass as definite
            return not self.certificate.has_ray
        if self._attempt == FEASIBLE_FIRST:
            return not is_singular
        return self._attempt != FIRST_SCALES_AGAIN or self._passed_over

    cdef Outcome _run_attempt(self, bint polish, bint has_factors) except? Outcome.INTERRUPTED:
        cdef Outcome outcome
        if self._attempt == RAY_SEARCH:
            return self._search_for_ray()
        if self._attempt == NEWTON:
            return self._run_newton()
        if not self._under_way:
            self._start_primal(has_factors)
        if self.problem.is_worth_releasing_gil():
            with nogil:
                outcome = self.primal.solve(polish)
        else:
            outcome = self.primal.solve(polish)
        if outcome == OPTIMAL and self._attempt != FIRST_SCALES_AGAIN and self._is_doubtful():
            self._passed_over = True
            return DOUBTFUL
        return outcome

    cdef bint _is_doubtful(self) noexcept:
        if self.doubts.is_far(self.check, self._attempt != HOT):
            if self._attempt == HOT or self.check.curvature < 0:
                return True
        if not self.check.relies_on(LOW_RESOLUTION):
            return False
        return self._scales == UNSCALED or (not self._scales_chosen and self.doubts.has_wild_scales())

    cdef int _start_primal(self, bint has_factors) except -1:
        if self._attempt >= OTHER_SCALES:  # those that succeed are kept for as long as the matrices
            self._scales_chosen = True
            self._use_scales(<Scales>((self._scales + 1) % 3))
        if self._attempt != HOT:
            self._start_cold()
            self.primal.adopt(self.problem.is_definite() and self._attempt == COLD)
        elif has_factors:
            self.primal.begin()
        else:
            self.primal.adopt(True)
        self._under_way = True
        return 0

    cdef int _use_scales(self, Scales scales) except -1:
        if scales == USUAL:
            self.working.rescale(NULL)
        else:
            scale = balanced_scales(self.problem.as_dict()) if scales == BALANCED else np.ones(self.problem.n)
            self.working.rescale(data_of(scale))
        self._scales = scales
        self.doubts.forget()
        return 0

    cdef void _start_cold(self) noexcept:
        """Start at the origin. Without curvature most variables will end on a bound, so they begin there."""
        cdef int j
        self.point.clear()
        if self.problem.is_definite():
            return
        for j in range(self.problem.n):
            if self.problem.lower[j] >= 0:
                self.point.state[j] = -AT_SIDE
            elif self.problem.upper[j] <= 0:
                self.point.state[j] = AT_SIDE

    cdef tuple _scale_arrays(self):
        cdef const double* scale = self.working.scale
        return new_vector(scale, self.problem.n), new_vector(scale + self.problem.width, self.problem.m)

    cdef Outcome _vet(self) except? Outcome.INTERRUPTED:
        """Let the answer stand unless there is a ray."""
        cdef Outcome outcome = self._search_for_ray()
        if is_pause(outcome):
            return outcome
        self._vetting = False
        if self.certificate.has_ray:
            return DOUBTFUL
        return OPTIMAL if self.check.evaluate(self.point, False, Scrutiny(self.working.scale, False)) else CHECK_FAILED

    cdef Outcome _search_for_ray(self) except? Outcome.INTERRUPTED:
        """A ray that is found waits in the certificate, for the next attempt to add a feasible point."""
        cdef Outcome outcome
        if self._auxiliary is None:
            data = recession_problem(self.problem.as_dict(), self._scale_arrays()[0])
            if data is None:
                return NOT_APPLICABLE
            self._auxiliary = path_for(self.problem.n, len(data[1]), PRIMAL_ONLY, self.check, self.monitor)
            fill_linear_program(self._auxiliary.problem, data)
        path = self._auxiliary
        outcome = path.solve(True)
        if is_pause(outcome):
            return outcome
        for ray in rays(self.problem.as_dict(), new_vector(path.point.value, self.problem.n), self._scale_arrays()[0]):
            copy(self.certificate.ray, data_of(ray), self.problem.n)
            if self.certificate.judge_ray():
                break
        self._auxiliary = None
        return NOT_APPLICABLE

    cdef Outcome _run_newton(self) except? Outcome.INTERRUPTED:
        cdef Outcome outcome
        if not self._under_way:
            is_far_out = self.check.cancelling and self._passed_over
            states = np.zeros(self.problem.n + self.problem.m) if is_far_out else self.point.listed_states()
            self._candidates, self._under_way = candidates(self.problem.as_dict(), *self._scale_arrays(), states), True
        found = None
        while found is None:
            outcome = self.monitor.begin_iteration()
            if outcome != PROCEED:
                return outcome
            found = next(self._candidates, False)
        self._candidates = None
        if found is False:
            return NOT_APPLICABLE
        self.point.take_guess(data_of(found.x), data_of(found.states))
        self.point.take_multipliers(data_of(found.multipliers))
        if not self.check.evaluate(self.point, False, Scrutiny(self.working.scale, False)):
            return CHECK_FAILED
        return DOUBTFUL if self.check.relies_on(HIDDEN_SIDE) or self._is_doubtful() else OPTIMAL


cdef int fill_linear_program(Problem problem, tuple data) except -1:
    g, rows, lower, upper = data
    problem.set_rows(data_of(rows))
    problem.least_grace = 0
    copy(problem.g, data_of(g), problem.n)
    copy(problem.lower, data_of(lower), problem.n)
    copy(problem.upper, data_of(upper), problem.n)
    copy(problem.lower + problem.width, data_of(lower) + problem.n, problem.m)
    copy(problem.upper + problem.width, data_of(upper) + problem.n, problem.m)
    return 0
