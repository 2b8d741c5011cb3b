"""A plant's states of rest, for the last step's model, as effects on their values.

Without moves, the rest best meets y_ref and after that u_ref. The first moves cost their squares in Q; the spare ones
cost nothing there, and their squares in R. All is worked out in the natural sizes.
"""


# The values are one for each row of a step, then the prices that centre P_x on the rest, and then its own states.
@cython.final
cdef class Rests:
    cdef Formulation formulation
    cdef Stages stages
    cdef int length, stride     # of the values, padded; and between two effects
    cdef int prices_at, state_at
    cdef double* sizes          # of (x, u)
    cdef double* effects        # per signal
    cdef double* moves
    cdef int move_count, weighted, spare    # the first so many of the moves, and the next; the rest cost nothing
    cdef bint prices_state

    cdef InTurn _tableau
    cdef double* _transition    # on (x, u, 1, d), with the delay lines' rows
    cdef double* _per_step      # the reciprocal of how far each state moves in one step
    cdef double* _input_root
    cdef double* _terms         # per value: the magnitudes of its terms
    cdef double* _errors

    def __cinit__(self, Formulation formulation not None, Stages stages not None):
        cdef int nx = stages.nx, nu = stages.nu, ns = stages.ns
        arena, self.formulation, self.stages = stages.arena, formulation, stages
        self.prices_at, self.state_at = stages.row_count, stages.row_count + nx
        self.length = padded(self.state_at + stages.own_states)
        self._tableau = InTurn.__new__(InTurn, ns, stages.nw - stages.nz, self.length, [nx, stages.ny, nu], arena)
        self.stride, self.effects, self.sizes = self._tableau.stride, self._tableau.row(ns), arena.doubles(ns)
        self._transition, self._per_step = arena.doubles(<Py_ssize_t>nx * stages.stride), arena.doubles(nx)
        self._input_root, self._terms = arena.doubles(2 * nu * nu + nu), arena.doubles(self.length)
        self._errors = arena.doubles(stages.ny + nu)

    cdef int design(self) except -1:
        cdef InTurn tableau = self._tableau
        cdef int i, j, n = tableau.n
        cdef double doubt
        cdef double* row
        self._take_model()
        tableau.clear()
        for j in range(n + tableau.count):
            self._write_row(j)
        set_zero(self._terms, self.length)
        kernel.add_magnitudes(self._terms, tableau.rows, self.stride, n, self.length)
        tableau.solve()
        self.moves, self.move_count = tableau.row(tableau.ranks[0]), n - tableau.ranks[0]
        self.weighted, self.spare = tableau.ranks[1], tableau.ranks[2]
        if not kernel.all_finite(self.moves, <Py_ssize_t>(self.move_count + tableau.count) * self.stride):
            raise UnusableModelError("the model overflows")
        for j in range(self.move_count):  # each is exact only beside its largest entry
            row = self.moves + j * self.stride
            doubt = TARGET_RANK * kernel.largest(row + tableau.z_at, padded(n))
            for i in range(self.state_at):
                row[i] = row[i] if fabs(row[i]) > doubt * self._terms[i] else 0
        self.prices_state = self.formulation.P_x.rank > 0
        return 0

    cdef void _take_model(self) noexcept:
        cdef Stages stages = self.stages
        cdef int i, j
        cdef double moved
        cdef const double* row
        set_zero(self._transition, <Py_ssize_t>stages.nx * stages.stride)
        stages.lines.write_transition(
            self._transition, stages.stride, stages.transition(stages.horizon - 1), stages.transition_stride,
            stages.ns + 1 + stages.nd,
        )
        for i in range(stages.nx):
            row, moved = self._transition + i * stages.stride, 0
            for j in range(stages.ns):
                moved += fabs(row[j] - (i == j)) * self.sizes[j]
            self._per_step[i] = 1 / (moved or self.sizes[i])
        self._find_input_root()

    cdef void _find_input_root(self) noexcept:
        """Spare inputs are shared out as R asks, or else as R_du does, or else by their sizes."""
        cdef int i, with_rates, nu = self.stages.nu, last = self.stages.horizon - 1
        cdef double* weight = self._input_root + nu * nu
        for with_rates in range(2):
            for i in range(nu * nu):
                weight[i] = self.formulation.R.at(last)[i] + with_rates * self.formulation.R_du.at(last)[i]
            if semidefinite_root(self._input_root, weight, nu, weight + nu * nu) == nu:
                return
        set_zero(self._input_root, nu * nu)
        for i in range(nu):
            self._input_root[i * (nu + 1)] = 1 / self.sizes[self.stages.nx + i]

    cdef void _write_row(self, int j) noexcept:
        """For an entry of a step's vector, counted from x."""
        cdef Stages stages = self.stages
        cdef Option P_x = self.formulation.P_x
        cdef int i, k, nu = stages.nu, ny = stages.ny, own = stages.own_states, y_ref_at = stages.ns + 1 + stages.nd
        cdef double size = self.sizes[j] if j < stages.ns else 1
        cdef double* row = self._tableau.row(j)
        cdef const int* starts = self._tableau.starts
        for i in range(stages.row_count):
            row[i] = 0 if nu <= i < 2 * nu else size * stages.row(stages.horizon, i)[nu + j]
        for i in range(stages.nx):
            row[starts[0] + i] = ((i == j) - self._transition[i * stages.stride + j]) * size * self._per_step[i]
        if j < own:
            row[self.state_at + j] = size
        for i in range(own if P_x.rank else 0):
            for k in range(own):
                row[self.prices_at + i] -= 2 * P_x.data[i * own + k] * (
                    row[self.state_at + k] - (j == stages.ns) * self.formulation.plant.x_op.data[k]
                )
        for i in range(ny + nu):
            self._errors[i] = row[stages.outputs_at + i if i < ny else i - ny] - (j == y_ref_at + i)
        add_product(row + starts[1], self.formulation.Q.root(stages.horizon - 1), self._errors, ny)
        add_product(row + starts[2], self._input_root, self._errors + ny, nu)

    cdef object equations(self):
        """Return them for a moving target."""
        cdef Stages stages = self.stages
        cdef int nu = stages.nu, ny = stages.ny, columns = stages.ns + 1 + stages.nd
        outputs = new_matrix(stages.row(stages.horizon, stages.outputs_at) + nu, stages.stride, ny, columns)
        return motion.Equations(
            new_matrix(self._transition, stages.stride, stages.nx, columns),
            new_vector(self._per_step, stages.nx),
            new_matrix(self.formulation.Q.root(stages.horizon - 1), ny, ny, ny) @ outputs,
            new_matrix(self._input_root, nu, nu, nu),
            new_vector(self.sizes, stages.ns),
        )

    cdef object moved_rows(self, int first):
        """Return the effects of the moves from `first` on, with a row for each row of a step."""
        cdef int i, count = self.move_count - first
        rows = new_matrix(self.moves, 0, self.stages.row_count, count)
        for i in range(count):
            copy_block(data_of(rows) + i, count, self.moves + (first + i) * self.stride, 1, self.stages.row_count, 1, 1)
        return rows


cdef inline void add_product(double* out, const double* square, const double* vector, int n) noexcept:
    cdef int i, j
    for j in range(n):
        if vector[j] != 0:
            for i in range(n):
                out[i] += square[i * n + j] * vector[j]
