"""Fill the stages from a controller's options."""


@cython.final
cdef class Filler:
    cdef Formulation formulation
    cdef Stages stages
    cdef InfiniteHorizon _infinite
    cdef Plant _plant
    cdef double* _errors        # y - y_ref, on w
    cdef int* _is_late          # per row of a step: it has no input, so its limits apply from step 1 on

    def __cinit__(self, Formulation formulation not None, Stages stages not None):
        self.formulation, self.stages, self._plant = formulation, stages, formulation.plant
        self._errors = stages.arena.doubles(stages.ny * stages.stride)
        self._is_late = stages.arena.ints(stages.row_count)

    cdef int refill(self, int outdated) except -1:
        cdef Formulation given = self.formulation
        cdef Stages stages = self.stages
        if outdated & (NEW_MODEL | NEW_COST | NEW_ROWS):
            stages.version += 1
            stages.transitions, stages.transition_stride = self._plant.transition, self._plant.stride
            stages.transition_step = stages.own_states * self._plant.stride * (self._plant.transition_count > 1)
        if outdated & NEW_ROWS:
            stages.resting = self._plant.resting if self._plant.has_operating_point() else NULL
            outdated |= NEW_LIMITS if stages.feeds_through else 0
            self._fill_rows()
            self._list_places()
            outdated |= NEW_LIMITS if stages.feeds_through else 0
        if outdated & NEW_COST:
            self._fill_costs()
        if outdated & (NEW_MODEL | NEW_COST) and given.terminal == RICCATI and not self._plant.is_blank:
            if self._infinite is None:
                self._infinite = InfiniteHorizon.__new__(InfiniteHorizon, stages)
            self._infinite.stage_rows = self._write_stage_cost(self._infinite.stage_cost, stages.horizon)
            stages.cost_version += 1
            self._infinite.write_last_cost()
        if outdated & NEW_LIMITS:
            self._list_limits()
        if outdated & NEW_PENALTIES:
            self._list_penalties()
        return 0

    cdef void _write_outputs(self, double* rows, int k) noexcept:
        cdef Stages stages = self.stages
        copy_block(
            rows + stages.nu, stages.stride, self._plant.outputs_at(k), self._plant.stride, stages.ny,
            stages.ns + 1 + stages.nd, 1,
        )

    cdef void _fill_rows(self) noexcept:
        cdef Formulation given = self.formulation
        cdef Stages stages = self.stages
        cdef int i, k, nu = stages.nu, nx = given.own_states, stride = stages.stride, count = given.counts[STAGE_ROWS]
        cdef int position, first = stages.outputs_at + stages.ny
        cdef bint varies = max(self._plant.output_count, given.stage_x.count, given.stage_u.count) > 1
        varies |= self._plant.is_moving
        set_zero(stages.rows, stages.row_count * stride)
        for i in range(nu):
            stages.row(0, i)[stages.ns + i] = stages.row(0, nu + i)[stages.ns + i] = 1
            stages.row(0, nu + i)[i] = -1
        for i in range(count):
            self._is_late[first + i] = True
            for k in range(given.stage_u.count):
                self._is_late[first + i] &= is_zero(given.stage_u.at(k) + i * nu, nu)
        copy_block(
            stages.row(0, first + count) + nu, stride, given.terminal_x.data, nx, given.counts[TERMINAL_ROWS], nx, 1
        )
        stages.feeds_through, stages.row_version = False, stages.row_version + 1
        stages.row_step = <Py_ssize_t>stages.row_count * stride * varies
        for k in range(stages.horizon + 1 if varies else 1):
            if k:
                copy(stages.row(k, 0), stages.rows, stages.row_count * stride)
            if k == 0 or self._plant.output_count > 1:
                self._write_outputs(stages.row(k, stages.outputs_at), k)
                for i in range(stages.outputs_at, first):
                    stages.feeds_through |= not is_zero(stages.row(k, i) + stages.ns, nu)
            if k == 0 or given.stage_x.count > 1 or given.stage_u.count > 1:
                for i in range(count):
                    position = max(k - self._is_late[first + i], 0)
                    copy(stages.row(k, first + i) + nu, given.stage_x.at(position) + i * nx, nx)
                    copy(stages.row(k, first + i) + stages.ns, given.stage_u.at(k) + i * nu, nu)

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
                    else:
                        step = position + (kind == OUTPUTS or self._is_late[first + i])
                    stages.place_version += step != stages.step_of[at]
                    stages.step_of[at], stages.row_of[at] = step, first + i
                    at += 1
            first += given.counts[kind]
        for i in range(stages.ny):
            stages.row_of[at + i] = stages.outputs_at + i

    cdef void _fill_costs(self) noexcept:
        cdef Formulation given = self.formulation
        cdef Stages stages = self.stages
        cdef int k
        stages.cost_version += 1
        stages.cost_varies = max(self._plant.output_count, given.Q.count, given.R.count, given.R_du.count) > 1
        stages.cost_varies |= self._plant.is_moving
        stages.weighs_rates, stages.has_linear = given.R_du.rank > 0, given.terminal == RICCATI
        for k in range(stages.horizon):
            if k <= 1 or stages.cost_varies:
                stages.cost_rows[k] = self._write_stage_cost(stages.cost(k), k)
            else:
                stages.cost_rows[k] = stages.cost_rows[1]
        stages.cost_rows[stages.horizon] = self._write_last_cost(stages.cost(stages.horizon))

    # Each of these writes the roots of weights times the errors that they weigh, and returns the number of rows.

    cdef int _write_output_cost(self, double* rows, Option weight, int k) noexcept:
        cdef Stages stages = self.stages
        cdef int i, ny = stages.ny, stride = stages.stride
        self._write_outputs(self._errors, k)
        for i in range(ny):
            self._errors[i * stride + stages.nw - stages.nu - ny + i] = -1
        kernel.multiply_rows(
            rows, stride, weight.root(max(k - 1, 0)), ny, 1, self._errors, stride, weight.rank, ny, stride, False
        )
        return weight.rank

    cdef int _write_stage_cost(self, double* rows, int k) noexcept:
        cdef Stages stages = self.stages
        cdef Option R = self.formulation.R, R_du = self.formulation.R_du
        cdef int nu = stages.nu, stride = stages.stride
        cdef int count = self._write_output_cost(rows, self.formulation.Q, k) if k or stages.feeds_through else 0
        rows += count * stride
        set_zero(rows, (R.rank + R_du.rank) * stride)
        copy_block(rows + stages.ns, stride, R.root(k), nu, R.rank, nu, 1)
        copy_block(rows + stages.nw - nu, stride, R.root(k), nu, R.rank, nu, -1)
        rows += R.rank * stride
        copy_block(rows + stages.ns, stride, R_du.root(k), nu, R_du.rank, nu, 1)
        copy_block(rows, stride, R_du.root(k), nu, R_du.rank, nu, -1)
        return count + R.rank + R_du.rank

    cdef int _write_last_cost(self, double* rows) noexcept:
        cdef Formulation given = self.formulation
        cdef Stages stages = self.stages
        cdef int i, j, nu = stages.nu, nx = given.own_states, stride = stages.stride
        cdef Option weight = given.Q if given.terminal == LIKE_Q and not given.P_x.is_given else given.P
        cdef int count = self._write_output_cost(rows, weight, stages.horizon)
        for i in range(count):
            copy(rows + i * stride, rows + i * stride + stages.ns, nu)
            set_zero(rows + i * stride + stages.ns, nu)
        rows += count * stride
        set_zero(rows, given.P_x.rank * stride)
        copy_block(rows + nu, stride, given.P_x.root(0), nx, given.P_x.rank, nx, 1)
        for i in range(given.P_x.rank):
            for j in range(nx):
                rows[i * stride + stages.nz] -= rows[i * stride + nu + j] * self._plant.x_op.data[j]
        return count + given.P_x.rank

    cdef void _list_limits(self) noexcept:
        cdef Formulation given = self.formulation
        cdef double* side = self.stages.sides
        cdef int* tightest = self.stages.tightest_steps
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
                    if kind == INPUTS and self.stages.has_holds():
                        for i in range(count):
                            tightest[i] = given.tightest_step(position, i, 2 * end - 1)
                            side[i] = option.at(tightest[i])[i]
                        tightest += count
                    side += count
            option = <Option>(given.upper if end else given.lower)[OUTPUTS]
            for i in range(given.ny):  # nothing can change an output of step 0 that no input feeds
                fed = not is_zero(self.stages.row(0, self.stages.outputs_at + i) + self.stages.ns, given.nu)
                side[i] = option.data[i] if fed else option.default
            side += given.ny

    cdef void _list_penalties(self) noexcept:
        cdef Formulation given = self.formulation
        cdef Stages stages = self.stages
        cdef int kind, first = 0
        stages.penalty_version += 1
        for kind in range(KINDS):
            if given.linear[kind] is not None:
                self._place_penalties(first, kind, steps_of_kind(given, kind))
            first += steps_of_kind(given, kind) * given.counts[kind]
        self._place_penalties(first, OUTPUTS, 1)

    cdef void _place_penalties(self, int first, int kind, int steps) noexcept:
        cdef Option linear = self.formulation.linear[kind], quadratic = self.formulation.quadratic[kind]
        cdef Option priority = self.formulation.priority[kind]
        cdef int i, places = self.stages.places
        cdef double* penalties = self.stages.penalties + first
        copy_block(penalties, linear.size, linear.data, 0, steps, linear.size, 1)
        copy_block(penalties + places, linear.size, quadratic.data, 0, steps, linear.size, 2)
        if priority is None:
            return
        copy_block(penalties + 2 * places, linear.size, priority.data, 0, steps, linear.size, 1)
        for i in range(steps * linear.size):
            if penalties[2 * places + i] and not penalties[places + i]:  # a weight of one, doubled like the others
                penalties[places + i] = 2


cdef int steps_of_kind(Formulation formulation, int kind) noexcept:
    return formulation.moves if kind <= RATES else 1 if kind == TERMINAL_ROWS else formulation.horizon
