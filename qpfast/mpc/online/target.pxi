"""The state of rest that an estimating controller steers to: within the limits, and nearest to the references.

The controller keeps its own cost, and only the end of its horizon is told what resting there is worth. Shifting the
reference to the target, and pricing the limits that hold the target by their multipliers, does just that: the
differences cancel from step to step. So a reference out of reach is still pursued for as long as that helps.
Reference: Zanon and Faulwasser, Economic MPC without terminal constraints: gradient-correcting end penalties (2018).
"""


@cython.final
cdef class RestingPoint:
    cdef Stages stages
    cdef Signals signals
    cdef Rests rests
    cdef bint is_moving         # the stages hold the disturbances' part of the target
    cdef bint has_aimed
    cdef str failure            # why the last aim() found no target, or None

    cdef Solver _nearest        # finds the moves
    cdef Solver _cheapest       # then moves the spare inputs; None without any
    cdef tuple _built_for       # the counts of the moves, and the version of the penalties
    cdef bint _have_moves       # as their rows

    cdef int _length            # of the values
    cdef int* _last_place       # per row
    cdef char* _can_move
    cdef double* _sides
    cdef long long _limit_version
    cdef bint _has_one_way      # an input whose rate limits let it only rise or only fall
    cdef double* _w
    cdef double* _values
    cdef double* _steady        # without the part that moves
    cdef double* _prices        # per row of the steps before the last, then of the last
    cdef double* _references

    def __cinit__(self, Formulation formulation not None, Signals signals not None):
        stages, arena = signals.stages, signals.stages.arena
        self.stages, self.signals, self.rests = stages, signals, Rests.__new__(Rests, formulation, stages)
        self._length = self.rests.length
        self._last_place, self._can_move = arena.ints(stages.row_count), <char*>arena.take(stages.row_count)
        self._sides, self._values = arena.doubles(2 * self._length), arena.doubles(self._length)
        self._w, self._prices = arena.doubles(2 * stages.stride), arena.doubles(2 * stages.row_count)
        self._references = arena.doubles((stages.horizon + 1) * max(stages.nu, stages.ny))
        self._steady = arena.doubles(self._length)

    cdef int design(self) except -1:
        cdef Rests rests = self.rests
        cdef int i, row
        rests.design()
        key = rests.move_count, rests.weighted, rests.spare, self.stages.penalty_version
        if key != self._built_for:
            self._build_solvers()
            self._built_for = key
        self._limit_version, self._have_moves = -1, False
        for row in range(self.stages.row_count):
            self._can_move[row] = False
            for i in range(rests.move_count):
                self._can_move[row] |= rests.moves[i * rests.stride + row] != 0
        return 0

    cdef int _build_solvers(self) except -1:
        cdef Stages stages = self.stages
        cdef int i
        for i in range(stages.places - stages.ny):
            self._last_place[stages.row_of[i]] = i
        places = [i for i in self._last_place[:stages.row_count]]
        penalties = new_matrix(stages.penalties, stages.places, 3, stages.places)[:, places]
        self._built_for = None
        self._nearest, self._cheapest = new_solvers(
            self.rests.moved_rows(0), self.rests.weighted, self.rests.spare, penalties
        )
        # Rows that depend on each other do so only to the design's rounding. Far out they meet, but not at a rest.
        for solver in filter(None, (self._nearest, self._cheapest)):
            (<Solver>solver).engine.stops_at_conflict = True
        return 0

    cdef int _give_moves(self) except -1:
        """Only when a limit binds, since a scheduled controller has new ones on each tick."""
        take_rows(self._nearest, self.rests.moved_rows(0))
        if self._cheapest is not None:
            take_rows(self._cheapest, self.rests.moved_rows(self.rests.weighted))
        self._have_moves = True
        return 0

    cdef void _take_limits(self) noexcept:
        cdef int row
        self._limit_version, self._has_one_way = self.stages.limit_version, False
        fill(self._sides, -INFINITY, self._length)
        fill(self._sides + self._length, INFINITY, self._length)
        for row in range(self.stages.row_count):
            if self._can_move[row]:
                self._sides[row] = self.stages.sides[self._last_place[row]]
                self._sides[self._length + row] = self.stages.sides[self.stages.places + self._last_place[row]]
                if row < self.stages.nu:
                    self._keep_in_reach(row)

    cdef void _keep_in_reach(self, int i) noexcept:
        """An input cannot rest where its last rate limits never let it go."""
        cdef int rate = self._last_place[self.stages.nu + i]
        cdef double previous = min(max(self.signals.state[i], self._sides[i]), self._sides[self._length + i])
        if self.stages.is_soft(rate):
            return
        if self.stages.sides[rate] >= 0:
            self._sides[i], self._has_one_way = previous, True
        if self.stages.sides[self.stages.places + rate] <= 0:
            self._sides[self._length + i], self._has_one_way = previous, True

    cdef int aim(self, Signals wanted) except -1:
        """Give the controller its references. Its disturbances are there already."""
        cdef Stages stages = self.stages
        cdef int i, k, nu = stages.nu, ny = stages.ny, count = stages.nw - stages.nz
        cdef int steps = stages.horizon if wanted.has_preview else 1
        cdef const Signal* y_ref = &wanted.each[OUTPUT_REFERENCE]
        cdef double* w = self._w
        cdef double* before = w + stages.stride
        cdef const double* values = self._steady if self.is_moving else self._values
        if self._limit_version != stages.limit_version or self._has_one_way:
            self._take_limits()
        self.failure, self.has_aimed = None, True
        set_zero(w, stages.stride)
        for k in range(steps):
            wanted.write(w, 1, k)
            if y_ref.steps > 1:
                copy(w + y_ref.column, signal_at(y_ref, k + 1), ny)
            copy(w + stages.nz + 1, signal_at(&self.signals.each[DISTURBANCE], k), stages.nd)
            if k == 0 or memcmp(w, before, stages.nw * sizeof(double)):
                self._find(w + stages.nz, count)
                if self.is_moving:
                    self._take_out_motion(w + stages.nz)
                copy(before, w, stages.nw)
            copy(self._references + k * nu, values, nu)
        self.signals.store(INPUT_REFERENCE, self._references, steps)
        steps = max(y_ref.steps, 1)
        for k in range(steps):
            for i in range(ny):
                self._references[k * ny + i] = values[stages.outputs_at + i]
                if steps > 1:
                    self._references[k * ny + i] += signal_at(y_ref, k)[i] - w[y_ref.column + i]
        self.signals.store(OUTPUT_REFERENCE, self._references, steps)
        self.signals.state_prices = self._values + self.rests.prices_at if self.rests.prices_state else NULL
        self.signals.version += 1
        return 0

    cdef void _take_out_motion(self, const double* signals) noexcept:
        cdef int count = self.rests.formulation.plant.estimated, first = 1 + self.stages.nd - count
        cdef const double* effects = self.rests.effects + first * self.rests.stride
        kernel.combine(self._steady, NULL, effects, self.rests.stride, NULL, signals + first, count, self._length)
        kernel.add_scaled(self._steady, self._values, -1, self._steady, self._length)

    cdef int _find(self, const double* signals, int count) except -1:
        """Where no rest meets all limits, try those of the inputs alone, and then none."""
        cdef Result nearest
        cdef int rows, length = padded(self.stages.row_count)
        self.signals.row_prices = NULL
        kernel.combine(self._values, NULL, self.rests.effects, self.rests.stride, NULL, signals, count, self._length)
        if not kernel.largest(self._values, length) < INFINITE_SIDE:
            return 0
        if not kernel.violation(self._values, self._sides, self._sides + self._length, length) > 0:
            return 0
        if not self._have_moves:
            self._give_moves()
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
        cdef const double* effects = self.rests.moves + first * self.rests.stride
        kernel.combine(self._values, self._values, effects, self.rests.stride, NULL, moves.point, moves.n, self._length)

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
        cdef int j, first = self.rests.weighted
        cdef Result cheapest
        for j in range(problem.n):
            problem.g[j] = 0 if nearest is None else problem.diagonal[j] * nearest.point[first + j]
        self._write_sides(problem, rows, nearest is not None)
        cheapest = solve_alone(self._cheapest)
        if cheapest.outcome == OPTIMAL:
            self._move(cheapest, first)
        return cheapest.outcome == OPTIMAL

    cdef object last(self):
        cdef Stages stages = self.stages
        if not self.has_aimed:
            return None
        return Target(
            new_vector(self._values + self.rests.state_at, stages.own_states), new_vector(self._values, stages.nu),
            new_vector(self._values + stages.outputs_at, stages.ny),
        )

    cdef tuple tables(self):
        cdef Rests rests = self.rests
        effects = new_matrix(rests.effects, rests.stride, self.stages.nw - self.stages.nz, rests.state_at)
        moves = new_matrix(rests.moves, rests.stride, rests.move_count, rests.state_at)
        return effects, moves, self._nearest, self._cheapest


cdef int take_rows(Solver solver, object A) except -1:
    return apply_change(solver.engine, None, None, A, None, None, None, None, None, None, None, len(A))


cdef Result solve_alone(Solver solver):
    """For the vectors that have been written, within its own limits."""
    cdef Problem problem = solver.own_problem()
    problem.vector_version += 1
    return Solver.solve(solver)
