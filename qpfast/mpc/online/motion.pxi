"""Make the stages follow a moving target. See qpfast/mpc/motion.py.

The estimated disturbances stay one held signal, their present values, and each step's matrices carry them on.
The costs are on the differences from the target's motion, so that only the limits feel it.
"""


@cython.final
cdef class Motion:
    cdef Stages stages
    cdef Rests rests
    cdef int _count, _at        # of the estimated disturbances, in a step's vector
    cdef double* _transitions
    cdef double* _powers        # per step
    cdef double* _targets
    cdef double* _work

    def __cinit__(self, Rests rests not None):
        cdef Plant plant = rests.formulation.plant
        cdef Py_ssize_t N = rests.stages.horizon, count = plant.estimated
        stages, arena = rests.stages, rests.stages.arena
        self.stages, self.rests, self._count, self._at = stages, rests, count, stages.nz + 1 + plant.nd
        self._transitions, self._work = arena.doubles(N * stages.own_states * plant.stride), arena.doubles(count)
        self._powers, self._targets = arena.doubles((N + 1) * count * count), arena.doubles((N + 1) * stages.nz * count)

    cdef int follow(self, object dynamics) except -1:
        """The stages have just been filled, each step apart, and the rests designed for them."""
        cdef Stages stages = self.stages
        cdef int k, count = self._count, at = self._at, N = stages.horizon, nz = stages.nz, own = stages.own_states
        cdef int stride = stages.transition_stride
        cdef const double* power
        powers, targets = motion.trajectory(self.rests.equations(), dynamics, N)
        take_matrix(self._powers, count, powers, (N + 1) * count, count)
        take_matrix(self._targets, count, targets, (N + 1) * nz, count)
        self._write_effects()
        for k in range(N + 1):
            power = self._powers + k * count * count
            self._replace(stages.cost(k), stages.cost_rows[k], stages.stride, at, 0, nz, self._target(k), -1)
            self._replace(stages.row(k, 0), stages.row_count, stages.stride, at, at, count, power, 1)
            if k < N:
                copy(self._transitions + k * own * stride, stages.transition(k), own * stride)
                self._replace(
                    self._transitions + k * own * stride, own, stride, at - stages.nu, at - stages.nu, count, power, 1
                )
        self._replace(stages.linear, stages.ns, stages.stride, at, 0, 0, NULL, 1)
        stages.transitions, stages.transition_step = self._transitions, own * stride
        return 0

    cdef inline const double* _target(self, int k) noexcept:
        return self._targets + <Py_ssize_t>k * self.stages.nz * self._count

    cdef void _replace(
        self, double* rows, int height, int stride, int at, int first, int depth, const double* matrix, double factor
    ) noexcept:
        """Set the disturbances' columns to the product of the columns from `first` on with a matrix."""
        cdef int i, j, _
        for _ in range(height):
            set_zero(self._work, self._count)
            for i in range(depth):
                for j in range(self._count):
                    self._work[j] += factor * rows[first + i] * matrix[i * self._count + j]
            copy(rows + at, self._work, self._count)
            rows += stride

    cdef void _write_effects(self) noexcept:
        """Those of the disturbances on the target's present values."""
        cdef Stages stages = self.stages
        cdef int i, j, k, count = self._count
        cdef const double* row
        cdef double* values
        for j in range(count):
            values = self.rests.effects + (self._at - stages.nz + j) * self.rests.stride
            set_zero(values, self.rests.length)
            for i in range(stages.row_count):
                row = stages.row(stages.horizon, i)
                values[i] = row[self._at + j]
                for k in range(stages.nz):
                    values[i] += row[k] * self._targets[k * count + j]
            for i in range(stages.own_states):
                values[self.rests.state_at + i] = self._targets[(stages.nu + i) * count + j]
