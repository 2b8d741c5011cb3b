# What a tick is given: the state, the references, the disturbance and the prices.

cdef struct Signal:
    int count           # entries per step
    int column          # of the first, in a step's vector
    int longest         # rows of a preview. Those of the outputs are for the steps 0..N, the others for 0..N-1
    int steps           # 0 if it is zero, 1 if it is held, else `longest`
    double* values

cdef enum:
    DISTURBANCE
    OUTPUT_REFERENCE
    INPUT_REFERENCE
    SIGNALS             # that are part of a step's vector
    OUTPUT_PRICE = SIGNALS
    INPUT_PRICE
    SIGNALS_AND_PRICES


cdef inline const double* signal_at(const Signal* signal, int k) noexcept nogil:
    return signal.values + min(k, signal.steps - 1) * signal.count


@cython.final
cdef class Signals:
    cdef Stages stages
    cdef double* state          # (previous u, x)
    cdef Signal[SIGNALS_AND_PRICES] each
    cdef long long version      # of all but the state; they often stay the same for many ticks
    cdef bint has_preview       # of a part of the step's vector

    # Further prices, or NULL: per row of each step before the last, per row of the last, and on the last x.
    cdef const double* row_prices
    cdef const double* last_prices
    cdef const double* state_prices

    cdef double* input          # that the last tick returned
    cdef double* past           # x of the last tick that was followed, for its past inputs
    cdef bint has_past
    cdef double* scratch        # for one preview
    cdef double* _prices        # per row of a step

    cdef inline void recall_inputs(self) noexcept:
        """Before the first tick, the previous input and the present disturbance have always been applied."""
        cdef int j, start, length, nu = self.stages.nu
        cdef double* x = self.state + nu
        cdef const Signal* d = &self.each[DISTURBANCE]
        cdef DelayLines lines = self.stages.lines
        for j in range(lines.count):
            start, length = lines.starts[j], lines.length(j)
            fill(x + start, self.state[j] if j < nu else d.values[j - nu] if d.steps else 0, length)
            if self.has_past and length:
                copy(x + start + (j < nu), self.past + start, length - (j < nu))

    cdef inline void keep_past(self) noexcept nogil:
        """The next tick may be told another previous input, but the disturbances' lines are shifted now."""
        cdef int j, start, nu = self.stages.nu
        cdef const Signal* d = &self.each[DISTURBANCE]
        if self.stages.own_states == self.stages.nx:
            return
        copy(self.past, self.state + nu, self.stages.nx)
        self.has_past = True
        for j in range(nu, self.stages.lines.count):
            if self.stages.lines.length(j):
                start = self.stages.lines.starts[j]
                copy(self.past + start + 1, self.state + nu + start, self.stages.lines.length(j) - 1)
                self.past[start] = d.values[j - nu] if d.steps else 0

    cdef inline bint has_prices(self) noexcept nogil:
        return (
            self.each[INPUT_PRICE].steps or self.each[OUTPUT_PRICE].steps or self.row_prices != NULL
            or self.state_prices != NULL
        )

    cdef inline void store(self, int which, const double* values, int steps) noexcept:
        cdef Signal* signal = &self.each[which]
        cdef size_t size = steps * signal.count * sizeof(double)
        if steps != signal.steps or memcmp(signal.values, values, size):
            copy(signal.values, values, steps * signal.count)
            signal.steps = steps
            self.has_preview = max(self.each[0].steps, self.each[1].steps, self.each[2].steps) > 1
            self.version += 1

    cdef inline void write(self, double* w, Py_ssize_t stride, int k) noexcept nogil:
        """Write step k's signals into a vector whose entries are `stride` apart, and are zero so far."""
        cdef int i, j
        cdef const Signal* signal
        cdef const double* values
        w[self.stages.nz * stride] = 1
        for i in range(SIGNALS):
            signal = &self.each[i]
            if signal.steps:
                values = signal_at(signal, k)
                for j in range(signal.count):
                    w[(signal.column + j) * stride] = values[j]

    cdef inline void write_prices(self, double* adjoint, int k) noexcept nogil:
        """Write half the gradient of a step's prices. That of the last step is all on its state."""
        cdef int i, nu = self.stages.nu, count = self.stages.row_count
        cdef bint is_last = k == self.stages.horizon
        cdef const Signal* on_inputs = &self.each[INPUT_PRICE]
        cdef const Signal* on_outputs = &self.each[OUTPUT_PRICE]
        cdef const double* held = self.last_prices if is_last else self.row_prices
        cdef double* prices = self._prices
        for i in range(count):
            prices[i] = 0.5 * held[i] if self.row_prices != NULL else 0
        if on_inputs.steps and not is_last:
            for i in range(nu):
                prices[i] += 0.5 * signal_at(on_inputs, k)[i]
        if on_outputs.steps:
            for i in range(on_outputs.count):
                prices[self.stages.outputs_at + i] += 0.5 * signal_at(on_outputs, k)[i]
        kernel.combine(
            adjoint, NULL, self.stages.row(k, 0), self.stages.stride, NULL, prices, count, padded(self.stages.nz)
        )
        if is_last:
            for i in range(nu):
                adjoint[i] += adjoint[self.stages.ns + i]
            if self.state_prices != NULL:
                for i in range(self.stages.nx):
                    adjoint[nu + i] += 0.5 * self.state_prices[i]
