"""The path for every convex problem: the primal method, after an interior-point guess where that pays."""

cimport cython
cimport numpy as cnp
from libc.math cimport fabs

from qpfast.core.arrays cimport data_of, new_vector
from qpfast.core.certificate cimport Certificate
from qpfast.core.check cimport Check
from qpfast.core.kernels cimport BLOCK
from qpfast.core.memory cimport require_memory
from qpfast.core.monitor cimport INACCURATE, INTERRUPTED, OPTIMAL, PROCEED, UNBOUNDED, Monitor, Outcome, is_pause
from qpfast.core.point cimport AT_SIDE, Point
from qpfast.core.primal cimport PrimalMethod
from qpfast.core.primalset cimport PrimalSet
from qpfast.core.problem cimport Problem
from qpfast.core.slack cimport contract_point, contract_vector, expand_matrices, expand_point, expand_vectors
from qpfast.core.vectors cimport copy, set_zero

from qpfast.core import tolerances
from qpfast.core.interior import InteriorPoint
from qpfast.core.recession import recession_problem

cnp.import_array()

cdef double SUSPECT_RESIDUAL = tolerances.SUSPECT_RESIDUAL
cdef double NEGLIGIBLE = tolerances.NEGLIGIBLE
cdef double RATE_FLOOR = tolerances.RATE_FLOOR

# The primal method needs few iterations on very sparse rows, and wins there for longer. See docs/benchmarks.md.
cdef int INTERIOR_FROM = 350            # variables
cdef int INTERIOR_ENTRIES = 50000       # of A, as stored in panels
cdef int INTERIOR_ALWAYS_FROM = 1100


@cython.final
cdef class GeneralPath:
    def __cinit__(self, Point point not None, Check check not None, Certificate certificate not None,
                  Monitor monitor not None):
        self.problem, self.point = point.problem, point
        self.check, self.certificate, self.monitor = check, certificate, monitor

    cdef Outcome run(self) except? INTERRUPTED:
        cdef Outcome outcome = PROCEED
        if not self.unfinished:
            self._interior = self._recession = None
        if self.problem.soft_count:
            outcome = self._run_with_slacks()
        else:
            if not self.point.is_start and self._interior_pays():
                outcome = self._run_interior()
            if outcome == PROCEED:
                outcome = self._run_primal()
            if self._may_hide_a_ray(outcome):
                outcome = self._search_for_ray(outcome)
        self.unfinished = is_pause(outcome)
        return outcome

    cdef GeneralPath _for_other_problem(self, int n, int m, Method method):
        problem = Problem.__new__(Problem, n, m)
        cdef GeneralPath other = GeneralPath.__new__(
            GeneralPath, Point.__new__(Point, problem), Check.__new__(Check, problem),
            Certificate.__new__(Certificate, problem), self.monitor,
        )
        other.method, other.check.tol = method, self.check.tol
        return other

    cdef Outcome _run_with_slacks(self) except? INTERRUPTED:
        cdef int n = self.problem.n + 2 * self.problem.soft_count
        cdef Outcome outcome
        if self._expanded is None or self._expanded.problem.n != n:
            require_memory(n, self.problem.m, self.max_memory, "without the dual method, the slack formulation")
            self._expanded = self._for_other_problem(n, self.problem.m, self.method)
        cdef GeneralPath expanded = self._expanded
        if not self.scaled:
            expand_matrices(expanded.problem, self.problem)
        expand_vectors(expanded.problem, self.problem)
        if not self.in_step:
            expand_point(expanded.point, self.point)
            expanded.in_step = False
        expanded.scaled &= self.scaled
        expanded.check.tol, expanded.polish, expanded.unfinished = self.check.tol, self.polish, self.unfinished
        self.scaled = self.in_step = True
        outcome = expanded.run()
        contract_point(self.point, self.check.excess, expanded.point)
        contract_vector(self.certificate.vector, self.problem, expanded.certificate.vector, expanded.problem)
        self.check.objective, self.check.gap = expanded.check.objective, expanded.check.gap
        self.check.primal, self.check.dual = expanded.check.primal, expanded.check.dual
        return outcome

    cdef bint _interior_pays(self) noexcept:
        cdef bint dense = BLOCK * self.problem.panels.start[self.problem.panel_count] >= INTERIOR_ENTRIES
        if self.method == AUTO:
            return self.problem.n >= (INTERIOR_FROM if dense else INTERIOR_ALWAYS_FROM) and not self.monitor.tracing()
        return self.method == INTERIOR_FIRST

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

    cdef Outcome _run_primal(self) except? INTERRUPTED:
        cdef bint cold = not self.point.is_start
        cdef Outcome outcome
        if self._primal is None:
            working = PrimalSet.__new__(PrimalSet, self.point, self.monitor)
            self._primal = PrimalMethod.__new__(PrimalMethod, working, self.check, self.certificate)
        if not self.scaled:
            self._primal.working.rescale()
        if cold:
            self._start_cold()
        if cold or not self.in_step:
            self._primal.adopt(not cold or self.definite)
        elif not self.unfinished:
            self._primal.begin()
        self.scaled = self.in_step = self.point.is_start = True
        if self.problem.is_worth_releasing_gil():
            with nogil:
                outcome = self._primal.solve(self.polish)
        else:
            outcome = self._primal.solve(self.polish)
        if outcome == INACCURATE and not cold:  # the start may be to blame
            self.point.is_start = False
            return self._run_primal()
        return outcome

    cdef void _start_cold(self) noexcept:
        """Start at the origin. Without curvature most variables will end on a bound, so they begin there."""
        cdef int j
        self.point.clear()
        for j in range(0 if self.definite else self.problem.n):
            if self.problem.lower[j] >= 0:
                self.point.state[j] = -AT_SIDE
            elif self.problem.upper[j] <= 0:
                self.point.state[j] = AT_SIDE

    cdef bint _may_hide_a_ray(self, Outcome outcome) noexcept:
        if self.problem.is_linear() or not (outcome == OPTIMAL or outcome == INACCURATE):
            return False
        return self.check.feasible and self.check.dual > SUSPECT_RESIDUAL * self.check.gradient_size + NEGLIGIBLE

    cdef Outcome _search_for_ray(self, Outcome outcome) except? INTERRUPTED:
        cdef int j, n = self.problem.n
        cdef const double* scale = self._primal.working.scale
        cdef Outcome found
        if self._recession is None:
            data = recession_problem(self.problem.as_dict(), new_vector(scale, n))
            if data is None:
                return outcome
            self._recession = self._for_other_problem(n, len(data[1]), PRIMAL_ONLY)
            fill_linear_program(self._recession.problem, data)
        found = self._recession.run()
        if is_pause(found):
            return found
        cdef const double* ray = self._recession.point.value
        set_zero(self.certificate.vector, self.problem.width)
        for j in range(n):
            self.certificate.vector[j] = ray[j] * scale[j] if fabs(ray[j]) > RATE_FLOOR else 0
        return UNBOUNDED if found == OPTIMAL and self.certificate.proves_unbounded() else outcome


cdef int fill_linear_program(Problem problem, tuple data) except -1:
    g, rows, lower, upper = data
    problem.set_rows(data_of(rows))
    copy(problem.g, data_of(g), problem.n)
    copy(problem.lower, data_of(lower), problem.n)
    copy(problem.upper, data_of(upper), problem.n)
    copy(problem.lower + problem.width, data_of(lower) + problem.n, problem.m)
    copy(problem.upper + problem.width, data_of(upper) + problem.n, problem.m)
    return 0
