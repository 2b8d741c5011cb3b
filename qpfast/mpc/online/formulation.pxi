"""Everything that defines a controller's optimization problem, checked and in one form."""

# The kinds of limited quantity, in the order of option_table.KINDS.
cdef enum:
    INPUTS
    RATES
    OUTPUTS
    STAGE_ROWS
    TERMINAL_ROWS
    KINDS

cdef enum Terminal:
    LIKE_Q
    OWN_WEIGHT
    RICCATI

cdef tuple LAYOUTS = tuple((name, tuple(row.layout)) for name, row in option_table.OPTIONS.items() if row.layout)
cdef tuple FILTER_LAYOUTS = tuple((name, tuple(row.layout)) for name, row in option_table.FILTER_OPTIONS.items())
cdef tuple LIMIT_NAMES = tuple(
    [f"{kind}_{part}" for kind in option_table.KINDS]
    for part in ("min", "max", "soft_linear", "soft_quadratic", "priority")
)


@cython.final
cdef class Formulation:
    """The options of `MPC`. `options` gives them as plain data, from which an equal formulation can be made."""

    cdef readonly int nx, own_states, nu, ny, nd, horizon
    cdef readonly double max_memory
    cdef readonly object sizes
    cdef readonly list blocks
    cdef readonly tuple input_names, output_names   # or None
    cdef readonly list integers     # the inputs that are whole
    cdef readonly object integer_horizon
    cdef int[KINDS] counts
    cdef int moves
    cdef int* move_steps            # and the horizon after them

    cdef Plant plant
    cdef Option Q, R, R_du, P, P_x, stage_x, stage_u, terminal_x
    cdef list lower, upper          # an Option for each kind
    cdef list linear, quadratic     # the same, or None for a kind that is always hard
    cdef list priority              # the same, or None for a kind that has no ranks
    cdef Terminal terminal

    cdef Arena _arena
    cdef dict _arrays               # each Option by its name
    cdef object _first_input        # or None
    cdef dict _applied              # the last changes, and what the plain fields were before them
    cdef int _taken
    cdef Terminal _old_terminal
    cdef bint _was_continuous
    cdef object _old_sample_time

    def __init__(self, dict options not None, bint estimates=False):
        """With `estimates`, the model gets the unknown disturbances of `OffsetFreeMPC`."""
        cdef int k
        if self._arena is not None:
            raise QPFastError("this formulation is already set up")
        options, sizes, fixed = reading.read_fixed(options, estimates)
        self.blocks, self.input_names, self.output_names, self._first_input, measured, estimated = fixed
        self.horizon, self.own_states, self.nu, self.ny, self.nd = sizes[:5]
        self.integers, self.integer_horizon = reading.read_integers(options, self.nu)
        self.sizes, self.max_memory, self.moves = sizes, sizes.max_memory, len(self.blocks)
        self._arena, counts = Arena.__new__(Arena), sizes._asdict() | {"one": 1, "inputs": len(sizes.lines)}
        self.move_steps = self._arena.ints(self.moves + 1)
        for k in range(self.moves):
            self.move_steps[k + 1] = self.move_steps[k] + self.blocks[k]
        counts.update(measured=measured, disturbances=estimated)
        layouts = LAYOUTS + FILTER_LAYOUTS if estimates else LAYOUTS
        arrays = {name: Option.__new__(Option, name, row, counts, self._arena) for name, row in layouts}
        self._arrays, self.plant = arrays, Plant(arrays, sizes, estimated, self._arena)
        self.nx, self.plant.is_blank = self.plant.nx, options.get("is_blank", False)
        self.Q, self.R, self.R_du, self.P, self.P_x = [arrays[name] for name in ("Q", "R", "R_du", "P", "P_x")]
        self.stage_x, self.stage_u, self.terminal_x = arrays["stage_x"], arrays["stage_u"], arrays["terminal_x"]
        limits = [list(map(arrays.get, names)) for names in LIMIT_NAMES]
        self.lower, self.upper, self.linear, self.quadratic, self.priority = limits
        self.counts = [counts[kind.size] for kind in option_table.KINDS.values()]
        self._take({name: options.get(name) for name in ("continuous", "sample_time", *arrays)})

    cdef int apply(self, dict changes) except -1:
        """Take all of the changes or none. Return what they make out of date."""
        if "A" in changes and not cnp.PyArray_CheckExact(changes["A"]):
            changes = self._unpacked(changes)
        try:
            return self._take(changes)
        except BaseException:
            self.undo()
            raise

    cdef dict _unpacked(self, dict changes):
        unpacked = systems.with_system_unpacked(changes, self.sample_time, self.value("delay"))
        if self.sizes.d_inputs and systems.is_system(changes["A"]):
            return systems.with_disturbances_apart(unpacked, self.sizes.d_inputs)
        return unpacked

    cdef int undo(self) except -1:
        """Take back the last changes."""
        for name in self._applied:
            if self._taken and name in self._arrays:
                (<Option>self._arrays[name]).swap()
                self._taken -= 1
        self.terminal, self.plant.sample_time = self._old_terminal, self._old_sample_time
        self.plant.continuous = self._was_continuous
        return self.plant.form(EVERYTHING)

    cdef int _take(self, dict changes) except -1:
        cdef int outdated = 0
        cdef Option option
        self._applied, self._taken, self._old_terminal = changes, 0, self.terminal
        self._was_continuous, self._old_sample_time = self.plant.continuous, self.plant.sample_time
        for name, value in changes.items():
            option = self._arrays.get(name)
            if option is None:
                self._take_timing(name, value)
                outdated |= self.plant.A.outdates | (NEW_ROWS if self.plant.delay.is_given else 0)
                continue
            option.take(self._default(option, changes) if value is None else self._interpret(option, value))
            self._taken += 1
            outdated |= option.outdates
        if self.terminal == RICCATI and self.P_x.is_given:
            raise QPFastError('give P="riccati" or P_x, not both: each is a whole terminal cost')
        if outdated & NEW_LIMITS:
            self._check_limits()
        if outdated & NEW_PENALTIES:
            self._check_priorities()
        self.plant.form(outdated)
        return outdated

    cdef object _default(self, Option option, dict changes):
        if option is self.plant.A or option is self.plant.B or option is self.plant.C and self.ny != self.own_states:
            raise QPFastError(f"{option.name} must not be None")
        if option is self.P:
            self.terminal = LIKE_Q
        if option is self.R and (changes["R_du"] is None if "R_du" in changes else not self.R_du.is_given):
            return 1.0
        return None

    cdef object _interpret(self, Option option, object value):
        if option is self.P:
            self.terminal = RICCATI if isinstance(value, str) else OWN_WEIGHT
            if self.terminal == RICCATI:
                return mistakes.require_riccati(value)
        if (option is self.Q or option is self.P) and self.ny != self.own_states and type(value) is not float:
            value = option.read(value)
            if list(value.shape) in ([self.own_states], [self.own_states] * 2):
                raise mistakes.state_sized(option.name, self.own_states, self.ny)
        elif option is self.plant.delay:
            return reading.read_delay(value, self.ny, option.columns)
        elif option.size == 0 and option.shape != MATRIX:
            return mistakes.require_nothing(value, option.name)
        return value

    cdef int _take_timing(self, object name, object value) except -1:
        if name == "continuous":
            self.plant.continuous = bool(value)
        elif name != "sample_time":
            raise mistakes.not_changeable(name, self._arrays)
        elif value is None or type(value) is float and 1e-300 <= value < 1e300:
            self.plant.sample_time = value
        else:
            self.plant.sample_time = validation.checked_number(value, name, 1e-300, 1e300)
        return 0

    cdef int _check_limits(self) except -1:
        cdef int kind, k, i, move, count
        cdef Option lower, upper
        for kind in range(KINDS):
            lower, upper, count = self.lower[kind], self.upper[kind], self.counts[kind]
            for k in range(max(lower.count, upper.count)):
                if not kernel.sides_ordered(lower.at(k), upper.at(k), INFINITE_SIDE, count):
                    raise mistakes.crossed(lower.as_array(), upper.as_array(), lower.name, upper.name)
        self._check_whole_limits()
        if self.moves == self.horizon:
            return 0
        lower, upper = self.lower[RATES], self.upper[RATES]
        for move in range(self.moves):
            for i in range(self.nu):
                if self._input_limit(move, i, -1) > self._input_limit(move, i, 1):
                    raise QPFastError(f"the sides are crossed: over block {move}, u_min[{i}] is above u_max[{i}]")
                for k in range(self.move_steps[move] + 1, self.move_steps[move + 1]):
                    if lower.at(k)[i] > 0 or upper.at(k)[i] < 0:
                        raise QPFastError("du_min and du_max must allow a change of zero where an input is held")
        return 0

    cdef int _check_whole_limits(self) except -1:
        """No fallback could give an input that is whole and within them."""
        cdef int i, move
        for i in self.integers:
            for move in range(self.moves):
                if self.move_steps[move] < (self.integer_horizon or self.horizon) and (
                    ceil(self._input_limit(move, i, -1) - NEARLY_WHOLE) > self._input_limit(move, i, 1) + NEARLY_WHOLE
                ):
                    raise QPFastError(f"there is no whole number between u_min[{i}] and u_max[{i}]")
        return 0

    cdef int _check_priorities(self) except -1:
        cdef int kind, i
        cdef Option priority, linear
        for kind in range(KINDS):
            priority, linear = self.priority[kind], self.linear[kind]
            for i in range(0 if priority is None else priority.size):
                if priority.data[i] and linear.data[i]:
                    raise mistakes.ranked_and_linear(priority.name, linear.name, i)
        if self.integers:
            self.require_no_priorities("u_integer")
        return 0

    cdef int tightest_step(self, int move, int i, int sign) noexcept:
        """Return the first step, of those for which the move is held, at which an input's limit is tightest."""
        cdef Option limit = <Option>(self.upper if sign > 0 else self.lower)[INPUTS]
        cdef int k, tightest = self.move_steps[move]
        for k in range(tightest + 1, min(self.move_steps[move + 1], limit.count)):
            if sign * limit.at(k)[i] < sign * limit.at(tightest)[i]:
                tightest = k
        return tightest

    cdef double _input_limit(self, int move, int i, int sign) noexcept:
        return (<Option>(self.upper if sign > 0 else self.lower)[INPUTS]).at(self.tightest_step(move, i, sign))[i]

    def require_no_priorities(self, str use):
        cdef Option priority
        for priority in self.priority:
            if priority is not None and not is_zero(priority.data, priority.size):
                raise QPFastError(f"{use} does not work with {priority.name}")

    def require_no_integers(self, str use):
        if self.integers:
            raise QPFastError(f"{use} does not work with u_integer")

    def first_responses(self):
        """Return the first step from 1 on at which each output answers to a step of an input; infinity if none does."""
        return first_responses(self.plant)

    @property
    def varies_outputs(self):
        """Whether their weights or their limits differ between the steps."""
        return max(self.Q.count, (<Option>self.lower[OUTPUTS]).count, (<Option>self.upper[OUTPUTS]).count) > 1

    def value(self, str name):
        """Return an option as `options` does, but a single value without a leading axis."""
        cdef Option option = self._arrays.get(name)
        if option is None:
            return self.options[name]
        value = self._plain(option)
        return value[0] if cnp.PyArray_CheckExact(value) and option.count == 1 else value

    @property
    def has_rate_weight(self):
        """Whether R_du is given, if only as zero. It decides the default of R."""
        return self.R_du.is_given

    cdef object _plain(self, Option option):
        if option is self.P and self.terminal == RICCATI:
            return "riccati"
        if not option.is_given and option.name in option_table.ABSENT_UNLESS_GIVEN:
            return None
        return option.as_array()

    @property
    def options(self):
        """Each array has a leading axis of one or of the horizon."""
        options = {name: self._plain(option) for name, option in self._arrays.items()}
        options.update(horizon=self.horizon, blocks=self.blocks[:], u_prev=self._first_input)
        options.update({"is_blank": True} if self.plant.is_blank or self.plant.is_linearized else {})
        options.update(input_names=self.input_names, output_names=self.output_names)
        if self.plant.has_lines():
            options["lines"] = self.sizes.lines[:]
        options["u_integer"] = np.isin(range(self.nu), self.integers) if self.integers else None
        options["integer_horizon"] = self.integer_horizon
        options["d_inputs"] = self.sizes.d_inputs[:] or None
        return options | {"continuous": self.plant.continuous, "sample_time": self.sample_time}

    @property
    def estimated(self):
        return self.plant.estimated

    @property
    def is_continuous(self):
        return self.plant.continuous

    @property
    def sample_time(self):
        return self.plant.sample_time

    @property
    def first_input(self):
        """The previous input that a controller starts from."""
        return new_vector(self.plant.u_op.data if self._first_input is None else data_of(self._first_input), self.nu)

    def lines_at_rest(self, u, d):
        """Return the past values in the state, where these two have always been applied."""
        return np.repeat(np.r_[u, d][:len(self.sizes.lines)], self.sizes.lines)

    @property
    def resting(self):
        """d, y and u at the operating point."""
        cdef const double* y = self.plant.resting + self.nd + self.plant.estimated
        return new_vector(self.plant.resting, self.nd), new_vector(y, self.ny), new_vector(y + self.ny, self.nu)

    @property
    def model(self):
        """The discrete model."""
        return self.plant.as_model()
