"""A controller's limits in the form that a tick reads, and changes to them at the cost of a tick."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, fabs, isfinite

from qpfast.core.input.arrays cimport data_of, is_clean_matrix, plain_vector
from qpfast.core.linalg.compiled cimport Arena, kernel
from qpfast.core.linalg.vectors cimport copy
from qpfast.core.proof.compiled cimport Problem


@cython.final
cdef class Limits:
    cdef Problem problem
    cdef Arena arena
    cdef int nu, count
    cdef bint has_bounds
    cdef double* row_sides      # lower and then upper, each padded, before the tick's offsets
    cdef double* first_input    # the lower and upper limits of u[0], then those of its change

    cdef double* _sides         # all lower limits, then all upper ones
    cdef double* _proposed
    cdef int* _rows
    cdef double* _reach
    cdef double _tol
    cdef char* _in_problem
    cdef dict _slots

    def __cinit__(self, Problem problem not None, int nu, object constraints, dict slots, double tol):
        """`slots` maps a limit's name to its stored array, and to where its part of the list starts and ends."""
        cdef int i, height = problem.size - problem.width
        sides = np.ascontiguousarray(constraints.sides)
        self.problem, self.nu, self.count, self._slots = problem, nu, sides.shape[1], slots
        self.has_bounds, self.arena = constraints.has_bounds, Arena.__new__(Arena)
        self._sides, self._proposed = self.arena.doubles(2 * self.count), self.arena.doubles(2 * self.count)
        self.row_sides, self.first_input = self.arena.doubles(2 * height), self.arena.doubles(4 * nu)
        self._rows, self._in_problem = self.arena.ints(problem.m), <char*>self.arena.take(self.count)
        for i, place in enumerate(constraints.rows.tolist()):
            self._rows[i], self._in_problem[<int>place] = place, True
        for i in range(problem.n):
            self._in_problem[i] |= self.has_bounds
        copy(self.row_sides, problem.lower + problem.width, height)  # for the padding
        copy(self.row_sides + height, problem.upper + problem.width, height)
        self._tol, self._reach = tol, self.arena.doubles(problem.m)
        copy(self._reach, data_of(constraints.reach), problem.m)
        if problem.own_grace == NULL:
            problem.own_grace = problem.arena.doubles(2 * height)
        copy(self._sides, data_of(sides), 2 * self.count)
        self._apply()

    cdef bint try_change(self, dict changes) except -1:
        """Apply plain, valid limits that fit the QP as it stands. Otherwise change nothing and return False."""
        cdef int start, end, size
        copy(self._proposed, self._sides, 2 * self.count)
        for name, value in changes.items():
            if name not in self._slots:
                return False
            stored, start, end = self._slots[name]
            size = cnp.PyArray_SIZE(<cnp.ndarray>stored)
            if len(stored) == 1:
                value = plain_vector(value, size, True)
            elif not is_clean_matrix(value, len(stored), size // len(stored)):
                value = None
            if value is None:
                return False
            while start < end:
                kernel.copy_sides(self._proposed + start, data_of(value), INFINITE_SIDE, size)
                start += size
        if not self._is_acceptable():
            return False
        for name in changes:
            stored, start, end = self._slots[name]
            copy(data_of(stored), self._proposed + start, cnp.PyArray_SIZE(<cnp.ndarray>stored))
        self._sides, self._proposed = self._proposed, self._sides
        self._apply()
        return True

    cdef bint _is_acceptable(self) noexcept:
        cdef int i, n = self.problem.n
        cdef const double* lower = self._proposed
        cdef const double* upper = self._proposed + self.count
        for i in range(self.count):
            if not self._in_problem[i] and (isfinite(lower[i]) or isfinite(upper[i])):
                return False
        for i in range(n, 2 * n):  # a held input needs a rate of zero
            if lower[i] > 0 or upper[i] < 0:
                return False
        return kernel.sides_ordered(lower, upper, INFINITE_SIDE, self.count)

    cdef void _apply(self) noexcept:
        cdef int end, i, n = self.problem.n, height = self.problem.size - self.problem.width
        cdef const double* sides
        for end in range(2):
            sides = self._sides + end * self.count
            for i in range(self.problem.m):
                self.row_sides[end * height + i] = sides[self._rows[i]]
            copy(self.first_input + end * self.nu, sides, self.nu)
            copy(self.first_input + (2 + end) * self.nu, sides + n, self.nu)
            if self.has_bounds:
                copy(self.problem.upper if end else self.problem.lower, sides, n)
        self._give_grace()

    cdef void _give_grace(self) noexcept:
        """A row's side is a limit less a prediction, and may be tiny where the limit is not. So tol is of the limit."""
        cdef int end, i, height = self.problem.size - self.problem.width
        cdef double size, other, least = INFINITY
        for i in range(self.problem.m):
            for end in range(2):
                size, other = fabs(self.row_sides[end * height + i]), fabs(self.row_sides[(1 - end) * height + i])
                if size == 0:  # which says nothing of the units
                    size = min(self._reach[i], other) if other > 0 else self._reach[i]
                self.problem.own_grace[2 * i + end] = self._tol * size
                least = min(least, self._tol * size)
        self.problem.least_grace = least if least < INFINITY else 0
