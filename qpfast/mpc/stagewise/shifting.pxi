"""Move the working set one step earlier between ticks, when that would have been right the last time."""

cimport cython

from qpfast.core.proof.compiled cimport INACTIVE, Point, Problem
from qpfast.core.solver cimport Result


@cython.final
cdef class Shifter:
    cdef Problem problem
    cdef Point point
    cdef bint pays
    cdef int* _later            # per constraint: that of the same quantity a step later, or itself

    cdef int set_up(self, Stages stages, Point point, const int* places, bint is_plain) except -1:
        cdef int i, j, width = point.problem.width
        cdef int* latest = point.problem.arena.ints(stages.row_count)
        self.problem, self.point, self._later = point.problem, point, point.problem.arena.ints(point.problem.size)
        for j in range(self.problem.size):
            self._later[j] = j + stages.nu if is_plain and j + stages.nu < self.problem.n else j
        for i in range(self.problem.m):
            j = latest[stages.row_of[places[i]]]
            if j and stages.step_of[places[j - width]] + 1 == stages.step_of[places[i]]:
                self._later[j] = width + i
            latest[stages.row_of[places[i]]] = width + i
        return 0

    cdef void shift(self) noexcept:
        """Only for a point that no factor describes."""
        cdef int j
        for j in range(self.problem.size):
            if self.point.state[j] != INACTIVE or self.point.state[self._later[j]] != INACTIVE:
                self.point.state[j] = self.point.state[self._later[j]]
                self.point.multiplier[j] = self.point.multiplier[self._later[j]]
        self.point.list_support()

    cdef void learn(self, Result before, Result after) noexcept:
        cdef int j, gain = 0
        for j in range(after.width + after.m):
            gain += (before.state[j] != after.state[j]) - (before.state[self._later[j]] != after.state[j])
        self.pays = gain > 0
