"""Many changes of the dual method's working set in one iteration, as a jump of a reference calls for.

Any multipliers of the right signs will do for a start, so until the first full step, those that would turn can be
dropped together. And bounds can enter together, since the step that follows keeps at least one of them.
"""

# With fewer changes than these, single ones choose better and cost as little.
cdef int FEWEST_ENTERING = 4
cdef int FEWEST_LEAVING = 8
cdef double TURNING_SHARE = 0.4     # of the active constraints
cdef int ENTRIES_IN_A_ROW = 3       # before bounds enter together

cdef double SCORE_SHARE = 0.5       # of the best, for a bound to enter with it


@cython.final
cdef class BlockChanges:
    cdef DualSet working
    cdef Gram gram
    cdef Triangle factor
    cdef Pricer pricer
    cdef Point point
    cdef bint _is_allowed
    cdef bint _is_start         # no full step has been taken in this solve
    cdef bint _has_entrants     # a block has entered since the last one
    cdef int _entries           # of late; a drop halves them

    def __cinit__(self, DualSet working not None):
        self.working, self.point = working, working.point
        self.gram, self.factor, self.pricer = self.working.gram, self.working.factor, self.working.pricer

    cdef inline void start(self, bint is_allowed) noexcept nogil:
        self._is_allowed = self._is_start = is_allowed
        self._has_entrants, self._entries = False, 0

    cdef inline void note_full_step(self) noexcept nogil:
        self._is_start = self._has_entrants = False

    cdef int drop(self, const double* step) noexcept nogil:
        """In place of a step that is blocked. Return how many have left, which may be none."""
        cdef int i, j, count = 0, size = self.factor.size
        self._entries //= 2
        if self._is_start:
            for i in range(size):
                count += self._turns(i, step)
            if count < max(FEWEST_LEAVING, TURNING_SHARE * size):
                return 0
        elif not self._has_entrants:
            return 0
        for i in reversed(range(size)):  # from the end, where a removal takes the fewest rotations
            j = self.gram.active[i]
            if self._turns(i, step) and (self._is_start or self.point.multiplier[j] == 0):
                self.working.push(j, -self.point.multiplier[j])
                self.working.apply_pending(j)
                self.gram.remove(i)
                self.working.set_state(j, INACTIVE)
        if self._is_start:
            self.working.move_x()
            self.working.measure()
        return size - self.factor.size

    cdef inline bint _turns(self, int i, const double* step) noexcept nogil:
        cdef int j = self.gram.active[i]
        cdef double reached = self.point.multiplier[j] + step[i]
        return reached < 0 <= self.working.floor[j] or reached > 0 >= self.working.ceiling[j]

    cdef int admit(self, int best) noexcept nogil:
        """In place of the priced constraint alone. Return how many have entered, which may be none.

        Rows enter one by one: those of neighbouring steps are nearly parallel, and most would have to leave again.
        """
        cdef int j, count = 0, size = self.factor.size, n = self.working.problem.n
        cdef const double* score = self.pricer.score
        cdef double least
        self._entries += 1
        if self._entries < ENTRIES_IN_A_ROW or best >= n or not self._is_allowed:
            return 0
        least = max(SCORE_SHARE * score[best], self.pricer.floor())
        for j in range(n):
            count += score[j] > least
        for j in range(n if count >= FEWEST_ENTERING else 0):
            if score[j] > least:
                self.working.set_state(j, self.point.violated_side(j) * AT_SIDE)
                if not self.gram.append(j, 0, self.working.error(j, self.point.value[j])):
                    self.working.set_state(j, INACTIVE)
        self._has_entrants = self.factor.size > size
        return self.factor.size - size
