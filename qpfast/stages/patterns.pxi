"""Where the stages' matrices can be nonzero, as the tiles that the condenser multiplies by."""

# The entries that are nonzero in any of a stack of matrices.
cdef struct Pattern:
    Tiles plain, transposed
    int state_rows      # no later row has an entry on the state

# The steps whose costs share a pattern.
cdef enum:
    FIRST_STEP
    MIDDLE_STEPS
    LAST_STEP
    KINDS_OF_STEP


@cython.final
cdef class Patterns:
    cdef Stages stages
    cdef Pattern transition
    cdef Pattern[KINDS_OF_STEP] _costs
    cdef Tiles* rows            # per row of a step, from that row on

    cdef double* _sizes
    cdef double* _transition_sizes  # of all so far, so that the tiles change only when an entry is first nonzero
    cdef int _transition_entries
    cdef long long _cost_version, _row_version

    def __cinit__(self, Stages stages not None, Arena arena not None):
        cdef int i, capacity, stride = stages.stride, nz = stages.nz
        self.stages, self._cost_version, self._row_version = stages, -1, -1
        self._sizes = arena.scratch(<Py_ssize_t>max(stages.last_cost_capacity, stages.row_count) * stride)
        self._transition_sizes, self._transition_entries = arena.doubles(stages.own_states * stride), -1
        self.transition.plain = new_tiles(arena, stages.own_states, stages.nw, 0, 1)
        self.transition.transposed = new_tiles(arena, stages.ns, stages.own_states, 1, 0)
        for i in range(KINDS_OF_STEP):
            capacity = stages.last_cost_capacity if i == LAST_STEP else stages.cost_capacity
            self._costs[i].plain = new_tiles(arena, capacity, stages.nw, stride, 1)
            self._costs[i].transposed = new_tiles(arena, nz, capacity, 1, stride)
        self.rows = <Tiles*>arena.take(stages.row_count * sizeof(Tiles))
        self.rows[0] = new_tiles(arena, stages.row_count, stages.nw, stride, 1)

    cdef inline const Pattern* cost(self, int k) noexcept nogil:
        return &self._costs[LAST_STEP if k == self.stages.horizon else min(k, MIDDLE_STEPS)]

    cdef void refresh(self) noexcept nogil:
        cdef int N = self.stages.horizon
        self._find_transition()
        if self._cost_version != self.stages.cost_version:
            self._cost_version = self.stages.cost_version
            self._find_cost(0, 1)
            self._find_cost(N, 1)
            if N > 1:
                self._find_cost(1, N - 1)
        if self._row_version != self.stages.row_version:
            self._row_version = self.stages.row_version
            self._find_rows()

    cdef void _add_up(self, const double* first, Py_ssize_t step, int count, int length) noexcept nogil:
        set_zero(self._sizes, length)
        kernel.add_magnitudes(self._sizes, first, step, count if step else 1, length)

    cdef void _find_transition(self) noexcept nogil:
        cdef int i, entries = 0, nx = self.stages.own_states, ns = self.stages.ns
        cdef int stride = self.stages.transition_stride
        cdef Py_ssize_t step = self.stages.transition_step
        cdef double* sizes = self._transition_sizes
        kernel.add_magnitudes(sizes, self.stages.transitions, step, self.stages.horizon if step else 1, nx * stride)
        for i in range(nx * stride):
            entries += sizes[i] != 0
        if entries != self._transition_entries:
            self._transition_entries = entries
            self.transition.plain.row_step = self.transition.transposed.depth_step = stride
            list_tiles(&self.transition.plain, sizes, nx, ns + 1 + self.stages.nd, TILE_ROWS)
            list_tiles(&self.transition.transposed, sizes, ns, nx, TILE_ROWS)

    cdef void _find_cost(self, int k, int steps) noexcept nogil:
        cdef Pattern* pattern = <Pattern*>self.cost(k)
        cdef int rows = self.stages.cost_rows[k], stride = self.stages.stride
        cdef Py_ssize_t step = self.stages.cost_varies * self.stages.cost_capacity * stride
        self._add_up(self.stages.cost(k), step, steps, rows * stride)
        list_tiles(&pattern.plain, self._sizes, rows, self.stages.nw, TILE_ROWS)
        list_tiles(&pattern.transposed, self._sizes, self.stages.nz, rows, TILE_ROWS)
        while rows and is_zero(self._sizes + (rows - 1) * stride, self.stages.ns):
            rows -= 1
        pattern.state_rows = rows

    cdef void _find_rows(self) noexcept nogil:
        """One to a tile, since any of them may start a run."""
        cdef int i, count = self.stages.row_count
        self._add_up(self.stages.rows, self.stages.row_step, self.stages.horizon + 1, count * self.stages.stride)
        list_tiles(self.rows, self._sizes, count, self.stages.nw, 1)
        for i in range(1, count):
            self.rows[i] = self.rows[i - 1]
            self.rows[i].list += self.rows[i].list[1]


cdef Tiles new_tiles(Arena arena, int rows, int columns, int row_step, int depth_step) except *:
    return Tiles(<int*>arena.scratch(<Py_ssize_t>rows * (columns + 3) // 2 + 1), row_step, depth_step)


cdef void list_tiles(Tiles* tiles, const double* sizes, int rows, int columns, int tallest) noexcept nogil:
    """Rows share a tile unless their zeros would then cost more than the tiles saved."""
    cdef int i, height, groups, entries
    cdef int* tile = tiles.list
    while rows:
        groups = (rows + tallest - 1) // tallest
        height = (rows + groups - 1) // groups
        entries = write_tile(tile, tiles, sizes, height, columns)
        if 3 * height * (tile[1] - 3) <= 4 * entries + 6 * height:
            tile += tile[1]
        else:
            for i in range(height):
                write_tile(tile, tiles, sizes + i * tiles.row_step, 1, columns)
                tile += tile[1]
        sizes, rows = sizes + height * tiles.row_step, rows - height


cdef inline int write_tile(int* tile, const Tiles* tiles, const double* sizes, int height, int columns) noexcept nogil:
    """Return the number of its nonzero entries."""
    cdef int i, j, found, end = 2, entries = 0
    for j in range(columns):
        found = 0
        for i in range(height):
            found += sizes[i * tiles.row_step + j * tiles.depth_step] != 0
        tile[end] = j
        end, entries = end + (found > 0), entries + found
    tile[0], tile[1], tile[end] = height, end + 1, INT_MAX
    return entries
