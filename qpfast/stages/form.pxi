"""The stages as one QP, with the solver that holds it: all that does not depend on its variables."""

cdef double PROBE = 2.0 ** 100  # a state so large that the constant terms vanish beside its effects
cdef tuple VECTORS = ("g", "lb", "ub", "lbA", "ubA", "soft_linear", "soft_quadratic", "priority")


# Without a feedback, the first variables are the inputs, and the first places of the list are their bounds. All other
# places that have ever been limited are the first rows.
cdef class Form:
    cdef readonly Solver solver
    cdef readonly bint is_plain
    cdef readonly long long version     # of the stages that the matrices are of
    cdef Stages stages
    cdef Feedback feedback              # None if it is plain
    cdef Arena arena
    cdef Engine engine
    cdef Problem problem
    cdef Point point
    cdef Monitor monitor
    cdef Shifter shifter
    cdef IntegerInputs integers         # None without any
    cdef bint is_equipped               # it has taken all the memory that a rare tick may need
    cdef RowList rows
    cdef double* vector                 # g, then the rows' offsets; it is free between ticks
    cdef double largest                 # entry that it may have

    cdef object _options                # the solver's
    cdef Relaxation _relaxation         # once it has been asked for
    cdef long long _limit_version, _penalty_version, _bound_version
    cdef double* _sides                 # per constraint, before the tick's offsets: all lower, then all upper ones
    cdef double* _reach                 # per row of a step
    cdef double* _states                # per place
    cdef bint _has_zero_limit
    cdef long long _followed            # the version of the vectors of the last step that was solved

    # The data of the last tick is kept while the problem holds later data.
    cdef bint _has_ticked, _is_ahead
    cdef double* _old_vectors           # the first `_old_count` of VECTORS, each with the problem's capacity
    cdef int _old_m, _old_count
    cdef int* _old_steps                # per place
    cdef int* _tightest_steps           # the stages', as of the last tick
    cdef long long _ticked_limits       # their version

    def __cinit__(self, Signals signals not None, Feedback feedback, Form earlier, options):
        cdef Stages stages = signals.stages
        self.stages, self.feedback, self.is_plain, self._options = stages, feedback, feedback is None, options
        self.arena = Arena.__new__(Arena, stages.arena.pool)
        bounds = stages.moves * stages.nu if self.is_plain else 0
        self.rows = RowList.__new__(RowList, stages, bounds, None if earlier is None else earlier.rows, self.arena)
        self.version = self._limit_version = self._penalty_version = self._followed = self._ticked_limits = -1
        self.largest = INFINITE_SIDE
        if stages.integer_count:
            self.integers = IntegerInputs.__new__(IntegerInputs, signals, self.arena)

    cdef int _build_solver(
        self, int n, int m, SparseMatrix matrix, tuple order, int most_rows, MemoryPool pool
    ) except -1:
        options = Options("sparse" if self._options.method == "sparse" else "auto", *self._options[1:])
        cdef Solver solver = Solver.__new__(Solver)
        solver.adopt(blank_engine(n, m, options, matrix, order, most_rows, pool), options)
        self.solver, self.engine, self.problem = solver, solver.engine, solver.engine.problem
        self.point, self.monitor = solver.engine.point, solver.engine.monitor
        cdef int capacity = self.problem.capacity
        self._sides, self._reach = self.arena.doubles(2 * capacity), self.arena.doubles(self.stages.row_count)
        copy(self._sides, self.problem.lower, capacity)
        copy(self._sides + capacity, self.problem.upper, capacity)
        self.problem.row_abs_tol = self.problem.arena.doubles(2 * (capacity - self.problem.width))
        self._old_vectors = self.arena.scratch(len(VECTORS) * <Py_ssize_t>capacity)
        self._tightest_steps = self.arena.ints(2 * self.stages.moves * self.stages.nu)
        self._states, self._old_steps = self.arena.scratch(self.stages.places), self.arena.ints(self.stages.places)
        self.shifter = Shifter.__new__(Shifter, self.stages, self.point)
        self.shifter.take_rows(self.rows)
        return 0

    cdef int _take_integers(self) except -1:
        """Once it has its rows and its vector."""
        return 0 if self.integers is None else self.integers.give_to(self.solver, self.rows, self.vector)

    # What each kind of form supplies.

    cdef bint prepare(self, bint ahead) except -1:
        """Do the solver's set-up now, not in the next tick. `ahead`: also what pays only if the model stays.

        Return False if that overflows.
        """
        raise NotImplementedError

    cdef void expect_change(self) noexcept:
        """The next tick is to do nothing that pays only if the model stays."""

    cdef int _write_matrices(self) except -1:
        raise NotImplementedError

    cdef int _keep_matrices(self, bint will_change) except -1:
        raise NotImplementedError

    cdef dict _kept_matrices(self):
        raise NotImplementedError

    cdef void _write_vector(self) noexcept nogil:
        pass

    cdef void _write_responses(self, double* out) noexcept:
        """Write, per row of a step, about how far a unit of the decisions can move it at any step."""

    cdef bint fits(self) noexcept:
        """Whether it has, or can make, a row for every limit at the right step."""
        return self.rows.is_current()

    cdef int _follow_rows(self) except -1:
        """Make those rows, and keep the working set."""
        return 0

    cdef bint refresh(self) except -1:
        """Follow the stages, which it must fit. Return False if the matrices overflow."""
        cdef bint new_rows = not self.rows.is_current()
        cdef bint new_matrices = new_rows or self.version != self.stages.version
        cdef bint new_penalties = new_rows or self._penalty_version != self.stages.penalty_version
        if (new_matrices or new_penalties) and self._has_ticked and not self._is_ahead:
            self._keep_last_tick(new_matrices)
        if new_rows:
            self._follow_rows()
            self.is_equipped, self._limit_version, self._penalty_version = False, -1, -1
        if new_matrices and not self._take_matrices():
            return False
        if new_penalties:
            soft_count = self.problem.soft_count
            self._take_penalties()
            self.is_equipped &= self.problem.soft_count == soft_count
        if self._limit_version != self.stages.limit_version or (new_matrices and self._has_zero_limit):
            self._take_limits()
        if new_rows:  # so that the solver sees which are equalities
            self._write_row_sides()
        return True

    cdef int _keep_last_tick(self, bint new_matrices) except -1:
        cdef Problem problem = self.problem
        cdef (double*)[6] vectors = [problem.g, problem.lower, problem.upper, problem.linear, problem.quadratic, NULL]
        cdef Py_ssize_t i, capacity = problem.capacity
        self._is_ahead, self._old_m, self._old_count = True, problem.m, 5 if problem.linear == NULL else 7
        if self.engine.priorities is not None:
            vectors[4], vectors[5], self._old_count = self.engine.priorities.quadratic, self.engine.priorities.given, 8
        for i in range(3):
            copy(self._old_vectors + i * capacity, vectors[i], problem.n)
        for i in range(3, self._old_count):
            copy(self._old_vectors + i * capacity, vectors[i - 2] + problem.width, problem.m)
        memcpy(self._old_steps, self.rows.steps, self.stages.places * sizeof(int))
        return self._keep_matrices(new_matrices)

    cdef bint _take_matrices(self) except -1:
        self.version, self.largest = -1, INFINITE_SIDE
        self._write_matrices()
        if self._is_finite():
            self.version = self.stages.version
        return self.version >= 0

    cdef bint _is_finite(self) noexcept:
        cdef Problem problem = self.problem
        return isfinite(
            kernel.largest(problem.diagonal, problem.width)
            + kernel.largest(problem.row_norm, problem.size - problem.width)
        )

    cdef int _take_penalties(self) except -1:
        cdef int i, part, places = self.stages.places
        cdef double* values = self.vector
        self._penalty_version = self.stages.penalty_version
        if self.problem.linear == NULL and is_zero(self.stages.penalties, 3 * places):
            return 0
        set_zero(values, self.problem.m)
        for part in range(3):
            for i in range(self.rows.count):
                values[i] = self.stages.penalties[part * places + self.rows.places[i]]
            set_penalties(
                self.engine, values if part == 0 else NULL, values if part == 1 else NULL, values if part == 2 else NULL
            )
        set_zero(values, self.problem.m)
        return 0

    cdef void _take_limits(self) noexcept:
        cdef int i, end, capacity = self.problem.capacity, width = self.problem.width
        cdef const double* listed
        self._limit_version, self._has_zero_limit = self.stages.limit_version, False
        for end in range(2):
            listed = self.stages.sides + end * self.stages.places
            copy(self._sides + end * capacity, listed, self.rows.first)
            for i in range(self.rows.count):
                self._sides[end * capacity + width + i] = listed[self.rows.places[i]]
                self._has_zero_limit |= listed[self.rows.places[i]] == 0
        if self._has_zero_limit:
            self._find_reach()
        self._set_abs_tols()

    cdef void _find_reach(self) noexcept:
        """About how far the decisions can move each limited quantity at any step, but at most one."""
        cdef int i, capacity = self.problem.capacity
        cdef double reach, widest = 0
        for i in range(self.stages.moves * self.stages.nu):
            widest = max(widest, fabs(self._sides[i]), fabs(self._sides[capacity + i]))
        self._write_responses(self._reach)
        for i in range(self.stages.row_count):
            reach = self._reach[i] * min(widest, 1.0)
            self._reach[i] = reach if 2 * NEGLIGIBLE < reach < 1 else 1

    cdef void _set_abs_tols(self) noexcept:
        """A row's side is a limit less a prediction, and may be tiny where the limit is not. So tol is of the limit."""
        cdef int end, i, capacity = self.problem.capacity
        cdef const double* sides = self._sides + self.problem.width
        cdef double limit, other, least = INFINITY, tol = self.engine.check.tol
        for i in range(self.rows.count):
            for end in range(2):
                limit = fabs(sides[end * capacity + i])
                if limit == 0:  # which says nothing of the units
                    limit, other = self._reach[self.rows.quantity(i)], fabs(sides[(1 - end) * capacity + i])
                    limit = min(limit, other) if other > 0 else limit
                self.problem.row_abs_tol[2 * i + end] = tol * limit
                least = min(least, tol * limit)
        self.problem.least_abs_tol = least if least < INFINITY and self.rows.count == self.problem.m else 0

    @cython.final
    cdef inline void _write_sides(self) noexcept nogil:
        self.problem.vector_version += 1
        if self._bound_version != self._limit_version:
            copy(self.problem.lower, self._sides, self.problem.width)
            copy(self.problem.upper, self._sides + self.problem.capacity, self.problem.width)
            self._bound_version, self.problem.kinds_version = self._limit_version, self.problem.vector_version
        self._write_row_sides()

    @cython.final
    cdef inline void _write_row_sides(self) noexcept nogil:
        cdef int width = self.problem.width
        cdef const double* lower = self._sides + width
        if self.problem.m:
            kernel.move_sides(
                self.problem.lower + width, self.problem.upper + width, lower, lower + self.problem.capacity,
                self.vector + width, self.problem.size - width,
            )

    @cython.final
    cdef inline bint pose(self, bint is_tick) noexcept nogil:
        """Write the vectors for the present signals. Return False if they are out of range."""
        self._write_vector()
        if not kernel.all_within(self.vector, self.largest, self.problem.size):
            return False
        if is_tick:
            self._begin_tick()
        copy(self.problem.g, self.vector, self.problem.width)
        self._write_sides()
        return True

    @cython.final
    cdef inline void _begin_tick(self) noexcept nogil:
        cdef int count
        self._has_ticked, self._is_ahead = True, False
        if self._ticked_limits != self.stages.limit_version:
            self._ticked_limits, count = self.stages.limit_version, 2 * self.stages.moves * self.stages.nu
            memcpy(self._tightest_steps, self.stages.tightest_steps, count * sizeof(int))

    @cython.final
    cdef inline Outcome run_next(self) noexcept nogil:
        """Solve the tick that follows the last solution by one step."""
        if self.integers is not None:
            return self._search_next()
        cdef int cost = self.shifter.cost()
        cdef bint shifts = self._followed == self.problem.vector_version and self.shifter.gain > cost
        cdef long long before = self.monitor.iterations
        if shifts:
            self.shifter.shift(self.point)
        cdef Outcome outcome = self.engine.run(self.is_plain) if self.pose(True) else OUT_OF_RANGE
        if outcome == OPTIMAL:
            self._followed, self.shifter.gain = self.problem.vector_version, 0
            if self.engine.last_optimal is not None and (shifts or self.monitor.iterations - before > cost):
                self.shifter.gain = self.shifter.gain_since(self.engine.last_optimal)
        return outcome

    @cython.final
    cdef Outcome _search_next(self) noexcept nogil:
        """The last plan is the first guess, and only a step later is it any good."""
        if not self.pose(True):
            return OUT_OF_RANGE
        self.integers.shift(self.shifter, self.point)
        self.integers.search.constant = 0
        self._complete_cost(self.integers.search.gap_tol > 0)
        cdef Outcome outcome = self.engine.run(True)
        self._complete_cost(outcome != OPTIMAL)
        return outcome

    @cython.final
    cdef inline void _complete_cost(self, bint matters) noexcept nogil:
        """The gap is a share of the whole cost, and a gap of zero needs none."""
        if matters:
            self.integers.find_constant(self.feedback, self.problem.sparse is not None)

    @cython.final
    cdef inline bint has_plan(self, Outcome outcome) noexcept nogil:
        """The best whole plan of a search meets all limits, wherever that has stopped."""
        return outcome == OPTIMAL or outcome != OUT_OF_RANGE and outcome != INTERRUPTED and self.engine.has_incumbent()

    @cython.final
    cdef inline Result conclude(self, Outcome outcome):
        if outcome == OUT_OF_RANGE:
            raise out_of_range()
        return self.engine.conclude(outcome)

    cdef Result solve_aside(self, Monitor step, bint is_tick):
        """Solve for the present signals, without a shift. Unless it `is_tick`, the last tick's problem is kept."""
        if not is_tick and self._has_ticked and not self._is_ahead:
            self._keep_last_tick(False)
        if not self.pose(is_tick):
            raise out_of_range()
        self._complete_cost(self.integers is not None)
        return self.solver.solve_written(step, True)

    cdef Form for_relaxation(self):
        return self

    cdef int prepare_relaxation(self) except -1:
        if self.integers is not None:
            return 0
        cdef Relaxation relaxation = self.for_relaxation()._find_relaxation(False)
        return 0 if relaxation is None else relaxation.prepare()

    cdef Relaxation _find_relaxation(self, bint is_elastic):
        """Return None if no row can give way."""
        if self._relaxation is None and self.rows.can_give_way(is_elastic):
            self._relaxation = Relaxation.__new__(Relaxation, self.engine, self.rows)
        return self._relaxation

    cdef Result relax(self, Monitor step, bint may_hand_over, bint is_elastic):
        """Return the posed problem's best plan within output limits that are widened just enough, or None."""
        cdef int row
        if self.integers is not None:
            gives_way = np.array([self.rows.gives_way(row, is_elastic) for row in range(self.problem.m)], bool)
            data, options = self.solver._data(), self.solver._options()
            result, iterations = whole_relaxation.relax(data, gives_way, options, step.deadline - read_clock())
            step.iterations += iterations
            return result
        if self._find_relaxation(is_elastic) is None:
            return None
        return self._relaxation.solve(step, may_hand_over, is_elastic)

    cdef tuple state_effects(self, Signals signals):
        """Return the effects of x on g, the rows' offsets and the first input; and the first move's on that."""
        cdef int i, nu = self.stages.nu, ns = self.stages.ns, count = self.stages.own_states
        kept, effects = new_vector(signals.state, ns), []
        try:
            for i in range(-1, count):
                set_zero(signals.state, ns)
                signals.state[nu + max(i, 0)] = 0 if i < 0 else PROBE
                self._write_vector()
                effects.append(new_vector(self.vector, self.problem.size))
        finally:
            copy(signals.state, data_of(kept), ns)
        effects = (np.array(effects[1:]) - effects[0]) / PROBE
        gain = np.eye(nu, ns + nu, ns) if self.is_plain else new_matrix(self.feedback.gain(0), ns + nu, nu, ns + nu)
        offsets = effects[:, self.problem.width:self.problem.width + self.problem.m]
        return effects[:, :self.problem.n], offsets, gain[:, nu:nu + count], gain[:, ns:]

    cdef inline bint holds_tick(self, Result result) noexcept:
        """Whether the problem is still the one that has this result."""
        return not self._is_ahead and self.version == self.stages.version and self.engine.last_optimal is result

    def last_problem(self):
        """Return the QP of the last tick, whatever has been updated since."""
        cdef Py_ssize_t i
        if not self._is_ahead:
            return self.solver.problem
        data = {"H": None, "g": None} | self._kept_matrices()  # in the order of the arguments
        for i in range(self._old_count):
            length = self.problem.n if i < 3 else self._old_m
            data[VECTORS[i]] = new_vector(self._old_vectors + i * self.problem.capacity, length)
        return self.solver.shown(data | given_integrality(self.engine))

    def listed(self, int m):
        """Return the place of each bound and row of a tick that had m rows; -1 for those that stand for none."""
        places, listed = self.rows.listed(m), np.full(self.problem.n + m, -1, np.intp)
        listed[:self.rows.first] = range(self.rows.first)
        listed[self.problem.n:][:len(places)] = places
        return listed

    def locate(self, places, sides=0):
        """Return the steps that these places had in the last tick, and their rows within the steps.

        With a side of -1 or 1, the step of a held input is that at which this limit was tightest.
        """
        cdef int count = self.stages.places, inputs = self.stages.moves * self.stages.nu
        steps = new_indices(self._old_steps if self._is_ahead else self.rows.steps, count)[places]
        if self.stages.has_holds():
            tightest = new_indices(self._tightest_steps, 2 * inputs).reshape(2, -1)
            is_owned = (sides != 0) & (places < inputs)
            steps = np.where(is_owned, tightest[1 * (sides > 0), places % inputs], steps)
        return steps, new_indices(self.stages.row_of, count)[places]

    def has_active_limits(self):
        return self.point.support_count > 0

    def working_set(self):
        """Return, per place, the state that the next tick starts from."""
        self._list_states()
        return new_vector(self._states, self.stages.places)

    def start_from(self, working_set):
        states = read_finite_vector(working_set, "working_set", self.stages.places)
        self.take_working_set(data_of(states))

    cdef void _list_states(self) noexcept:
        cdef int i, state
        set_zero(self._states, self.stages.places)
        for i in range(self.rows.first + self.rows.count):
            state = self.point.state[self.rows.constraint_of(i, self.problem.width)]
            self._states[self.rows.place_of(i)] = (state > 0) - (state < 0)

    cdef void take_working_set(self, const double* states) noexcept:
        cdef int i
        cdef Point point = self.point
        self.engine.forget()
        for i in range(self.rows.first + self.rows.count):
            state = states[self.rows.place_of(i)]
            point.state[self.rows.constraint_of(i, self.problem.width)] = (state > 0) - (state < 0)
        point.list_support()
        point.is_start = True

    cdef void take_over(self, Form other) noexcept:
        other._list_states()
        self.take_working_set(other._states)


cdef object new_indices(const int* indices, int count):
    array = np.empty(count, np.intc)
    memcpy(data_of(array), indices, count * sizeof(int))
    return array


cdef object overflow():
    return UnusableModelError("the predictions overflow: the model has a growing mode that the inputs cannot hold")


cdef object out_of_range():
    return UnusableModelError("x, a reference or a disturbance is so large that the predictions pass 1e20")
