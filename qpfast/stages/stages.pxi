"""The memory of the stages and the signals, and what Python may read of them. The .pxd files explain their fields."""


@cython.final
cdef class DelayLines:
    def __cinit__(self, sizes, Arena arena not None):
        cdef int j
        self.own_states, self.nu, self.count, self.longest = sizes.nx, sizes.nu, len(sizes.lines), max(sizes.lines)
        self.starts = arena.ints(self.count + 1)
        self.starts[0] = self.own_states
        for j in range(self.count):
            self.starts[j + 1] = self.starts[j] + sizes.lines[j]
        self.nx = self.starts[self.count]
        self.estimated_at = self.nx + self.nu + 1 + sizes.nd


@cython.final
cdef class Stages:
    def __cinit__(self, sizes, list blocks not None, DelayLines lines not None, int estimated, bint is_linearized):
        cdef int k, N = sizes.horizon, others = sizes.ny + sizes.stage
        cdef Arena arena = Arena.__new__(Arena, MemoryPool.__new__(MemoryPool))
        self.arena, self.horizon, self.moves, self.is_linearized = arena, N, len(blocks), is_linearized
        self.nx, self.nu, self.ny, self.nd = lines.nx, sizes.nu, sizes.ny, sizes.nd + estimated
        self.lines, self.own_states = lines, lines.own_states
        self.ns, self.nz = self.nu + self.nx, 2 * self.nu + self.nx
        self.nw = self.nz + 1 + self.nd + self.ny + self.nu
        self.stride, self.move_at, self.move_steps = padded(self.nw), arena.ints(N + 1), arena.ints(self.moves + 1)
        memset(self.move_at, -1, (N + 1) * sizeof(int))
        for k in range(self.moves):
            self.move_at[self.move_steps[k]], self.move_steps[k + 1] = k, self.move_steps[k] + blocks[k]
        self.cost_capacity, self.outputs_at, self.terminal_at = self.ny + 2 * self.nu, 2 * self.nu, 2 * self.nu + others
        self.last_cost_capacity = max(self.cost_capacity, self.ny + self.own_states, self.ns)
        self.row_count = self.terminal_at + sizes.terminal
        self.places = 2 * self.moves * self.nu + N * others + sizes.terminal + self.ny
        self.costs = arena.scratch(self.all_cost_capacity() * self.stride)
        self.rows = arena.scratch(<Py_ssize_t>(N + 1) * self.row_count * self.stride)
        self.cost_rows, self.linear = arena.ints(N + 1), arena.doubles(self.ns * self.stride)
        self.step_of, self.row_of = arena.ints(self.places), arena.ints(self.places)
        self.tightest_steps = arena.ints(2 * self.moves * self.nu)
        self.sides, self.penalties = arena.doubles(2 * self.places), arena.doubles(3 * self.places)
        self.is_integer = <char*>arena.take(self.places)

    def take_integers(self, list inputs, int steps):
        """These inputs are whole in the moves that begin within so many steps. Say so before there is a form."""
        cdef int move
        for move in range(self.moves):
            for i in inputs if self.move_steps[move] < steps else ():
                self.is_integer[move * self.nu + range(self.nu)[i]] = True
                self.integer_count += 1

    def listed_limits(self):
        """Return for each place its lower and its upper limit, and its linear and its quadratic penalty."""
        cdef int count = self.places
        return (*new_matrix(self.sides, count, 2, count), *new_matrix(self.penalties, count, 2, count))

    def first_rows(self):
        """Return each limited quantity of step 0 as a row on (previous u, x, u, 1, d)."""
        return new_matrix(self.row(0, 0), self.stride, self.row_count, self.nz + 1 + self.nd)

    def first_limits(self):
        """Return the lower and the upper limits on the next input and the output after it, in two rows."""
        cdef int nu = self.nu, count = nu + self.ny
        limits = new_matrix(self.sides, self.places, 2, count)
        copy_block(data_of(limits) + nu, count, self.sides + 2 * self.moves * nu, self.places, 2, self.ny, 1)
        return limits


@cython.final
cdef class Signals:
    def __cinit__(self, Stages stages not None, int disturbances):
        cdef int i, N = stages.horizon
        cdef int[SIGNALS_AND_PRICES] counts = [disturbances, stages.ny, stages.nu, stages.ny, stages.nu]
        cdef int[SIGNALS_AND_PRICES] offsets = [0, stages.nd, stages.nd + stages.ny, 0, 0]
        arena = stages.arena
        self.stages, self.state, self.past = stages, arena.doubles(stages.ns), arena.doubles(stages.nx)
        self.scratch, self._prices = arena.scratch((N + 1) * stages.ny), arena.doubles(stages.row_count)
        self.input = arena.doubles(stages.nu)
        for i in range(SIGNALS_AND_PRICES):
            self.each[i] = Signal(
                counts[i], stages.nz + 1 + offsets[i], N + (i == OUTPUT_REFERENCE or i == OUTPUT_PRICE), 0,
                arena.scratch((N + 1) * counts[i]),
            )
