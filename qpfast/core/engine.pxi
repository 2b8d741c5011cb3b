"""Choose a path for each solve, judge what it claims, hand over when it fails, and keep the state for the next."""

cimport cython
from cpython.object cimport PyObject
from cpython.ref cimport _Py_REFCNT as references
from libc.math cimport INFINITY

from qpfast.core.linalg.vectors cimport copy, set_zero
from qpfast.core.proof.compiled cimport (
    AUTO, CHECK_FAILED, DUAL_ONLY, INACCURATE, INFEASIBLE, INTERIOR_FIRST, INTERRUPTED, MARGINAL_CONFLICT, NO_PROOF,
    NOT_APPLICABLE, OPTIMAL, PRIMAL_ONLY, PROCEED, PROVEN, UNBOUNDED, UNPROVEN_CONFLICT, Certificate, Check, Method,
    Monitor, Outcome, Path, Point, Problem, Proof, Scrutiny, is_failure, is_pause,
)

from qpfast.core.dual.compiled import DualPath
from qpfast.core.errors import QPFastError
from qpfast.core.primal.compiled import PrimalPath
from qpfast.core.sparse.compiled import SparsePath
from qpfast.core.status import REASONS
from qpfast.core.trace import make_trace

cdef int FAILURES_BEFORE_REST = 3   # of the leading path, in a row; each costs both paths a factorization
cdef int REST = 50                  # solves


