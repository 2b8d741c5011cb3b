"""Paths that solve another problem on the same variables and rows: in the other storage, or with a convex H."""

cimport cython

from qpfast.core.input.arrays cimport data_of
from qpfast.core.linalg.vectors cimport copy
from qpfast.core.proof.compiled cimport (
    CURVING_DOWN, INTERRUPTED, NOT_APPLICABLE, OPTIMAL, Outcome, Path, Problem, SparseMatrix, is_pause,
)

import numpy as np
from scipy import sparse

from qpfast.core import convexity
from qpfast.core.errors import QPFastError
from qpfast.core.input import footprint

cdef double DENSE_SET_UP_SECONDS = 1e-9     # per n² (n + m). It cannot be interrupted, so it must fit a time limit


cdef class Surrogate(Path):
    cdef Engine _engine
    cdef long long _version     # of the matrices that it has taken
    cdef long long _taken       # the version of the vectors likewise
    cdef bint _is_paused

    # What each kind supplies.

    cdef object _hessian(self, object H):
        """Return the one to solve with, or None if there is no point in it."""
        return H

    cdef bint _is_sparse(self) noexcept:
        return self.problem.sparse is not None

    cdef void _start(self) noexcept:
        self._engine.forget()

    cdef Outcome _submit(self, Outcome outcome) noexcept:
        """Bring its answer, which is now in the caller's point, before the caller's check."""
        return outcome

    cdef bint is_paused(self) noexcept nogil:
        return self._is_paused and self._taken == self.problem.vector_version

    cdef void forget(self) noexcept:
        if self._engine is not None:
            self._engine.forget()

    cdef int prepare(self, bint ahead) except -1:
        cdef int n = self.problem.n, m = self.problem.m
        cdef SparseMatrix matrix = None
        cdef bint curves_down = False
        if self._engine is not None and self._version == self.problem.matrix_version:
            return 0
        data, self._version, self._taken = self.problem.as_dict(), -1, -1
        H = self._hessian(data["H"])
        if H is None:
            return 0
        if self._is_sparse():
            matrix = read_sparse_matrix(H, data["A"], n, m, None, self.monitor.max_memory, &curves_down)
        if self._engine is None or self._engine.problem.m != m:
            problem = Problem.__new__(Problem, n, m, matrix)
            self._engine = Engine.__new__(Engine, problem, self.monitor, self.method, False)
        if matrix is None:
            apply_change(self._engine, H, None, data["A"], None, None, None, None, None, None)
        else:
            self._engine.leading.offer_pattern(matrix, None)
            self._engine.problem.set_sparse(matrix)
            self._engine.problem.curves_down = curves_down
        if self.problem.linear != NULL:
            self._engine.problem.set_penalties(
                self.problem.linear + self.problem.width, self.problem.quadratic + self.problem.width
            )
        self._take_vectors()
        self._engine.prepare(ahead)
        self._version = self.problem.matrix_version
        return 0

    cdef void _take_vectors(self) noexcept:
        cdef Problem own = self._engine.problem
        self._engine.check.set_tol(self.check.tol)
        own.own_grace, own.least_grace = self.problem.own_grace, self.problem.least_grace
        own.first_definition = self.problem.first_definition
        if self._taken != self.problem.vector_version:
            copy(own.g, self.problem.g, own.width)
            copy(own.lower, self.problem.lower, own.size)
            copy(own.upper, self.problem.upper, own.size)
            own.vector_version, self._taken = own.vector_version + 1, self.problem.vector_version

    cdef Outcome run(self, bint first) noexcept nogil:
        with gil:
            try:
                return self._solve()
            except BaseException as error:
                self.monitor.exception = error
                return INTERRUPTED

    cdef Outcome _solve(self) except? Outcome.INTERRUPTED:
        cdef Outcome outcome
        try:
            self.prepare(False)
        except QPFastError:  # it does not fit, or rounding has decided the test of convexity the other way
            return NOT_APPLICABLE
        if self._version != self.problem.matrix_version:
            return NOT_APPLICABLE
        cdef Engine own = self._engine
        self._take_vectors()
        if not self.point.is_held_by(<void*>self):
            self._start()
        outcome = own.hand_over(own.begin())
        self.point.copy_from(own.point)
        self.point.hold(<void*>self)
        copy(self.certificate.farkas, own.certificate.farkas, self.problem.size)
        copy(self.certificate.ray, own.certificate.ray, self.problem.width)
        self.certificate.has_point = own.certificate.has_point
        self._is_paused = is_pause(outcome)
        return self._submit(outcome) if outcome == OPTIMAL else outcome


@cython.final
cdef class TwinPath(Surrogate):
    """The same data in the other storage: dense after the sparse path, and sparse for many soft rows."""

    cdef bint applies(self) noexcept nogil:
        if self.problem.sparse is None:
            return self.problem.soft_count > self.problem.most_dense_soft_rows()
        if DENSE_SET_UP_SECONDS * self.problem.n * self.problem.n * self.problem.size > self.monitor.time_limit:
            return False
        with gil:
            return footprint.fits_densely(
                self.problem.n + 2 * self.problem.soft_count, self.problem.m, self.monitor.spare_memory()
            )

    cdef bint substitute(self, double* vector) except -1:
        return self.point.is_held_by(<void*>self) and self._engine.substitute(vector)

    cdef bint _is_sparse(self) noexcept:
        return self.problem.sparse is None

    cdef void _start(self) noexcept:
        self._engine.forget()
        self._engine.point.copy_from(self.point)
        self._engine.point.is_start = self.point.is_start

    cdef Outcome _submit(self, Outcome outcome) noexcept:
        self.check.take_verdict(self._engine.check)
        if self.problem.soft_count:
            copy(self.check.excess, self._engine.check.excess, self.problem.size)
        return outcome


@cython.final
cdef class ConvexifiedPath(Surrogate):
    """A rounded H may curve down a little, and then has only saddle points. So raise its diagonal."""

    cdef object _added

    cdef object _hessian(self, object H):
        self._added = convexity.missing_curvature(H, self.monitor.spare_memory())
        if self._added is None:
            return None
        if self._is_sparse():
            return H + sparse.diags(self._added)
        return H + np.diag(self._added)

    cdef Outcome _submit(self, Outcome outcome) noexcept:
        cdef const double* unit = self._engine.check.scrutiny.unit
        return outcome if self.check.evaluate_convexified(self.point, unit, data_of(self._added)) else CURVING_DOWN
