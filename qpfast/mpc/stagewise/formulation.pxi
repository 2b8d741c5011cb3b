"""Everything that defines a controller's optimization problem, checked and in one form."""

cimport cython
from libc.math cimport INFINITY

from qpfast.core.input.arrays cimport new_vector
from qpfast.core.linalg.compiled cimport Arena, kernel, padded
from qpfast.core.linalg.vectors cimport set_zero

from qpfast.core.errors import QPFastError
from qpfast.mpc import reading
from qpfast.mpc.model import Model, with_system_unpacked

# The kinds of limited quantity, in the order of reading.LIMITED.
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

cdef tuple LIMIT_NAMES = tuple((f"{kind}_min", f"{kind}_max") for kind in reading.LIMITED)


@cython.final
cdef class Formulation:
    """The options of `MPC`. `options` gives them as plain data, from which an equal formulation can be made."""

    cdef readonly int nx, nu, ny, nd, horizon
    cdef readonly double max_memory
    cdef readonly list blocks
    cdef int[KINDS] counts
    cdef int moves
    cdef int* move_steps            # and the horizon after them

    cdef Option A, B, E, offset, C, F, Q, R, R_du, P, soft_linear, soft_quadratic, stage_x, stage_u, terminal_x
    cdef list lower, upper          # an Option for each kind
    cdef Terminal terminal
    cdef bint continuous
    cdef readonly object sample_time

    # The discrete model: rows of (A, B, offset, E), for one stage or for each.
    cdef double* transition
    cdef int transition_count, transition_stride

    cdef Arena _arena
    cdef dict _by_name
    cdef double* _work
    cdef dict _applied              # the last changes, and what the plain fields were before them
    cdef int _taken
    cdef Terminal _old_terminal
    cdef bint _was_continuous
    cdef object _old_sample_time

    def __init__(self, dict options not None):
        cdef int k
        if self._arena is not None:
            raise QPFastError("this formulation is already set up")
        options = with_system_unpacked(options, None)
        for name in ("A", "B", "C", "E", "F", "stage_x", "stage_u", "terminal_x"):
            if type(options.get(name)) is list:
                options[name] = as_real(options[name], name)
        sizes = reading.read_sizes(options)
        self.horizon, self.nx, self.nu, self.ny, self.nd, stage_rows, terminal_rows, self.max_memory = sizes
        self.counts = [self.nu, self.nu, self.ny, stage_rows, terminal_rows]
        self.blocks = reading.read_blocks(options.get("blocks"), options.get("control_horizon"), self.horizon)
        self._arena, self.moves = Arena.__new__(Arena), len(self.blocks)
        self.move_steps = self._arena.ints(self.moves + 1)
        for k in range(self.moves):
            self.move_steps[k + 1] = self.move_steps[k] + self.blocks[k]
        self._declare()
        changes = {name: options.get(name) for name in (*self._by_name, "continuous", "sample_time")}
        if changes["R"] is None and changes["R_du"] is None:
            changes["R"] = 1.0
        self._take(changes)

    cdef int _declare(self) except -1:
        cdef int kind, stages, nx = self.nx, nu = self.nu, ny = self.ny, N = self.horizon
        self._by_name, self.lower, self.upper = {}, [], []
        self.A = self._option("A", MATRIX, nx, nx, N, 0, NEW_MODEL)
        self.B = self._option("B", MATRIX, nx, nu, N, 0, NEW_MODEL)
        self.E = self._option("E", MATRIX, nx, self.nd, N, 0, NEW_MODEL)
        self.offset = self._option("offset", VECTOR, 1, nx, N, 0, NEW_MODEL)
        self.C = self._option("C", MATRIX, ny, nx, N, 1, NEW_COST | NEW_ROWS)
        self.F = self._option("F", MATRIX, ny, self.nd, N, 0, NEW_COST | NEW_ROWS)
        self.Q = self._option("Q", WEIGHT, ny, ny, 1, 1, NEW_COST)
        self.P = self._option("P", WEIGHT, ny, ny, 1, 0, NEW_COST)
        self.R = self._option("R", WEIGHT, nu, nu, 1, 0, NEW_COST)
        self.R_du = self._option("R_du", WEIGHT, nu, nu, 1, 0, NEW_COST)
        self.soft_linear = self._option("y_soft_linear", PENALTY, 1, ny, 1, 0, NEW_PENALTIES)
        self.soft_quadratic = self._option("y_soft_quadratic", PENALTY, 1, ny, 1, 0, NEW_PENALTIES)
        self.stage_x = self._option("stage_x", MATRIX, self.counts[STAGE_ROWS], nx, 1, 0, NEW_ROWS)
        self.stage_u = self._option("stage_u", MATRIX, self.counts[STAGE_ROWS], nu, 1, 0, NEW_ROWS)
        self.terminal_x = self._option("terminal_x", MATRIX, self.counts[TERMINAL_ROWS], nx, 1, 0, NEW_ROWS)
        for kind in range(KINDS):
            (lower, upper), stages = LIMIT_NAMES[kind], 1 if kind == TERMINAL_ROWS else N
            self.lower.append(self._option(lower, LIMIT, 1, self.counts[kind], stages, -INFINITY, NEW_LIMITS))
            self.upper.append(self._option(upper, LIMIT, 1, self.counts[kind], stages, INFINITY, NEW_LIMITS))
        self.transition_stride = padded(nx + nu + 1 + self.nd)
        self.transition = self._arena.doubles(<Py_ssize_t>N * nx * self.transition_stride)
        self._work = self._arena.scratch(2 * <Py_ssize_t>nx * self.transition_stride)
        return 0

    cdef Option _option(self, str name, Kind kind, int rows, int columns, int stages, double default, int outdates):
        cdef Option option = Option.__new__(Option)
        option.name, option.kind, option.default, option.outdates = name, kind, default, outdates
        option.rows, option.columns, option.stages = rows, columns, stages
        option.reserve(self._arena)
        self._by_name[name] = option
        return option

    cdef int apply(self, dict changes) except -1:
        """Take all of the changes or none. Return what they make out of date."""
        if "A" in changes and not cnp.PyArray_CheckExact(changes["A"]):
            changes = with_system_unpacked(changes, self.sample_time)
        try:
            return self._take(changes)
        except BaseException:
            self.undo()
            raise

    cdef int undo(self) except -1:
        """Take back the last changes."""
        for name in self._applied:
            if self._taken and name in self._by_name:
                (<Option>self._by_name[name]).swap()
                self._taken -= 1
        self.terminal, self.sample_time = self._old_terminal, self._old_sample_time
        self.continuous = self._was_continuous
        return self._form_transition()

    cdef int _take(self, dict changes) except -1:
        cdef int outdated = 0
        cdef Option option
        self._applied, self._taken, self._old_terminal = changes, 0, self.terminal
        self._was_continuous, self._old_sample_time = self.continuous, self.sample_time
        for name, value in changes.items():
            option = self._by_name.get(name)
            if option is None:
                self._take_timing(name, value)
                outdated |= NEW_MODEL
                continue
            if option is self.P:
                self.terminal = LIKE_Q if value is None else RICCATI if isinstance(value, str) else OWN_WEIGHT
                value = reading.require_riccati(value) if self.terminal == RICCATI else value
            elif value is None and (option is self.A or option is self.B or option is self.C and self.ny != self.nx):
                raise QPFastError(f"{name} must not be None")
            elif value is not None and option.kind == LIMIT and option.size == 0:
                value = reading.require_no_limit(value, name)
            option.take(value)
            self._taken += 1
            outdated |= option.outdates
        if outdated & NEW_LIMITS:
            self._check_limits()
        if outdated & NEW_MODEL:
            self._form_transition()
        return outdated

    cdef int _take_timing(self, object name, object value) except -1:
        if name == "continuous":
            self.continuous = bool(value)
        elif name != "sample_time":
            raise reading.not_changeable(name, self._by_name)
        elif value is None or type(value) is float and 1e-300 <= value < 1e300:
            self.sample_time = value
        else:
            self.sample_time = validation.checked_number(value, name, 1e-300, 1e300)
        return 0

    cdef int _check_limits(self) except -1:
        cdef int kind, k, i, move, count
        cdef Option lower, upper
        for kind in range(KINDS):
            lower, upper, count = self.lower[kind], self.upper[kind], self.counts[kind]
            for k in range(max(lower.count, upper.count)):
                if not kernel.sides_ordered(lower.at(k), upper.at(k), INFINITE_SIDE, count):
                    raise reading.crossed(lower.as_array(), upper.as_array(), lower.name, upper.name)
        if self.moves == self.horizon:
            return 0
        lower, upper = self.lower[RATES], self.upper[RATES]
        for move in range(self.moves):
            for i in range(self.nu):
                if self.input_limit(move, i, -1) > self.input_limit(move, i, 1):
                    raise QPFastError(f"the sides are crossed: over block {move}, u_min[{i}] is above u_max[{i}]")
                for k in range(self.move_steps[move] + 1, self.move_steps[move + 1]):
                    if lower.at(k)[i] > 0 or upper.at(k)[i] < 0:
                        raise QPFastError("du_min and du_max must allow a change of zero where an input is held")
        return 0

    cdef double input_limit(self, int move, int i, int sign) noexcept:
        """Return the tightest limit over the steps for which the move is held."""
        cdef Option limit = <Option>(self.upper if sign > 0 else self.lower)[INPUTS]
        cdef double tightest = INFINITY
        cdef int k
        for k in range(self.move_steps[move], self.move_steps[move + 1]):
            tightest = min(tightest, sign * limit.at(k)[i])
        return sign * tightest

    cdef int _form_transition(self) except -1:
        cdef int k, nx = self.nx, nu = self.nu, stride = self.transition_stride
        cdef double* M
        if self.continuous and self.sample_time is None:
            raise QPFastError("the model is continuous, so it needs a sample_time")
        self.transition_count = max(self.A.count, self.B.count, self.E.count, self.offset.count)
        for k in range(self.transition_count):
            M = self.transition + <Py_ssize_t>k * nx * stride
            place(M, stride, self.A.at(k), nx, nx, nx, 1)
            place(M + nx, stride, self.B.at(k), nu, nx, nu, 1)
            place(M + nx + nu, stride, self.offset.at(k), 1, nx, 1, 1)
            place(M + nx + nu + 1, stride, self.E.at(k), self.nd, nx, self.nd, 1)
            if self.continuous and not discretize(M, nx, stride, self.sample_time, self._work):
                set_zero(M, nx * stride)  # the padding must stay zero
                raise QPFastError(f"the model overflows within one sample_time of {self.sample_time}")
        return 0

    def changed(self, changes):
        """Return a copy with some options replaced."""
        cdef Formulation other = Formulation(self.options | {"max_memory": self.max_memory})
        other.apply(dict(changes))
        return other

    @property
    def options(self):
        options = {name: (<Option>option).as_array() for name, option in self._by_name.items()}
        if self.terminal != OWN_WEIGHT:
            options["P"] = "riccati" if self.terminal == RICCATI else None
        options.update(horizon=self.horizon, blocks=self.blocks[:])
        return options | {"continuous": self.continuous, "sample_time": self.sample_time}

    @property
    def model(self):
        """The discrete model."""
        cdef int nx = self.nx, nz = self.nx + self.nu
        M = new_vector(self.transition, <Py_ssize_t>self.transition_count * nx * self.transition_stride)
        M = M.reshape(self.transition_count, nx, self.transition_stride)
        drift = M[..., nz + 1:nz + 1 + self.nd], M[..., nz]
        return Model(M[..., :nx], M[..., nx:nz], *drift, self.C.as_array(), self.F.as_array())
