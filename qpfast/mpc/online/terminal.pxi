"""The terminal cost of going on for ever without limits, with the last step's model and signals: x'P x + 2 x'L w.

Newton's method on the Riccati equation (Hewer, 1971) solves P = (A + B K)'P (A + B K) + Q + K'R K, and then sets
K = -(R + B'P B)⁻¹ B'P A. It starts from the last gain, so a drifting model needs few steps.
"""

cdef enum:
    NEWTON_STEPS = 30
    LOOK_AHEAD = 4  # steps per state
    SQUARES = 9     # of scratch

cdef double HEAVY_END = 1e4     # times the stage's weight


# All matrices have the stride of the stages, and as many rows as the state and the input together.
@cython.final
cdef class InfiniteHorizon:
    cdef Stages stages
    cdef double* stage_cost     # filled by the caller: the rows of one more step's cost
    cdef int stage_rows

    cdef int _size
    cdef double* _next          # the next state, on w
    cdef double* _weight        # the stage's cost as a quadratic form: the rows of the state and the input, on w
    cdef double* _policy        # (state, input) from the state
    cdef double* _P
    cdef double* _sum           # of the powers of the closed loop
    cdef double* _power
    cdef double* _a
    cdef double* _b
    cdef double* _c

    def __cinit__(self, Stages stages not None):
        cdef int i, size = stages.nz * stages.stride
        cdef double* block = stages.arena.doubles(SQUARES * <Py_ssize_t>size)
        self.stages, self._size = stages, stages.ns * stages.stride
        self.stage_cost = stages.arena.doubles(stages.cost_capacity * stages.stride)
        self._next, self._weight, self._policy, self._P = block, block + size, block + 2 * size, block + 3 * size
        self._sum, self._power = block + 4 * size, block + 5 * size
        self._a, self._b, self._c = block + 6 * size, block + 7 * size, block + 8 * size
        for i in range(stages.ns):
            self._policy[i * (stages.stride + 1)] = 1

    cdef int write_last_cost(self) except -1:
        """Write the cost of the last step."""
        cdef Stages stages = self.stages
        cdef int i, nu = stages.nu, ns = stages.ns, nz = stages.nz, stride = stages.stride
        set_zero(self._next, self._size)
        for i in range(nu):
            self._next[i * stride + ns + i] = 1
        stages.lines.write_transition(
            self._next + nu * stride + nu, stride, stages.transition(stages.horizon - 1), stages.transition_stride,
            ns + 1 + stages.nd,
        )
        multiply_transposed(self._weight, self.stage_cost, self.stage_cost, stride, nz, self.stage_rows, False)
        if not (self._converge() or self._stabilize() and self._converge()):
            self._start_from_scipy()
        self._write()
        return 0

    cdef bint _stabilize(self) noexcept:
        """A policy that looks far enough ahead, to a heavy weight on the state, is stable (Kleinman, 1974)."""
        cdef int i, _, ns = self.stages.ns, nz = self.stages.nz, stride = self.stages.stride
        cdef double weight = HEAVY_END * kernel.largest(self._weight, nz * stride)
        set_zero(self._P, self._size)
        for i in range(ns):
            self._P[i * (stride + 1)] = weight
        for _ in range(LOOK_AHEAD * ns):
            if not self._improve_policy():
                return False
            self._form_one_step()
            multiply(self._a, self._b, self._policy, stride, nz, nz, False)
            multiply_transposed(self._P, self._policy, self._a, stride, ns, nz, False)
        return True

    cdef int _start_from_scipy(self) except -1:
        cdef int nu = self.stages.nu, ns = self.stages.ns, nz = self.stages.nz, stride = self.stages.stride
        weight = new_matrix(self._weight, stride, nz, nz)
        transition = riccati.without_unseen_marginal_modes(new_matrix(self._next, stride, ns, nz), weight)
        gain = np.ascontiguousarray(riccati.optimal_gain(transition, weight))
        transition = np.ascontiguousarray(transition)
        copy_block(self._next, stride, data_of(transition), nz, ns, nz, 1)
        copy_block(self._policy + self._size, stride, data_of(gain), ns, nu, ns, 1)
        if not self._evaluate_policy():
            raise riccati.no_solution("the closed loop is not stable")
        return 0

    cdef bint _converge(self) noexcept:
        cdef int i, _, stride = self.stages.stride
        cdef double before, change
        if not self._evaluate_policy():
            return False
        for _ in range(NEWTON_STEPS):
            copy(self._c, self._P, self._size)
            if not (self._improve_policy() and self._evaluate_policy()):
                return False
            change = 0
            for i in range(self.stages.ns):
                before = self._c[i * (stride + 1)]
                if before > 0:
                    change = max(change, fabs(self._P[i * (stride + 1)] - before) / before)
            if change <= RICCATI_CHANGE:
                return self._improve_policy() and self._evaluate_policy()
        return False

    cdef bint _evaluate_policy(self) noexcept:
        """Sum the policy's cost and the powers of its closed loop, by doubling. False unless it is clearly stable."""
        cdef int i, ns = self.stages.ns, nz = self.stages.nz, stride = self.stages.stride
        cdef double steps = 1, size
        multiply(self._power, self._next, self._policy, stride, ns, nz, False)
        multiply(self._a, self._weight, self._policy, stride, nz, nz, False)
        multiply_transposed(self._P, self._policy, self._a, stride, ns, nz, False)
        set_zero(self._sum, self._size)
        for i in range(ns):
            self._sum[i * (stride + 1)] = 1
        while steps * STABILITY_MARGIN < 100:
            size = kernel.largest(self._power, self._size)
            if not size > ROUNDING * ROUNDING:
                return size >= 0
            multiply(self._a, self._P, self._power, stride, ns, ns, False)
            multiply_transposed(self._P, self._power, self._a, stride, ns, ns, True)
            multiply(self._a, self._sum, self._power, stride, ns, ns, False)
            kernel.add_scaled(self._sum, self._sum, 1, self._a, self._size)
            multiply(self._a, self._power, self._power, stride, ns, ns, False)
            self._power, self._a = self._a, self._power
            steps *= 2
        return False

    cdef void _form_one_step(self) noexcept:
        """_b = the cost of one step and all after it, as a form like `_weight`."""
        cdef int ns = self.stages.ns, nz = self.stages.nz, stride = self.stages.stride
        multiply(self._a, self._P, self._next, stride, ns, ns, False)
        copy(self._b, self._weight, nz * stride)
        multiply_transposed(self._b, self._next, self._a, stride, nz, ns, True)

    cdef bint _improve_policy(self) noexcept:
        cdef int i, j, nu = self.stages.nu, ns = self.stages.ns, stride = self.stages.stride
        cdef double* rows = self._b + self._size
        cdef double* row
        self._form_one_step()
        for i in range(nu):  # Gauss-Jordan on the inputs' rows, which are definite
            row = rows + i * stride
            if not row[ns + i] > 0:
                return False
            copy_block(row, stride, row, stride, 1, stride, 1 / row[ns + i])
            for j in range(nu):
                if j != i:
                    kernel.add_scaled(rows + j * stride, rows + j * stride, -rows[j * stride + ns + i], row, stride)
        copy_block(self._policy + self._size, stride, rows, stride, nu, ns, -1)
        return True

    cdef void _write(self) noexcept:
        """The linear term p solves  p = policy' (one step's terms in the signals) + closed' p."""
        cdef Stages stages = self.stages
        cdef int i, j, rank, ns = stages.ns, stride = stages.stride
        self._form_one_step()
        multiply_transposed(self._a, self._policy, self._b, stride, ns, stages.nz, False)
        multiply_transposed(stages.linear, self._sum, self._a, stride, ns, ns, False)
        for i in range(ns):
            for j in range(ns):
                self._a[i * ns + j] = 0.5 * (self._P[i * stride + j] + self._P[j * stride + i])
        rank = stages.cost_rows[stages.horizon] = semidefinite_root(self._b, self._a, ns, self._c)
        set_zero(stages.cost(stages.horizon), rank * stride)
        copy_block(stages.cost(stages.horizon), stride, self._b, ns, rank, ns, 1)
