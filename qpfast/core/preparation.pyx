"""Set the dual method up for new matrices: factor H, and eliminate equalities where that helps."""

cimport cython
cimport numpy as cnp
from libc.math cimport sqrt

from qpfast.core.arrays cimport data_of, new_matrix
from qpfast.core.inverse cimport Inverse
from qpfast.core.problem cimport Problem
from qpfast.core.scaling cimport choose_scales

import numpy as np

from qpfast.core import reduction

cnp.import_array()

cdef enum:
    LAPACK_FROM = 512           # variables; below this the kernels are as fast, and wake no threads
    ELIMINATE_FROM = 16         # equalities; fewer cost little as members of the working set


@cython.final
cdef class Preparation:
    def __cinit__(self, Problem problem not None):
        self.problem = problem
        self.inverse = Inverse.__new__(Inverse, problem)

    cdef bint factor(self, const double* H, Py_ssize_t stride) except -1:
        """Return whether a Hessian is definite. Its factor is kept only if adopt_factor() follows."""
        cdef int n = self.problem.n
        self.current = self._factored = False
        self._reduction = None
        if n < LAPACK_FROM:
            return self.inverse.factor(H, stride)
        self._reduction = reduction.invert(new_matrix(H, stride, n, n))
        return self._reduction is not None

    cdef void adopt_factor(self, bint definite) noexcept:
        self.definite, self._factored = definite, True
        self._estimate_stiffness()

    cdef void _estimate_stiffness(self) noexcept:
        """Until K is known, take each variable to be as nearly dependent on the others as the worst pivot says."""
        cdef int j
        cdef double pivot = self.inverse.least_pivot if self._reduction is None else self._reduction.least_pivot
        self.problem.least_pivot = pivot if self.definite else 0
        for j in range(self.problem.n):
            self.problem.stiffness[j] = sqrt(pivot * self.problem.diagonal[j]) if self.definite else 0

    cdef bint is_outdated(self) noexcept nogil:
        cdef int i, j
        if not self.current:
            return True
        if not self.applies:
            return self._count_equalities() > self._equality_count
        for i in range(self.inverse.eliminated_count):
            j = self.inverse.eliminated[i]
            if not self.problem.is_equality(j) or self.problem.is_soft(j):
                return True
        return False

    cdef int prepare(self, bint fill_ahead) except -1:
        cdef int count = self._count_equalities()
        self.current, self._equality_count = False, count
        eliminated = None
        if count and (not self.definite or (fill_ahead and count >= max(ELIMINATE_FROM, self.problem.n // 4))):
            eliminated = self._eliminate()
        self.applies = self.definite or eliminated is not None
        if eliminated is not None:
            self._factored = False
            self.inverse.install(eliminated)
        elif self.definite:
            if not self._factored:
                self.adopt_factor(self.factor(self.problem.H, self.problem.stride))
            if self._reduction is not None:
                self.inverse.install(self._reduction)
            else:
                self.inverse.forget_rows()
        else:
            self._estimate_stiffness()
        self._reduction = None
        if self.applies and fill_ahead:
            self.inverse.fill_ahead()
        self.current = True
        return 0

    cdef int _count_equalities(self) noexcept nogil:
        cdef int j, count = 0
        for j in range(self.problem.width, self.problem.size):
            count += self.problem.is_equality(j) and not self.problem.is_soft(j)
        return count

    cdef object _eliminate(self):
        cdef Problem problem = self.problem
        cdef int j, curved = 0
        for j in range(problem.n):
            curved += problem.diagonal[j] > 0
        if curved + self._equality_count < problem.n:  # the rank of H is too low, whatever the rows are
            return None
        scale, scratch = np.empty(problem.size), np.empty(2 * problem.width)
        choose_scales(problem, data_of(scale), data_of(scratch))
        equalities = []
        for j in range(problem.width, problem.size):
            if problem.is_equality(j) and not problem.is_soft(j):
                equalities.append(j - problem.width)
        return reduction.eliminate(
            new_matrix(problem.H, problem.stride, problem.n, problem.n),
            new_matrix(problem.A, problem.stride, problem.m, problem.n),
            np.array(equalities, np.intp),
            scale[:problem.n],
        )
