"""The strategy of a solve, and its verdict: spend, then switch.

An active-set method is the quickest by far if few constraints change, and has no bound if many do. So it may spend
about what an interior-point solve would, and then that takes over. Work is counted, not timed, so that runs repeat.
"""

cdef int LONGEST_REST = 50  # solves


@cython.final
cdef class Engine:
    def __cinit__(self, Problem problem not None, Monitor monitor not None, int method, bint has_backups,
                  bint has_methods=True):
        self.problem, self.monitor, self.method = problem, monitor, <Method>method
        self.point = Point.__new__(Point, self.problem)
        self.check = Check.__new__(Check, self.problem)
        self.certificate = Certificate.__new__(Certificate, self.check)
        self._has_backups, self._version, self._paused_at = has_backups and method != DUAL_ONLY, -1, -1
        if problem.sparse is not None or not has_methods:
            self.leading = (SparsePath if has_methods else Path)(self.point, self.certificate, monitor, method)
            return
        self.leading = DualPath(self.point, self.certificate, monitor, method)
        if method != DUAL_ONLY:
            self.primal = PrimalPath(self.point, self.certificate, monitor, method)
        if self._has_backups and method != PRIMAL_ONLY:
            self.interior = SparseCopy.__new__(SparseCopy, self.point, self.certificate, monitor, method)

    cdef inline int prepare(self, bint ahead) except -1 nogil:
        """Do the leading path's set-up, if it is due."""
        if self._version != self.problem.matrix_version:
            if self.problem.soft_count:
                self.check.allow_soft_rows()
            self._version, self._paused_at = self.problem.matrix_version, -1
            self._budget = INFINITY if self.interior is None else BUDGET_SHARE * self.interior.start_work()
        if self.method != PRIMAL_ONLY and not self.leading.is_prepared():
            self.leading.prepare(ahead)
        return 0

    cdef int prepare_ahead(self, bint for_any_failure) except -1:
        """Do all set-up that the next solve is sure to need. If asked, or under a time limit, more that it may need."""
        cdef bint is_timed = self.monitor.time_limit < INFINITY, was_start = self.point.is_start
        self.prepare(True)
        if self.is_ranked():
            return prepare_if_it_fits(self.hierarchy) if is_timed else 0
        self.point.is_start = True
        cdef bint is_affordable = self.primal is not None and self.primal.start_work() <= self._budget
        self.point.is_start = was_start
        if is_affordable and (for_any_failure or is_timed or self._first_stage() == PRIMAL):
            prepare_if_it_fits(self.primal)
        if is_timed and self.interior is not None and self._budget < INFINITY:
            prepare_if_it_fits(self.interior)
        return 0

    cdef void take_interior(self, Path path) noexcept:
        """One that solves the problem in a better form, with any priorities."""
        self.interior, self._version, self.has_own_interior = path, -1, True
        if self.hierarchy is not None:
            self.hierarchy.backup = path

    cdef void forget(self) noexcept nogil:
        self.point.clear()
        self.point.is_start = self.follows_solve = False
        if self.last_optimal is not None:
            with gil:
                self.last_optimal = None
        self.stage, self._paused_at, self._rest, self._backoff = LEADING, -1, 0, 0
        self.leading.forget()
        if self.interior is not None:
            self.interior.forget()
        if self.hierarchy is not None:
            self.hierarchy.forget()
        if self.search is not None:
            self.search.forget()

    cdef Result solve(self, bint may_hand_over):
        return self.conclude(self.run_released(may_hand_over))

    cdef inline Outcome run_released(self, bint may_hand_over) noexcept:
        if self.search is None and not self.problem.is_worth_releasing_gil():
            return self.run(may_hand_over)
        with nogil:
            return self.run(may_hand_over)

    cdef inline Outcome run(self, bint may_hand_over) noexcept nogil:
        """Solve from the point, and leave the answer there. A failure of the leading path is final unless it may."""
        if self.certificate.forgiveness is not None:
            return self._run_forgiving(may_hand_over)
        return self._run_once(may_hand_over) if self.search is None else self._run_search()

    cdef Outcome _run_search(self) noexcept nogil:
        """The set-up comes first, so that it does not take fixed integers for equalities."""
        if self.is_prepared() or self._begin():
            return self.search.run()
        self.search.forget_tree()
        self.search.incumbent.exists = False
        return INTERRUPTED

    cdef Outcome _run_forgiving(self, bint may_hand_over) noexcept nogil:
        """Solve again for as long as the rows of a conflict can move out."""
        cdef Outcome outcome
        self.certificate.forgiveness.level = NULL if self.priorities is None else self.priorities.level
        while True:
            outcome = self._run_once(may_hand_over)
            if outcome == INFEASIBLE or outcome == MARGINAL_CONFLICT:
                if not self.certificate.forgiveness.widen(self.certificate.farkas):
                    break
            elif not (is_failure(outcome) and self.certificate.forgiveness.widen_all(INFINITY)):
                break
            self._start_over()
        if outcome != OPTIMAL and not is_pause(outcome):
            restore_sides(self)
        return outcome

    cdef void _start_over(self) noexcept nogil:
        """The working set is worth having, but x may be far out."""
        set_zero(self.point.value, self.problem.size)
        set_zero(self.point.multiplier, self.problem.size)
        self.point.release()

    cdef inline Outcome _run_once(self, bint may_hand_over) noexcept nogil:
        self.failure = NOT_APPLICABLE
        if self.is_ranked():
            return self._run_ranked(may_hand_over)
        if (self.monitor.tracing() or not self.is_prepared()) and not self._begin():
            return INTERRUPTED
        cdef Outcome outcome = self._run_leader() if self._first_stage() == LEADING else PROCEED
        if outcome == OPTIMAL:
            return outcome
        return self.hand_over(outcome) if may_hand_over or not is_failure(outcome) else INACCURATE

    cdef Outcome _run_ranked(self, bint may_hand_over) noexcept nogil:
        """While no ranked row need be violated, the leading path is quickest. It would forgive them like hard ones."""
        cdef Outcome outcome = NOT_APPLICABLE
        cdef bint may_lead = self.method != PRIMAL_ONLY and self.certificate.forgiveness is None
        if may_lead and not self.hierarchy.expects_violations:
            if not self.is_prepared() and not self._begin():
                return INTERRUPTED
            outcome = self._run_as_hard() if self.leading.applies() else NOT_APPLICABLE
        return self._run_hierarchy(may_hand_over) if outcome == NOT_APPLICABLE else outcome

    cdef Outcome _run_as_hard(self) noexcept nogil:
        """Return NOT_APPLICABLE unless its outcome holds for the ranked problem too."""
        cdef int j
        cdef Outcome outcome = self._run_leader()
        cdef bint stands = not is_failure(outcome) and outcome != OVER_BUDGET
        self._paused_at = self.problem.vector_version if stands and is_pause(outcome) else -1
        self._spent += self.monitor.work
        for j in range(self.problem.width, self.problem.size):
            stands &= not (outcome == INFEASIBLE and self.priorities.level[j] and self.certificate.farkas[j] != 0)
            if not self.problem.is_soft(j):
                self.check.excess[j] = 0
        if stands:
            return outcome
        if self.last_optimal is None:
            self.point.clear()
        else:
            self.last_optimal.restore_into(self.point)
        return NOT_APPLICABLE

    cdef Outcome _run_hierarchy(self, bint may_hand_over) noexcept nogil:
        self.failure, self.hierarchy.cascade.has_last_resorts = NOT_APPLICABLE, may_hand_over
        cdef Outcome outcome = self._run(self.hierarchy)
        return outcome if may_hand_over or not is_failure(outcome) else INACCURATE

    cdef inline bint is_prepared(self) noexcept nogil:
        cdef bint is_current = self._version == self.problem.matrix_version
        return is_current and (self.method == PRIMAL_ONLY or self.leading.is_prepared())

    cdef bint _begin(self) noexcept with gil:
        try:
            self.prepare(False)
            if self.monitor.tracing():
                self.monitor.steps, self.monitor.trace_memory = [], self.monitor.spare_memory()
        except BaseException as error:
            self.monitor.exception = error
        return self.monitor.exception is None

    cdef inline Stage _first_stage(self) noexcept nogil:
        if self._paused_at == self.problem.vector_version or self._rest:
            return self.stage
        if self.method == INTERIOR_FIRST and not self.point.is_start:
            return INTERIOR
        if self.method == PRIMAL_ONLY or not self.leading.applies():
            return PRIMAL
        return INTERIOR if self.stage == INTERIOR and self.leading.start_work() > self._budget else LEADING

    cdef inline Outcome _run_leader(self) noexcept nogil:
        self.stage = LEADING
        cdef Outcome outcome = self._run_within_budget(self.leading)
        if outcome == OPTIMAL:
            self._backoff, self._paused_at = 0, -1
        return outcome

    cdef inline Outcome _run_within_budget(self, Path path) noexcept nogil:
        cdef bint is_resumed = self._paused_at == self.problem.vector_version
        cdef Outcome outcome
        if not is_resumed:
            self._spent = 0
        self.monitor.budget = self._budget - self._spent
        outcome = self._run(path)
        self.monitor.budget = INFINITY
        if outcome != OVER_BUDGET:
            return outcome
        may_switch = is_resumed or self.monitor.can_afford_interior(self._budget / BUDGET_SHARE)
        if self.monitor.tracing() or not may_switch:
            return self._run(path)
        return outcome

    cdef inline Outcome _run(self, Path path) noexcept nogil:
        self.check.withdraw()
        cdef Outcome outcome = path.run(self.last_optimal is None and not self.follows_solve)
        if not path.is_judged:
            outcome = self._verdict(outcome)
        if is_failure(outcome) and outcome != NOT_APPLICABLE and self.failure != MARGINAL_CONFLICT:
            self.failure = outcome
        self.method_used = path.method_used
        return outcome

    cdef inline Outcome _verdict(self, Outcome claim) noexcept nogil:
        """Every status comes from here: a path's claim stands only if its proof holds on the caller's data."""
        cdef Proof proof
        if claim == OPTIMAL:
            return OPTIMAL if self.check.passes() else CHECK_FAILED
        if claim == UNBOUNDED:
            return UNBOUNDED if self.certificate.has_point and self.certificate.judge_ray() else CHECK_FAILED
        if claim == CONFIRMED_CONFLICT:
            return UNPROVEN_CONFLICT if self.certificate.judge_dependent_rows() == NO_PROOF else INFEASIBLE
        if claim == INFEASIBLE or claim == MARGINAL_CONFLICT:
            proof = self.certificate.judge_farkas()
            return INFEASIBLE if proof == PROVEN else UNPROVEN_CONFLICT if proof == NO_PROOF else MARGINAL_CONFLICT
        return claim

    cdef Outcome hand_over(self, Outcome outcome) noexcept nogil:
        """Go on after this outcome of the present stage, or after PROCEED from the stage that is due."""
        if self.is_ranked():
            return self._run_hierarchy(True)
        cdef Stage first = self.stage if outcome != PROCEED else self._first_stage()
        if outcome == PROCEED:
            self.stage = first
            outcome = self._run_stage(True)
        while (is_failure(outcome) or outcome == OVER_BUDGET) and self.stage != LAST_RESORTS:
            if outcome == UNPROVEN_CONFLICT and self.stops_at_conflict:
                break
            if outcome == OVER_BUDGET:  # its working set is far off
                self.stage, self.point.is_start = PRIMAL, False
                self.point.release()
            elif outcome != NOT_APPLICABLE:
                self._start_over()
            elif first == self.stage:
                first = <Stage>(first + 1)
            self.stage = <Stage>(self.stage + 1)
            outcome = self._run_stage(False)
        self._paused_at = self.problem.vector_version if is_pause(outcome) else -1
        self._spent += self.monitor.work
        if outcome != OPTIMAL or self.stage == LAST_RESORTS:
            self._rest = 0
        elif self.stage != first:  # paths that keep failing are left out for ever longer
            self._rest, self._backoff = self._backoff, min(2 * self._backoff + 1, LONGEST_REST)
        elif self._rest:
            self._rest -= 1
        elif self.stage != INTERIOR:
            self._backoff = 0
        return self.failure if is_failure(outcome) else outcome

    cdef Outcome _run_stage(self, bint is_first) noexcept nogil:
        if self.stage == LAST_RESORTS:
            return self._run_last_resorts(is_first)
        if self.stage == INTERIOR:
            return NOT_APPLICABLE if self.interior is None else self._run(self.interior)
        if self.primal is None:
            return NOT_APPLICABLE
        if self.primal.start_work() > self._budget and (self.problem.soft_count or not self.monitor.tracing()):
            return NOT_APPLICABLE
        return self._run_within_budget(self.primal)

    cdef Outcome _run_last_resorts(self, bint is_resumed) noexcept with gil:
        cdef Outcome outcome = NOT_APPLICABLE
        if not self._has_backups:
            return outcome
        try:
            if not is_resumed:
                self.last_resorts = LastResorts(self.point, self.certificate, self.monitor, self.method)
        except MemoryError as error:
            self.monitor.exception, self.stage = error, LEADING
            return INTERRUPTED
        while is_failure(outcome) and self.last_resorts.applies():
            outcome = self._run(self.last_resorts)
        return outcome

    cdef Result conclude(self, Outcome outcome):
        """Turn the outcome of run() into a result, or raise what has interrupted it."""
        if self.search is not None and isinstance(self.monitor.exception, KeyboardInterrupt):
            interruption, self.monitor.exception = self.monitor.exception, None
            interruption.result = self.conclude(TIME_LIMIT)
            raise interruption
        self.monitor.raise_pending()
        outcome = as_status(outcome)
        if not self._has_spare_result():
            self._spare = new_result(self.problem.n, self.problem.m, self.has_violations())
        cdef Result result = self._spare
        self.report(outcome, result)
        if outcome == INACCURATE:
            result.why = REASONS[self.failure - NOT_APPLICABLE]
        if self.monitor.tracing():
            result.steps = make_trace(self.monitor.steps, given_data(self))
        self.remember(result)
        return result

    cdef inline bint _has_spare_result(self) noexcept:
        """An old one is used again if nobody else holds it."""
        return (
            self._spare is not None and references(<PyObject*>self._spare) == 1 and self._spare.steps is None
            and self._spare.m == self.problem.m and (self._spare.excess != NULL) == self.has_violations()
        )

    cdef bint substitute(self, double* vector) except -1 nogil:
        """As Path.substitute, by whichever path has found the point."""
        return (
            self.leading.substitute(vector) or self.primal is not None and self.primal.substitute(vector)
            or self.interior is not None and self.interior.substitute(vector)
        )

    cdef inline void report(self, Outcome outcome, Result result) noexcept nogil:
        if (outcome == INACCURATE or is_pause(outcome)) and not self.has_incumbent():
            self.point.make_finite()
            self.check.evaluate(self.point, False, Scrutiny(NULL, False))
        result.store(outcome, self.point, self.check, self.monitor, self.method_used)
        if self.search is not None:
            result.store_search(self.search.nodes, self.search.gap(), self.has_incumbent(), self.search.has_certificate)
        if self.certificate.forgiveness is not None:
            result.primal = max(result.primal, self.certificate.forgiveness.largest_miss(self.point.value))
        if outcome == INFEASIBLE and result.has_certificate:
            copy(result.multiplier, self.certificate.farkas, result.width + result.m)
            result.least_move = self.certificate.conflict()
        elif outcome == UNBOUNDED:
            copy(result.point, self.certificate.ray, result.width)

    cdef inline void remember(self, Result result) noexcept:
        """Leave the point where the next solve should start."""
        if result.outcome == OPTIMAL:
            self._spare, self.last_optimal = self.last_optimal, result
        elif is_pause(result.outcome) or self.has_incumbent():
            pass
        elif self.last_optimal is None:
            self.forget()
        else:
            self.last_optimal.restore_into(self.point)


cdef inline Outcome as_status(Outcome outcome) noexcept nogil:
    return outcome if not is_failure(outcome) else INFEASIBLE if outcome == MARGINAL_CONFLICT else INACCURATE


cdef int prepare_if_it_fits(Path path) except -1:
    try:
        return path.prepare(True)
    except QPFastError:  # a solve that needs it will say so, or do without
        return 0
