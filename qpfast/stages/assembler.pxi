"""The stages as sparse matrices and vectors, with the states as variables.

The variables are the moves' inputs and then the model's own states at steps 1..N. An entry of a delay line is the input
that it holds. The rows are the limited places and then the transitions.
"""

# What a walk through the entries does with each.
cdef enum Walk:
    COUNT
    LIST
    WRITE

cdef int RESPONSE_STEPS = 200   # of an input's impulse, which tell how far it can move each row


# All steps share one pattern: that of the entries which have ever been nonzero at any of them.
@cython.final
cdef class Assembler:
    cdef Stages stages
    cdef Signals signals
    cdef int n, m, width, size
    cdef tuple order            # of elimination, as Path.offer_pattern takes it
    cdef double* vector         # g, then the offsets, laid out as the problem's constraints

    cdef const int* _places
    cdef int _limit_rows
    cdef double _max_memory
    cdef int* _variables        # per step and entry of (previous u, x, u); -1 where the tick gives it
    cdef char* _in_transitions  # the pattern, in rows of nz
    cdef char* _in_rows
    cdef char* _in_costs        # that of the last step follows that of the others
    cdef bint _has_grown
    cdef Walk _walk
    cdef object _slot_array
    cdef int* _slots            # per entry, its places in both halves of the matrix; while listing, its row and column
    cdef Py_ssize_t _count
    cdef double* _values
    cdef double* _square        # of a step's cost
    cdef double* _slow_part     # the vector for a state of zero
    cdef long long _signal_version, _stage_version
    cdef double* _w
    cdef double* _gradient
    cdef double* _errors
    cdef double* _next
    cdef int* _first_row        # per step; -1 ends a list
    cdef int* _next_row

    cdef int set_up(self, Signals signals, const int* places, int count, Arena arena, double max_memory) except -1:
        cdef Stages stages = signals.stages
        cdef int i, k, nz = stages.nz, states = stages.horizon * stages.own_states
        self.stages, self.signals, self._places, self._limit_rows = stages, signals, places, count
        self.n, self.m, self._max_memory = stages.moves * stages.nu + states, count + states, max_memory
        self.width, self.size, self._stage_version = padded(self.n), padded(self.n) + padded(self.m), -1
        footprint.require_sparse(self.n, self.m, 0, max_memory)
        self.vector, self._slow_part = arena.doubles(self.size), arena.doubles(self.size)
        self._in_transitions = <char*>arena.take(stages.own_states * nz)
        self._in_rows, self._in_costs = <char*>arena.take(stages.row_count * nz), <char*>arena.take(2 * nz * nz)
        self._square, self._errors = arena.doubles(nz * padded(nz)), arena.doubles(stages.last_cost_capacity)
        self._w, self._gradient = arena.doubles(stages.stride + 8), arena.doubles(stages.stride)
        self._variables, self._next = arena.ints(<Py_ssize_t>(stages.horizon + 1) * nz), arena.doubles(stages.nx)
        self._first_row, self._next_row = arena.ints(stages.horizon + 1), arena.ints(count)
        memset(self._first_row, -1, (stages.horizon + 1) * sizeof(int))
        for i in range(count):
            k = stages.step_of[places[i]]
            self._next_row[i], self._first_row[k] = self._first_row[k], i
        self._number_variables()
        self.forget_pattern()
        return 0

    cdef void _number_variables(self) noexcept:
        cdef Stages stages = self.stages
        cdef int i, j, k, start, move = -1, nu = stages.nu, nx = stages.own_states
        cdef int* variables
        for k in range(stages.horizon + 1):
            variables = self._variables + k * stages.nz
            for i in range(nu):
                variables[i] = move * nu + i if k else -1
                variables[stages.ns + i] = max(move, stages.move_at[k]) * nu + i
            for i in range(nx):
                variables[nu + i] = stages.moves * nu + (k - 1) * nx + i if k else -1
            for j in range(stages.lines.count):
                start = nu + stages.lines.starts[j]
                for i in range(start, start + stages.lines.length(j)):
                    if k == 0 or j >= nu:
                        variables[i] = -1
                    else:
                        variables[i] = variables[j] if i == start else variables[i - 1 - stages.nz]
            move = max(move, stages.move_at[k])

    cdef void forget_pattern(self) noexcept:
        cdef int nz = self.stages.nz
        memset(self._in_transitions, self.stages.is_linearized, self.stages.own_states * nz)
        memset(self._in_rows, False, self.stages.row_count * nz)
        memset(self._in_costs, False, 2 * nz * nz)
        self._has_grown = True

    cdef SparseMatrix write_matrices(self, SparseMatrix matrix):
        """Write into a matrix of the present pattern, and return it. If the pattern grows, return a new one."""
        self._go_through(matrix)
        if self._has_grown:
            matrix = self._lay_out()
            self._go_through(matrix)
        return matrix

    cdef SparseMatrix _lay_out(self):
        cdef Py_ssize_t at
        cdef int i, j
        cdef SparseMatrix matrix
        self._go_through(None)
        footprint.require_sparse(self.n, self.m, self._count, self._max_memory)
        self._slot_array = np.empty(self._count, np.intc)
        self._slots, self._walk = <int*>data_of(self._slot_array), LIST
        self._visit_all()
        H, A = ordering.compressed(self._slot_array, self.n, self.m, self.width)
        matrix = new_sparse_matrix(H, A)
        self.order = self.order or self._choose_order()
        for at in range(0, self._count, 2):
            i, j = self._slots[at], self._slots[at + 1]
            self._slots[at], self._slots[at + 1] = matrix.index_of(i, j), matrix.index_of(j, i)
        self._has_grown = False
        return matrix

    cdef tuple _choose_order(self):
        cdef Stages stages = self.stages
        cdef int i
        row_steps = np.array([stages.step_of[self._places[i]] for i in range(self._limit_rows)], np.intp)
        moves = np.array([step for step in stages.move_steps[:stages.moves]])
        lines = np.array([stages.lines.length(i) for i in range(stages.nu)])
        return ordering.riccati_order(
            self._slot_array, moves, row_steps, lines, stages.horizon, stages.own_states, self.width, self.size
        )

    cdef void _go_through(self, SparseMatrix matrix) noexcept:
        self._walk = COUNT if matrix is None or self._has_grown else WRITE
        if self._walk == WRITE:
            self._values = matrix.whole.values
            set_zero(self._values, matrix.count)
        self._visit_all()

    cdef void _visit_all(self) noexcept:
        cdef Stages stages = self.stages
        cdef int i, k, row, nu = stages.nu, nz = stages.nz, node = self.width + self._limit_rows
        self._count = 0
        for k in range(stages.horizon + 1):
            self._visit_cost(k)
        for i in range(self._limit_rows):
            k, row = stages.step_of[self._places[i]], stages.row_of[self._places[i]]
            self._visit_row(self.width + i, stages.row(k, row), self._in_rows + row * nz, self._variables + k * nz, nz)
        for k in range(stages.horizon):
            for i in range(stages.own_states):
                self._visit_row(
                    node, stages.transition(k) + i * stages.transition_stride, self._in_transitions + i * nz,
                    self._variables + k * nz + nu, stages.ns,
                )
                self._visit(node, self._variables[(k + 1) * nz + nu + i], -1)
                node += 1

    cdef void _visit_cost(self, int k) noexcept:
        cdef Stages stages = self.stages
        cdef int i, nz = stages.nz, length = padded(nz)
        cdef const int* variables = self._variables + k * nz
        cdef char* seen = self._in_costs + (k == stages.horizon) * nz * nz
        if stages.cost_rows[k] == 0:
            set_zero(self._square, nz * length)
        elif k <= 1 or k == stages.horizon or stages.cost_varies:
            kernel.multiply_rows(
                self._square, length, stages.cost(k), 1, stages.stride, stages.cost(k), stages.stride, nz,
                stages.cost_rows[k], length, False,
            )
            for i in range(nz):  # H is twice the square, and an entry of the diagonal is in both halves
                copy_block(self._square + i * length, 0, self._square + i * length, 0, 1, i, 2)
        for i in range(nz):
            if variables[i] >= 0 and (seen[i * nz + i] or self._square[i * length + i] != 0):
                self._visit_row(variables[i], self._square + i * length, seen + i * nz, variables, i + 1)

    cdef inline void _visit_row(
        self, int node, const double* entries, char* seen, const int* variables, int count
    ) noexcept:
        cdef int j
        for j in range(count):
            if seen[j]:
                if variables[j] >= 0:
                    self._visit(node, variables[j], entries[j])
            elif entries[j] != 0:
                seen[j], self._has_grown, self._walk = True, True, COUNT

    cdef inline void _visit(self, int i, int j, double value) noexcept:
        if self._walk == WRITE:
            self._values[self._slots[self._count]] += value
            self._values[self._slots[self._count + 1]] += value
        elif self._walk == LIST:
            self._slots[self._count], self._slots[self._count + 1] = i, j
        self._count += 2

    cdef void evaluate(self, Stages stages) noexcept nogil:
        """The tick's state reaches only step 0, and later ones through the delay lines."""
        cdef int k
        if self._signal_version != self.signals.version or self._stage_version != stages.version:
            self._form_slow_part(stages)
        copy(self.vector, self._slow_part, self.size)
        set_zero(self._w, stages.stride)
        copy(self._w, self.signals.state, stages.ns)
        for k in range(min(max(stages.lines.longest, 1), stages.horizon + 1)):
            self._add_step(stages, self.vector, k, True)

    cdef void _form_slow_part(self, Stages stages) noexcept nogil:
        cdef int k, N = stages.horizon
        cdef bint varies = stages.cost_varies or self.signals.has_preview or stages.lines.carries_signals()
        set_zero(self._slow_part, self.size)
        set_zero(self._w, stages.stride)
        for k in range(N + 1):
            if k == 0 or self.signals.has_preview:
                self.signals.write(self._w, 1, k)
            self._add_step(stages, self._slow_part, k, k <= 1 or k == N or varies)
        if stages.has_linear:
            set_zero(self._w, stages.ns)
            kernel.dots(self._gradient, stages.linear, stages.stride, NULL, self._w, stages.ns, stages.stride)
            self._add_gradient(self._slow_part, N, stages.ns)
        if self.signals.has_prices():
            for k in range(N + 1):
                self.signals.write_prices(self._gradient, k)
                self._add_gradient(self._slow_part, k, stages.ns if k == N else stages.nz)
        self._signal_version, self._stage_version = self.signals.version, stages.version

    cdef void _add_step(self, Stages stages, double* vector, int k, bint has_new_cost) noexcept nogil:
        """Add what w contributes to the step's cost, rows and transition. Leave in it what no variable takes on."""
        cdef int i = self._first_row[k], own = stages.own_states, count = stages.cost_rows[k], stride = stages.stride
        if has_new_cost:
            kernel.dots(self._errors, stages.cost(k), stride, NULL, self._w, count, stride)
            kernel.combine(self._gradient, NULL, stages.cost(k), stride, NULL, self._errors, count, padded(stages.nz))
        self._add_gradient(vector, k, stages.nz)
        while i >= 0:
            vector[self.width + i] += kernel.dot(stages.row(k, stages.row_of[self._places[i]]), self._w, stride)
            i = self._next_row[i]
        if k < stages.horizon:
            stages.advance(self._next, self._w, stages.transition(k))
            add_multiple(vector + self.width + self._limit_rows + k * own, 1, self._next, own)
            if stages.lines.longest:
                set_zero(self._w, stages.nu + own)
                copy(self._w + stages.nu + own, self._next + own, stages.nx - own)

    cdef inline void _add_gradient(self, double* g, int k, int count) noexcept nogil:
        cdef int i
        cdef const int* variables = self._variables + k * self.stages.nz
        for i in range(count):
            if variables[i] >= 0:
                g[variables[i]] += 2 * self._gradient[i]

    cdef void write_responses(self, double* out) noexcept:
        """Write, per row of a step, about the norm that it has as a row on the inputs alone."""
        cdef Stages stages = self.stages
        cdef int i, j, k, nu = stages.nu
        cdef double* w = self._w
        set_zero(out, stages.row_count)
        for j in range(nu):
            set_zero(w, stages.stride)
            w[stages.ns + j] = 1
            for k in range(min(stages.horizon, stages.lines.longest + RESPONSE_STEPS) + 1):
                for i in range(stages.row_count):
                    out[i] += kernel.dot(stages.row(k, i), w, padded(stages.nz)) ** 2
                stages.advance(self._next, w, stages.transition(min(k, stages.horizon - 1)))
                copy(w + nu, self._next, stages.nx)
                w[j], w[stages.ns + j] = w[stages.ns + j], 0
        for i in range(stages.row_count):
            out[i] = sqrt(out[i])
