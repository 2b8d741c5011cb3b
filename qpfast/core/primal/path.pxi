"""The primal method, with slack variables for any soft rows."""


@cython.final
cdef class PrimalPath(Path):
    # For the last resorts.
    cdef public object scales       # of the variables, in place of the usual ones
    cdef public bint trusts         # any answer that passes the check

    cdef PrimalMethod _primal
    cdef PrimalPath _expanded   # in its place, for the problem with explicit slack variables
    cdef double* _scales        # per constraint: the scales that it has found
    cdef bint _is_hot
    cdef double _accepted_distance  # of an x that a cold start reached, though nothing seems to hold it there
    cdef long long _version     # of the matrices that it is prepared for

    def __cinit__(self):
        self._version, self.method_used = -1, PRIMAL_ONLY

    cdef bint is_prepared(self) noexcept nogil:
        return self._version == self.problem.matrix_version

    cdef int prepare(self, bint ahead) except -1 with gil:
        if not self.is_prepared():
            if self.problem.soft_count:
                self._expand()
            else:
                self._take_matrices()
            self._version = self.problem.matrix_version
        if self._expanded is not None:
            self._expanded.prepare(ahead)
        if ahead and self.monitor.time_limit < INFINITY:
            self.problem.arena.touch()
            if self._primal is not None:
                self._primal.problem.arena.touch()
        return 0

    cdef int _take_matrices(self) except -1:
        if self._primal is None:
            self._expanded, working = None, PrimalSet.__new__(PrimalSet, self.point, self.monitor)
            self._primal = PrimalMethod.__new__(PrimalMethod, working, self.certificate)
        self._primal.working.rescale(NULL if self.scales is None else data_of(self.scales))
        self._accepted_distance = 0
        return 0

    cdef double start_work(self) noexcept nogil:
        """Factoring a working set takes about an iteration for each variable, and a cold start two."""
        cdef double variables = self.problem.n + 2.0 * self.problem.soft_count
        if self.point.is_owned_by(<void*>self):
            return 0
        return (1 if self.point.is_start else 2) * variables * iteration_work(self.problem, variables)

    cdef Outcome run(self, bint first) noexcept nogil:
        with gil:
            try:
                return self.solve(first)
            except BaseException as error:
                self.monitor.exception = error
                self.point.release()
                return INTERRUPTED

    cdef Outcome solve(self, bint first) except? Outcome.INTERRUPTED:
        cdef bint resumed = self.is_paused(), held = self.point.is_owned_by(<void*>self)
        cdef Outcome outcome
        self.prepare(False)
        self.point.set_paused(False)  # an exception leaves nothing to go on from
        if self._expanded is not None:
            outcome = self._solve_expanded(first, held)
        else:
            if not resumed:
                self._start(held)
            outcome = self._iterate(first)
        self.point.take_ownership(<void*>self)
        self.point.set_paused(is_pause(outcome))
        return outcome

    cdef void _start(self, bint has_factors) noexcept:
        self.certificate.forget()
        self._is_hot = True
        if not self.point.is_start:
            self._start_cold()
        elif has_factors:
            self._primal.begin()
        else:
            self._primal.adopt(True)

    cdef void _start_cold(self) noexcept:
        """Start at the origin. Without curvature most variables will end on a bound, so they begin there."""
        cdef int j
        self.point.clear()
        for j in range(0 if self.problem.is_definite() else self.problem.n):
            if self.problem.lower[j] >= 0:
                self.point.state[j] = -AT_SIDE
            elif self.problem.upper[j] <= 0:
                self.point.state[j] = AT_SIDE
        self._primal.adopt(self.problem.is_definite())
        self._is_hot = False

    cdef Outcome _iterate(self, bint polish) noexcept:
        cdef Outcome outcome
        if self.problem.is_worth_releasing_gil():
            with nogil:
                outcome = self._primal.solve(polish)
        else:
            outcome = self._primal.solve(polish)
        if outcome == OPTIMAL and (
            self._primal.acceptance.hides_gradient(self.check) or not self.trusts and self._is_doubtful()
        ):
            return DOUBTFUL
        return MARGINAL_CONFLICT if is_failure(outcome) and self._primal.proof == WITHIN_TOLERANCE else outcome

    cdef bint _is_doubtful(self) noexcept:
        cdef AcceptanceTests acceptance = self._primal.acceptance
        if self.check.is_far(self.point, self._accepted_distance):
            if self._is_hot or self.check.curvature < 0:
                return True
            self._accepted_distance = self.check.distance(self.point)
        if self.check.relies_on(LOW_RESOLUTION) and (self.scales is not None or acceptance.has_wild_scales()):
            return True
        return acceptance.is_adrift(self.check)

    cdef bint substitute(self, double* vector) except -1 nogil:
        if not self.point.is_owned_by(<void*>self):
            return False
        if self._expanded is not None:
            return self._substitute_with_slacks(vector)
        self._primal.finish.substitute(vector)
        return True

    cdef bint _substitute_with_slacks(self, double* vector) except -1 with gil:
        cdef Problem expanded = self._expanded.problem
        longer = np.zeros(expanded.size)
        copy(data_of(longer), vector, self.problem.n)
        copy(data_of(longer) + expanded.width, vector + self.problem.width, self.problem.m)
        cdef bint has_factors = self._expanded.substitute(data_of(longer))
        contract_vector(vector, self.problem, data_of(longer), expanded)
        return has_factors

    cdef int _expand(self) except -1:
        cdef int n = self.problem.n + 2 * self.problem.soft_count, m = self.problem.m
        if self._expanded is None or self._expanded.problem.n != n or self._expanded.problem.most_rows < m:
            self._primal = self._expanded = None
            footprint.require_problem(n, m, self.monitor.max_memory, "the slack formulation, without the dual method,")
            most_rows = footprint.affordable_rows(n, m, self.problem.most_rows, self.monitor.max_memory)
            problem = Problem.__new__(Problem, n, m, None, most_rows, self.problem.arena.pool)
            certificate = Certificate.__new__(Certificate, Check.__new__(Check, problem))
            self._expanded = PrimalPath(Point.__new__(Point, problem), certificate, self.monitor, self.method)
            self._expanded.trusts = self.trusts
            self._expanded.scales = None if self.scales is None else np.r_[self.scales, np.ones(n - self.problem.n)]
        if self._scales == NULL:
            self._scales = self.problem.arena.doubles(self.problem.capacity)
        if self._expanded.problem.m != m:
            self._expanded.point.keep_rows(m)
            self._expanded.problem.renew_rows(m)
        expand_matrices(self._expanded.problem, self.problem)
        self._expanded.problem.curves_down = self.problem.curves_down
        return 0

    cdef Outcome _solve_expanded(self, bint first, bint held) except? Outcome.INTERRUPTED:
        cdef Outcome outcome
        cdef PrimalPath expanded = self._expanded
        expand_vectors(expanded.problem, self.problem)
        if not held:
            expand_point(expanded.point, self.point)
        expanded.check.set_tol(self.check.tol)
        outcome = expanded.solve(first)
        contract_point(self.point, expanded.point)
        contract_vector(self.certificate.farkas, self.problem, expanded.certificate.farkas, expanded.problem)
        copy(self.certificate.ray, expanded.certificate.ray, self.problem.n)
        self.certificate.has_point = expanded.certificate.has_point  # the hard rows have no slack variables
        if outcome == OPTIMAL:
            contract_vector(self._scales, self.problem, expanded._primal.working.scale, expanded.problem)
            self.check.evaluate(self.point, False, Scrutiny(self._scales, False))
        return outcome
