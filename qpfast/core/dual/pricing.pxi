"""Find the constraint that the dual method adds next, forming as little of A x as possible.

A row's value moves by at most its norm times the distance that x has moved, so a panel of rows with that much slack
needs no product. And when A is large, only the bounds and the panels that have mattered in this solve are priced
until none of them is violated. The pass over all rows that finds nothing also serves the final check.
"""

cdef Py_ssize_t WATCH_FROM_ENTRIES = 1000   # with fewer, a pass over all rows costs less than the bookkeeping


@cython.final
cdef class Pricer:
    cdef Problem problem
    cdef Point point
    cdef double* weight         # per constraint; zero keeps it from being chosen
    cdef double* score          # per constraint: weighted violation when last priced
    cdef double floor_share     # scores below this share of x's size do not count
    cdef Violations violations  # of all constraints, once none is left to choose

    cdef const double* _metric  # the weights, with none set to zero
    cdef double* _seen          # x at the last pass over all rows
    cdef double* _drift         # per panel: a bound on the distance from `_seen` to where its values were formed
    cdef int* _uncertain
    cdef int _uncertain_count   # or -1 if x has moved since they were listed

    cdef bint _watching         # A is large enough for the watch list to pay
    cdef int* _watched          # panels that have held a working or violated row in this solve
    cdef int _watched_count
    cdef char* _is_watched
    cdef int* _unwatched        # among the uncertain ones

    def __cinit__(self, Point point not None, Arena arena not None):
        self.problem, self.point = point.problem, point
        panels = (self.problem.capacity - self.problem.width) // BLOCK
        self.weight, self.score = arena.doubles(self.problem.capacity), arena.doubles(self.problem.capacity)
        self._seen, self._drift = arena.doubles(self.problem.width), arena.doubles(panels)
        self._uncertain, self._watched = arena.ints(panels), arena.ints(panels)
        self._is_watched, self._unwatched = <char*>arena.take(panels), arena.ints(panels)

    cdef void forget_rows(self) noexcept nogil:
        """Call this when A has changed, or anything else has written the point's row values."""
        fill(self._drift, INFINITY, self.problem.panel_count)

    cdef void take_weights(self, const double* weight) noexcept nogil:
        copy(self.weight, weight, self.problem.size)
        self._metric, self._watching = weight, self.problem.panel_entries() > WATCH_FROM_ENTRIES

    cdef inline void watch_only(self, const int* constraints, int count) noexcept nogil:
        cdef int i
        for i in range(self._watched_count):
            self._is_watched[self._watched[i]] = False
        self._watched_count = 0
        if self._watching:
            for i in range(count):
                if constraints[i] >= self.problem.width:
                    self.watch(constraints[i])

    cdef void watch(self, int j) noexcept nogil:
        cdef int panel = (j - self.problem.width) // BLOCK
        if self._watching and not self._is_watched[panel]:
            self._is_watched[panel] = True
            self._watched[self._watched_count] = panel
            self._watched_count += 1

    cdef inline void update_rows(self) noexcept nogil:
        """Form the values of the rows that might be violated. The others keep old values, which are feasible too."""
        self._list_uncertain()
        self._evaluate(self._uncertain, self._uncertain_count, 0)

    cdef inline void _update_unwatched_rows(self) noexcept nogil:
        """The same, where the watched panels have just been formed."""
        cdef int i, panel, count = 0
        self._list_uncertain()
        for i in range(self._uncertain_count):
            panel = self._unwatched[count] = self._uncertain[i]
            self._drift[panel], count = 0, count + (not self._is_watched[panel])
        self._evaluate(self._unwatched, count, 0)

    cdef inline void _list_uncertain(self) noexcept nogil:
        cdef int width = self.problem.width
        self._uncertain_count = 0
        if self.problem.m:
            self._uncertain_count = kernel.uncertain_panels(
                self._uncertain, self._drift, kernel.move_to(self._seen, self.point.value, width),
                self.point.value + width, self.problem.row_norm, self.problem.lower + width, self.problem.upper + width,
                self.problem.panel_count,
            )

    cdef inline Violations find_violations(self) noexcept nogil:
        """Bring the rows up to date, without choosing among them."""
        self.update_rows()
        self._score(self._uncertain, self._uncertain_count)
        return self.violations

    cdef bint is_any_violated(self) noexcept nogil:
        self.update_rows()
        return self._score(self._uncertain, self._uncertain_count) >= 0

    cdef double floor(self) noexcept nogil:
        cdef double size = kernel.largest_product(self.point.value, self._metric, self.problem.width)
        return self.floor_share * size + NEGLIGIBLE

    cdef inline int most_violated(self) noexcept nogil:
        """Return the constraint with the highest score above the floor. After -1, the rows are up to date."""
        cdef int best
        if self._watching and self._watched_count < self.problem.panel_count:
            self._uncertain_count = -1
            self._evaluate(self._watched, self._watched_count, INFINITY)
            best = self._price(self._watched, self._watched_count)
            if best >= 0:
                return best
            self._update_unwatched_rows()
        else:
            self.update_rows()
        best = self._price(self._uncertain, self._uncertain_count)
        if best >= 0 and self._watching:
            self._watch_violated(self.floor())
        return best

    cdef void _watch_violated(self, double floor) noexcept nogil:
        cdef int i, j, first
        for i in range(self._uncertain_count):
            first = self.problem.width + self._uncertain[i] * BLOCK
            for j in range(first, first + BLOCK):
                if self.score[j] > floor:
                    self.watch(j)

    cdef int next_violated(self) noexcept nogil:
        """Price again after a change of weights alone."""
        if self._uncertain_count < 0:
            return self.most_violated()
        return self._price(self._uncertain, self._uncertain_count)

    cdef inline void _evaluate(self, const int* panels, int count, double drift) noexcept nogil:
        cdef int i
        cdef double* value = self.point.value
        if count:
            kernel.panel_product(value + self.problem.width, &self.problem.panels, panels, value, count)
        for i in range(count):
            self._drift[panels[i]] = drift

    cdef inline int _price(self, const int* panels, int count) noexcept nogil:
        cdef int best = self._score(panels, count)
        return best if best >= 0 and self.score[best] > self.floor() else -1

    cdef inline int _score(self, const int* panels, int count) noexcept nogil:
        return kernel.price(
            &self.violations, self.score, self.point.value, self.problem.lower, self.problem.upper, self.weight,
            self.problem.width, panels, count,
        )
