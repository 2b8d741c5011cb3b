"""The state of rest that an estimating controller steers to: within the limits, and nearest to the references.

The controller keeps its own cost, and only the end of its horizon is told what resting there is worth. Shifting the
reference to the target, and pricing the limits that hold the target by their multipliers, does just that: the
differences cancel from step to step. So a reference out of reach is still pursued for as long as that helps.
Reference: Zanon and Faulwasser, Economic MPC without terminal constraints: gradient-correcting end penalties (2018).
"""


# A state of rest has one value for each row of a step, and then the prices that centre P_x on it. `design` gives them
# as the effects of the signals without limits, and of the moves from there. See qpfast/mpc/target.py.
@cython.final
cdef class RestingPoint:
    cdef Stages stages
    cdef Signals signals
    cdef int _length            # of the values, padded
    cdef double* _effects       # per signal
    cdef double* _moves
    cdef int _move_count, _spare_count  # the last of the moves leave the weighted outputs alone
    cdef bint _prices_state
    cdef Solver _nearest        # finds the moves
    cdef Solver _cheapest       # then moves the spare inputs; None without any

    cdef str failure            # why the last aim() found no target, or None

    cdef int* _last_place       # per row
    cdef char* _can_move
    cdef double* _sides
    cdef long long _limit_version
    cdef double* _w
    cdef double* _values
    cdef double* _prices        # per row of the steps before the last, then of the last
    cdef double* _references

    def __cinit__(self, Signals signals not None):
        stages, arena = signals.stages, signals.stages.arena
        self.stages, self.signals, self._length = stages, signals, padded(stages.row_count + stages.nx)
        self._effects = arena.doubles((stages.nw - stages.nz) * self._length)
        self._moves = arena.doubles(stages.ns * self._length)
        self._last_place, self._can_move = arena.ints(stages.row_count), <char*>arena.take(stages.row_count)
        self._sides, self._values = arena.doubles(2 * self._length), arena.doubles(self._length)
        self._w, self._prices = arena.doubles(2 * stages.stride), arena.doubles(2 * stages.row_count)
        self._references = arena.doubles((stages.horizon + 1) * max(stages.nu, stages.ny))

    cdef int design(self, object designer) except -1:
        cdef Stages stages = self.stages
        cdef int i, row, rows = stages.row_count, count = rows + stages.nx, columns = stages.ns + 1 + stages.nd
        for i in range(stages.places - stages.ny):
            self._last_place[stages.row_of[i]] = i
        places = [i for i in self._last_place[:rows]]
        penalties = new_matrix(stages.penalties, stages.places, 3, stages.places)[:, places]
        transition = np.zeros((stages.nx, columns))
        stages.lines.write_transition(
            data_of(transition), columns, stages.transition(0), stages.transition_stride, columns
        )
        effects, moves, self._nearest, self._cheapest = designer.design_target(
            transition, new_matrix(stages.row(stages.horizon, 0), stages.stride, rows, stages.nw), penalties
        )
        # Rows that depend on each other do so only to the design's rounding. Far out they meet, but not at a rest.
        for solver in filter(None, (self._nearest, self._cheapest)):
            (<Solver>solver).engine.stops_at_conflict = True
        self._move_count = self._nearest.own_problem().n
        self._spare_count = 0 if self._cheapest is None else self._cheapest.own_problem().n
        take_matrix(self._effects, self._length, effects, stages.nw - stages.nz, count)
        take_matrix(self._moves, self._length, moves, min(self._move_count, stages.ns), count)
        self._prices_state, self._limit_version = effects[:, rows:].any() or moves[:, rows:].any(), -1
        for row in range(rows):
            self._can_move[row] = moves[:, row].any()
        return 0

    cdef void _take_limits(self) noexcept:
        cdef int row
        self._limit_version = self.stages.limit_version
        fill(self._sides, -INFINITY, self._length)
        fill(self._sides + self._length, INFINITY, self._length)
        for row in range(self.stages.row_count):
            if self._can_move[row]:
                self._sides[row] = self.stages.sides[self._last_place[row]]
                self._sides[self._length + row] = self.stages.sides[self.stages.places + self._last_place[row]]

    cdef int aim(self, Signals wanted) except -1:
        """Give the controller its references. Its disturbances are there already."""
        cdef Stages stages = self.stages
        cdef int i, k, nu = stages.nu, ny = stages.ny, count = stages.nw - stages.nz
        cdef int steps = stages.horizon if wanted.has_preview else 1
        cdef const Signal* y_ref = &wanted.each[OUTPUT_REFERENCE]
        cdef double* w = self._w
        cdef double* before = w + stages.stride
        if self._limit_version != stages.limit_version:
            self._take_limits()
        self.failure = None
        set_zero(w, stages.stride)
        for k in range(steps):
            wanted.write(w, 1, k)
            if y_ref.steps > 1:
                copy(w + y_ref.column, signal_at(y_ref, k + 1), ny)
            copy(w + stages.nz + 1, signal_at(&self.signals.each[DISTURBANCE], k), stages.nd)
            if k == 0 or memcmp(w, before, stages.nw * sizeof(double)):
                self._find(w + stages.nz, count)
                copy(before, w, stages.nw)
            copy(self._references + k * nu, self._values, nu)
        self.signals.store(INPUT_REFERENCE, self._references, steps)
        steps = max(y_ref.steps, 1)
        for k in range(steps):
            for i in range(ny):
                self._references[k * ny + i] = self._values[stages.outputs_at + i]
                if steps > 1:
                    self._references[k * ny + i] += signal_at(y_ref, k)[i] - w[y_ref.column + i]
        self.signals.store(OUTPUT_REFERENCE, self._references, steps)
        self.signals.state_prices = self._values + stages.row_count if self._prices_state else NULL
        self.signals.version += 1
        return 0

    cdef int _find(self, const double* signals, int count) except -1:
        """Where no rest meets all limits, try those of the inputs alone, and then none."""
        cdef Result nearest
        cdef int rows
        self.signals.row_prices = NULL
        kernel.combine(self._values, NULL, self._effects, self._length, NULL, signals, count, self._length)
        if not kernel.largest(self._values, self._length) < INFINITE_SIDE:
            return 0
        if not kernel.violation(self._values, self._sides, self._sides + self._length, self._length) > 0:
            return 0
        if self._cheapest is not None and self._move_spare_inputs(None, self.stages.row_count):
            return 0
        for rows in (self.stages.row_count, self.stages.nu):
            self._write_sides(self._nearest.own_problem(), rows, False)
            nearest = solve_alone(self._nearest)
            if nearest.outcome == OPTIMAL:
                self._move(nearest, 0)
                self._take_prices(nearest)
                return 0 if self._cheapest is None else self._move_spare_inputs(nearest, rows)
            if nearest.outcome != INFEASIBLE and self._nearest.engine.failure != UNPROVEN_CONFLICT:
                self.failure = f"no target was found within the limits: {nearest.reason or nearest.status}"
                break
        return 0

    cdef void _write_sides(self, Problem problem, int rows, bint around_here) noexcept:
        cdef int row, j
        for row in range(problem.m):
            j = problem.width + row
            problem.lower[j] = self._sides[row] - self._values[row] if row < rows else -INFINITY
            problem.upper[j] = self._sides[self._length + row] - self._values[row] if row < rows else INFINITY
            if around_here:
                problem.lower[j], problem.upper[j] = min(problem.lower[j], 0), max(problem.upper[j], 0)

    cdef void _move(self, Result moves, int first) noexcept:
        kernel.combine(
            self._values, self._values, self._moves + first * self._length, self._length, NULL, moves.point, moves.n,
            self._length,
        )

    cdef void _take_prices(self, Result nearest) noexcept:
        cdef int row, rows = self.stages.row_count
        cdef int at_end
        cdef double price
        for row in range(rows):
            price, at_end = -nearest.multiplier[nearest.width + row], self._last_place[row]
            self._prices[row] = 0 if self.stages.is_terminal(row) else price
            self._prices[rows + row] = price if self.stages.step_of[at_end] == self.stages.horizon else 0
            if price:
                self.signals.row_prices, self.signals.last_prices = self._prices, self._prices + rows

    cdef bint _move_spare_inputs(self, Result nearest, int rows) except -1:
        """Go on from the nearest rest. Without one, return whether the spare inputs alone can meet the limits."""
        cdef Problem problem = self._cheapest.own_problem()
        cdef int j, first = self._move_count - self._spare_count
        cdef Result cheapest
        for j in range(problem.n):
            problem.g[j] = 0 if nearest is None else problem.diagonal[j] * nearest.point[first + j]
        self._write_sides(problem, rows, nearest is not None)
        cheapest = solve_alone(self._cheapest)
        if cheapest.outcome == OPTIMAL:
            self._move(cheapest, first)
        return cheapest.outcome == OPTIMAL


cdef Result solve_alone(Solver solver):
    """For the vectors that have been written, within its own limits."""
    cdef Problem problem = solver.own_problem()
    problem.vector_version += 1
    return Solver.solve(solver)
