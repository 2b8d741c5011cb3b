"""The path for every convex problem: the primal method, after an interior-point guess where that pays."""

cimport cython
cimport numpy as cnp

from qpfast.core.arrays cimport data_of, new_vector
from qpfast.core.certificate cimport WITHIN_TOLERANCE, Certificate
from qpfast.core.check cimport Check
from qpfast.core.kernels cimport BLOCK
from qpfast.core.memory cimport require_memory
from qpfast.core.monitor cimport INACCURATE, INFEASIBLE, INTERRUPTED, OPTIMAL, PROCEED, Monitor, Outcome, is_pause
from qpfast.core.point cimport AT_SIDE, Point
from qpfast.core.primal cimport PrimalMethod
from qpfast.core.primalset cimport PrimalSet
from qpfast.core.problem cimport Problem
from qpfast.core.slack cimport contract_point, contract_vector, expand_matrices, expand_point, expand_vectors
from qpfast.core.vectors cimport copy

import numpy as np

from qpfast.core.balancing import balanced_scales
from qpfast.core.convexity import convexified, is_in_proportion
from qpfast.core.interior import InteriorPoint
from qpfast.core.newton import candidates
from qpfast.core.recession import recession_problem

cnp.import_array()

# The primal method needs few iterations on very sparse rows, and wins there for longer. See docs/benchmarks.md.
cdef int INTERIOR_FROM = 350            # variables
cdef int INTERIOR_ENTRIES = 50000       # of A, as stored in panels
cdef int INTERIOR_ALWAYS_FROM = 1100
# A step of the interior-point method cannot be interrupted. It takes about this long per n² (n + m).
cdef double INTERIOR_STEP_SECONDS = 1e-10
cdef double INTERIOR_STEPS_IN_LIMIT = 30


