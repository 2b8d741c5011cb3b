"""Find the constraint that the dual method adds next.

When A is large, only the bounds and the panels of rows that have mattered in this solve are priced, until none
of them is violated. The one full product that follows also serves the final check.
"""

cimport cython

from qpfast.core.kernels cimport BLOCK, kernel
from qpfast.core.point cimport Point
from qpfast.core.vectors cimport copy

cdef Py_ssize_t WATCH_FROM_ENTRIES = 400    # a full product with fewer costs less than the bookkeeping


@cython.final
cdef class Pricer:
    def __cinit__(self, Point point not None):
        self.problem, self.point = point.problem, point
        arena = self.problem.arena
        self.weight, self.score = arena.doubles(self.problem.size), arena.doubles(self.problem.size)
        self._watched = arena.ints(self.problem.panel_count)
        self._is_watched = <char*>arena.take(self.problem.panel_count)

    cdef void start(self, const double* weight) noexcept nogil:
        cdef int i
        copy(self.weight, weight, self.problem.size)
        for i in range(self._watched_count):
            self._is_watched[self._watched[i]] = False
        self._watched_count = 0
        self._watching = self.problem.panels.start[self.problem.panel_count] > WATCH_FROM_ENTRIES

    cdef void watch(self, int j) noexcept nogil:
        cdef int panel = (j - self.problem.width) // BLOCK
        if self._watching and j >= self.problem.width and not self._is_watched[panel]:
            self._is_watched[panel] = True
            self._watched[self._watched_count] = panel
            self._watched_count += 1

    cdef int most_violated(self, double floor) noexcept nogil:
        """Return the constraint with the highest score above the floor, or -1."""
        cdef int j, best
        if self._watching and self._watched_count < self.problem.panel_count:
            self.rows_current = False
            best = self._price_watched(floor)
            if best >= 0:
                return best
        self.problem.evaluate_rows(self.point.value)
        self.rows_current = True
        best = self._price(0, self.problem.size, floor)
        if best >= 0 and self._watching:
            for j in range(self.problem.width, self.problem.size):
                if self.score[j] > floor:
                    self.watch(j)
        return best

    cdef int next_violated(self, double floor) noexcept nogil:
        """Price again after a change of weights alone."""
        return self._price(0, self.problem.size, floor) if self.rows_current else self.most_violated(floor)

    cdef int _price_watched(self, double floor) noexcept nogil:
        cdef int i, j, width = self.problem.width
        cdef int best = self._price(0, width, floor)
        cdef double* value = self.point.value
        kernel.panel_product(value + width, &self.problem.panels, self._watched, value, self._watched_count)
        for i in range(self._watched_count):
            j = self._price(width + self._watched[i] * BLOCK, BLOCK, self.score[best] if best >= 0 else floor)
            if j >= 0:
                best = j
        return best

    cdef int _price(self, int first, int length, double floor) noexcept nogil:
        cdef int best = kernel.price(
            self.score + first, self.point.value + first, self.problem.lower + first, self.problem.upper + first,
            self.weight + first, floor, length,
        )
        return first + best if best >= 0 else -1
