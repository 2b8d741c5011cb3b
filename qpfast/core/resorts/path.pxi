"""Run the last resorts of sequence.py: solve the problems that they pose, and bring their claims to the engine."""

cdef double SET_UP_WORK = 2e6           # of a task: for the calls of SciPy,
cdef double CONSTRAINT_WORK = 2e3       # and per constraint


@cython.final
cdef class LastResorts(Path):
    """One solve's. The part that Python sees is `sequence.Case`."""

    cdef readonly dict data
    cdef readonly object states

    cdef object _steps      # None once they are exhausted
    cdef object _task       # that is being solved
    cdef Engine _engine     # for it
    cdef object _scales     # per constraint

    cdef bint applies(self) noexcept nogil:
        return self.data is None or self._steps is not None

    cdef Outcome run(self, bint first) noexcept nogil:
        cdef Outcome outcome = PROCEED
        with gil:
            try:
                while outcome == PROCEED:
                    outcome = self._advance()
            except BaseException as error:
                self.monitor.exception, outcome, self.data, self._engine = error, INTERRUPTED, None, None
        self.point.release()
        return outcome

    cdef Outcome _advance(self) except? Outcome.INTERRUPTED:
        if self._engine is not None:
            return self._solve_task()
        cdef double work = SET_UP_WORK + CONSTRAINT_WORK * self.problem.size
        if self.monitor.work > 0 and not self.monitor.has_time_for(work):
            return TIME_LIMIT
        cdef Outcome outcome = self.monitor.keep_going(work)
        if outcome != PROCEED:
            return outcome
        if self.data is None:
            self._start()
        step = next(self._steps, False)
        if step is False:
            self._steps = None
            return NOT_APPLICABLE
        if isinstance(step, sequence.Task):
            self._pose(step)
            return PROCEED
        return PROCEED if step is None else <Outcome><int>STATUSES.index(step)

    cdef int _start(self) except -1:
        self._scales, scratch = np.empty(self.problem.size), np.empty(SCALING_VECTORS * self.problem.width)
        choose_scales(self.problem, data_of(self._scales), data_of(scratch))
        self.point.make_finite()
        self.check.evaluate(self.point, False, Scrutiny(data_of(self._scales), False))
        self.states = self.point.listed_states() * (not self.check.is_far(self.point, 0))
        self._steps = sequence.steps(self)
        self.certificate.has_point = False  # it is no longer in the point
        self.data = self.problem.as_dict()
        return 0

    cdef int _pose(self, object task) except -1:
        self._task = task
        try:
            self._engine = engine_for(task, self.monitor)
        except QPFastError:  # there is no room, or rounding has decided the test of convexity the other way
            return 0
        self._engine.check.set_tol(self.check.tol)
        if not task.is_auxiliary:
            take_vectors(self._engine, self)
        return 0

    cdef Outcome _solve_task(self) except? Outcome.INTERRUPTED:
        cdef Engine engine = self._engine
        cdef Outcome outcome = run_for(self, engine)
        if isinstance(self.monitor.exception, QPFastError):  # no room for its slack variables
            self.monitor.exception, outcome = None, NOT_APPLICABLE
        if is_pause(outcome):
            return outcome
        self._engine = None
        if self._task.is_auxiliary:
            self._task.x = new_vector(engine.point.value, engine.problem.n)
            self._task.y = new_vector(engine.point.multiplier + engine.problem.width, engine.problem.m)
            return PROCEED
        if is_failure(outcome):
            return outcome
        take_answer(self, engine)
        if outcome == OPTIMAL and self._task.added_curvature is not None:
            if not self.check.evaluate_convexified(
                self.point, engine.check.scrutiny.scale, data_of(self._task.added_curvature)
            ):
                return CURVING_DOWN
        return outcome

    @property
    def scales(self):
        return self._scales[:self.problem.n], self._scales[self.problem.width:][:self.problem.m]

    @property
    def is_definite(self):
        return self.problem.is_definite()

    @property
    def curves_down(self):
        return self.problem.curves_down

    @property
    def has_point(self):
        return self.certificate.has_point

    @property
    def has_ray(self):
        return self.certificate.has_ray

    @property
    def spare_memory(self):
        return self.monitor.spare_memory()

    @property
    def may_be_dense(self):
        """A dense set-up cannot be interrupted, so it must fit a time limit."""
        cdef double n = self.problem.n + 2.0 * self.problem.soft_count
        if self.method == SPARSE_ONLY or not footprint.fits_densely(n, self.problem.m, self.monitor.spare_memory()):
            return False
        return self.problem.sparse is None or self.monitor.has_time_for(n * n * self.problem.size)

    def take_farkas(self, y):
        copy(self.certificate.farkas + self.problem.width, data_of(y), self.problem.m)
        return self.certificate.judge_farkas() != NO_PROOF

    def take_ray(self, direction):
        copy(self.certificate.ray, data_of(direction), self.problem.n)
        return self.certificate.judge_ray()

    def take_feasible_point(self, x):
        """Each soft row gets the state and the multiplier that its violation calls for."""
        cdef int j
        self.point.clear()
        copy(self.point.value, data_of(x), self.problem.n)
        self.problem.evaluate_rows(self.point.value)
        for j in range(self.problem.width, self.problem.size):
            if self.problem.is_soft(j) and self.point.violation(j) > 0:
                self.point.state[j] = self.point.violated_side(j) * BEYOND_SIDE
                self.point.multiplier[j] = self.point.violated_side(j) * (
                    self.problem.linear[j] + self.problem.quadratic[j] * self.point.violation(j)
                )
        self.point.list_support()
        self.check.evaluate(self.point, False, Scrutiny(data_of(self._scales), False))
        self.certificate.judge_point(HIDDEN_SIDE)

    def take_solution(self, x, multipliers, states):
        self.point.take_guess(data_of(x), data_of(states))
        self.point.take_multipliers(data_of(multipliers))
        self.check.evaluate(self.point, False, Scrutiny(data_of(self._scales), False))
        is_adrift = self.check.curvature < 0 and self.check.is_far(self.point, 0)
        return self.check.passes() and not (self.check.relies_on(HIDDEN_SIDE) or is_adrift)


cdef Engine engine_for(object task, Monitor monitor):
    cdef dict data = task.problem
    cdef int n = len(data["g"]), m = len(data["lbA"])
    cdef bint curves_down = False
    cdef SparseMatrix matrix = None
    if task.method == "sparse":
        matrix = read_sparse_matrix(data["H"], data["A"], n, m, None, monitor.spare_memory(), &curves_down)
    cdef Engine engine = Engine.__new__(
        Engine, Problem.__new__(Problem, n, m, matrix), monitor, METHODS.index(task.method),
        task.added_curvature is not None,
    )
    if matrix is None:
        apply_change(engine, data["H"], None, data["A"], None, None, None, None, None, None, None, m)
    else:
        engine.leading.offer_pattern(matrix, None)
        engine.problem.curves_down = curves_down
    for target, name in enumerate(VECTORS):  # they are copied, since no large side is to count as infinite
        copy(vector_of(engine.problem, target), data_of(data[name]), len(data[name]))
    if "soft_linear" in data:
        engine.problem.set_penalties(data_of(data["soft_linear"]), data_or(data.get("soft_quadratic"), NULL))
    for name, value in task.settings.items():
        setattr(engine.leading if matrix is not None else engine.primal, name, value)
    return engine


cdef double* vector_of(Problem problem, int which) noexcept:
    """Of g, lb, ub, lbA and ubA."""
    if which == 0:
        return problem.g
    return (problem.lower if which % 2 else problem.upper) + problem.width * (which > 2)
