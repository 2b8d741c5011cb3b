"""The compiled tick of a controller: from the state to the QP's vectors, and from its solution to the input."""

cimport cython
cimport numpy as cnp
from libc.string cimport memcmp

from qpfast.core.input.arrays cimport copy_rows, data_of, is_clean_matrix, new_vector, plain_vector
from qpfast.core.linalg.compiled cimport Arena, kernel, padded
from qpfast.core.linalg.platform cimport seconds
from qpfast.core.linalg.vectors cimport clamp, copy, set_zero
from qpfast.core.proof.compiled cimport INACCURATE, OPTIMAL, PROCEED, Monitor, Problem, is_failure
from qpfast.core.solver cimport Engine, Result, Solver, apply_change, read_finite_vector

import numpy as np

from qpfast.core.input import conversion, thresholds
from qpfast.core.errors import QPFastError
from qpfast.mpc.reading import read_vectors

cnp.import_array()

cdef double INFINITE_SIDE = thresholds.INFINITE_SIDE

include "limits.pxi"


cdef double* store_rows(Arena arena, object matrix, int length) except NULL:
    """Copy a matrix, with each row padded to `length`."""
    matrix = np.ascontiguousarray(matrix, float)
    if matrix.ndim != 2 or matrix.shape[1] > length:
        raise ValueError(f"a map of shape {matrix.shape} does not fit rows of {length}")
    cdef double* stored = arena.doubles(len(matrix) * <Py_ssize_t>length)
    copy_rows(stored, length, data_of(matrix), len(matrix), matrix.shape[1])
    return stored


@cython.final
cdef class Signal:
    """A reference or a disturbance: one vector held over the horizon, or one for each step."""

    cdef str name
    cdef int count, horizon, length
    cdef double* held_map
    cdef double* preview_map
    cdef double* values
    cdef int value_count    # zero if the signal was omitted

    def __cinit__(self, Arena arena not None, str name, object per_step, int length):
        self.name, self.length = name, length
        self.horizon, self.count, columns = per_step.shape
        self.held_map = store_rows(arena, per_step.sum(axis=0), length)
        self.preview_map = store_rows(arena, per_step.reshape(-1, columns), length)
        self.values = arena.doubles(self.horizon * self.count)

    cdef object read(self, object value):
        if value is None:
            return None
        if self.count == 0:
            raise QPFastError(f"{self.name} is given, but the model has neither E nor F")
        vector = plain_vector(value, self.count, True)
        if vector is not None:
            value = vector
        elif not is_clean_matrix(value, self.horizon, self.count):
            value = read_vectors(value, self.name, self.count, self.horizon)
            value = value[0] if len(value) == 1 else value
        if not kernel.all_finite(data_of(value), cnp.PyArray_SIZE(<cnp.ndarray>value)):
            conversion.require_finite(value, self.name)
        return value

    cdef bint take(self, object value) noexcept:
        """Store what read() returned, and tell whether it is new."""
        cdef int count = 0 if value is None else cnp.PyArray_SIZE(<cnp.ndarray>value)
        if count == self.value_count:
            if count == 0 or memcmp(self.values, data_of(value), count * sizeof(double)) == 0:
                return False
        self.value_count = count
        if count:
            copy(self.values, data_of(value), count)
        return True

    cdef void add_effect(self, double* out) noexcept:
        cdef double* rows = self.held_map if self.value_count == self.count else self.preview_map
        kernel.combine(out, out, rows, self.length, NULL, self.values, self.value_count, self.length)

    cdef void write_steps(self, double* out) noexcept:
        cdef int k
        if self.count == 0:
            return
        for k in range(self.horizon):
            if self.value_count == 0:
                set_zero(out + k * self.count, self.count)
            else:
                copy(out + k * self.count, self.values + (k * self.count) % self.value_count, self.count)


