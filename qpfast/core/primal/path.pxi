"""The primal method, after an interior-point guess where that pays, and with slack variables for any soft rows."""

cimport cython
from libc.math cimport INFINITY

from qpfast.core.input.arrays cimport data_of
from qpfast.core.linalg.compiled cimport BLOCK
from qpfast.core.linalg.vectors cimport copy
from qpfast.core.proof.compiled cimport (
    AUTO, INTERIOR_FIRST, INTERRUPTED, OPTIMAL, PROCEED, Certificate, Check, Method, Monitor, Outcome, Path, Point,
    Problem, Scrutiny, is_pause,
)

import numpy as np

from qpfast.core.input import footprint
from qpfast.core.primal.interior import InteriorPoint

# The primal method needs few iterations on very sparse rows, and wins there for longer. See docs/benchmarks.md.
cdef int INTERIOR_FROM = 350            # variables
cdef int INTERIOR_ENTRIES = 50000       # of A, as stored in panels
cdef int INTERIOR_ALWAYS_FROM = 1100
# A step of the interior-point method cannot be interrupted. It takes about this long per n² (n + m).
cdef double INTERIOR_STEP_SECONDS = 1e-10
cdef double INTERIOR_STEPS_IN_LIMIT = 30


cdef PrimalPath path_for(int n, int m, Method method, Check like, Monitor monitor, int most_rows=0):
    """Return a path with a problem of its own, all zero, and with the tolerance and the reserve of another."""
    problem = Problem.__new__(Problem, n, m, None, most_rows, like.problem.arena.reserve)
    cdef Check check = Check.__new__(Check, problem)
    check.set_tol(like.tol)
    return PrimalPath(Point.__new__(Point, problem), Certificate.__new__(Certificate, check), monitor, method)


@cython.final
cdef class PrimalPath(Path):
    cdef Attempts _attempts
    cdef PrimalPath _expanded   # in its place, for the problem with explicit slack variables
    cdef double* _units         # per constraint: the scales that it has found
    cdef object _interior       # while it is under way
    cdef bint _has_factors      # of the point that it last left
    cdef long long _version     # of the matrices that it is prepared for

    def __cinit__(self):
        self._version = -1

    cdef bint is_prepared(self) noexcept nogil:
        return self._version == self.problem.matrix_version

    cdef int prepare(self, bint ahead) except -1:
        if not self.is_prepared():
            if self.problem.soft_count:
                self._expand()
            else:
                if self._attempts is None:
                    self._expanded = None
                    self._attempts = Attempts.__new__(Attempts, self.point, self.certificate, self.monitor)
                self._attempts.take_matrices()
            self._version = self.problem.matrix_version
        if self._expanded is not None:
            self._expanded.prepare(ahead)
        if ahead and self.monitor.time_limit < INFINITY:
            self.problem.arena.touch()
            if self._attempts is not None:
                self._attempts.touch()
        return 0

    cdef bint is_paused(self) noexcept nogil:
        return self.point.is_paused_in(<void*>self)

    cdef Outcome run(self, bint first) noexcept nogil:
        with gil:
            try:
                return self.solve(first)
            except BaseException as error:
                self.monitor.exception = error
                self.point.release()
                return INTERRUPTED

    cdef Outcome solve(self, bint first) except? Outcome.INTERRUPTED:
        cdef bint resumed = self.is_paused(), held = self.point.is_held_by(<void*>self) and self._has_factors
        cdef Outcome outcome = PROCEED
        self.prepare(False)
        self.point.set_paused(False)  # an exception leaves nothing to go on from
        if self._expanded is not None:
            outcome = self._solve_expanded(first, held)
        else:
            if not resumed:
                self._attempts.start()
                self._interior = InteriorPoint(self.problem.as_dict()) if self._interior_pays() else None
            if self._interior is not None:
                outcome, held = self._run_interior(), False
            if outcome == PROCEED:
                outcome = self._attempts.run(first, held)
        self._has_factors = self._expanded is not None or (self._interior is None and self._attempts.leaves_factors())
        self.point.hold(<void*>self)
        self.point.set_paused(is_pause(outcome))
        return outcome

    cdef bint substitute(self, double* vector) except -1:
        cdef Problem expanded
        if not (self._has_factors and self.point.is_held_by(<void*>self)):
            return False
        if self._expanded is None:
            self._attempts.primal.finish.substitute(vector)
            return True
        expanded = self._expanded.problem
        longer = np.zeros(expanded.size)
        copy(data_of(longer), vector, self.problem.n)
        copy(data_of(longer) + expanded.width, vector + self.problem.width, self.problem.m)
        cdef bint has_factors = self._expanded.substitute(data_of(longer))
        contract_vector(vector, self.problem, data_of(longer), expanded)
        return has_factors

    cdef int _expand(self) except -1:
        cdef int n = self.problem.n + 2 * self.problem.soft_count, m = self.problem.m
        if self._expanded is None or self._expanded.problem.n != n or self._expanded.problem.most_rows < m:
            self._attempts = self._expanded = None
            footprint.require_problem(n, m, self.monitor.max_memory, "the slack formulation, without the dual method,")
            most_rows = footprint.affordable_rows(n, m, self.problem.most_rows, self.monitor.max_memory)
            self._expanded = path_for(n, m, self.method, self.check, self.monitor, most_rows)
        if self._units == NULL:
            self._units = self.problem.arena.doubles(self.problem.room)
        expand_matrices(self._expanded.problem, self.problem)
        self._expanded.problem.curves_down = self.problem.curves_down
        return 0

    cdef Outcome _solve_expanded(self, bint first, bint held) except? Outcome.INTERRUPTED:
        cdef Outcome outcome
        cdef PrimalPath expanded = self._expanded
        expand_vectors(expanded.problem, self.problem)
        if not held:
            expand_point(expanded.point, self.point)
        expanded.check.set_tol(self.check.tol)
        outcome = expanded.solve(first)
        contract_point(self.point, expanded.point)
        contract_vector(self.certificate.farkas, self.problem, expanded.certificate.farkas, expanded.problem)
        copy(self.certificate.ray, expanded.certificate.ray, self.problem.n)
        self.certificate.has_point = expanded.certificate.has_point  # the hard rows have no slack variables
        if outcome == OPTIMAL:
            contract_vector(self._units, self.problem, expanded._attempts.working.scale, expanded.problem)
            self.check.evaluate(self.point, False, Scrutiny(self._units, False))
        return outcome

    cdef bint _interior_pays(self) noexcept:
        cdef bint dense = BLOCK * self.problem.panel_entries() >= INTERIOR_ENTRIES
        cdef double step_seconds = INTERIOR_STEP_SECONDS * self.problem.n * self.problem.n * self.problem.size
        if self.point.is_start or self.method != AUTO:
            return self.method == INTERIOR_FIRST and not self.point.is_start
        if self.monitor.tracing() or self.monitor.time_limit < INTERIOR_STEPS_IN_LIMIT * step_seconds:
            return False
        return self.problem.n >= (INTERIOR_FROM if dense else INTERIOR_ALWAYS_FROM)

    cdef Outcome _run_interior(self) except? Outcome.INTERRUPTED:
        """Leave the interior-point method's guess in the point. Return PROCEED once it has finished."""
        cdef Outcome outcome = PROCEED
        interior = self._interior
        while outcome == PROCEED and not interior.finished:
            outcome = self.monitor.begin_iteration()
            if outcome == PROCEED:
                interior.step()
        x, states = interior.guess()
        self.point.take_guess(data_of(x), data_of(states))
        if outcome == PROCEED:
            self.point.is_start, self._interior = interior.converged, None
        return outcome
