"""Choose a path for each solve, hand over when it fails, and keep the right state for the next."""

cimport cython
from libc.math cimport INFINITY

from qpfast.core.certificate cimport NO_PROOF, Certificate
from qpfast.core.check cimport Check
from qpfast.core.fastpath cimport NOBODY, FastPath
from qpfast.core.generalpath cimport AUTO, DUAL_ONLY, INTERIOR_FIRST, PRIMAL_ONLY, GeneralPath
from qpfast.core.memory cimport workspace_bytes
from qpfast.core.monitor cimport (
    INACCURATE, INFEASIBLE, INTERRUPTED, OPTIMAL, PROCEED, UNBOUNDED, Monitor, Outcome, is_pause,
)
from qpfast.core.point cimport Point
from qpfast.core.problem cimport Problem
from qpfast.core.result cimport Result, new_result
from qpfast.core.vectors cimport copy, set_zero

from qpfast.core.errors import QPFastError
from qpfast.core.trace import make_trace

cdef int FAILURES_BEFORE_REST = 3   # of the fast path, in a row; each costs both paths a factorization
cdef int REST = 50                  # solves


@cython.final
cdef class Engine:
    def __cinit__(self, int n, int m, Monitor monitor not None):
        self.problem, self.monitor = Problem.__new__(Problem, n, m), monitor
        self.point = Point.__new__(Point, self.problem)
        self.check = Check.__new__(Check, self.problem)
        self.certificate = Certificate.__new__(Certificate, self.check)
        self._fast = FastPath.__new__(FastPath, self.point, self.check, self.certificate, monitor)
        self._general = GeneralPath.__new__(GeneralPath, self.point, self.check, self.certificate, monitor)
        self.preparation, self.may_hand_over = self._fast.preparation, True

    cdef int matrices_changed(self) except -1:
        """H, A or the penalties are new. The working set stays; the factors go."""
        self.preparation.current = self._general.scaled = False
        self._fast_failures = self._fast_rest = 0
        self._lose_factors()
        if self.problem.soft_count:
            self.check.allow_soft_rows()
        return 0

    cdef int prepare(self, bint fill_ahead) except -1:
        """Do the fast path's set-up, if it is due."""
        if self.method != PRIMAL_ONLY and self.preparation.is_outdated():
            may_pivot = self.method == AUTO and (fill_ahead or self.point.is_start) and not self.monitor.tracing()
            self._fast.prepare(fill_ahead, may_pivot, self._spare_memory())
        return 0

    cdef int prepare_ahead(self) except -1:
        """Do all set-up that the next solve is sure to need and, under a time limit, all that it may need."""
        self.prepare(True)
        if self.method == DUAL_ONLY or (self.fast_is_next() and self.monitor.time_limit == INFINITY):
            return 0
        self._general.method, self._general.max_memory = self.method, self.max_memory
        try:
            self._general.prepare()
        except QPFastError:  # too many slack variables; a solve that needs them will say so
            pass
        if self.monitor.time_limit < INFINITY:
            self._general.touch()
        return 0

    cdef double _spare_memory(self) noexcept:
        return self.max_memory - workspace_bytes(self.problem.n, self.problem.m)

    cdef void forget(self) noexcept:
        self.point.clear()
        self.point.is_start, self.last_optimal = False, None
        self._fast_failures = self._fast_rest = 0
        self._fast.forget()
        self._lose_factors()

    cdef void _lose_factors(self) noexcept:
        self._fast.owner = NOBODY
        self._general.in_step = self._general.unfinished = False

    cdef Result solve(self):
        cdef Outcome outcome = PROCEED
        self.prepare(False)
        if self.monitor.tracing():
            self.monitor.steps, self.monitor.trace_memory = [], self._spare_memory()
        if self.fast_is_next():
            if self.problem.is_worth_releasing_gil():
                with nogil:
                    outcome = self.run_fast()
            else:
                outcome = self.run_fast()
        return self.conclude(outcome)

    cdef bint fast_is_next(self) noexcept nogil:
        if self.method == PRIMAL_ONLY or not self.preparation.applies or self._fast_rest or self._general.unfinished:
            return False
        return self.method != INTERIOR_FIRST or self.point.is_start

    cdef Outcome run_fast(self) noexcept nogil:
        cdef Outcome outcome = self._fast.run(self.last_optimal is None)
        self.point.is_start, self._general.in_step = True, False
        self._fast_failures = self._fast_failures + self.may_hand_over if outcome == INACCURATE else 0
        return outcome

    cdef Result conclude(self, Outcome outcome):
        """Finish a solve, given the fast path's outcome, or PROCEED if it has not run."""
        cdef Result result
        if outcome == INACCURATE and self.method == DUAL_ONLY:
            outcome = INFEASIBLE if self._fast.dual.proof != NO_PROOF else INACCURATE
        elif outcome == PROCEED or (outcome == INACCURATE and self.may_hand_over):
            outcome = self._run_general(outcome == INACCURATE)
        self.monitor.raise_pending()
        result = self._report(outcome)
        if outcome == OPTIMAL:
            self.last_optimal = result
        elif not is_pause(outcome) and self.last_optimal is None:
            self.forget()
        elif not is_pause(outcome):
            self.last_optimal.restore_into(self.point)
            self._lose_factors()
        return result

    cdef Outcome _run_general(self, bint after_failure) except? INTERRUPTED:
        cdef GeneralPath general = self._general
        self._fast_rest = REST if self._fast_failures >= FAILURES_BEFORE_REST else max(self._fast_rest - 1, 0)
        self._fast_failures %= FAILURES_BEFORE_REST
        self._fast.owner = NOBODY
        if after_failure:  # the working set is worth having, but x may be far out
            set_zero(self.point.value, self.problem.size)
            set_zero(self.point.multiplier, self.problem.size)
        general.method, general.max_memory = self.method, self.max_memory
        general.definite, general.polish = self.preparation.definite, self.last_optimal is None
        return general.run()

    cdef Result _report(self, Outcome outcome):
        cdef Result result = new_result(self.problem.n, self.problem.m, self.problem.soft_count > 0)
        if outcome == INACCURATE or is_pause(outcome):
            if not self.point.make_finite():
                self._lose_factors()
            self.check.evaluate(self.point, False)
        result.store(outcome, self.point, self.check, self.monitor.iterations)
        if outcome == INFEASIBLE:
            copy(result.multiplier, self.certificate.farkas, result.width + result.m)
        elif outcome == UNBOUNDED:
            copy(result.point, self.certificate.ray, result.width)
        if self.monitor.tracing():
            result.steps = make_trace(self.monitor.steps, self.problem.as_dict())
        return result