@cython.final
cdef class TickMaps:
    """The affine maps from a tick's parameters to one vector: g, the rows' offsets, and the first input's offset."""

    cdef Arena arena
    cdef object condensed
    cdef double largest         # entry of that vector
    cdef int nx, nu, rows_at, input_at, length, parameter_count, state_count
    cdef Signal y_ref, u_ref, d
    cdef double* state_map      # for x, and for u[-1] if it matters
    cdef double* input_map      # from the first decision to the first input
    cdef double* input
    cdef double* constant
    cdef double* slow_part      # the constant and the signals, which often stay the same for many ticks
    cdef double* vector
    cdef double* parameters     # of the latest tick
    cdef double* planned        # of the latest tick that gave a plan

    def __cinit__(self, object condensed, object row_values):
        cdef Arena arena = Arena.__new__(Arena)
        cdef int n = condensed.n, m = len(row_values), nx = condensed.states.shape[1], nu = condensed.inputs.shape[1]
        self.arena, self.condensed, self.nx, self.nu = arena, condensed, nx, nu
        self.rows_at, self.input_at = padded(n), padded(n) + padded(m)
        self.length = self.input_at + padded(nu)
        self.parameter_count = len(condensed.per_parameter)
        effect = np.zeros((self.parameter_count, self.length))
        effect[:, :n] = condensed.per_parameter
        effect[:, self.rows_at:self.rows_at + m] = row_values[:, n:].T
        effect[:, self.input_at:self.input_at + nu] = condensed.inputs[0, :, n:].T
        self.state_count = nx + nu if effect[nx:nx + nu].any() else nx
        self.state_map = store_rows(arena, effect[:self.state_count], self.length)
        self.input_map = store_rows(arena, condensed.inputs[0, :, :nu].T, padded(nu))
        self.input = arena.doubles(padded(nu))
        self.constant = store_rows(arena, effect[None, nx + nu], self.length)
        self.slow_part = store_rows(arena, effect[None, nx + nu], self.length)
        self.y_ref = Signal(arena, "y_ref", condensed.per_y_ref, self.rows_at)
        self.u_ref = Signal(arena, "u_ref", condensed.per_u_ref, self.rows_at)
        self.d = Signal(arena, "d", effect[nx + nu + 1:].reshape(len(condensed.inputs), -1, self.length), self.length)
        self.vector = arena.doubles(self.length)
        self.parameters, self.planned = arena.doubles(self.parameter_count), arena.doubles(self.parameter_count)
        self.parameters[nx + nu] = 1
        self.largest = INFINITE_SIDE * condensed.growth

    cdef int evaluate(self, object x, const double* u_prev, object y_ref, object u_ref, object d) except -1:
        x = read_finite_vector(x, "x", self.nx)
        y_ref, u_ref, d = self.y_ref.read(y_ref), self.u_ref.read(u_ref), self.d.read(d)
        if self.y_ref.take(y_ref) | self.u_ref.take(u_ref) | self.d.take(d):
            copy(self.slow_part, self.constant, self.length)
            self.y_ref.add_effect(self.slow_part)
            self.u_ref.add_effect(self.slow_part)
            self.d.add_effect(self.slow_part)
            self.d.write_steps(self.parameters + self.nx + self.nu + 1)
        copy(self.parameters, data_of(x), self.nx)
        copy(self.parameters + self.nx, u_prev, self.nu)
        kernel.combine(
            self.vector, self.slow_part, self.state_map, self.length, NULL, self.parameters, self.state_count,
            self.length,
        )
        if not kernel.largest(self.vector, self.length) < self.largest:
            raise QPFastError("x, a reference or a disturbance is so large that the predictions pass 1e20")
        return 0


