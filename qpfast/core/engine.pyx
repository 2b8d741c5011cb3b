"""Choose a method for each solve, hand over when it fails, and keep the right state for the next."""

cimport cython
cimport numpy as cnp
from libc.limits cimport INT_MAX
from libc.math cimport fabs

from qpfast.core.arrays cimport data_of, new_vector
from qpfast.core.certificate cimport NORMWISE, Certificate
from qpfast.core.check cimport Check
from qpfast.core.dual cimport DualMethod
from qpfast.core.dualset cimport DualSet
from qpfast.core.kernels cimport BLOCK
from qpfast.core.monitor cimport (
    INACCURATE, INFEASIBLE, INTERRUPTED, ITERATION_LIMIT, OPTIMAL, PROCEED, TIME_LIMIT, UNBOUNDED, Monitor, Outcome,
)
from qpfast.core.pivoting cimport BlockPivoting
from qpfast.core.point cimport AT_SIDE, Point
from qpfast.core.preparation cimport Preparation
from qpfast.core.primal cimport PrimalMethod
from qpfast.core.primalset cimport PrimalSet
from qpfast.core.problem cimport Problem
from qpfast.core.result cimport Result, new_result
from qpfast.core.slack cimport contract_point, contract_vector, expand_matrices, expand_point, expand_vectors
from qpfast.core.vectors cimport clear, copy

from qpfast.core import tolerances
from qpfast.core.errors import QPFastError
from qpfast.core.interior import InteriorPoint
from qpfast.core.recession import recession_problem
from qpfast.core.trace import make_trace

cnp.import_array()

cdef double SUSPECT_RESIDUAL = tolerances.SUSPECT_RESIDUAL
cdef double NEGLIGIBLE = tolerances.NEGLIGIBLE
cdef double SUSPECT_PIVOT = tolerances.SUSPECT_PIVOT
cdef double PIVOTING_FROM = 0.55    # share of the variables at a bound; the two methods cost the same near a half
cdef double PIVOTING_UNTIL = 0.3
cdef double RATE_FLOOR = tolerances.RATE_FLOOR

cdef enum:
    GIL_RELEASE_FROM = 20000    # n (n + m); a shorter tick would mostly wait to get the GIL back
    SOFT_MEMBERS = 4096         # violated soft rows that the dual factor has room for
    DUAL_FAILURES = 3           # in a row, after which the dual method rests
    DUAL_REST = 50              # solves
    PIVOTING_REST = 3           # solves; each failure doubles it
    PIVOTING_WITH_ROWS_FROM = 48    # variables; with fewer it saves less than giving up on a row costs
    LONGEST_REST = 100
    # The primal method needs few iterations on very sparse rows, and wins there for longer. See docs/benchmarks.md.
    INTERIOR_FROM = 350         # variables
    INTERIOR_ENTRIES = 50000    # of A, as stored in panels
    INTERIOR_ALWAYS_FROM = 1100


cdef double workspace_bytes(double n, double m) noexcept:
    return 8 * (8 * (n + 8) * (n + 8) + 5.2 * m * (n + 8) + 32 * (n + m))


cdef int require_memory(double n, double m, double max_memory, str what) except -1:
    if workspace_bytes(n, m) > max_memory or n + m > INT_MAX // 4:
        raise QPFastError(
            f"{what} with {n:.0f} variables and {m:.0f} rows needs {workspace_bytes(n, m) / 2.0 ** 30:.3g} GiB of "
            f"dense workspace, but max_memory is {max_memory / 2.0 ** 30:.3g} GiB"
        )
    return 0


cdef inline bint is_pause(Outcome outcome) noexcept:
    return outcome == ITERATION_LIMIT or outcome == TIME_LIMIT or outcome == INTERRUPTED


