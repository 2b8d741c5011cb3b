"""g and the rows' offsets for one tick: the condenser's two passes for a single column, on the kernels for vectors."""


@cython.final
cdef class TickPass:
    cdef Stages stages
    cdef Signals signals
    cdef Condenser condenser
    cdef Feedback feedback
    cdef double* _w
    cdef double* _next
    cdef double* _errors
    cdef double* _adjoint
    cdef double* _later

    def __cinit__(self, Signals signals not None, Condenser condenser not None, Arena arena not None):
        stages = signals.stages
        self.stages, self.signals, self.condenser = stages, signals, condenser
        self.feedback = self.condenser.feedback
        self._w, self._next = arena.doubles(stages.stride + 8), arena.doubles(stages.nx)
        self._adjoint, self._later = arena.doubles(stages.stride + 8), arena.doubles(stages.stride + 8)
        self._errors = arena.doubles(stages.all_cost_capacity())

    cdef void run(self, double* g, double* offsets) noexcept nogil:
        self._go_forward(offsets)
        set_zero(g, self.condenser.n)
        self._go_back(g, False)

    cdef inline void add_prices(self, double* g) noexcept nogil:
        """They are linear in the plan, so they need only the pass back."""
        if self.signals.has_prices():
            self._go_back(g, True)

    cdef void _go_forward(self, double* offsets) noexcept nogil:
        cdef int i, j, k, at, move, nu = self.stages.nu, nx = self.stages.nx, ns = nu + nx, stride = self.stages.stride
        cdef int known = padded(ns + nu + 1 + self.stages.nd)
        cdef double* w = self._w
        cdef const Run* run
        set_zero(w, stride)
        copy(w, self.signals.state, ns)
        for k in range(self.stages.horizon + 1):
            if k == 0 or self.signals.has_preview:
                self.signals.write(w, 1, k)
            move = self.stages.move_at[k]
            if move >= 0 and self.condenser.feedback is not None:
                for i in range(nu):
                    w[ns + i] = 0
                    for j in range(ns):
                        w[ns + i] += self.feedback.gain(move)[i * (ns + nu) + j] * w[j]
            kernel.dots(
                self._errors + k * self.stages.cost_capacity, self.stages.cost(k), stride, NULL, w,
                self.stages.cost_rows[k], stride,
            )
            at = self.condenser.first_run[k]
            while at >= 0:
                run = self.condenser.runs + at
                kernel.dots(offsets + run.qp_row, self.stages.row(k, run.first_row), stride, NULL, w, run.count, known)
                at = run.next
            if k < self.stages.horizon:
                self.stages.advance(self._next, w, self.stages.transition(k))
                for i in range(nu):
                    w[i] = w[ns + i]
                for i in range(nx):
                    w[nu + i] = self._next[i]

    cdef void _go_back(self, double* g, bint of_prices) noexcept nogil:
        """Add the gradient of the squares, or that of the prices. The adjoint is half of it."""
        cdef int i, j, k, move, nu = self.stages.nu, ns = self.stages.ns, nz = ns + nu, stride = self.stages.stride
        cdef double* adjoint = self._adjoint
        cdef double* later = self._later
        cdef const double* gain
        for k in reversed(range(self.stages.horizon + 1)):
            if of_prices:
                self.signals.write_prices(adjoint, k)
            else:
                kernel.combine(
                    adjoint, NULL, self.stages.cost(k), stride, NULL, self._errors + k * self.stages.cost_capacity,
                    self.stages.cost_rows[k], padded(nz),
                )
            if k < self.stages.horizon:
                kernel.combine(
                    adjoint + nu, adjoint + nu, self.stages.transition(k), self.stages.transition_stride, NULL,
                    later + nu, self.stages.own_states, padded(ns),
                )
                self.stages.lines.add_transposed(adjoint + nu, later + nu, 1)
                move = self.stages.move_at[k]
                for i in range(nu):
                    adjoint[ns + i] += later[i]
                    if move < 0:
                        adjoint[i] += adjoint[ns + i]
                    elif self.condenser.feedback is None:
                        g[move * nu + i] += 2 * adjoint[ns + i]
                if move >= 0 and self.condenser.feedback is not None:
                    for i in range(nu):
                        gain = self.feedback.gain(move) + i * nz
                        for j in range(ns):
                            adjoint[j] += gain[j] * adjoint[ns + i]
                        for j in range(nu):
                            g[move * nu + j] += 2 * gain[ns + j] * adjoint[ns + i]
            elif self.stages.has_linear and not of_prices:
                for i in range(ns):
                    for j in range(nz, self.stages.nw):
                        adjoint[i] += self.stages.linear[i * stride + j] * self._w[j]
            adjoint, later = later, adjoint
