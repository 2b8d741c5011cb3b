"""What a tick is given: the state, the references, the disturbance and the prices."""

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


cdef int read_into(double* target, object value, str name, int count) except -1:
    vector = read_finite_vector(value, name, count)
    copy(target, data_of(vector), count)
    return 0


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

    cdef double* past           # x of the last tick that was followed, for its past inputs
    cdef bint has_past
    cdef double* _preview
    cdef double* _prices        # per row of a step

    def __cinit__(self, Stages stages not None, int disturbances):
        cdef int i, N = stages.horizon
        cdef int[SIGNALS_AND_PRICES] counts = [disturbances, stages.ny, stages.nu, stages.ny, stages.nu]
        cdef int[SIGNALS_AND_PRICES] offsets = [0, stages.nd, stages.nd + stages.ny, 0, 0]
        arena = stages.arena
        self.stages, self.state, self.past = stages, arena.doubles(stages.ns), arena.doubles(stages.nx)
        self._preview, self._prices = arena.scratch((N + 1) * stages.ny), arena.doubles(stages.row_count)
        for i in range(SIGNALS_AND_PRICES):
            self.each[i] = Signal(
                counts[i], stages.nz + 1 + offsets[i], N + (i == OUTPUT_REFERENCE or i == OUTPUT_PRICE), 0,
                arena.scratch((N + 1) * counts[i]),
            )

    cdef inline int read_previous_input(self, object u_prev, const double* last) except -1:
        """`last` stands in for an omitted one."""
        if u_prev is not None:
            u_prev = read_input(u_prev, self.stages.nu)
            last = data_of(u_prev)
        copy_few(self.state, last, self.stages.nu)
        return 0

    cdef inline int read_state(self, object x) except -1:
        cdef int count = self.stages.nx
        if not (is_clean_vector(x, count) and kernel.all_finite(data_of(x), count)):
            return self._read_other_state(x)
        copy(self.state + self.stages.nu, data_of(x), count)
        return 0

    cdef int _read_other_state(self, object x) except -1:
        """It may need converting, and may lack the past inputs."""
        cdef int count = self.stages.own_states
        cdef int nx = self.stages.nx
        if count < nx and not is_clean_vector(x, count) and as_real(x, "x", nx).size == nx:
            count = nx
        read_into(self.state + self.stages.nu, x, "x", count)
        if count < self.stages.nx:
            self._recall_inputs(self.state + self.stages.nu)
        return 0

    cdef void _recall_inputs(self, double* x) noexcept:
        """Before the first tick, the previous input has always been applied."""
        cdef int j, start, length
        for j in range(self.stages.nu):
            start, length = self.stages.lines.starts[j], self.stages.lines.length(j)
            fill(x + start, self.state[j], length)
            if self.has_past and length:
                copy(x + start + 1, self.past + start, length - 1)

    cdef inline void keep_past(self) noexcept:
        if self.stages.own_states < self.stages.nx:
            copy(self.past, self.state + self.stages.nu, self.stages.nx)
            self.has_past = True

    cdef inline int read_references(self, object y_ref, object u_ref, object d) except -1:
        self._take(OUTPUT_REFERENCE, y_ref, "y_ref")
        self._take(INPUT_REFERENCE, u_ref, "u_ref")
        return self._take(DISTURBANCE, d, "d")

    cdef inline int read_prices(self, object u_price, object y_price) except -1:
        if u_price is not None or y_price is not None or self.each[INPUT_PRICE].steps or self.each[OUTPUT_PRICE].steps:
            self._take(INPUT_PRICE, u_price, "u_price")
            self._take(OUTPUT_PRICE, y_price, "y_price")
        return 0

    cdef inline bint has_prices(self) noexcept nogil:
        return (
            self.each[INPUT_PRICE].steps or self.each[OUTPUT_PRICE].steps or self.row_prices != NULL
            or self.state_prices != NULL
        )

    cdef inline int _take(self, int which, object value, str name) except -1:
        return 0 if self._already_holds(&self.each[which], value) else self._take_new(which, value, name)

    cdef inline bint _already_holds(self, const Signal* signal, object value) noexcept:
        cdef int i
        if value is None:
            return signal.steps == 0 and self.stages.resting == NULL
        if signal.steps != 1 or not is_clean_vector(value, signal.count):
            return False
        for i in range(signal.count):
            if signal.values[i] != data_of(value)[i]:
                return False
        return True

    cdef int _take_new(self, int which, object value, str name) except -1:
        cdef Signal* signal = &self.each[which]
        cdef int steps = 1
        cdef const double* values
        if value is None:
            if self.stages.resting != NULL and which < SIGNALS:
                self.store(which, self.stages.resting + signal.column - self.stages.nz - 1, signal.count > 0)
            elif signal.steps:
                self.store(which, signal.values, 0)
            return 0
        if signal.count == 0 or not is_clean_vector(value, signal.count):
            value = self._convert(signal, value, name)
            steps = cnp.PyArray_SIZE(value) // signal.count
        values = data_of(value)
        if not kernel.all_finite(values, steps * signal.count):
            conversion.require_finite(value, name)
        if 1 < steps < signal.longest:  # step 0 gets the row of step 1
            copy(self._preview, values, signal.count)
            copy(self._preview + signal.count, values, steps * signal.count)
            values, steps = self._preview, signal.longest
        self.store(which, values, steps)
        return 0

    cdef void store(self, int which, const double* values, int steps) noexcept:
        cdef Signal* signal = &self.each[which]
        cdef size_t size = steps * signal.count * sizeof(double)
        if steps != signal.steps or memcmp(signal.values, values, size):
            copy(signal.values, values, steps * signal.count)
            signal.steps = steps
            self.has_preview = max(self.each[0].steps, self.each[1].steps, self.each[2].steps) > 1
            self.version += 1

    cdef object _convert(self, Signal* signal, object value, str name):
        if signal.count == 0:
            raise mistakes.no_disturbance_model()
        vector = plain_vector(value, signal.count, True)
        if vector is not None:
            return vector
        value = as_real(value, name, signal.longest * signal.count)
        if cnp.PyArray_NDIM(value) and (
            count_vectors(value, signal.count, self.stages.horizon)
            or self.stages.feeds_through and count_vectors(value, signal.count, signal.longest)
        ):
            return value
        return reading.read_vectors(value, name, signal.count, self.stages.horizon)

    cdef void write(self, double* w, Py_ssize_t stride, int k) noexcept nogil:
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

    cdef void write_prices(self, double* adjoint, int k) noexcept nogil:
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
