"""The same problem in the other storage, as a path: dense after the sparse one, and sparse for many soft rows."""

cimport cython

from qpfast.core.linalg.vectors cimport copy
from qpfast.core.proof.compiled cimport (
    AUTO, INTERRUPTED, NOT_APPLICABLE, Outcome, Path, Problem, SparseMatrix, is_pause,
)

from qpfast.core.errors import QPFastError
from qpfast.core.input import footprint

cdef double DENSE_SET_UP_SECONDS = 1e-9     # per n² (n + m). It cannot be interrupted, so it must fit a time limit


@cython.final
cdef class TwinPath(Path):
    cdef Engine _engine
    cdef long long _version     # of the matrices that it has taken
    cdef long long _taken       # the version of the vectors likewise
    cdef bint _is_paused

    cdef bint applies(self) noexcept nogil:
        if self.problem.sparse is None:
            return self.problem.soft_count > self.problem.most_dense_soft_rows()
        if DENSE_SET_UP_SECONDS * self.problem.n * self.problem.n * self.problem.size > self.monitor.time_limit:
            return False
        with gil:
            return footprint.fits_densely(
                self.problem.n + 2 * self.problem.soft_count, self.problem.m, self.monitor.spare_memory()
            )

    cdef bint is_paused(self) noexcept nogil:
        return self._is_paused and self._taken == self.problem.vector_version

    cdef bint substitute(self, double* vector) except -1:
        return self.point.is_held_by(<void*>self) and self._engine.substitute(vector)

    cdef void forget(self) noexcept:
        if self._engine is not None:
            self._engine.forget()

    cdef int prepare(self, bint ahead) except -1:
        cdef int n = self.problem.n, m = self.problem.m
        cdef SparseMatrix matrix = None
        if self._engine is not None and self._version == self.problem.matrix_version:
            return 0
        data = self.problem.as_dict()
        if self.problem.sparse is None:
            matrix = read_sparse_matrix(data["H"], data["A"], n, m, None, self.monitor.max_memory)
        if self._engine is None or self._engine.problem.m != m:
            self._engine = Engine.__new__(Engine, Problem.__new__(Problem, n, m, matrix), self.monitor, AUTO, False)
        self._version = self._taken = -1
        if matrix is None:
            apply_change(self._engine, data["H"], None, data["A"], None, None, None, None, None, None)
        else:
            self._engine.leading.offer_pattern(matrix, None)
            self._engine.problem.set_sparse(matrix)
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
        cdef Engine own = self._engine
        self._take_vectors()
        if not self.point.is_held_by(<void*>self):
            own.forget()
            own.point.copy_from(self.point)
            own.point.is_start = self.point.is_start
        outcome = own.hand_over(own.begin())
        self.point.copy_from(own.point)
        self.point.hold(<void*>self)
        self.check.take_errors(own.check)
        if self.problem.soft_count:
            copy(self.check.excess, own.check.excess, self.problem.size)
        copy(self.certificate.farkas, own.certificate.farkas, self.problem.size)
        copy(self.certificate.ray, own.certificate.ray, self.problem.width)
        self._is_paused = is_pause(outcome)
        return outcome
