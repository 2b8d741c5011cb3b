"""Move the working set one step earlier between ticks, when that would have been right the last time."""

cimport cython

from qpfast.core.proof.compiled cimport INACTIVE, Point, Problem
from qpfast.core.solver cimport Result

cdef int MEMBERS_PER_CHANGE = 4     # that can be factored for the cost of one iteration
cdef int MEMBERS_PER_EXCHANGE = 64  # the same without curvature, where a change takes several


@cython.final
cdef class Shifter:
    cdef Problem problem
    cdef Point point
    cdef int _gain              # changes of the working set that a shift would have saved in the last tick
    cdef int* _later            # per constraint: that of the same quantity a step later, or itself

    cdef int set_up(self, Stages stages, Point point, int bounds, const int* places, int rows) except -1:
        """The first bounds are those of the inputs, and the first rows are the listed places."""
        cdef int i, j, width = point.problem.width
        cdef int* latest = point.problem.arena.ints(stages.row_count)
        self.problem, self.point, self._later = point.problem, point, point.problem.arena.ints(point.problem.size)
        for j in range(self.problem.size):
            self._later[j] = j + stages.nu if j + stages.nu < bounds else j
        for i in range(self.problem.m - rows - stages.nx):  # the states, and the transitions that lead to them
            self._later[bounds + i] += stages.nx
            self._later[width + rows + i] += stages.nx
        for i in range(rows):
            j = latest[stages.row_of[places[i]]]
            if j and stages.step_of[places[j - width]] + 1 == stages.step_of[places[i]]:
                self._later[j] = width + i
            latest[stages.row_of[places[i]]] = width + i
        return 0

    cdef inline bint pays(self) noexcept:
        """A shift costs a new factor, which is free if none describes the point."""
        cdef int members = MEMBERS_PER_CHANGE if self.problem.is_definite() else MEMBERS_PER_EXCHANGE
        if self.problem.sparse is not None:  # here it costs as much as one change
            return self._gain >= 0
        return self._gain > (1 + self.point.support_count // members if self.point.is_held() else 0)

    cdef void shift(self) noexcept:
        cdef int j
        self.point.release()
        for j in range(self.problem.size):
            if self.point.state[j] != INACTIVE or self.point.state[self._later[j]] != INACTIVE:
                self.point.state[j] = self.point.state[self._later[j]]
                self.point.multiplier[j] = self.point.multiplier[self._later[j]]
        self.point.list_support()
        if not self.problem.is_definite():  # the primal method starts from x too
            for j in range(self.problem.n):
                self.point.value[j] = self.point.value[self._later[j]]

    cdef inline void learn(self, Result before, Result after, bint shifted) noexcept:
        cdef int j, gain = 0
        cdef const signed char* old = before.state
        cdef const signed char* new = after.state
        if shifted or after.count:
            for j in range(after.width + after.m):
                gain += (old[j] != new[j]) - (old[self._later[j]] != new[j])
        self._gain = gain