cdef Engine linear_program(tuple data, Monitor monitor, double tol):
    g, rows, lower, upper = data
    cdef int n = len(g), m = len(rows)
    cdef Engine engine = Engine.__new__(Engine, n, m, monitor)
    cdef Problem problem = engine.problem
    engine.method, engine.check.tol = PRIMAL_ONLY, tol
    problem.set_rows(data_of(rows))
    copy(problem.g, data_of(g), n)
    copy(problem.lower, data_of(lower), n)
    copy(problem.upper, data_of(upper), n)
    copy(problem.lower + problem.width, data_of(lower) + n, m)
    copy(problem.upper + problem.width, data_of(upper) + n, m)
    return engine


@cython.final
cdef class Engine:
    def __cinit__(self, int n, int m, Monitor monitor not None):
        self.problem, self.monitor = Problem.__new__(Problem, n, m), monitor
        self.point = Point.__new__(Point, self.problem)
        self.check = Check.__new__(Check, self.problem)
        self.certificate = Certificate.__new__(Certificate, self.problem)
        self.preparation = Preparation.__new__(Preparation, self.problem)
        self._worth_releasing_gil = <double>n * (n + m) >= GIL_RELEASE_FROM

    cdef int matrices_changed(self) except -1:
        """H, A or the penalties are new. The working set stays; the factors go."""
        self.preparation.current = self._scaled = False
        self._owner, self._dual_failures, self._dual_rest = NOBODY, 0, 0
        if self.problem.soft_count:
            self.check.allow_soft_rows()
        return 0

    cdef int prepare(self, bint fill_ahead) except -1:
        """Do the dual method's set-up, if it is due."""
        cdef int capacity = self.problem.n + min(self.problem.soft_count, SOFT_MEMBERS)
        cdef bint reused = fill_ahead or self._has_guess
        if self.method == PRIMAL_ONLY or not self.preparation.is_outdated():
            return 0
        self._owner = NOBODY
        if self._dual is None or self._dual.gram.factor.capacity < capacity:
            working = DualSet.__new__(DualSet, self.preparation.inverse, self.point, capacity)
            self._dual = DualMethod.__new__(DualMethod, working, self.check, self.certificate, self.monitor)
            self._pivoting = None
        if self._pivoting is None and reused and self.method == AUTO and not self.monitor.tracing() and (
            self.problem.m == 0 or self.problem.n >= PIVOTING_WITH_ROWS_FROM
        ):
            self._pivoting = BlockPivoting.__new__(BlockPivoting, self._dual.working.pricer, self.check, self.monitor)
        return self.preparation.prepare(fill_ahead)

    cdef void forget(self) noexcept:
        self.point.clear()
        self.last_optimal = self._interior = self._recession = None
        self._owner, self._has_guess, self._unfinished = NOBODY, False, False
        self._dual_failures = self._dual_rest = self._pivoting_rest = self._pivoting_backoff = 0

    cdef void take_guess(self, const double* x, const double* states) noexcept:
        """Start from x, and from states for the n bounds and then the m rows."""
        cdef int j, n = self.problem.n
        self.forget()
        copy(self.point.value, x, n)
        for j in range(n + self.problem.m):
            self.point.state[j if j < n else j - n + self.problem.width] = <signed char>states[j]
        self.point.list_support()
        self._has_guess = True

    cdef Result solve(self):
        cdef Outcome outcome = PROCEED
        self.prepare(False)
        if self.monitor.tracing():
            self.monitor.steps = []
        if self.dual_is_next():
            if self._worth_releasing_gil:
                with nogil:
                    outcome = self.run_dual()
            else:
                outcome = self.run_dual()
        return self.conclude(outcome)

    cdef bint dual_is_next(self) noexcept nogil:
        if self.method == PRIMAL_ONLY or not self.preparation.applies or self._dual_rest:
            return False
        if self.method == INTERIOR_FIRST and not self._has_guess:
            return False
        return self.data_changed or not self._unfinished

    cdef Outcome run_dual(self) noexcept nogil:
        cdef Outcome outcome
        if self._pivoting_pays():
            self._pivoting.stale = self._owner != BLOCK_PIVOTING
            self._owner = BLOCK_PIVOTING
            outcome = self._pivoting.solve()
            if outcome == OPTIMAL:
                return outcome
            self._pivoting_backoff = min(2 * self._pivoting_backoff + PIVOTING_REST, <int>LONGEST_REST)
            self._pivoting_rest, self._owner = self._pivoting_backoff, NOBODY
            self.point.make_finite()
            if outcome != INACCURATE:
                self.point.list_support()
                return outcome
        if self._owner != DUAL_METHOD:
            self._dual.working.invalidate()
        self._owner, self._has_guess, self._unfinished = DUAL_METHOD, True, False
        outcome = self._dual.solve(self.last_optimal is None)
        self._dual_failures = self._dual_failures + 1 if outcome == INACCURATE else 0
        return outcome

    cdef bint _pivoting_pays(self) noexcept nogil:
        """Each switch costs a factorization, so the thresholds leave a gap and a recent row rules it out."""
        cdef int i, count = self.point.support_count
        if self._pivoting is None or self.last_optimal is None or self._unfinished:
            return False
        if count < self.problem.n * (PIVOTING_UNTIL if self._owner == BLOCK_PIVOTING else PIVOTING_FROM):
            return False
        if self._owner != BLOCK_PIVOTING:
            for i in range(count if self.problem.m else 0):
                if self.point.support[i] >= self.problem.width:
                    self._pivoting_rest = max(self._pivoting_rest, <int>PIVOTING_REST)
        if self._pivoting_rest:
            self._pivoting_rest -= 1
            return False
        return self.preparation.definite and self.preparation.inverse.least_pivot > SUSPECT_PIVOT

    cdef Result conclude(self, Outcome outcome):
        """Finish a solve, given the dual method's outcome, or PROCEED if it has not run."""
        cdef Result result
        if outcome == INACCURATE and self.method == DUAL_ONLY:
            outcome = INFEASIBLE if self._dual.proof >= NORMWISE else INACCURATE
        elif outcome == INACCURATE or outcome == PROCEED:
            self._dual_rest = DUAL_REST if self._dual_failures >= DUAL_FAILURES else max(self._dual_rest - 1, 0)
            self._dual_failures %= DUAL_FAILURES
            outcome = self._run_general(outcome == INACCURATE)
        self.data_changed = False
        self.monitor.raise_pending()
        result = self._report(outcome)
        if outcome == OPTIMAL:
            self.last_optimal = result
        elif not is_pause(outcome):
            if self.last_optimal is None:
                self.forget()
            else:
                self.last_optimal.restore_into(self.point)
                self._owner = NOBODY
        return result

    cdef Outcome _run_general(self, bint after_dual) except? INTERRUPTED:
        cdef Outcome outcome = PROCEED
        if after_dual:  # its working set is worth having, but its x may be far out
            clear(self.point.value, self.problem.size)
            clear(self.point.multiplier, self.problem.size)
        if self.data_changed:
            self._interior = self._recession = None
        if self.problem.soft_count:
            outcome = self._run_with_slacks()
        else:
            if not self._has_guess and self._interior_pays():
                outcome = self._run_interior()
            if outcome == PROCEED:
                outcome = self._run_primal()
            if self._may_hide_a_ray(outcome):
                outcome = self._search_for_ray(outcome)
        self._unfinished = is_pause(outcome)
        return outcome

    cdef Outcome _run_with_slacks(self) except? INTERRUPTED:
        cdef int n = self.problem.n + 2 * self.problem.soft_count
        cdef Outcome outcome
        if self._expanded is None or self._expanded.problem.n != n:
            require_memory(n, self.problem.m, self.max_memory, "without the dual method, the slack formulation")
            self._expanded = Engine.__new__(Engine, n, self.problem.m, self.monitor)
            self._expanded.method = self.method
        cdef Engine expanded = self._expanded
        if not self._scaled:
            expand_matrices(expanded.problem, self.problem)
            expanded.matrices_changed()
        expand_vectors(expanded.problem, self.problem)
        if self._owner != GENERAL_METHOD:
            expanded.forget()
            if self._has_guess:
                expand_point(expanded.point, self.point)
                expanded._has_guess = True
        expanded.check.tol, expanded.data_changed = self.check.tol, self.data_changed
        self._scaled, self._owner = True, GENERAL_METHOD
        outcome = expanded._run_general(False)
        self._has_guess = expanded._has_guess
        contract_point(self.point, self.check.excess, expanded.point)
        contract_vector(self.certificate.vector, self.problem, expanded.certificate.vector, expanded.problem)
        self.check.objective, self.check.gap = expanded.check.objective, expanded.check.gap
        self.check.primal, self.check.dual = expanded.check.primal, expanded.check.dual
        return outcome

    cdef bint _interior_pays(self) noexcept:
        cdef Py_ssize_t entries = BLOCK * self.problem.panels.start[self.problem.panel_count]
        if self.method == AUTO:
            return not self.monitor.tracing() and self.problem.n >= (
                INTERIOR_FROM if entries >= INTERIOR_ENTRIES else INTERIOR_ALWAYS_FROM
            )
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
        if outcome != PROCEED:
            copy(self.point.value, data_of(x), self.problem.n)
        elif interior.converged:
            self.take_guess(data_of(x), data_of(states))
        else:
            self.forget()
        return outcome

    cdef Outcome _run_primal(self) except? INTERRUPTED:
        cdef bint cold = not self._has_guess, polish = self.last_optimal is None
        cdef Outcome outcome
        if self._primal is None:
            working = PrimalSet.__new__(PrimalSet, self.point, self.monitor)
            self._primal = PrimalMethod.__new__(PrimalMethod, working, self.check, self.certificate)
        if not self._scaled:
            self._primal.working.rescale()
        if cold:
            self._start_cold()
        if self._owner != GENERAL_METHOD or cold:
            self._primal.adopt(not cold or self.preparation.definite)
        elif self.data_changed or not self._unfinished:
            self._primal.begin()
        self._scaled, self._owner, self._has_guess = True, GENERAL_METHOD, True
        if self._worth_releasing_gil:
            with nogil:
                outcome = self._primal.solve(polish)
        else:
            outcome = self._primal.solve(polish)
        if outcome == INACCURATE and not cold:  # the start may be to blame
            self._has_guess = False
            return self._run_primal()
        return outcome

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
            self._recession = linear_program(data, self.monitor, self.check.tol)
        found = self._recession._run_general(False)
        if is_pause(found):
            return found
        cdef const double* ray = self._recession.point.value
        clear(self.certificate.vector, self.problem.width)
        for j in range(n):
            self.certificate.vector[j] = ray[j] * scale[j] if fabs(ray[j]) > RATE_FLOOR else 0
        self._recession = None
        return UNBOUNDED if found == OPTIMAL and self.certificate.proves_unbounded() else outcome

    cdef void _start_cold(self) noexcept:
        """Start at the origin. Without curvature most variables will end on a bound, so they begin there."""
        cdef int j
        self.point.clear()
        for j in range(0 if self.preparation.definite else self.problem.n):
            if self.problem.lower[j] >= 0:
                self.point.state[j] = -AT_SIDE
            elif self.problem.upper[j] <= 0:
                self.point.state[j] = AT_SIDE

    cdef Result _report(self, Outcome outcome):
        cdef Result result = new_result(self.problem.n, self.problem.m, self.problem.soft_count > 0)
        if outcome == INACCURATE or is_pause(outcome):
            self.point.make_finite()
            self.check.evaluate(self.point, False)
        result.store(outcome, self.point, self.check, self.monitor.iterations)
        if outcome == INFEASIBLE:
            copy(result.multiplier, self.certificate.vector, result.width + result.m)
        elif outcome == UNBOUNDED:
            copy(result.point, self.certificate.vector, result.width)
        if self.monitor.tracing():
            result.steps = make_trace(self.monitor.steps, self.problem.as_dict())
        return result
