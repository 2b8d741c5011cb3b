"""Which limited places a form holds as rows."""

cdef enum:
    HAS_ROWS = 1
    LACKS_ROWS = 2


# A row stays once it has been needed, so that switching its limit back on changes no matrix. So the list only grows,
# and its length tells which rows an earlier tick had.
@cython.final
cdef class RowList:
    cdef Stages stages
    cdef int first          # the places before it are bounds
    cdef int count
    cdef int* places        # per row, rising
    cdef int* steps         # per place, as they were when it last followed the stages

    cdef int* _held_from    # per place: the count with which it became a row, or 0
    cdef char* _is_wanted   # per place
    cdef char* _quantities  # per row of a step
    cdef int _wanted
    cdef long long _limit_version, _place_version

    def __cinit__(self, Stages stages not None, int first, RowList earlier, Arena arena not None):
        cdef int i
        self.stages, self.first, self.steps = stages, first, arena.ints(stages.places)
        self.places, self._held_from = arena.ints(stages.places), arena.ints(stages.places)
        self._is_wanted, self._quantities = <char*>arena.take(stages.places), <char*>arena.take(stages.row_count)
        if earlier is not None:
            for i in range(first, stages.places):
                self._held_from[i] = earlier._held_from[i] > 0
        self.follow()

    cdef inline int most(self) noexcept:
        return self.stages.places - self.first

    # These two number the limits that a form holds: the inputs' bounds, and then the rows.

    cdef inline int place_of(self, int limit) noexcept:
        return limit if limit < self.first else self.places[limit - self.first]

    cdef inline int constraint_of(self, int limit, int width) noexcept:
        return limit if limit < self.first else width + limit - self.first

    cdef inline int quantity(self, int row) noexcept:
        """Return which of a step's rows it is."""
        return self.stages.row_of[self.places[row]]

    cdef inline bint gives_way(self, int row, bint is_elastic) noexcept:
        """In a relaxation."""
        if row >= self.count:
            return False
        return self.quantity(row) >= self.stages.outputs_at if is_elastic else self.stages.is_output(self.places[row])

    cdef bint can_give_way(self, bint is_elastic) noexcept:
        cdef int row
        for row in range(self.count):
            if self.gives_way(row, is_elastic):
                return True
        return False

    cdef inline bint is_current(self) noexcept:
        return self.wanted() == self.count and self._place_version == self.stages.place_version

    cdef inline int wanted(self) noexcept:
        """Return the count that the present limits call for."""
        if self._limit_version != self.stages.limit_version:
            self._limit_version = self.stages.limit_version
            self._wanted = self._mark_wanted() if self._lacks_any() else self.count
        return self._wanted

    cdef bint _lacks_any(self) noexcept:
        cdef int i
        for i in range(self.first, self.stages.places):
            if not self._held_from[i] and self.stages.is_limited(i):
                return True
        return False

    cdef int _mark_wanted(self) noexcept:
        """A limit that has reached a new step may go on sliding through the horizon, so it gets them all."""
        cdef int i, count = 0, first_outputs = self.stages.places - self.stages.ny
        cdef const int* row_of = self.stages.row_of
        memset(self._quantities, 0, self.stages.row_count)
        for i in range(self.first, self.stages.places):
            self._is_wanted[i] = self._held_from[i] > 0 or self.stages.is_limited(i)
            if self._is_wanted[i] and i < first_outputs:
                self._quantities[row_of[i]] |= HAS_ROWS if self._held_from[i] else LACKS_ROWS
        for i in range(self.first, self.stages.places):
            self._is_wanted[i] |= i < first_outputs and self._quantities[row_of[i]] == HAS_ROWS | LACKS_ROWS
            count += self._is_wanted[i]
        return count

    cdef void follow(self) noexcept:
        cdef int i
        self.count, self._wanted = 0, self._mark_wanted()
        self._limit_version, self._place_version = self.stages.limit_version, self.stages.place_version
        memcpy(self.steps, self.stages.step_of, self.stages.places * sizeof(int))
        for i in range(self.first, self.stages.places):
            if self._is_wanted[i]:
                self.places[self.count], self._held_from[i] = i, self._held_from[i] or self._wanted
                self.count += 1

    cdef list listed(self, int count):
        """Return the places from when it had so many rows."""
        return [i for i in self.places[:self.count] if self._held_from[i] <= count]
