"""Which constraints to change within an outer iteration.

All wrong ones change at once while that makes them fewer. Otherwise they change one at a time, along the line from a
point where all are right, which must end.
References: Júdice and Pires, A block principal pivoting algorithm (1994); Katzenelson, An algorithm for solving
nonlinear resistor networks (1965).
"""

cdef int STRIKES = 3            # trials in a row that do not lessen the wrong constraints
cdef double WILD_STEP = 10      # times the first. After such a step, few wrong constraints mean nothing


@cython.final
cdef class Pivoting:
    cdef OuterIteration outer
    cdef System system
    cdef Scaling scaling
    cdef Problem problem
    cdef Monitor monitor
    cdef SparseSet working
    cdef Check check
    cdef Point traced
    cdef int wrong_count

    cdef int* _wrong            # those beyond the lower end as ~j
    cdef int _fewest, _strikes
    cdef signed char* _best_states  # the outer iteration's first, or later ones that were far better
    cdef int _best_count        # of their wrong constraints; zero before the first change
    cdef double _first_step
    cdef bint _is_single
    cdef bint _awaits_trial     # of the best states, where the line is to start
    cdef double* _track         # per constraint: its coordinate on the line
    cdef unsigned _random

    def __cinit__(self, OuterIteration outer not None, Check check not None):
        arena, size = outer.system.arena, outer.size
        self.outer, self.system, self.working, self.check = outer, outer.system, outer.working, check
        self.scaling, self.problem, self.monitor = self.system.scaling, self.system.problem, self.system.monitor
        self._wrong, self._best_states = unset_ints(arena, size), <signed char*>arena.take(size)
        self._track = arena.scratch(size)

    cdef void begin_outer(self) noexcept nogil:
        self._is_single = self._awaits_trial = False
        self._fewest, self._best_count, self._strikes, self._random = self.outer.size + 1, 0, 0, 1

    cdef inline void forgive(self) noexcept nogil:
        """The equations have changed, so earlier counts mean nothing."""
        self._fewest = self.outer.size + 1

    cdef bint finds_wrong(self, Position at, double noise) noexcept nogil:
        """List the constraints that are beyond their pieces."""
        cdef int j, count = 0
        cdef double coordinate, beyond
        cdef const double* low = self.working.low
        cdef const double* high = self.working.high
        for j in range(self.outer.size):
            coordinate = self.working.coordinate(j, at.unknowns, at.product)
            beyond = max(low[j] - coordinate, coordinate - high[j])
            if beyond > 0 and beyond > noise * self.working.coordinate_scale(j):
                if self.system.is_on(j) or beyond > self._harmless(j, coordinate > high[j], at.terms[j]):
                    self._wrong[count], count = j if coordinate > high[j] else ~j, count + 1
        self.wrong_count = count
        return count > 0

    cdef double _harmless(self, int j, bint is_upper, double terms) noexcept nogil:
        """Return how far the check lets a node that is off be beyond its piece, with room to spare."""
        cdef double sign = 1 if is_upper else -1, coordinate_scale = self.scaling.reciprocal[j]
        cdef double side = (self.working.high if is_upper else self.working.low)[j]
        if j < self.outer.width:
            least = self.outer.floor(j) if self.working.held[j] == 0 else self.outer.cost_floor(j)
            return 0.5 * ROUNDING * terms + least * coordinate_scale
        return (
            0.5 * ROUNDING * terms + ALLOWANCE_SHARE * self.check.tol * fabs(side)
            + self.problem.negligible_violation(j, sign)
            + min(SPARE_SHARE * self.problem.abs_tol(j, sign), EXACT * self.outer.reach * coordinate_scale)
        )

    cdef void change(self) noexcept nogil:
        """Act on the list."""
        cdef int i, j
        if self._is_single:
            self._change_first()
        elif self._may_change_all():
            for i in range(self.wrong_count):
                j = self._wrong[i]
                self.move_on(max(j, ~j), 1 if j >= 0 else -1, 1)
        else:
            self._return_to_best()
        self.outer.form_residual()

    cdef bint _may_change_all(self) noexcept nogil:
        cdef bint is_first = self._best_count == 0
        if is_first:
            self._first_step = self.outer.moved
        if is_first or 2 * self.wrong_count < self._best_count and self.outer.moved <= WILD_STEP * self._first_step:
            memcpy(self._best_states, self.working.state, self.outer.size)
            self._best_count, self._awaits_trial = self.wrong_count, not is_first
        self._strikes = 0 if self.wrong_count < self._fewest else self._strikes + 1
        self._fewest = min(self._fewest, self.wrong_count)
        return self._strikes < STRIKES

    cdef inline bint is_astray(self) noexcept nogil:
        return self._is_single or self._strikes > 1

    cdef void move_on(self, int j, int way, double length) noexcept nogil:
        """Move a constraint on to its next piece."""
        cdef int before = self.working.state[j], state = self.working.state_after(j, way)
        self.outer.set_state(j, state)
        if self.monitor.tracing():
            self.working.publish(self.traced, self.outer.start.unknowns, self.outer.start.product)
            self.monitor.record(
                OPTIMALITY, ADD if abs(state) >= abs(before) else DROP, j, 1 if (state or before) > 0 else -1, length,
                self.traced,
            )

    cdef void _return_to_best(self) noexcept nogil:
        cdef int j
        for j in range(self.outer.size):
            if self.working.state[j] != self._best_states[j]:
                self.outer.set_state(j, self._best_states[j])
        self.outer.form_product(self.outer.start)
        self.outer.form_residual()
        self._is_single = True
        if not self._awaits_trial:
            self._start_line(self.outer.start)

    cdef void _start_line(self, Position near) noexcept nogil:
        """Put each coordinate strictly within its piece, so that none tie."""
        cdef int j
        cdef double inset, low, high, least = LINE_INSET * (self.outer.error + EXACT * self.outer.reach)
        for j in range(self.outer.size):
            self._random = 1664525u * self._random + 1013904223u
            low, high = self.working.low[j], self.working.high[j]
            self._track[j] = self.working.coordinate(j, near.unknowns, near.product)
            inset = max(least * self.working.coordinate_scale(j), low - self._track[j], self._track[j] - high)
            inset = min(inset, 0.25 * (high - low)) * (1 + self._random / 4294967296.0)
            self._track[j] = clamp(self._track[j], low + inset, high - inset)
        self._awaits_trial = False

    cdef void _change_first(self) noexcept nogil:
        """Go along the line towards the trial until the first constraint leaves its piece."""
        cdef int i, j, first = 0
        cdef double share, length = INFINITY
        cdef double* track = self._track
        cdef Position end = self.outer.end
        if self._awaits_trial:
            self._start_line(end)
        for i in range(self.wrong_count):
            j = max(self._wrong[i], ~self._wrong[i])
            share = (self.working.high if self._wrong[i] >= 0 else self.working.low)[j] - track[j]
            share /= self.working.coordinate(j, end.unknowns, end.product) - track[j]
            if share < length:
                first, length = self._wrong[i], share
        for j in range(self.outer.size):
            track[j] += length * (self.working.coordinate(j, end.unknowns, end.product) - track[j])
            track[j] = clamp(track[j], self.working.low[j], self.working.high[j])
        j = max(first, ~first)
        self.move_on(j, 1 if first >= 0 else -1, length)
        track[j] = (self.working.low if first >= 0 else self.working.high)[j]