@cython.nonecheck(True)
cdef class Stepper:
    """The base of `MPC`, which supplies `_recover` and `_step_plainly`."""

    cdef readonly Solver _solver
    cdef readonly Result _result        # of the latest step's own QP
    cdef public object _fallback_used
    cdef public long long _plan_age     # steps since the plan was made
    cdef public bint _saturated         # the last step needed the plain form, so the next one tries that first
    cdef TickMaps maps, plan_maps
    cdef Result plan
    cdef Limits limits
    cdef object previous_input

    def step(self, x, y_ref=None, u_ref=None, *, d=None, u_prev=None):
        """Return the first input of the optimal plan from state x, as a new array.

        The references and the measured disturbance ``d`` are zero if omitted. Each is one vector, or one row per
        step of the horizon for preview. ``u_prev`` replaces the remembered previous input.
        Raises `NoSolutionError` if there is no optimal plan and no fallback gives one.
        """
        cdef Result result
        if self._saturated:
            u = self._step_plainly((x, y_ref, u_ref, d, u_prev))
            if u is not None:
                return u
        result = self.tick(x, y_ref, u_ref, d, u_prev, self.limits is None or self.limits.has_bounds)
        if result.outcome == INACCURATE and not self.limits.has_bounds:
            u = self._step_plainly((x, y_ref, u_ref, d, u_prev), self._seconds_left())
            if u is not None:
                return u
            result = self.solve_again()
        self._result, self._fallback_used = result, None
        if result.outcome != OPTIMAL:
            return self._recover(result, (x, y_ref, u_ref, d, u_prev))
        return self.follow(result)

    cdef Result tick(self, object x, object y_ref, object u_ref, object d, object u_prev, bint may_hand_over):
        cdef Solver solver = self._solver
        if solver is None:
            raise QPFastError("this MPC was never set up")
        solver.acquire()
        try:
            u_prev = self.previous_input if u_prev is None else read_finite_vector(u_prev, "u_prev", self.maps.nu)
            self.maps.evaluate(x, data_of(u_prev), y_ref, u_ref, d)
            self.write_vectors(solver.engine)
            outcome = solver.engine.begin()
            return solver.engine.conclude(INACCURATE if is_failure(outcome) and not may_hand_over else outcome)
        finally:
            solver.release()

    cdef Result solve_again(self):
        """Give the latest tick to the general path, with what is left of its limits."""
        cdef Solver solver = self._solver
        cdef Monitor monitor = solver.idle_engine().monitor
        deadline, iterations = monitor.deadline, monitor.iterations
        solver.acquire()
        try:
            monitor.deadline, monitor.iterations = deadline, iterations
            return solver.engine.conclude(PROCEED)
        finally:
            solver.release()

    cdef void write_vectors(self, Engine engine) noexcept:
        cdef Problem problem = engine.problem
        cdef int height = problem.size - problem.width
        cdef const double* offsets = self.maps.vector + problem.width
        cdef const double* sides = self.limits.row_sides
        copy(problem.g, self.maps.vector, problem.width)
        kernel.add_scaled(problem.lower + problem.width, sides, -1, offsets, height)
        kernel.add_scaled(problem.upper + problem.width, sides + height, -1, offsets, height)
        problem.vector_version += 1

    cdef object follow(self, Result result):
        """Make a solution of the latest tick the plan, and return its first input."""
        cdef TickMaps maps = self.maps
        cdef int length = padded(maps.nu)
        kernel.combine(
            maps.input, maps.vector + maps.input_at, maps.input_map, length, NULL, result.point, maps.nu, length
        )
        self.plan, self.plan_maps, self._plan_age = result, maps, 0
        copy(maps.planned, maps.parameters, maps.parameter_count)
        self.apply(maps.input)
        return new_vector(maps.input, maps.nu)

    cdef void apply(self, double* u) noexcept:
        """Hold an input to its limits, which a solution meets only to tol and an old plan may not, and remember it."""
        cdef int i, nu = self.maps.nu
        cdef const double* limits = self.limits.first_input
        cdef const double* previous = self.maps.parameters + self.maps.nx
        for i in range(nu):
            u[i] = clamp(u[i], previous[i] + limits[2 * nu + i], previous[i] + limits[3 * nu + i])
            u[i] = clamp(u[i], limits[i], limits[nu + i])
        copy(data_of(self.previous_input), u, nu)

    def _follow(self, Result result not None):
        if self.maps is None or result.n != self._solver.engine.problem.n:
            raise ValueError("the result is not of this controller's QP")
        return self.follow(result)

    def _follow_twin(self, Stepper twin not None, Result result not None, bint is_own):
        """Follow a solution of the latest tick of another form of this controller. `is_own`: it is not relaxed."""
        self._solver.idle_engine()
        u = twin._follow(result)
        self.plan, self.plan_maps, self._plan_age = result, twin.maps, 0
        self.previous_input = np.array(u)
        if is_own:
            self._result, self._fallback_used = result, None
        return u

    def _apply(self, u):
        u = np.array(read_finite_vector(u, "u", len(self.previous_input)))
        self.apply(data_of(u))
        return u

    def _rehearse(self, x, y_ref=None, u_ref=None, u_prev=None, d=None):
        """Solve a tick without taking it as a step."""
        return self.tick(x, y_ref, u_ref, d, u_prev, True)

    def _predict(self, Result result not None):
        """Return the prediction for a solution of the latest tick."""
        return self.maps.condensed.predict(result.x, new_vector(self.maps.parameters, self.maps.parameter_count))

    def _trial_step(self, **arguments):
        """Return what step() would, fallbacks included, and keep the plan and the previous input as they are."""
        cdef TickMaps maps = self.plan_maps
        kept = self.plan, self._plan_age, self._result, self._fallback_used, self.u_prev
        planned = None if maps is None else new_vector(maps.planned, maps.parameter_count)
        try:
            return self.step(**arguments)
        finally:
            self.plan, self._plan_age, self._result, self._fallback_used, self.previous_input = kept
            self.plan_maps = maps
            if maps is not None:
                copy(maps.planned, data_of(planned), maps.parameter_count)

    def _planned(self):
        """Return the prediction of the latest plan, or None."""
        cdef TickMaps maps = self.plan_maps
        if self.plan is None:
            return None
        return maps.condensed.predict(self.plan.x, new_vector(maps.planned, maps.parameter_count))

    def _install(self, Solver solver not None, condensed, constraints, dict matrices, dict slots):
        """Switch to new maps, limits and a solver, after giving it `matrices`."""
        cdef TickMaps maps = TickMaps(condensed, constraints.values)
        cdef Engine engine = solver.idle_engine()
        if (engine.problem.n, engine.problem.m) != (condensed.n, len(constraints.rows)):
            raise ValueError("the solver does not fit the maps")
        if self._solver is not None:
            self._solver.idle_engine()
        if matrices:
            apply_change(
                engine, matrices["H"], None, matrices["A"], None, None, None, None, matrices.get("soft_linear"),
                matrices.get("soft_quadratic"),
            )
        self._solver, self.maps = solver, maps
        self._set_limits(constraints, slots)
        if self.previous_input is None:
            self.previous_input = np.zeros(maps.nu)

    def _set_limits(self, constraints, dict slots):
        cdef Engine engine = self._solver.idle_engine()
        self.limits = Limits(engine.problem, self.maps.nu, constraints, slots, engine.check.tol)

    def _try_limits(self, dict changes not None):
        """Change limits alone if they are plain and need no new row, and return whether that was done."""
        self._solver.idle_engine().problem.vector_version += 1
        return self.limits.try_change(changes)

    def _prepare(self):
        """Do the solver's set-up now rather than in the next step."""
        cdef Solver solver = self._solver
        if solver is not None:
            solver.acquire()
            try:
                self.write_vectors(solver.engine)
                solver.engine.prepare_ahead()
            finally:
                solver.release()

    def _working_set(self):
        """Return the working set that the next step will start from."""
        cdef Engine engine = self._solver.idle_engine()
        if engine.last_optimal is None:
            return np.zeros(engine.problem.n + engine.problem.m)
        return engine.last_optimal.working_set

    def _seconds_left(self):
        return self._solver.idle_engine().monitor.deadline - seconds()

    def _start_over(self, u_prev):
        u_prev = read_finite_vector(0.0 * self.previous_input if u_prev is None else u_prev, "u_prev", self.maps.nu)
        self._solver.reset()
        self.previous_input = np.array(u_prev)
        self._result = self.plan = self.plan_maps = self._fallback_used = None
        self._plan_age, self._saturated = 0, False

    @property
    def u_prev(self):
        """The input that the last step returned, from which the next one's rate is measured."""
        return np.array(self.previous_input)
