"""Move the working set one step earlier between ticks, when that would have been right the last time."""

cdef int ACTIVE_PER_CHANGE = 4     # that can be factored for the cost of one iteration
cdef int ACTIVE_PER_EXCHANGE = 64  # the same without curvature, where a change takes several


@cython.final
cdef class Shifter:
    cdef Problem problem
    cdef Point point
    cdef int gain               # changes of the working set that a shift would have saved in the last tick
    cdef int* _later            # per constraint: that of the same quantity a step later, or itself
    cdef int* _earlier          # the other one of which it is the later one, or -1
    cdef int* _ends             # the constraints that have only one of those two
    cdef int _end_count
    cdef int* _latest           # per row of a step

    def __cinit__(self, Stages stages not None, Point point not None):
        arena, capacity = point.problem.arena, point.problem.capacity
        self.problem, self.point, self._latest = point.problem, point, arena.ints(stages.row_count)
        self._later, self._earlier, self._ends = arena.ints(capacity), arena.ints(capacity), arena.ints(capacity + 1)

    cdef void take_rows(self, RowList rows) noexcept:
        """The first bounds are those of the inputs, and the first rows are the listed places."""
        cdef Stages stages = rows.stages
        cdef int i, j, width = self.problem.width
        cdef const int* places = rows.places
        memset(self._latest, 0, stages.row_count * sizeof(int))
        for j in range(self.problem.size):
            self._later[j] = j + stages.nu if j + stages.nu < rows.first else j
        for i in range(self.problem.m - rows.count - stages.own_states):  # the states, and their transitions
            self._later[rows.first + i] += stages.own_states
            self._later[width + rows.count + i] += stages.own_states
        for i in range(rows.count):
            j = self._latest[rows.quantity(i)]
            if j and stages.step_of[places[j - width]] + 1 == stages.step_of[places[i]]:
                self._later[j] = width + i
            self._latest[rows.quantity(i)] = width + i
        self._link_back()

    cdef void _link_back(self) noexcept:
        cdef int j, size = self.problem.size
        self.gain = self._end_count = 0
        for j in range(size):
            self._earlier[j] = -1
        for j in range(size):
            if self._later[j] != j:
                self._earlier[self._later[j]] = j
        for j in range(size):
            self._ends[self._end_count] = j
            self._end_count += (self._earlier[j] < 0) != (self._later[j] == j)

    cdef inline int cost(self) noexcept nogil:
        """The gain that a shift must exceed. It needs a new factor, which is free if none describes the point."""
        cdef int active = ACTIVE_PER_CHANGE if self.problem.is_definite() else ACTIVE_PER_EXCHANGE
        if self.problem.sparse is not None:  # here it costs as much as one change
            return -1
        return 1 + self.point.support_count // active if self.point.is_owned() else 0

    cdef void shift(self, Point point) noexcept nogil:
        cdef int earlier, j = point.next_active(0)
        point.release()
        point.support_count = 0
        while j < self.problem.size:
            earlier = self._earlier[j]
            if earlier >= 0:
                point.state[earlier], point.multiplier[earlier] = point.state[j], point.multiplier[j]
                point.extend_support(earlier)
            if self._later[j] == j:
                point.extend_support(j)
            else:
                point.state[j], point.multiplier[j] = INACTIVE, 0
            j = point.next_active(j + 1)
        if not self.problem.is_definite():  # the primal method starts from x too
            for j in range(self.problem.n):
                point.value[j] = point.value[self._later[j]]

    cdef int gain_since(self, Result before) noexcept nogil:
        """For the point. The changes from a set are its size and the new one's, less twice what they share."""
        cdef int i, j, gain = 0
        cdef const signed char* old = before.state
        cdef const signed char* new = self.point.state
        cdef const int* support = self.point.support
        for i in range(self.point.support_count):
            j = support[i]
            gain += 2 * ((old[self._later[j]] == new[j]) - (old[j] == new[j]))
        for i in range(self._end_count):
            j = self._ends[i]
            if old[j] != INACTIVE:
                gain += 1 if self._earlier[j] < 0 else -1
        return gain