@cython.final
cdef class Engine:
    def __cinit__(self, Problem problem not None, Monitor monitor not None, int method, bint is_callers):
        self.problem, self.monitor, self.method = problem, monitor, <Method>method
        self.point = Point.__new__(Point, self.problem)
        self.check = Check.__new__(Check, self.problem)
        self.certificate = Certificate.__new__(Certificate, self.check)
        if problem.sparse is not None:
            self.leading = SparsePath(self.point, self.certificate, monitor, method)
        else:
            self.leading = DualPath(self.point, self.certificate, monitor, method)
            if method != DUAL_ONLY:
                self.primal = PrimalPath(self.point, self.certificate, monitor, method)
        if is_callers and method == AUTO:
            self.twin = TwinPath.__new__(TwinPath, self.point, self.certificate, monitor, method)
        self._is_callers = is_callers

    cdef inline int prepare(self, bint ahead) except -1:
        """Do the leading path's set-up, if it is due."""
        if self._version != self.problem.matrix_version:
            if self.problem.soft_count:
                self.check.allow_soft_rows()
            self._version, self._failures, self._rest = self.problem.matrix_version, 0, 0
        if self.method != PRIMAL_ONLY and not self.leading.is_prepared():
            self.leading.prepare(ahead)
        return 0

    cdef int prepare_ahead(self, bint for_any_failure) except -1:
        """Do all set-up that the next solve is sure to need. If asked, or under a time limit, all that it may need."""
        for_any_failure |= self.monitor.time_limit < INFINITY
        self.prepare(True)
        if self.primal is None or (self.leader_is_next() and not for_any_failure):
            return 0
        try:
            (self.twin if self._twin_applies() else self.primal).prepare(True)
        except QPFastError:  # too many slack variables; a solve that needs them will say so
            pass
        return 0

    cdef void forget(self) noexcept:
        self.point.clear()
        self.point.is_start, self.last_optimal = False, None
        self._failures = self._rest = 0
        self.leading.forget()
        if self.twin is not None:
            self.twin.forget()
        if self.primal is not None:
            self.primal.forget()

    cdef Result solve(self):
        return self.conclude(self.begin())

    cdef Outcome begin(self) except? Outcome.INTERRUPTED:
        """The first half of a solve: return the leading path's outcome, or PROCEED if it is not its turn."""
        cdef Outcome outcome
        self.failure = NOT_APPLICABLE
        self.prepare(False)
        if self.monitor.tracing():
            self.monitor.steps, self.monitor.trace_memory = [], self.monitor.spare_memory()
        if not self.leader_is_next():
            return PROCEED
        if not self.problem.is_worth_releasing_gil():
            return self.run_leader()
        with nogil:
            outcome = self.run_leader()
        return outcome

    cdef inline bint leader_is_next(self) noexcept nogil:
        if self.method == PRIMAL_ONLY or self._rest or not self.leading.applies():
            return False
        if self._is_paused_in(self.primal) or self._is_paused_in(self.twin) or self._is_paused_in(self.convexified):
            return False
        if self.problem.soft_count and self.twin is not None and self.problem.sparse is None:
            return self.point.support_count <= self.problem.n + self.problem.most_dense_soft_rows()
        return self.method != INTERIOR_FIRST or self.point.is_start

    cdef inline Outcome run_leader(self) noexcept nogil:
        cdef Outcome outcome = self._run(self.leading)
        if not is_failure(outcome):
            self._failures = 0
        return outcome

    cdef inline Outcome _run(self, Path path) noexcept nogil:
        self.check.withdraw()
        cdef Outcome outcome = self._verdict(path.run(self.last_optimal is None))
        if is_failure(outcome) and outcome != NOT_APPLICABLE:
            self.failure = outcome
        return outcome

    cdef inline Outcome _verdict(self, Outcome claim) noexcept nogil:
        """Every status comes from here: a path's claim stands only if its proof holds on the caller's data."""
        cdef Proof proof
        if claim == OPTIMAL:
            return OPTIMAL if self.check.passes() else CHECK_FAILED
        if claim == UNBOUNDED:
            return UNBOUNDED if self.certificate.has_point and self.certificate.judge_ray() else CHECK_FAILED
        if claim == INFEASIBLE or claim == MARGINAL_CONFLICT:
            proof = self.certificate.judge_farkas()
            return INFEASIBLE if proof == PROVEN else UNPROVEN_CONFLICT if proof == NO_PROOF else MARGINAL_CONFLICT
        return claim

    cdef inline bint _is_paused_in(self, Path path) noexcept nogil:
        return path is not None and self.point.is_held_by(<void*>path) and path.is_paused()

    cdef bint _twin_applies(self) noexcept nogil:
        return self.twin is not None and self.twin.applies()

    cdef bint _has_backup(self) noexcept nogil:
        return self.primal is not None or self._twin_applies()

    cdef inline Outcome hand_over(self, Outcome outcome) noexcept:
        """Let the other paths try, if what begin() has returned calls for it."""
        if outcome == PROCEED and self._is_paused_in(self.convexified):
            return self._run_convexified(NOT_APPLICABLE)
        if outcome == PROCEED or (is_failure(outcome) and self._has_backup()):
            outcome = self._run_backups(outcome != PROCEED)
        return self._run_convexified(outcome) if is_failure(outcome) else outcome

    cdef Result conclude(self, Outcome outcome):
        """The second half, given what begin() returned. INACCURATE gives up without trying another path."""
        outcome = self.hand_over(outcome)
        self.monitor.raise_pending()
        if is_failure(outcome):
            outcome = INFEASIBLE if outcome == MARGINAL_CONFLICT else INACCURATE
        if not self._has_spare_result():
            self._spare = new_result(self.problem.n, self.problem.m, self.problem.soft_count > 0)
        cdef Result result = self._spare
        self.report(outcome, result)
        if outcome == INACCURATE:
            result.why = REASONS[self.failure - NOT_APPLICABLE]
        if self.monitor.tracing():
            result.steps = make_trace(self.monitor.steps, self.problem.as_dict())
        self.remember(result)
        return result

    cdef inline bint _has_spare_result(self) noexcept:
        """An old one is used again if nobody else holds it."""
        return (
            self._spare is not None and references(<PyObject*>self._spare) == 1 and self._spare.steps is None
            and self._spare.m == self.problem.m and (self._spare.excess != NULL) == (self.problem.soft_count > 0)
        )

    cdef Outcome _run_backups(self, bint after_failure) noexcept:
        cdef Outcome outcome = NOT_APPLICABLE
        self._failures += after_failure
        self._rest = REST if self._failures >= FAILURES_BEFORE_REST else max(self._rest - 1, 0)
        self._failures %= FAILURES_BEFORE_REST
        if after_failure:  # the working set is worth having, but x may be far out
            set_zero(self.point.value, self.problem.size)
            set_zero(self.point.multiplier, self.problem.size)
        if self._twin_applies() and not self._is_paused_in(self.primal):
            outcome = self._run(self.twin)
        if is_failure(outcome) and self.primal is not None:
            outcome = self._run(self.primal)
        return outcome

    cdef Outcome _run_convexified(self, Outcome failure) noexcept:
        if not self._is_callers or self.method == DUAL_ONLY or self.problem.is_definite():
            return failure
        if failure == MARGINAL_CONFLICT or self.problem.is_linear():
            return failure
        if self.convexified is None:
            try:
                self.convexified = ConvexifiedPath(self.point, self.certificate, self.monitor, self.method)
            except MemoryError as error:
                self.monitor.exception = error
                return INTERRUPTED
        return self._run(self.convexified)

    cdef bint substitute(self, double* vector) except -1:
        """As Path.substitute, by whichever path has found the point."""
        cdef Path path
        for path in (self.leading, self.twin, self.primal):
            if path is not None and path.substitute(vector):
                return True
        return False

    cdef inline void report(self, Outcome outcome, Result result) noexcept nogil:
        if outcome == INACCURATE or is_pause(outcome):
            self.point.make_finite()
            self.check.evaluate(self.point, False, Scrutiny(NULL, False))
        result.store(outcome, self.point, self.check, self.monitor.iterations)
        if outcome == INFEASIBLE:
            copy(result.multiplier, self.certificate.farkas, result.width + result.m)
        elif outcome == UNBOUNDED:
            copy(result.point, self.certificate.ray, result.width)

    cdef inline void remember(self, Result result) noexcept:
        """Leave the point where the next solve should start."""
        if result.outcome == OPTIMAL:
            self._spare, self.last_optimal = self.last_optimal, result
        elif is_pause(result.outcome):
            pass
        elif self.last_optimal is None:
            self.forget()
        else:
            self.last_optimal.restore_into(self.point)
