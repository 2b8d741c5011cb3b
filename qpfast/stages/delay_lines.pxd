# The past inputs in the state of a plant with dead times. They only shift, so they have no rows in its transition.
#
# x is the model's own states, and then for each input its line of past values, the latest first. Measured disturbances
# may have lines too, after those.
# The vectors here are on (x, u, 1, d, estimated disturbances). An entry may be a row of `lanes` numbers.
@cython.final
cdef class DelayLines:
    cdef int own_states, nx, nu, count, longest
    cdef int* starts            # in x, per line; and then nx
    cdef const double* drift    # per entry of x: the effects of the estimated disturbances
    cdef int estimated, estimated_at    # the first is zero without a drift

    cdef inline int length(self, int line) noexcept nogil:
        return self.starts[line + 1] - self.starts[line]

    cdef inline int source(self, int line) noexcept nogil:
        """Return the entry of a vector that feeds it."""
        return self.nx + line + (line >= self.nu)

    cdef inline bint carries_signals(self) noexcept nogil:
        return self.estimated or self.starts[self.nu] < self.nx

    cdef inline void shift(self, double* next_x, const double* now, int lanes, bint has_signals) noexcept nogil:
        cdef int j
        cdef Py_ssize_t start
        for j in range(self.count):
            if self.length(j):
                start = self.starts[j]
                if j < self.nu or has_signals:
                    copy(next_x + start * lanes, now + <Py_ssize_t>self.source(j) * lanes, lanes)
                else:
                    set_zero(next_x + start * lanes, lanes)
                copy(next_x + (start + 1) * lanes, now + start * lanes, <Py_ssize_t>(self.length(j) - 1) * lanes)

    cdef inline void advance(self, double* next_x, const double* now, int lanes) noexcept nogil:
        cdef int i, j
        if self.longest:
            self.shift(next_x, now, lanes, True)
            for j in range(self.estimated):
                for i in range(self.own_states, self.nx):
                    add_multiple(
                        next_x + i * lanes, self.drift[i * self.estimated + j], now + (self.estimated_at + j) * lanes,
                        lanes,
                    )

    cdef inline void add_transposed(self, double* adjoint, const double* later, int lanes) noexcept nogil:
        """Carry the adjoint of the next x back through the shift, to (x, u)."""
        cdef int j
        cdef Py_ssize_t start
        for j in range(self.count if self.longest else 0):
            if self.length(j):
                start = self.starts[j]
                if j < self.nu:
                    add_multiple(adjoint + <Py_ssize_t>(self.nx + j) * lanes, 1, later + start * lanes, lanes)
                add_multiple(adjoint + start * lanes, 1, later + (start + 1) * lanes, (self.length(j) - 1) * lanes)

    cdef inline void write_transition(
        self, double* out, Py_ssize_t stride, const double* own_rows, int own_stride, int columns
    ) noexcept nogil:
        """Write all nx rows of the matrix into zeros."""
        cdef int i, j, estimated = min(self.estimated, columns - self.estimated_at)
        copy_block(out, stride, own_rows, own_stride, self.own_states, columns, 1)
        for j in range(self.count):
            for i in range(self.starts[j], self.starts[j + 1]):
                out[i * stride + (i - 1 if i > self.starts[j] else self.source(j))] = 1
                copy(out + i * stride + self.estimated_at, self.drift + i * self.estimated, estimated)
