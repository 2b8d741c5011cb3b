"""From a tick's state and signals to g and the rows' offsets.

While the model stays, that is a product with stored maps. After a change it is a pass through the stages. Once the
model has stayed for a tick, each tick also rebuilds a few rows of the maps, so that none has to wait for all of them.
"""

# The effects of some parameters, one row each.
cdef struct Map:
    double* rows
    int count, length
    int built

# The first map is for the entries of w but u, held over the horizon. The others are for each signal's preview.
cdef enum:
    HELD = SIGNALS
    MAPS


@cython.final
cdef class TickMaps:
    cdef Stages stages
    cdef Signals signals
    cdef Condenser condenser
    cdef double* vector         # g, then the offsets, laid out as the problem's constraints
    cdef int n, m, width, size

    cdef Problem _problem
    cdef TickPass _tick_pass
    cdef Arena _arena
    cdef double _spare_memory
    cdef Map[MAPS] _maps
    cdef bint _is_settled       # a tick has been taken on the present matrices
    cdef bint _needs_previous_input
    cdef double* _slow_part     # the constant and the signals
    cdef long long _slow_version
    cdef double* _lanes         # what a pass leaves, per constraint
    cdef int _widest

    def __cinit__(self, Signals signals not None, Condenser condenser not None, Problem problem not None,
                  double spare_memory):
        cdef int i
        stages, arena = signals.stages, problem.arena
        self.stages, self.signals, self.condenser, self._arena = stages, signals, condenser, arena
        self._problem, self.n, self.width = problem, problem.n, problem.width
        self.vector, self._slow_part = arena.doubles(problem.capacity), arena.doubles(problem.capacity)
        self._tick_pass = TickPass.__new__(TickPass, signals, condenser, arena)
        self._widest, self._spare_memory = min(condenser.strip, 2 * BLOCK), spare_memory
        self._lanes = arena.scratch(<Py_ssize_t>problem.capacity * self._widest)
        self._maps[HELD] = Map(arena.scratch(<Py_ssize_t>stages.nw * problem.capacity), stages.nw, 0, 0)
        problem.g_parts = Combination(self._slow_part, NULL, NULL, 0, 0, stages.ns, 0)
        for i in range(SIGNALS):
            self._maps[i] = Map(NULL, signals.each[i].longest * signals.each[i].count, self.width, 0)

    cdef void take_rows(self) noexcept:
        """References reach only g."""
        self.m, self.size = self._problem.m, self._problem.size
        self._maps[HELD].length = self._maps[DISTURBANCE].length = self._problem.g_parts.stride = self.size
        set_zero(self.vector, self.size)

    cdef void forget(self) noexcept:
        cdef int i
        for i in range(MAPS):
            self._maps[i].built = 0
        self._is_settled, self._slow_version, self._problem.g_parts.count = False, -1, 0

    cdef inline void expect_change(self) noexcept:
        """The next tick is to build no rows."""
        self._is_settled = False

    cdef bint build_ahead(self) noexcept:
        """Build the map for held signals. Return whether it is finite."""
        while self._maps[HELD].built < self._maps[HELD].count:
            self._pass(self.stages, HELD, 0, self._widest)
        self._is_settled = True
        self._offer_parts()
        return kernel.all_finite(self._maps[HELD].rows, <Py_ssize_t>self.stages.nw * self.size)

    cdef inline void evaluate(self) noexcept nogil:
        cdef const Combination* parts = &self._problem.g_parts
        if self._slow_version != self.signals.version and not self._follow_signals():
            self._evaluate_without_maps()
        else:
            kernel.combine(self.vector, parts.base, parts.rows, self.size, NULL, parts.factors, parts.count, self.size)

    cdef bint _follow_signals(self) noexcept nogil:
        """Return whether all the maps that they need are there."""
        cdef int missing = self._missing_map()
        if missing == MAPS:
            self._form_slow_part()
            return True
        if self._is_settled and self._can_store(missing):
            self._pass(self.stages, missing, 0, BLOCK)
        self._is_settled, self._slow_version, self._problem.g_parts.count = True, -1, 0
        return False

    cdef void _offer_parts(self) noexcept nogil:
        """Leave out the previous input where it has no effect."""
        cdef Combination* parts = &self._problem.g_parts
        cdef int skip = 0 if self._needs_previous_input else self.stages.nu
        parts.rows, parts.factors = self._maps[HELD].rows + skip * self.size, self.signals.state + skip
        parts.count, parts.base_version = self.stages.ns - skip, parts.base_version + 1

    cdef void _evaluate_without_maps(self) noexcept nogil:
        if self.condenser.sums_directly():
            self._pass(self.stages, MAPS, 1, BLOCK)
            self._read_lane(self.vector, self.size, 0, BLOCK)
        else:
            self._tick_pass.run(self.vector, self.vector + self.width)
        self._tick_pass.add_prices(self.vector)

    cdef int _missing_map(self) noexcept nogil:
        cdef int i
        for i in reversed(range(MAPS)):
            if self._maps[i].built < self._maps[i].count and (i == HELD or self.signals.each[i].steps > 1):
                return i
        return MAPS

    cdef bint _can_store(self, int which) noexcept nogil:
        cdef Map* map = &self._maps[which]
        cdef Py_ssize_t longest = self._problem.capacity if which == DISTURBANCE else self.width
        cdef double needed = 8.0 * map.count * longest
        if map.rows == NULL and needed <= self._spare_memory:
            self._spare_memory -= needed
            with gil, suppress(MemoryError):
                map.rows = self._arena.unset_doubles(map.count * longest)
        return map.rows != NULL

    cdef void _form_slow_part(self) noexcept nogil:
        cdef int i
        cdef const Signal* signal
        cdef double* held = self._maps[HELD].rows
        cdef double* rows
        copy(self._slow_part, held + <Py_ssize_t>self.stages.nz * self.size, self.size)
        for i in range(SIGNALS):
            signal = &self.signals.each[i]
            if signal.steps:
                rows = self._maps[i].rows if signal.steps > 1 else held + <Py_ssize_t>signal.column * self.size
                kernel.combine(
                    self._slow_part, self._slow_part, rows, self._maps[i].length if signal.steps > 1 else self.size,
                    NULL, signal.values, signal.steps * signal.count, self._maps[i].length,
                )
        self._tick_pass.add_prices(self._slow_part)
        self._slow_version = self.signals.version
        self._offer_parts()

    cdef void _pass(self, Stages stages, int which, int first_lane, int width) noexcept nogil:
        """Lane 0 is the tick's if `first_lane` is 1. The others build the next rows of a map, or of none for MAPS."""
        cdef Map* map = &self._maps[which % MAPS]
        cdef int k, lane, entry, count = 0 if which == MAPS else min(width - first_lane, map.count - map.built)
        cdef double* w = self.condenser.w
        cdef Target target = Target(self._lanes, self._lanes + self.width * width, width)
        set_zero(w, stages.nw * width)
        if first_lane:
            copy_block(w, width, self.signals.state, 1, stages.ns, 1, 1)
        for k in range(stages.horizon + 1):
            w = self.condenser.w
            if k:
                set_zero(w + stages.nz * width, (stages.nw - stages.nz) * width)
            if first_lane:
                self.signals.write(w, width, k)
            for lane in range(count):
                entry = self._entry_at(which, map.built + lane, k)
                if entry >= 0:
                    w[entry * width + first_lane + lane] = 1
            self.condenser.advance_signals(k, width, target)
        self.condenser.finish_signals(width, target)
        for lane in range(count):
            self._read_lane(
                map.rows + <Py_ssize_t>(map.built + lane) * map.length, map.length, first_lane + lane, width
            )
        map.built += count
        if which == HELD and map.built == map.count:
            self._needs_previous_input = kernel.largest(map.rows, stages.nu * self.size) != 0

    cdef inline int _entry_at(self, int which, int parameter, int k) noexcept nogil:
        """Return the entry of w that a map's parameter sets at step k, or -1."""
        cdef const Signal* signal
        if which == HELD:
            return parameter if parameter >= self.stages.nz or (k == 0 and parameter < self.stages.ns) else -1
        signal = &self.signals.each[which]
        if parameter // signal.count != min(k, signal.longest - 1):
            return -1
        return signal.column + parameter % signal.count

    cdef void _read_lane(self, double* out, int length, int lane, int width) noexcept nogil:
        set_zero(out, length)
        copy_block(out, 1, self._lanes + lane, width, self.n, 1, 2)
        if length > self.width:
            copy_block(out + self.width, 1, self._lanes + self.width * width + lane, width, self.m, 1, 1)
