"""A stabilizing feedback to condense around, u = K x + M v, and whether one is needed.

Any gains leave the optimum unchanged. Those of the Riccati recursion, K = -(R + B'P B)⁻¹ B'P A with
M M' = (R + B'P B)⁻¹, make the Hessian in v a multiple of the identity. It runs on square roots, by QR. A little extra
weight makes the gains stabilize the modes that the cost does not see, too.
"""

cdef bint insists = False


def insist_on_feedback(bint always):
    """For tests, which try that form on plants that do not need it."""
    global insists
    insists = always


@cython.final
cdef class Feedback:
    cdef Stages stages
    cdef double* gains          # per move: the input from (state, decision), in rows of nz
    cdef long long version      # of the stages that they are for
    cdef int longest_hold       # the length of a block over which the plant grows too much, or 0
    cdef double need_by_growth  # the part of need() that the plant's growth alone accounts for

    # The factor's columns are u, the previous u, the own states and then the delay lines by lag. So a step back leaves
    # the rows of all lags but the first triangular, and only a few rows have to be absorbed.
    cdef int _stride, _own_at, _mixing
    cdef int* _column           # per entry of (previous u, x, u)
    cdef int* _source           # per column that is a past input: the one that held it a step before; -1 for a signal
    cdef double* _R             # below the rows of u: the root of the cost to go, whose square spans twice the digits
    cdef double* _rows          # to be absorbed
    cdef double* _model
    cdef double* _work
    cdef double* _model_sizes   # per entry of a transition, summed over the steps: when the gains were found, and now
    cdef double* _response      # a step's vector, and the next x

    def __cinit__(self, Stages stages not None):
        arena = stages.arena
        self.stages, self.version = stages, -1
        self._stride, self._own_at = padded(stages.nz), 2 * stages.nu
        self.gains = arena.scratch(<Py_ssize_t>stages.moves * stages.nu * stages.nz)
        self._column, self._source = arena.ints(stages.nz), arena.ints(stages.nz)
        self._order_columns()
        cdef Py_ssize_t rows = max(2 * self._mixing + stages.cost_capacity, stages.last_cost_capacity)
        self._R, self._rows = arena.doubles(<Py_ssize_t>stages.nz * self._stride), arena.doubles(rows * self._stride)
        self._model, self._work = arena.doubles(stages.own_states * self._stride), arena.doubles(self._stride + rows)
        self._response = arena.doubles(2 * stages.stride + 8)
        self._model_sizes = arena.doubles(2 * stages.own_states * self._stride)

    cdef void _order_columns(self) noexcept:
        cdef DelayLines lines = self.stages.lines
        cdef int j, lag, entry, nu = lines.nu, column = self._own_at + lines.own_states
        for j in range(nu + lines.own_states):
            self._column[j] = nu + j
        for j in range(nu):
            self._column[self.stages.ns + j] = self._source[nu + j] = j
        self._mixing = column
        for lag in range(lines.longest):
            for j in range(lines.count):
                if lag < lines.length(j):
                    entry = nu + lines.starts[j] + lag
                    self._column[entry] = column
                    self._source[column] = self._column[entry - 1] if lag else j if j < nu else -1
                    column, self._mixing = column + 1, self._mixing + (lag == 0)

    cdef inline const double* gain(self, int move) noexcept nogil:
        return self.gains + <Py_ssize_t>move * self.stages.nu * self.stages.nz

    cdef void write_input(self, double* u, int move, const double* state, const double* decision) noexcept nogil:
        cdef int i, j, nu = self.stages.nu, ns = self.stages.ns
        cdef const double* gain
        cdef double total
        for i in range(nu):
            gain, total = self.gain(move) + i * (ns + nu), 0
            for j in range(ns):
                total += gain[j] * state[j]
            for j in range(nu):
                total += gain[ns + j] * decision[j]
            u[i] = total

    cdef void write_decision(self, double* u, int move, const double* state) noexcept nogil:
        """Turn an input into the decision that gives it."""
        cdef int i, j, nu = self.stages.nu, ns = self.stages.ns
        cdef const double* gain
        for i in reversed(range(nu)):
            gain = self.gain(move) + i * (ns + nu)
            for j in range(ns):
                u[i] -= gain[j] * state[j]
            for j in range(i + 1, nu):
                u[i] -= gain[ns + j] * u[j]
            u[i] /= gain[ns + i]

    cdef void refresh(self) noexcept nogil:
        cdef int k, move, N = self.stages.horizon
        cdef double weight = self._weight(), at_block_end = 0
        if self.version == self.stages.version:
            return
        self.version, self.longest_hold = self.stages.version, 0
        self._measure_model(self._model_sizes)
        set_zero(self._R, <Py_ssize_t>self.stages.nz * self._stride)
        set_zero(self._rows, <Py_ssize_t>self.stages.cost_rows[N] * self._stride)
        self._gather(self._rows, self.stages.cost(N), self.stages.stride, self.stages.cost_rows[N], 0)
        absorb_rows(self._R, self._rows, self.stages.cost_rows[N], self.stages.nz, self._stride, self._work)
        for k in reversed(range(N)):
            move = self.stages.move_at[k]
            if k + 1 == N or self.stages.move_at[k + 1] >= 0:
                at_block_end = max(self._size_of_root(), weight)
            elif move >= 0 and not self._size_of_root() < HELD_GROWTH * at_block_end:
                self.longest_hold = self.stages.move_steps[move + 1] - k
            self._step_back(k, weight)

    cdef bint keep_gains(self) noexcept nogil:
        """Take them for the present stages, unless the model has shrunk so that they would only cancel the decisions.

        H shows all else that can go wrong with old gains, but not those on states that no decision has yet reached.
        """
        cdef int i, j, width = padded(self.stages.ns)
        cdef double* now = self._model_sizes + self.stages.own_states * self._stride
        self._measure_model(now)
        for i in range(self.stages.own_states):
            for j in range(i * width, i * width + self.stages.ns):
                if not self._model_sizes[j] <= MODEL_SHRINKAGE * now[j]:
                    return False
        self.version = self.stages.version
        return True

    cdef void _measure_model(self, double* sizes) noexcept nogil:
        cdef int i, width = padded(self.stages.ns)
        cdef Py_ssize_t step = self.stages.transition_step
        set_zero(sizes, self.stages.own_states * width)
        for i in range(self.stages.own_states):
            kernel.add_magnitudes(
                sizes + i * width, self.stages.transitions + i * self.stages.transition_stride, step,
                self.stages.horizon if step else 1, width,
            )

    cdef double _weight(self) noexcept nogil:
        """About the root of a step's weight on the own states."""
        cdef int k = max(self.stages.horizon - 1, 1)
        cdef const double* cost = self.stages.cost(k) + self.stages.nu
        return largest_entry(cost, self.stages.stride, self.stages.cost_rows[k], self.stages.own_states) or 1.0

    cdef inline double _size_of_root(self) noexcept nogil:
        cdef int nu = self.stages.nu, own = self.stages.own_states
        return largest_entry(self._R + nu * self._stride + self._own_at, self._stride, nu + own, own)

    cdef void _gather(self, double* out, const double* rows, int stride, int count, int first) noexcept nogil:
        """Take rows that are on w from its entry `first` on."""
        cdef int i, j
        for i in range(count):
            for j in range(first, self.stages.nz):
                out[i * self._stride + self._column[j]] = rows[i * stride + j - first]

    cdef void _step_back(self, int k, double weight) noexcept nogil:
        """Absorb the cost to go, the extra weight on the next state, and this step's cost. Write the move's gain."""
        cdef int i, j, nu = self.stages.nu, own = self.stages.own_states, stride = self._stride
        cdef int count = self._mixing - nu
        cdef double extra = sqrt(STABILIZING_WEIGHT) * weight
        cdef double* rows = self._rows
        set_zero(rows, (count + nu + own + self.stages.cost_rows[k]) * stride)
        self._gather(self._model, self.stages.transition(k), self.stages.transition_stride, own, nu)
        kernel.multiply_rows(
            rows, stride, self._R + nu * stride + self._own_at, stride, 1, self._model, stride, nu + own, own, stride,
            False,
        )
        set_zero(self._R, nu * stride)
        for i in range(nu, self.stages.nz):
            self._shift_back(rows + (i - nu) * stride if i < self._mixing else self._R + self._source[i] * stride, i)
        for i in range(nu):
            rows[(count + i) * stride + i] = extra
        copy_block(rows + (count + nu) * stride, stride, self._model, stride, own, stride, extra)
        count += nu + own
        self._gather(rows + count * stride, self.stages.cost(k), self.stages.stride, self.stages.cost_rows[k], 0)
        count += self.stages.cost_rows[k]
        for i in range(count if self.stages.move_at[k] < 0 else 0):
            for j in range(i * stride, i * stride + nu):
                rows[j + nu], rows[j] = rows[j + nu] + rows[j], 0
        absorb_rows(self._R, rows, count, self.stages.nz, stride, self._work)
        if self.stages.move_at[k] >= 0:
            self._solve_for_gain(<double*>self.gain(self.stages.move_at[k]))

    cdef inline void _shift_back(self, double* out, int i) noexcept nogil:
        """Add a row's entries on past inputs where those were a step before, and clear it."""
        cdef int j
        cdef double* row = self._R + <Py_ssize_t>i * self._stride
        for j in range(i, self._own_at):
            out[self._source[j]] += row[j]
        for j in range(max(i, self._own_at + self.stages.own_states), self.stages.nz):
            if self._source[j] >= 0:
                out[self._source[j]] += row[j]
        set_zero(row + i, self._stride - i)

    cdef void _solve_for_gain(self, double* gain) noexcept nogil:
        """The decision is the inputs' rows of R times (u, state)."""
        cdef int i, j, later, nu = self.stages.nu, ns = self.stages.ns, nz = self.stages.nz
        cdef const double* row
        for i in reversed(range(nu)):
            row = self._R + i * self._stride
            for j in range(ns):
                gain[i * nz + j] = -row[self._column[j]]
            set_zero(gain + i * nz + ns, nu)
            gain[i * nz + ns + i] = 1
            for later in range(i + 1, nu):
                for j in range(nz):
                    gain[i * nz + j] -= row[later] * gain[later * nz + j]
            copy_block(gain + i * nz, nz, gain + i * nz, nz, 1, nz, 1 / row[i])

    cdef double need(self) noexcept nogil:
        """Return how near the plain form is to its limits, which are at 1. Far below that, it may be an upper bound."""
        cdef double need
        if self.version != self.stages.version:  # the cost of step 0 alone gives that bound, without the recursion
            self.version = -1
            set_zero(self._R, <Py_ssize_t>self.stages.nz * self._stride)
            self._step_back(0, self._weight())
            need = self._need_of_first_move()
            if need * HYSTERESIS ** 2 < 1:
                return need
            self.refresh()
        return self._need_of_first_move()

    cdef double _need_of_first_move(self) noexcept nogil:
        cdef int i, j
        cdef double curvature, growth, spread, need = 0, fastest = 0
        cdef const double* row
        self.need_by_growth = INFINITY
        for i in range(self.stages.nu):
            curvature, spread, row = self._respond(i, &growth), 0, self.gain(0) + i * self.stages.nz + self.stages.ns
            for j in range(self.stages.nu):
                spread += row[j] * row[j]  # the diagonal entry of the plain Hessian's inverse
            if not (growth < INFINITY and curvature < INFINITY):
                return INFINITY
            need, fastest = fmax(need, curvature * spread * PLAIN_PIVOT), fmax(fastest, growth)
        if insists:
            return INFINITY
        self.need_by_growth = fastest ** 4 * PLAIN_PIVOT  # over both halves of the horizon, and squared
        return fmax(need, fastest / PLAIN_GROWTH)

    cdef double _respond(self, int input, double* growth) noexcept nogil:
        """Return the cost of one unit of an input in the first move. Set how far the state outgrows the first half."""
        cdef int i, k, nu = self.stages.nu, nx = self.stages.nx, ns = self.stages.ns, stride = self.stages.stride
        cdef double cost = 0, value, early = 0, late = 0
        cdef double* w = self._response
        cdef double* following = w + stride + 8
        set_zero(w, 2 * stride + 8)
        for k in range(self.stages.horizon + 1):
            w[ns + input] = k < self.stages.move_steps[1]
            for i in range(self.stages.cost_rows[k]):
                value = kernel.dot(self.stages.cost(k) + i * stride, w, stride)
                cost += value * value
            if k == self.stages.horizon:
                break
            self.stages.advance(following, w, self.stages.transition(k))
            w[input] = w[ns + input]
            copy(w + nu, following, nx)
            value = kernel.largest(following, padded(nx))
            if 2 * k < self.stages.horizon:
                early = max(early, value)
            elif not value <= late:
                late = value
        growth[0] = late / early if early > 0 else 0
        return cost


cdef double largest_entry(const double* matrix, int stride, int rows, int columns) noexcept nogil:
    cdef int i, j
    cdef double size = 0
    for i in range(rows):
        for j in range(columns):
            size = size if fabs(matrix[i * stride + j]) <= size else fabs(matrix[i * stride + j])
    return size
