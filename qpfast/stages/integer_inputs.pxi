"""What a form does for the search over whole inputs: it names them, shifts the last plan, and completes the cost."""


@cython.final
cdef class IntegerInputs:
    cdef Stages stages
    cdef Signals signals
    cdef Search search
    cdef int* _later        # per integer: the one that holds the same input a step later, or the last that does
    cdef double* _w
    cdef double* _next
    cdef double* _prices

    def __cinit__(self, Signals signals not None, Arena arena not None):
        cdef Stages stages = signals.stages
        cdef int i, place, later
        self.stages, self.signals, self._later = stages, signals, arena.ints(stages.integer_count)
        self._w, self._next = arena.doubles(stages.stride + 8), arena.doubles(stages.nx + stages.nu)
        self._prices = arena.doubles(stages.stride + 8)
        numbers = {place: i for i, place in enumerate(self._places())}
        for place, i in numbers.items():
            later = stages.last_move(min(stages.move_steps[place // stages.nu] + 1, stages.horizon - 1))
            self._later[i] = numbers.get(later * stages.nu + place % stages.nu, i)

    cdef list _places(self):
        return [place for place in range(self.stages.moves * self.stages.nu) if self.stages.is_integer[place]]

    cdef int give_to(self, Solver solver, RowList rows, const double* offsets) except -1:
        """Again whenever the rows change. Beside a feedback the inputs are rows."""
        cdef int i, width = solver.engine.problem.width
        constraints = {rows.place_of(i): rows.constraint_of(i, width) for i in range(rows.first + rows.count)}
        set_integers(solver.engine, [constraints[place] for place in self._places()], offsets, solver.options)
        self.search = solver.engine.search
        self.search.branching.is_in_order = True  # the early inputs decide most of what follows
        return 0

    cdef inline void shift(self, Shifter shifter, Point point) noexcept nogil:
        cdef int i
        for i in range(self.stages.integer_count):
            self.search.guess[i] = self.search.guess[self._later[i]]
        shifter.shift(point)
        if self.search.root.is_start:
            shifter.shift(self.search.root)

    cdef bint tells_plans_apart(self, Problem problem, const double* decisions) noexcept nogil:
        """Beside a feedback, a mode that runs away at no cost leaves of the objective only rounding."""
        cdef int width = problem.width
        cdef double largest = max(kernel.largest(decisions, width), kernel.largest(self.search.root.value, width))
        cdef double per_step = 1 / problem.row_norm[self.search.tree.constraints[0] - width]
        return EXACT * largest * largest <= FIRST_STEP_SHARE * (fabs(self.search.incumbent.objective) + per_step ** 2)

    cdef void find_constant(self, Feedback feedback, bint is_sparse) noexcept nogil:
        """The QP's objective lacks the cost of the plan whose variables are all zero."""
        cdef int i, k, nu = self.stages.nu, ns = self.stages.ns, stride = self.stages.stride
        cdef double* w = self._w
        cdef double value, cost = 0
        set_zero(w, stride)
        copy(w, self.signals.state, ns)
        for k in range(self.stages.horizon + 1):
            self.signals.write(w, 1, k)
            if self.stages.move_at[k] >= 0:
                set_zero(w + ns, nu)
                if feedback is not None:
                    set_zero(self._next, nu)
                    feedback.write_input(w + ns, self.stages.move_at[k], w, self._next)
            for i in range(self.stages.cost_rows[k]):
                value = kernel.dot(self.stages.cost(k) + i * stride, w, stride)
                cost += value * value
            if self.signals.has_prices():
                self.signals.write_prices(self._prices, k)
                for i in range(self.stages.nz if k < self.stages.horizon else ns):
                    cost += 2 * self._prices[i] * w[i]
            if k < self.stages.horizon:
                self.stages.advance(self._next, w, self.stages.transition(k))
                set_zero(self._next, self.stages.own_states * is_sparse)
                copy(w, w + ns, nu)
                copy(w + nu, self._next, self.stages.nx)
        for i in range(ns * self.stages.has_linear):
            cost += 2 * w[i] * kernel.dot(self.stages.linear + i * stride, w, stride)
        self.search.constant = cost if isfinite(cost) else 0
