"""Fill the stages from a controller's options."""

cimport cython

from qpfast.core.linalg.compiled cimport kernel
from qpfast.core.linalg.vectors cimport copy, set_zero


@cython.final
cdef class Filler:
    cdef Formulation formulation
    cdef Stages stages
    cdef InfiniteHorizon _infinite
    cdef double* _errors        # y - y_ref, on w

    def __cinit__(self, Formulation formulation not None, Stages stages not None):
        self.formulation, self.stages = formulation, stages
        self._errors = stages.arena.doubles(stages.ny * stages.stride)

    cdef int fill(self, int outdated) except -1:
        cdef Formulation given = self.formulation
        cdef Stages stages = self.stages
        if outdated & (NEW_MODEL | NEW_COST | NEW_ROWS):
            stages.version += 1
            stages.transitions, stages.transition_stride = given.transition, given.transition_stride
            stages.transition_step = stages.nx * given.transition_stride * (given.transition_count > 1)
        if outdated & NEW_ROWS:
            self._fill_rows()
            self._list_places()
        if outdated & NEW_COST:
            self._fill_costs()
        if outdated & (NEW_MODEL | NEW_COST) and given.terminal == RICCATI:
            if self._infinite is None:
                self._infinite = InfiniteHorizon.__new__(InfiniteHorizon, stages)
            self._infinite.stage_rows = self._write_cost(self._infinite.stage_cost, given.Q, stages.horizon, True)
            self._infinite.fill()
        if outdated & NEW_LIMITS:
            self._list_limits()
        if outdated & NEW_PENALTIES:
            self._list_penalties()
        return 0

    cdef void _write_outputs(self, double* rows, int k) noexcept:
        cdef Stages stages = self.stages
        place(rows + stages.nu, stages.stride, self.formulation.C.at(k - 1), stages.nx, stages.ny, stages.nx, 1)
        place(rows + stages.nz + 1, stages.stride, self.formulation.F.at(k - 1), stages.nd, stages.ny, stages.nd, 1)

    cdef bint _outputs_vary(self) noexcept:
        return self.formulation.C.count > 1 or self.formulation.F.count > 1

    cdef void _fill_rows(self) noexcept:
        cdef Formulation given = self.formulation
        cdef Stages stages = self.stages
        cdef int i, k, nu = stages.nu, nx = stages.nx, stride = stages.stride, count = given.counts[STAGE_ROWS]
        cdef double* own = stages.row(0, 2 * nu + stages.ny)
        set_zero(stages.rows, stages.row_count * stride)
        for i in range(nu):
            stages.row(0, i)[stages.ns + i] = stages.row(0, nu + i)[stages.ns + i] = 1
            stages.row(0, nu + i)[i] = -1
        self._write_outputs(stages.row(0, stages.outputs_at), 1)
        place(own + nu, stride, given.stage_x.data, nx, count, nx, 1)
        place(own + stages.ns, stride, given.stage_u.data, nu, count, nu, 1)
        place(own + count * stride + nu, stride, given.terminal_x.data, nx, given.counts[TERMINAL_ROWS], nx, 1)
        for k in range(1, stages.horizon + 1):
            copy(stages.row(k, 0), stages.rows, stages.row_count * stride)
            if self._outputs_vary():
                self._write_outputs(stages.row(k, stages.outputs_at), k)

    cdef void _list_places(self) noexcept:
        cdef Formulation given = self.formulation
        cdef Stages stages = self.stages
        cdef int kind, position, i, step, first = 0, at = 0
        for kind in range(KINDS):
            for position in range(steps_of_kind(given, kind)):
                for i in range(given.counts[kind]):
                    if kind <= RATES:
                        step = given.move_steps[position]
                    elif kind == TERMINAL_ROWS:
                        step = stages.horizon
                    else:  # nothing can change x[0], so a row without an input applies to the steps after it
                        step = position + is_zero(stages.row(0, first + i) + stages.ns, stages.nu)
                    stages.place_version += step != stages.step_of[at]
                    stages.step_of[at], stages.row_of[at] = step, first + i
                    at += 1
            first += given.counts[kind]

    cdef void _fill_costs(self) noexcept:
        cdef Formulation given = self.formulation
        cdef Stages stages = self.stages
        cdef int k, N = stages.horizon
        stages.weighs_rates, stages.has_linear = given.R_du.count > 0, given.terminal == RICCATI
        stages.cost_rows[0] = self._write_cost(stages.cost(0), None, 0, True)
        for k in range(1, N):
            if k == 1 or self._outputs_vary():
                stages.cost_rows[k] = self._write_cost(stages.cost(k), given.Q, k, True)
            else:
                stages.cost_rows[k] = stages.cost_rows[1]
                copy(stages.cost(k), stages.cost(1), stages.cost_rows[1] * stages.stride)
        stages.cost_rows[N] = self._write_cost(
            stages.cost(N), given.Q if given.terminal == LIKE_Q else given.P, N, False
        )

    cdef int _write_cost(self, double* rows, Option on_outputs, int k, bint has_input) noexcept:
        """Write the roots of the weights times the errors that they weigh. Return the number of rows."""
        cdef Stages stages = self.stages
        cdef Option R = self.formulation.R, R_du = self.formulation.R_du
        cdef int i, count = 0, nu = stages.nu, ny = stages.ny, stride = stages.stride
        if on_outputs is not None:
            self._write_outputs(self._errors, k)
            for i in range(ny):
                self._errors[i * stride + stages.nw - nu - ny + i] = -1
            count = on_outputs.count
            kernel.multiply_rows(rows, stride, on_outputs.root(), ny, 1, self._errors, stride, count, ny, stride, False)
        if not has_input:
            return count
        rows += count * stride
        set_zero(rows, (R.count + R_du.count) * stride)
        place(rows + stages.ns, stride, R.root(), nu, R.count, nu, 1)
        place(rows + stages.nw - nu, stride, R.root(), nu, R.count, nu, -1)
        rows += R.count * stride
        place(rows + stages.ns, stride, R_du.root(), nu, R_du.count, nu, 1)
        place(rows, stride, R_du.root(), nu, R_du.count, nu, -1)
        return count + R.count + R_du.count

    cdef void _list_limits(self) noexcept:
        cdef Formulation given = self.formulation
        cdef double* side = self.stages.sides
        cdef int end, kind, position, i, count
        cdef const double* limits
        cdef Option option
        self.stages.limit_version += 1
        for end in range(2):
            for kind in range(KINDS):
                option, count = <Option>(given.upper if end else given.lower)[kind], given.counts[kind]
                for position in range(steps_of_kind(given, kind)):
                    limits = option.at(given.move_steps[position] if kind <= RATES else position)
                    for i in range(count):
                        side[i] = limits[i]
                    if kind == INPUTS and option.count > 1 and self.stages.has_holds():
                        for i in range(count):
                            side[i] = given.input_limit(position, i, 2 * end - 1)
                    side += count

    cdef void _list_penalties(self) noexcept:
        cdef Stages stages = self.stages
        cdef double* outputs = stages.penalties + 2 * stages.moves * stages.nu
        stages.penalty_version += 1
        place(outputs, stages.ny, self.formulation.soft_linear.data, 0, stages.horizon, stages.ny, 1)
        place(outputs + stages.places, stages.ny, self.formulation.soft_quadratic.data, 0, stages.horizon, stages.ny, 2)


cdef bint is_zero(const double* vector, int count) noexcept nogil:
    cdef int i
    for i in range(count):
        if vector[i] != 0:
            return False
    return True
