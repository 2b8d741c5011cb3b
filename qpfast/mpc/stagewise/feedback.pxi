"""A stabilizing feedback to condense around, and whether one is needed.

Any gains leave the optimum unchanged. Those of the unconstrained problem make the Hessian the identity; a little extra
weight makes them stabilize the modes that the cost does not see, too.
"""

cimport cython
from libc.math cimport INFINITY, fabs, fmax, sqrt

from qpfast.core.linalg.compiled cimport kernel, padded
from qpfast.core.linalg.vectors cimport copy, set_zero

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

    cdef int _height, _stride
    cdef double* _root          # of the cost to go, on the state. Over a long hold its square spans twice the digits
    cdef double* _columns       # of the rows to be factored: those of u, then those of the state
    cdef double* _R
    cdef double* _next
    cdef double* _product
    cdef double* _model_sizes   # per entry of a transition, summed over the steps: when the gains were found, and now
    cdef double* _response      # a step's vector, and the next x

    def __cinit__(self, Stages stages not None):
        arena = stages.arena
        self.stages, self.version = stages, -1
        self._height, self._stride = padded(2 * stages.ns + stages.cost_room), padded(stages.nz)
        self.gains = arena.scratch(<Py_ssize_t>stages.moves * stages.nu * stages.nz)
        self._root, self._R = arena.doubles(stages.ns * stages.ns), arena.doubles(stages.nz * self._stride)
        self._columns = arena.doubles(stages.nz * self._height)
        self._next, self._product = arena.doubles(stages.ns * self._stride), arena.doubles(stages.ns * self._stride)
        self._response = arena.doubles(2 * stages.stride + 8)
        self._model_sizes = arena.doubles(2 * stages.nx * self._stride)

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
        cdef int k, i, move, N = self.stages.horizon, ns = self.stages.ns, nu = self.stages.nu
        cdef double weight, at_block_end = 0
        if self.version == self.stages.version:
            return
        self.version, self.longest_hold = self.stages.version, 0
        self._measure_model(self._model_sizes)
        set_zero(self._columns, ns * self._height)
        self._transpose(self._columns, 0, self.stages.cost(N), self.stages.stride, self.stages.cost_rows[N], 0, ns)
        triangulate(self._root, ns, self._columns, ns, self._height)
        k = max(N - 1, 1)
        weight = self._size_on_x(self.stages.cost(k), self.stages.stride, self.stages.cost_rows[k]) or 1.0
        for k in reversed(range(N)):
            move = self.stages.move_at[k]
            if k + 1 == N or self.stages.move_at[k + 1] >= 0:
                at_block_end = max(self._size_on_x(self._root, ns, ns), weight)
            elif move >= 0 and not self._size_on_x(self._root, ns, ns) < HELD_GROWTH * at_block_end:
                self.longest_hold = self.stages.move_steps[move + 1] - k
            self._stack(k, sqrt(STABILIZING_WEIGHT) * weight)
            if move < 0:
                for i in range(nu):
                    kernel.add_scaled(self._column(nu + i), self._column(nu + i), 1, self._column(i), self._height)
                triangulate(self._root, ns, self._column(nu), ns, self._height)
            else:
                triangulate(self._R, self._stride, self._columns, self.stages.nz, self._height)
                place(self._root, ns, self._R + nu * (self._stride + 1), self._stride, ns, ns, 1)
                self._solve_for_gain(<double*>self.gain(move))

    cdef bint keep_gains(self) noexcept nogil:
        """Take them for the present stages, unless the model has shrunk so that they would only cancel the decisions.

        H shows all else that can go wrong with old gains, but not those on states that no decision has yet reached.
        """
        cdef int i, j, width = padded(self.stages.ns)
        cdef double* now = self._model_sizes + self.stages.nx * self._stride
        self._measure_model(now)
        for i in range(self.stages.nx):
            for j in range(i * width, i * width + self.stages.ns):
                if not self._model_sizes[j] <= MODEL_SHRINKAGE * now[j]:
                    return False
        self.version = self.stages.version
        return True

    cdef void _measure_model(self, double* sizes) noexcept nogil:
        cdef int i, width = padded(self.stages.ns)
        cdef Py_ssize_t step = self.stages.transition_step
        set_zero(sizes, self.stages.nx * width)
        for i in range(self.stages.nx):
            kernel.add_magnitudes(
                sizes + i * width, self.stages.transitions + i * self.stages.transition_stride, step,
                self.stages.horizon if step else 1, width,
            )

    cdef inline double* _column(self, int j) noexcept nogil:
        return self._columns + j * self._height

    cdef double _size_on_x(self, const double* rows, int stride, int count) noexcept nogil:
        cdef int i, j
        cdef double size = 0
        for i in range(count):
            for j in range(self.stages.nu, self.stages.ns):
                size = size if fabs(rows[i * stride + j]) <= size else fabs(rows[i * stride + j])
        return size

    cdef void _transpose(
        self, double* columns, int top, const double* rows, int stride, int count, int first, int end
    ) noexcept nogil:
        cdef int i, j
        for j in range(first, end):
            for i in range(count):
                columns[(j - first) * self._height + top + i] = rows[i * stride + j]

    cdef void _append(self, int top, const double* rows, int stride, int count) noexcept nogil:
        self._transpose(self._columns, top, rows, stride, count, self.stages.ns, self.stages.nz)
        self._transpose(self._column(self.stages.nu), top, rows, stride, count, 0, self.stages.ns)

    cdef void _stack(self, int k, double extra) noexcept nogil:
        """The rows of the cost to go, of the extra weight on the next state, and of this step's cost."""
        cdef int i, nu = self.stages.nu, ns = self.stages.ns, stride = self._stride
        for i in range(nu):
            self._next[i * stride + ns + i] = 1
        place(
            self._next + nu * stride + nu, stride, self.stages.transition(k), self.stages.transition_stride,
            self.stages.nx, ns, 1,
        )
        set_zero(self._columns, self.stages.nz * self._height)
        kernel.multiply_rows(self._product, stride, self._root, ns, 1, self._next, stride, ns, ns, stride, False)
        self._append(0, self._product, stride, ns)
        place(self._product, stride, self._next, stride, ns, stride, extra)
        self._append(ns, self._product, stride, ns)
        self._append(2 * ns, self.stages.cost(k), self.stages.stride, self.stages.cost_rows[k])

    cdef void _solve_for_gain(self, double* gain) noexcept nogil:
        """The decision is the inputs' rows of R times (u, state)."""
        cdef int i, j, later, nu = self.stages.nu, ns = self.stages.ns, nz = self.stages.nz
        cdef const double* row
        for i in reversed(range(nu)):
            row = self._R + i * self._stride
            place(gain + i * nz, nz, row + nu, nz, 1, ns, -1)
            set_zero(gain + i * nz + ns, nu)
            gain[i * nz + ns + i] = 1
            for later in range(i + 1, nu):
                for j in range(nz):
                    gain[i * nz + j] -= row[later] * gain[later * nz + j]
            place(gain + i * nz, nz, gain + i * nz, nz, 1, nz, 1 / row[i])

    cdef double need(self) noexcept nogil:
        """Return how near the plain form is to its limits, which are at 1, by each input of the first move."""
        cdef int i, j
        cdef double curvature, growth, spread, need = 0, fastest = 0
        cdef const double* row
        self.refresh()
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
            kernel.dots(
                following, self.stages.transition(k), self.stages.transition_stride, NULL, w + nu, nx,
                self.stages.transition_stride,
            )
            w[input] = w[ns + input]
            copy(w + nu, following, nx)
            value = kernel.largest(following, padded(nx))
            if 2 * k < self.stages.horizon:
                early = max(early, value)
            elif not value <= late:
                late = value
        growth[0] = late / early if early > 0 else 0
        return cost
