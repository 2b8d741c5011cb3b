"""The terminal cost of going on for ever without limits, with the last step's model and signals: x'P x + 2 x'L w."""


@cython.final
cdef class InfiniteHorizon:
    cdef Stages stages
    cdef double* stage_cost     # filled by the caller: the rows of one more step's cost
    cdef int stage_rows
    cdef Riccati _equation      # its matrices are on w

    def __cinit__(self, Stages stages not None):
        self.stages, self.stage_cost = stages, stages.arena.doubles(stages.cost_capacity * stages.stride)
        self._equation = Riccati.__new__(Riccati, stages.ns, stages.nu, stages.stride, True, stages.arena)

    cdef int write_last_cost(self) except -1:
        """Write the cost of the last step."""
        cdef Stages stages = self.stages
        cdef Riccati equation = self._equation
        cdef int i, nu = stages.nu, ns = stages.ns, nz = stages.nz, stride = stages.stride
        set_zero(equation.next, equation.size)
        for i in range(nu):
            equation.next[i * stride + ns + i] = 1
        stages.lines.write_transition(
            equation.next + nu * stride + nu, stride, stages.transition(stages.horizon - 1), stages.transition_stride,
            ns + 1 + stages.nd,
        )
        multiply_transposed(equation.weight, self.stage_cost, self.stage_cost, stride, nz, self.stage_rows, False)
        if not equation.solve():
            transition, weight = equation.problem()
            transition = riccati.without_unseen_marginal_modes(transition, weight)
            if not equation.take_solution(transition, riccati.optimal_gain(transition, weight)):
                raise riccati.no_solution("the closed loop is not stable")
        self._write()
        return 0

    cdef void _write(self) noexcept:
        """The linear term p solves  p = policy' (one step's terms in the signals) + closed' p."""
        cdef Stages stages = self.stages
        cdef Riccati equation = self._equation
        cdef int i, j, rank, ns = stages.ns, stride = stages.stride
        equation.form_one_step()
        multiply_transposed(equation.a, equation.policy, equation.b, stride, ns, stages.nz, False)
        multiply_transposed(stages.linear, equation.sum, equation.a, stride, ns, ns, False)
        for i in range(ns):
            for j in range(ns):
                equation.a[i * ns + j] = 0.5 * (equation.P[i * stride + j] + equation.P[j * stride + i])
        rank = stages.cost_rows[stages.horizon] = semidefinite_root(equation.b, equation.a, ns, equation.c)
        set_zero(stages.cost(stages.horizon), rank * stride)
        copy_block(stages.cost(stages.horizon), stride, equation.b, ns, rank, ns, 1)
