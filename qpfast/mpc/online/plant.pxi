"""The discrete model that the options stand for: sampled, about its operating point, and with its dead times."""


# Both matrices are on (x, u, 1, d, estimated disturbances). The transition has rows for the model's own states alone.
@cython.final
cdef class Plant:
    cdef int own_states, nx, nu, ny, nd, estimated, stride
    cdef Option A, B, E, offset, C, D, F, delay, x_op, u_op, y_op, d_op
    cdef bint continuous
    cdef object sample_time

    cdef double* transition         # for one step or for each
    cdef const double* kept         # a transition that is still needed, or NULL; the next goes to the spare buffer
    cdef double* outputs
    cdef int transition_count, output_count
    cdef DelayLines lines
    cdef double* resting            # (d, estimated, y, u) at the operating point
    cdef bint is_moving             # the estimated disturbances have dynamics of their own

    # A linearized model is written into the two matrices directly. Its outputs then start at step 0.
    cdef bint is_linearized, has_linearized_outputs
    cdef bint is_blank              # until the first linearization

    cdef double* _on_inputs         # these four are as in `disturbances.Disturbances`
    cdef double* _least_effects
    cdef double* _directions
    cdef bint _are_rates
    cdef double* _boosts            # per disturbance: the factor on its way through the inputs that keeps that effect
    cdef double* _effects
    cdef double* _spare_transition
    cdef double* _work
    cdef EntryDelays _entry_delays  # if there are lines
    cdef int* _delay_columns        # per line: its column in `delay`

    def __cinit__(self, dict options, object sizes, int estimated, Arena arena not None):
        cdef int N = sizes.horizon, own = sizes.nx, nu = sizes.nu, ny = sizes.ny, nd = sizes.nd
        self.own_states, self.nu, self.ny, self.nd, self.estimated = own, nu, ny, nd, estimated
        self.lines = DelayLines(sizes, arena)
        self.nx = self.lines.nx
        self.A, self.B, self.C, self.D, self.E, self.F = [options[name] for name in "ABCDEF"]
        self.x_op, self.u_op, self.y_op, self.d_op = [options[f"{name}_op"] for name in "xuyd"]
        self.offset, self.delay = options["offset"], options["delay"]
        if self.has_lines():  # where their zeros are decides the dead time of each entry
            self.A.outdates = self.B.outdates = self.C.outdates = self.E.outdates = self.delay.outdates
        self.stride = padded(self.nx + nu + 1 + nd + estimated)
        self.transition = arena.doubles(<Py_ssize_t>N * own * self.stride)
        self._spare_transition = arena.doubles(<Py_ssize_t>N * own * self.stride)
        self.outputs = arena.scratch(<Py_ssize_t>(N + 1) * ny * self.stride)
        self.resting = arena.doubles(nd + estimated + ny + nu)
        self.lines.drift = self._directions = arena.doubles((self.nx + ny) * estimated)
        self._on_inputs, self._least_effects = arena.doubles(nu * estimated), arena.doubles(estimated)
        self._boosts, self._effects = arena.doubles(estimated), arena.doubles(2 * estimated)
        self._work = arena.scratch(3 * <Py_ssize_t>own * self.stride)
        self._delay_columns = arena.ints(self.lines.count)
        for line, column in enumerate(sizes.delay_columns):
            self._delay_columns[line] = column
        if self.has_lines():
            self._entry_delays = EntryDelays.__new__(EntryDelays, options, sizes.delay_columns, arena)

    cdef inline bint has_lines(self) noexcept:
        return self.nx > self.own_states

    cdef inline bint has_operating_point(self) noexcept:
        return self.x_op.is_given or self.u_op.is_given or self.y_op.is_given or self.d_op.is_given

    cdef inline const double* transition_at(self, int k) noexcept:
        return self.transition + <Py_ssize_t>min(k, self.transition_count - 1) * self.own_states * self.stride

    cdef inline const double* outputs_at(self, int k) noexcept:
        k = k if self.has_linearized_outputs else max(k - 1, 0)
        return self.outputs + <Py_ssize_t>min(k, self.output_count - 1) * self.ny * self.stride

    cdef int form(self, int outdated) except -1:
        if self.continuous and self.sample_time is None:
            raise QPFastError("the model is continuous, so it needs a sample_time")
        if outdated & NEW_ROWS and not self.has_linearized_outputs:
            self._form_outputs()
        if outdated & NEW_MODEL and not self.is_linearized:
            self._form_transition()
        return 0

    cdef int take_linearization(self, object transitions, object outputs, int steps) except -1:
        """Each holds the steps' rows one below the other. `outputs` may be None; with both None, it is blank again."""
        self.is_linearized, self.has_linearized_outputs = transitions is not None, outputs is not None
        self.is_blank = transitions is None
        if self.is_blank:
            return self.form(EVERYTHING)
        self.transition_count = steps
        self.write_linearization(self.transition, transitions, steps, False)
        if outputs is not None:
            self.output_count = steps + 1
            self.write_linearization(self.outputs, outputs, steps + 1, True)
        return 0

    cdef int write_linearization(self, double* M, object rows, int steps, bint are_outputs) except -1:
        cdef int k, count = self.ny if are_outputs else self.nx
        if self.estimated:
            set_zero(M, steps * count * self.stride)
        take_matrix(M, self.stride, rows, steps * count, self.nx + self.nu + 1 + self.nd)
        for k in range(steps if self.estimated else 0):
            self._write_directions(M + k * count * self.stride, are_outputs, False)
            self._add_through_inputs(M + k * count * self.stride, count)
        return 0

    cdef int take_disturbances(self, object disturbances) except -1:
        """Only those of old formats have directions along the delay lines."""
        cdef int count = self.estimated, past = self.nx - self.own_states
        take_matrix(self._on_inputs, count, disturbances.on_inputs, self.nu, count)
        take_matrix(self._directions, count, disturbances.directions, self.nx + self.ny, count)
        least = np.zeros(count) if disturbances.least_effects is None else disturbances.least_effects
        take_matrix(self._least_effects, 1, least[:, None], count, 1)
        fill(self._boosts, 1, count)
        self._are_rates = disturbances.is_continuous
        self.lines.estimated = 0 if is_zero(self._directions + self.own_states * count, past * count) else count
        return self.form(EVERYTHING)

    cdef int _write_directions(self, double* M, bint are_outputs, bint will_be_sampled) except -1:
        cdef bint are_rates = self._are_rates and not (are_outputs or will_be_sampled)
        copy_block(
            M + self.lines.estimated_at, self.stride, self._directions + are_outputs * self.nx * self.estimated,
            self.estimated, self.ny if are_outputs else self.own_states, self.estimated,
            self.sample_time if are_rates else 1,
        )
        return 0

    cdef void _add_through_inputs(self, double* M, int rows) noexcept:
        cdef int i, j
        for i in range(rows):
            self._find_effects(M + i * self.stride)
            for j in range(self.estimated):
                M[i * self.stride + self.lines.estimated_at + j] += self._boosts[j] * self._effects[j]

    cdef void _find_effects(self, const double* row) noexcept:
        """Those of the disturbances that enter with the inputs, but without their dead times."""
        cdef int i, j
        cdef double gain
        set_zero(self._effects, self.estimated)
        for j in range(self.nu):
            gain = row[self.nx + j]
            for i in range(self.lines.starts[j], self.lines.starts[j + 1]):
                gain += row[i]
            add_multiple(self._effects, gain, self._on_inputs + j * self.estimated, self.estimated)

    cdef bint keep_least_effects(self, const double* state_sizes, const double* output_sizes) except -1:
        """Return whether that has changed the model."""
        cdef int i, j, own = self.own_states
        cdef double* largest = self._effects + self.estimated
        cdef double size, boost
        cdef bint has_changed = False
        set_zero(largest, self.estimated)
        for i in range(own + self.ny):
            self._find_effects(self.transition + i * self.stride if i < own else self.outputs + (i - own) * self.stride)
            size = state_sizes[i] if i < own else output_sizes[i - own]
            for j in range(self.estimated):
                largest[j] = max(largest[j], fabs(self._effects[j]) / size)
        for j in range(self.estimated):
            boost = self._least_effects[j] / largest[j] if 0 < largest[j] < self._least_effects[j] else 1
            has_changed |= boost != self._boosts[j]
            self._boosts[j] = boost
        if has_changed:
            self.form(EVERYTHING)
        return has_changed

    cdef int _form_transition(self) except -1:
        cdef int i, k, nx = self.nx, own = self.own_states, nu = self.nu, stride = self.stride
        cdef bint shifted = self.has_operating_point(), samples_directions = self._are_rates and self.continuous
        cdef double* M
        if self.has_lines():
            self._entry_delays.refresh()
        if self.transition == self.kept:
            self.transition, self._spare_transition = self._spare_transition, self.transition
        self.transition_count = max(self.A.count, self.B.count, self.E.count, self.offset.count)
        for k in range(self.transition_count):
            M = self.transition + <Py_ssize_t>k * own * stride
            if self.has_lines() or self.estimated:
                set_zero(M, own * stride)
            copy_block(M, stride, self.A.at(k), own, own, own, 1)
            copy_block(M + nx, stride, self.B.at(k), nu, own, nu, 1)
            copy_block(M + nx + nu, stride, self.offset.at(k), 1, own, 1, 1)
            copy_block(M + nx + nu + 1, stride, self.E.at(k), self.nd, own, self.nd, 1)
            if shifted:
                for i in range(own):
                    M[i * stride + nx + nu] -= self._at_operating_point(M + i * stride) - (
                        0 if self.continuous else self.x_op.data[i]
                    )
            if samples_directions:
                self._write_directions(M, False, True)
            if self.continuous:
                self._sample(M, stride, 1)
            if self.has_lines():
                self._delay_inputs(M, k, self._entry_delays.values)
            if self.estimated:
                if not samples_directions:
                    self._write_directions(M, False, False)
                self._add_through_inputs(M, own)
        return 0

    cdef int _sample(self, double* M, int stride, double share) except -1:
        if not discretize(M, self.own_states, stride, share * <double>self.sample_time, self._work):
            set_zero(M, self.own_states * stride)  # the padding must stay zero
            raise QPFastError(f"the model overflows within one sample_time of {self.sample_time}")
        return 0

    cdef double _at_operating_point(self, const double* row) noexcept:
        cdef int j
        cdef double total = 0
        for j in range(self.own_states):
            total += row[j] * self.x_op.data[j]
        for j in range(self.nu):
            total += row[self.nx + j] * self.u_op.data[j]
        for j in range(self.nd):
            total += row[self.nx + self.nu + 1 + j] * self.d_op.data[j]
        return total

    cdef int _form_outputs(self) except -1:
        cdef int i, k, nx = self.nx, own = self.own_states, nu = self.nu, ny = self.ny, stride = self.stride
        cdef int disturbances = self.nd + self.estimated
        cdef double* M
        self.output_count = max(self.C.count, self.D.count, self.F.count)
        for k in reversed(range(self.output_count)):
            M = self.outputs + <Py_ssize_t>k * ny * stride
            set_zero(M, ny * stride)
            copy_block(M, stride, self.C.at(k), own, ny, own, 1)
            copy_block(M + nx, stride, self.D.at(k), nu, ny, nu, 1)
            copy_block(M + nx + nu + 1, stride, self.F.at(k), self.nd, ny, self.nd, 1)
            for i in range(ny):
                self.resting[disturbances + i] = self._at_operating_point(M + i * stride)
                if self.y_op.is_given:
                    M[i * stride + nx + nu] = self.y_op.data[i] - self.resting[disturbances + i]
                    self.resting[disturbances + i] = self.y_op.data[i]
            if self.delay.is_given:
                self._delay_feedthrough(M)
            if self.estimated:
                self._write_directions(M, True, False)
                self._add_through_inputs(M, ny)
        copy(self.resting, self.d_op.data, self.nd)
        copy(self.resting + disturbances + ny, self.u_op.data, nu)
        return 0

    cdef int _split(self, double delay, int line, int* columns, double* fraction) except -1:
        """Find the columns of the line's values just after and just before that time, and how near the second is."""
        cdef double samples = delay / <double>(self.sample_time or 1), whole = floor(samples + WHOLE_SAMPLE)
        cdef int i, lag, length = self.lines.length(line)
        fraction[0] = samples - whole if samples - whole > WHOLE_SAMPLE else 0
        if whole + (fraction[0] > 0) > length:
            raise QPFastError(
                f"the delay of input {self._delay_columns[line]} is {samples:g} samples, but the controller was built "
                f"for at most {length}"
            )
        for i in range(2):
            lag = <int>whole + i * (fraction[0] > 0)
            columns[i] = self.lines.starts[line] + lag - 1 if lag else self.lines.source(line)
        return 0

    cdef int _delay_feedthrough(self, double* M) except -1:
        cdef int i, j, source, count = self.lines.count
        cdef int[2] columns
        cdef double fraction, gain
        cdef double* row
        for i in range(self.ny):
            row = M + i * self.stride
            for j in range(count):
                self._split(self.delay.data[i * count + self._delay_columns[j]], j, columns, &fraction)
                source = self.lines.source(j)
                gain, row[source] = row[source], 0
                fraction = 1 if self.continuous else fraction  # a held input has only its older value yet
                row[columns[0]] += gain * (1 - fraction)
                row[columns[1]] += gain * fraction
        return 0

    cdef int _delay_inputs(self, double* M, int k, const double* delays) except -1:
        """Move the effect of each input to its past values."""
        cdef int i, j, other, count = self.lines.count, stride = self.stride
        cdef int[2] columns
        cdef double fraction
        for j in range(count):
            for i in range(self.own_states):
                M[i * stride + self.lines.source(j)] = 0
            for i in range(self.own_states):
                other = 0
                while delays[other * count + j] != delays[i * count + j]:
                    other += 1
                if other == i:
                    self._split(delays[i * count + j], j, columns, &fraction)
                    self._add_effect(M + columns[1], k, delays + j, i, j, 1, 1)
                    if fraction:
                        self._add_effect(M + columns[1], k, delays + j, i, j, 1 - fraction, -1)
                        self._add_effect(M + columns[0], k, delays + j, i, j, 1 - fraction, 1)
        return 0

    cdef int _add_effect(
        self, double* column, int k, const double* delays, int like, int line, double share, double sign
    ) except -1:
        """Add what an input does in the last `share` of a sample, through its entries with the delay of row `like`."""
        cdef int i, own = self.own_states, stride = padded(own + 1), count = self.lines.count
        cdef Option given = self.B if line < self.nu else self.E
        cdef const double* entries = given.at(k) + (line if line < self.nu else line - self.nu)
        cdef double* M = self._work + 2 * own * self.stride
        set_zero(M, own * stride)
        copy_block(M, stride, self.A.at(k), own, own, own, 1)
        for i in range(own):
            if delays[i * count] == delays[like * count]:
                M[i * stride + own] = entries[i * given.columns] * (1 if self.continuous else share)
        if self.continuous:
            self._sample(M, stride, share)
        for i in range(own):
            column[i * self.stride] += sign * M[i * stride + own]
        return 0

    cdef object as_model(self):
        """Without the estimated disturbances."""
        cdef int k, nx = self.nx, nz = self.nx + self.nu, end = nz + 1 + self.nd
        M = np.zeros((self.transition_count, nx, end))
        for k in range(self.transition_count):
            self.lines.write_transition(
                data_of(M) + <Py_ssize_t>k * nx * end, end, self.transition_at(k), self.stride, end
            )
        Y = new_matrix(self.outputs, self.stride, self.output_count * self.ny, end).reshape(-1, self.ny, end)
        return Model(
            M[..., :nx], M[..., nx:nz], Y[..., :nx], Y[..., nx:nz], M[..., nz + 1:], Y[..., nz + 1:], M[..., nz],
            Y[..., nz],
        )