@cython.final
cdef class GeneralPath:
    def __cinit__(self, Point point not None, Check check not None, Certificate certificate not None,
                  Monitor monitor not None):
        self.problem, self.point = point.problem, point
        self.check, self.certificate, self.monitor = check, certificate, monitor

    cdef int prepare(self) except -1:
        """Allocate and scale for the present matrices, if that is still due."""
        cdef int n = self.problem.n + 2 * self.problem.soft_count
        if self.scaled:
            return 0
        if self.problem.soft_count:
            if self._expanded is None or self._expanded.problem.n != n:
                self._primal = self._expanded = None
                require_memory(n, self.problem.m, self.max_memory, "without the dual method, the slack formulation")
                self._expanded = self._for_other_problem(n, self.problem.m, self.method)
            expand_matrices(self._expanded.problem, self.problem)
            self._expanded.scaled = False
            self._expanded.prepare()
        else:
            if self._primal is None:
                self._expanded = None
                working = PrimalSet.__new__(PrimalSet, self.point, self.monitor)
                self._primal = PrimalMethod.__new__(PrimalMethod, working, self.certificate)
            self._primal.working.rescale(NULL)
        self.scaled, self.in_step, self._scales, self._scales_chosen = True, False, USUAL, False
        return 0

    cdef void touch(self) noexcept:
        self.problem.arena.touch()
        if self._expanded is not None:
            self._expanded.touch()
        if self._primal is not None:
            self._primal.working.problem.arena.touch()

    cdef Outcome run(self) except? INTERRUPTED:
        cdef Outcome outcome = PROCEED
        self.prepare()
        if not self.unfinished:
            self._interior = self._auxiliary = None
            self._attempt, self._under_way, self._passed_over = HOT, False, False
            self.certificate.has_ray = False
        if self.problem.soft_count:
            outcome = self._run_with_slacks()
        else:
            if not self.point.is_start and self._attempt == HOT and self._interior_pays():
                outcome = self._run_interior()
            if outcome == PROCEED:
                outcome = self._run_attempts()
        self.unfinished = is_pause(outcome)
        return outcome

    cdef GeneralPath _for_other_problem(self, int n, int m, Method method):
        problem = Problem.__new__(Problem, n, m)
        cdef Check check = Check.__new__(Check, problem)
        cdef GeneralPath other = GeneralPath.__new__(
            GeneralPath, Point.__new__(Point, problem), check, Certificate.__new__(Certificate, check), self.monitor
        )
        other.method = method
        check.set_tol(self.check.tol)
        return other

    cdef Outcome _run_with_slacks(self) except? INTERRUPTED:
        cdef Outcome outcome
        cdef GeneralPath expanded = self._expanded
        expand_vectors(expanded.problem, self.problem)
        if not self.in_step:
            expand_point(expanded.point, self.point)
            expanded.in_step = False
        expanded.check.set_tol(self.check.tol)
        expanded.polish, expanded.unfinished, self.in_step = self.polish, self.unfinished, True
        outcome = expanded.run()
        contract_point(self.point, self.check.excess, expanded.point)
        contract_vector(self.certificate.farkas, self.problem, expanded.certificate.farkas, expanded.problem)
        copy(self.certificate.ray, expanded.certificate.ray, self.problem.n)
        self.check.objective, self.check.gap = expanded.check.objective, expanded.check.gap
        self.check.primal, self.check.dual = expanded.check.primal, expanded.check.dual
        return outcome

    cdef bint _interior_pays(self) noexcept:
        cdef bint dense = BLOCK * self.problem.panels.start[self.problem.panel_count] >= INTERIOR_ENTRIES
        cdef double step_seconds = INTERIOR_STEP_SECONDS * self.problem.n * self.problem.n * self.problem.size
        if self.method != AUTO:
            return self.method == INTERIOR_FIRST
        if self.monitor.tracing() or self.monitor.time_limit < INTERIOR_STEPS_IN_LIMIT * step_seconds:
            return False
        return self.problem.n >= (INTERIOR_FROM if dense else INTERIOR_ALWAYS_FROM)

    cdef Outcome _run_interior(self) except? INTERRUPTED:
        """Leave the interior-point method's guess in the point, and return PROCEED."""
        cdef Outcome outcome = PROCEED
        if self._interior is None:
            self._interior = InteriorPoint(self.problem.as_dict())
        interior = self._interior
        while outcome == PROCEED and not interior.finished:
            outcome = self.monitor.begin_iteration()
            if outcome == PROCEED:
                interior.step()
        x, states = interior.guess()
        self.point.take_guess(data_of(x), data_of(states))
        self.point.is_start, self.in_step = outcome == PROCEED and interior.converged, False
        return outcome

    cdef Outcome _run_attempts(self) except? INTERRUPTED:
        cdef Outcome outcome
        while self._attempt != EXHAUSTED:
            outcome = self._run_attempt()
            if outcome != INACCURATE:
                return outcome
            self._attempt, self._under_way = <Attempt>(self._attempt + 1), False
        self.scaled = False
        # The conflict was too small to matter for feasibility, yet no point passes: it is real after all.
        return INFEASIBLE if self._primal.proof == WITHIN_TOLERANCE else INACCURATE

    cdef Outcome _run_attempt(self) except? INTERRUPTED:
        """Return INACCURATE if the attempt fails, or does not apply."""
        cdef Outcome outcome
        if self._attempt == RAY_SEARCH:
            return self._search_for_ray()
        if self._attempt == NEWTON:
            return self._run_newton()
        if self._attempt == CONVEXIFIED:
            return self._run_convexified()
        if self._attempt == HOT and not self.point.is_start:
            return INACCURATE
        if self._attempt == FEASIBLE_FIRST and not (self.definite or self.certificate.has_ray):
            return INACCURATE
        if self._attempt == FIRST_SCALES_AGAIN and not self._passed_over:
            return INACCURATE
        outcome = self._run_primal()
        if outcome == OPTIMAL and self._attempt != FIRST_SCALES_AGAIN and self._is_doubtful():
            self._passed_over = True
            return INACCURATE
        return outcome

    cdef bint _is_doubtful(self) noexcept:
        """Whether an answer that has passed the check may owe that to its start or its scales."""
        cdef PrimalSet working = self._primal.working
        if working.is_far(self.check, self._attempt != HOT):
            if self._attempt == HOT or (self.check.curvature < 0 and self._attempt == COLD):
                return True
        if not self.check.unresolved:
            return False
        return self._scales == UNSCALED or (not self._scales_chosen and working.has_wild_scales())

    cdef Outcome _run_primal(self) except? INTERRUPTED:
        cdef Outcome outcome
        if not self._under_way:
            self._start_primal()
        if self.problem.is_worth_releasing_gil():
            with nogil:
                outcome = self._primal.solve(self.polish)
            return outcome
        return self._primal.solve(self.polish)

    cdef int _start_primal(self) except -1:
        if self._attempt >= OTHER_SCALES:
            self._change_scales()
        if self._attempt != HOT:
            self._start_cold()
            self._primal.adopt(self.definite and self._attempt == COLD)
        elif self.in_step:
            self._primal.begin()
        else:
            self._primal.adopt(True)
        self._under_way = self.in_step = self.point.is_start = True
        return 0

    cdef int _change_scales(self) except -1:
        """Take the next scales in turn. Those that succeed are kept for as long as the matrices."""
        self._scales, self._scales_chosen = <Scales>((self._scales + 1) % 3), True
        if self._scales == USUAL:
            self._primal.working.rescale(NULL)
        else:
            scale = balanced_scales(self.problem.as_dict()) if self._scales == BALANCED else np.ones(self.problem.n)
            self._primal.working.rescale(data_of(scale))
        return 0

    cdef void _start_cold(self) noexcept:
        """Start at the origin. Without curvature most variables will end on a bound, so they begin there."""
        cdef int j
        self.point.clear()
        for j in range(0 if self.definite else self.problem.n):
            if self.problem.lower[j] >= 0:
                self.point.state[j] = -AT_SIDE
            elif self.problem.upper[j] <= 0:
                self.point.state[j] = AT_SIDE

    cdef Outcome _search_for_ray(self) except? INTERRUPTED:
        """A ray that is found waits in the certificate, for the next attempt to add a feasible point."""
        cdef int j, n = self.problem.n
        cdef const double* scale = self._primal.working.scale
        cdef Outcome found
        if self.definite or self.certificate.has_ray:
            return INACCURATE
        if self._auxiliary is None:
            data = recession_problem(self.problem.as_dict(), new_vector(scale, n))
            if data is None:
                return INACCURATE
            self._auxiliary = self._for_other_problem(n, len(data[1]), PRIMAL_ONLY)
            fill_linear_program(self._auxiliary.problem, data)
            self._auxiliary.problem.least_grace, self._auxiliary.polish = 0, True
        found = self._auxiliary.run()
        if is_pause(found):
            return found
        for j in range(n):
            self.certificate.ray[j] = self._auxiliary.point.value[j] * scale[j]
        self.certificate.judge_ray()
        self._auxiliary = None
        return INACCURATE

    cdef Outcome _run_newton(self) except? INTERRUPTED:
        cdef int n = self.problem.n, m = self.problem.m
        cdef const double* scale = self._primal.working.scale
        cdef Outcome outcome = PROCEED
        if self.definite or self.certificate.has_ray or self.problem.is_linear():
            return INACCURATE
        if not self._under_way:
            states = np.zeros(n + m) if self.check.cancelling and self._passed_over else self.point.listed_states()
            self._candidates = candidates(
                self.problem.as_dict(), new_vector(scale, n), new_vector(scale + self.problem.width, m), states
            )
            self._under_way = True
        found = None
        while found is None:
            outcome = self.monitor.begin_iteration()
            if outcome != PROCEED:
                return outcome
            found = next(self._candidates, False)
        self._candidates = None
        if found is False:
            return INACCURATE
        self.point.take_guess(data_of(found.x), data_of(found.states))
        self.point.take_multipliers(data_of(found.multipliers))
        self.in_step, self.check.unit = False, scale
        self.check.evaluate(self.point, False)
        self.check.unit = NULL
        return OPTIMAL if self.check.passed and not self.check.blurred and not self._is_doubtful() else INACCURATE

    cdef Outcome _run_convexified(self) except? INTERRUPTED:
        cdef int n = self.problem.n, m = self.problem.m
        cdef const double* scale = self._primal.working.scale
        cdef Outcome outcome
        if self.definite or self.certificate.has_ray or self.problem.is_linear() or self._is_auxiliary:
            return INACCURATE
        data = self.problem.as_dict()
        if self._auxiliary is None:
            H = convexified(data["H"])
            if H is None:
                return INACCURATE
            self._auxiliary = self._for_other_problem(n, m, PRIMAL_ONLY)
            self._auxiliary._is_auxiliary = True
            self._auxiliary.problem.set_hessian(data_of(H))
            self._auxiliary.problem.set_rows(data_of(data["A"]))
            expand_vectors(self._auxiliary.problem, self.problem)
        outcome = self._auxiliary.run()
        if is_pause(outcome):
            return outcome
        self.point.copy_from(self._auxiliary.point)
        self._auxiliary, self.in_step = None, False
        self.check.evaluate(self.point, False)
        x, row_scale = new_vector(self.point.value, n), new_vector(scale + self.problem.width, m)
        if outcome == OPTIMAL and is_in_proportion(data, x, new_vector(scale, n), row_scale):
            return OPTIMAL
        return INACCURATE


cdef int fill_linear_program(Problem problem, tuple data) except -1:
    g, rows, lower, upper = data
    problem.set_rows(data_of(rows))
    copy(problem.g, data_of(g), problem.n)
    copy(problem.lower, data_of(lower), problem.n)
    copy(problem.upper, data_of(upper), problem.n)
    copy(problem.lower + problem.width, data_of(lower) + problem.n, problem.m)
    copy(problem.upper + problem.width, data_of(upper) + problem.n, problem.m)
    return 0
