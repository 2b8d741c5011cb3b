"""The choice between the sparse form, the plain one and that with feedback, and what is kept ready for the next."""

cdef int GAIN_REUSES = 15   # in a row; then the choice of the form is looked at again
cdef double SPARE_FORM_BYTES = 2.0 ** 25    # the most for one that may never be used
cdef double POOL_BYTES = 30.0 * 2 ** 20  # from 32 MiB on, glibc would ask the system anew for each controller
cdef int SMALL_SOLVER_BYTES = 2 ** 18       # what its arenas take however little they hold


@cython.final
cdef class Forms:
    cdef Form in_use
    cdef Form other             # once it has been needed
    cdef readonly object options  # the solver's

    cdef bint _is_sparse, _starts_over
    cdef Stages _stages
    cdef Signals _signals
    cdef Feedback _feedback
    cdef StandbyForm _standby
    cdef bint _is_near_feedback
    cdef bint _expects_slacks   # so the memory pool is likely to be used
    cdef int _reuses
    cdef double _judged_pivot, _judged_state  # the form's figures when it was chosen

    def __cinit__(self, Signals signals not None, options):
        self._stages, self._signals, self.options = signals.stages, signals, options

    cdef int _decide_on_sparsity(self) except -1:
        cdef Stages stages = self._stages
        cdef int i, inputs = stages.moves * stages.nu, rows = 0
        for i in range(inputs, stages.places):
            rows += stages.is_limited(i)
        self._is_sparse = self.options.method == "sparse" or self.options.method == "auto" and keeps_states(
            inputs, rows, stages.horizon, stages.own_states, stages.nu, stages.nx - stages.own_states,
            stages.is_linearized, self.options.max_memory,
        )
        if not self._is_sparse:
            self._feedback = Feedback.__new__(Feedback, stages)
            self._standby = StandbyForm.__new__(StandbyForm, self._signals, self.options)
        return 0

    cdef Form _new_form(self, bint plain):
        earlier = None if self._starts_over else self.in_use
        if self._is_sparse:
            return SparseForm.__new__(SparseForm, self._signals, None, earlier, self.options)
        form = DenseForm.__new__(DenseForm, self._signals, None if plain else self._feedback, earlier, self.options)
        (<DenseForm>form).standby = self._standby
        return form

    cdef inline int row_count(self) noexcept:
        return self.in_use.rows.count + (0 if self.other is None else self.other.rows.count)

    cdef void drop_unlimited_rows(self) noexcept:
        """Have the next form made anew. A form never gives rows back, not even those that overflow."""
        self._starts_over, self.other = True, None
        if self._standby is not None:
            self._standby.form = None

    cdef inline bint _can_keep(self, Form form) noexcept:
        return form is not None and not self._starts_over and form.fits()

    cdef Form plain_form(self):
        """Return the plain form beside a form with feedback, or None if it overflows."""
        cdef DenseForm plain
        if self.in_use.is_plain:
            return None
        if not self._can_keep(self.other):
            self.other = self._new_form(True)
        plain = self.other
        if not plain.refresh():
            return None
        growth = max(kernel.largest(plain.problem.diagonal, plain.problem.width), plain.condenser.largest_state, 1.0)
        plain.largest = min(INFINITE_SIDE * growth, DBL_MAX)  # an infinite limit would admit infinite entries
        return plain

    cdef int fill_pool(self) except -1:
        """Set memory aside for all that updates may call for: the other form, and slack variables in each solver."""
        cdef Stages stages = self._stages
        cdef MemoryPool pool = stages.arena.pool
        cdef int n = self.in_use.problem.n
        if self._is_sparse:
            return 0
        with_slacks = footprint.dense_bytes(n + 2 * (stages.places - n), stages.places)
        wanted = 2 * pool.refused + 2 * (with_slacks + SMALL_SOLVER_BYTES)
        pool.set_aside(<size_t>min(<double>wanted, POOL_BYTES, self.in_use.monitor.spare_memory() / 2))
        self._expects_slacks = not is_zero(stages.penalties, 2 * stages.places)
        if self._expects_slacks and self.options.time_limit is not None:
            pool.touch()
        return 0

    cdef int set_time_limit(self, object seconds) except -1:
        cdef Form form
        for form in (self.in_use, self.other):
            if form is not None:
                form.solver.time_limit = seconds
        if self._expects_slacks and self.options.time_limit is None and seconds is not None:
            self._stages.arena.pool.touch()
        self.options = self.options._replace(time_limit=self.in_use.solver.time_limit)
        return 0

    cdef int prepare_rare_ticks(self, bint relaxes) except -1:
        """Do now all the set-up that any tick may need. It pays only if the matrices stay."""
        if not self._equip(self.in_use, relaxes):
            raise overflow()
        spare = self._feedback_form() if self.in_use.is_plain else self.plain_form()
        if spare is not None:
            self._equip(spare, relaxes)
        return 0

    cdef bint _equip(self, Form form, bint relaxes) except -1:
        form.is_equipped = form.prepare(True)
        if form.is_equipped and relaxes:
            form.prepare_relaxation()
        return form.is_equipped

    cdef Form _feedback_form(self):
        """Return a new form with feedback, if the next model may need one and its set-up would then come too late."""
        cdef Problem problem = self.in_use.problem
        if self._is_sparse or self._can_keep(self.other):
            return None
        if not (self._stages.is_linearized or self.options.time_limit is not None or self._is_near_feedback):
            return None
        if not footprint.fits_densely(problem.n, problem.m + problem.n, min(self.options.max_memory, SPARE_FORM_BYTES)):
            return None
        try:
            self.other = self._new_form(False)
        except QPFastError:  # for lack of memory; a model that needs it will say so
            return None
        return self.other if self.other.refresh() else None

    cdef int choose(self) except -1:
        cdef double limit = 1 if self.in_use is None or self.in_use.is_plain else 1 / HYSTERESIS
        cdef bint plain
        if self.in_use is None:
            self._decide_on_sparsity()
        if self._is_sparse:
            return self.use(True)
        if self._can_keep(self.in_use) and self._still_serves():
            return 0
        self._reuses = GAIN_REUSES
        need = self._feedback.need()
        plain, self._is_near_feedback = need < limit, need * HYSTERESIS ** 2 >= 1
        if not plain and self._feedback.longest_hold:
            raise UnusableModelError(
                f"the plant grows more than {HELD_GROWTH:.0e}-fold while one input is held for "
                f"{self._feedback.longest_hold} steps, which leaves the predictions no digits; use shorter blocks or "
                "a longer control_horizon"
            )
        self.use(plain)
        if not plain and self._feedback.need_by_growth < limit and self._stays_singular():
            self.use(True)
        self._judged_pivot = self.in_use.problem.hessian_pivot
        self._judged_state = (<DenseForm>self.in_use).condenser.largest_state
        if not self.in_use.is_plain and is_near_identity(self.in_use.problem):
            self._reuses = 0
        return 0

    cdef bint _stays_singular(self) noexcept:
        """The feedback makes H about the identity, except where some inputs cost nothing. That it cannot mend."""
        cdef Problem problem = self.in_use.problem
        cdef int j
        for j in range(problem.n):
            if problem.hessian_pivot * problem.diagonal[j] < PLAIN_PIVOT:
                return True
        return False

    cdef bint _still_serves(self) except -1:
        """Condense the new stages as the last ones were. Any gains give the optimum, so old ones do while H is good."""
        cdef DenseForm form = self.in_use
        cdef double pivot, factor = sqrt(HYSTERESIS)
        if form.is_plain:
            if not (form.refresh() and form.condenser.largest_state <= factor * self._judged_state):
                return False
            pivot = form.problem.hessian_pivot
            return self._judged_pivot <= factor * pivot and (
                pivot <= factor * self._judged_pivot or self._judged_pivot >= PLAIN_PIVOT
            )
        if self._reuses >= GAIN_REUSES or form.stages.has_holds() or not self._feedback.keep_gains():
            return False
        self._reuses += 1
        if (
            form.refresh() and is_near_identity(form.problem)
            and form.condenser.largest_state <= factor * self._judged_state
        ):
            return True
        self._feedback.version = form.version = -1
        return False

    cdef int use(self, bint plain) except -1:
        cdef Form before = self.in_use, form = before
        if before is not None and before.is_plain != plain:
            form = self.other
        if not self._can_keep(form):
            form = self._new_form(plain)
        if not form.refresh():
            raise overflow()
        if before is not None and form is not before:
            form.take_over(before)
            if before.is_plain != plain and not self._starts_over:
                self.other = before
        self.in_use, self._starts_over = form, False
        return 0


cdef bint is_near_identity(Problem problem) noexcept:
    """Whether H is about what the best gains make it: twice the identity."""
    cdef int j
    cdef double factor = sqrt(HYSTERESIS)
    for j in range(problem.n):
        if not 2 / factor <= problem.diagonal[j] <= 2 * factor:
            return False
    return factor * problem.hessian_pivot >= 1
