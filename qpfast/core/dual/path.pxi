"""The dual method, or block pivoting while most variables are at a bound."""

cdef int MOST_SOFT_ROWS = 4096          # violated soft rows that the factor has room for, if no sparse one may follow
cdef int FEW_SOFT_ROWS = 400            # otherwise. Each adds to a dense factor, and nothing to a sparse one
cdef long long ITERATIONS_PER_CONSTRAINT = 20  # that fits the factor; more than that is cycling
cdef double PIVOTING_FROM = 0.55        # share of the variables at a bound; the two cost the same near a half
cdef double PIVOTING_UNTIL = 0.42       # each switch costs a factorization, hence the gap
cdef int PIVOTING_WITH_ROWS_FROM = 48   # variables; with fewer it saves less than giving up on a row costs
cdef int SHORTEST_REST = 3              # solves; each failure doubles it
cdef int LONGEST_REST = 100


@cython.final
cdef class DualPath(Path):
    cdef Inverse inverse
    cdef Preparation _preparation
    cdef DualSet _working
    cdef DualMethod _dual
    cdef int _capacity          # of its factor
    cdef int _depth             # of the trees that it expects
    cdef BlockPivoting _pivoting
    cdef int _pivoting_rest     # solves left before block pivoting is tried again
    cdef int _pivoting_backoff

    def __cinit__(self):
        self._preparation = Preparation.__new__(Preparation, self.problem)
        self.inverse, self.method_used = self._preparation.inverse, DUAL_ONLY

    cdef double offer_hessian(self, const double* H, Py_ssize_t stride) except -1 nogil:
        return self._preparation.offer_hessian(H, stride)

    cdef bint is_plainly_convex(self, const double* H, Py_ssize_t stride) noexcept nogil:
        return self.inverse.is_plainly_convex(H, stride)

    cdef int expect_nodes(self, int depth) except -1:
        if depth != self._depth:
            self.point.release()
            self._depth, self._capacity, self.node_solver = depth, 0, None
            self._preparation.outdate()
        return 0

    cdef bint is_prepared(self) noexcept nogil:
        return self._preparation.is_current()

    cdef int prepare(self, bint ahead) except -1 nogil:
        cdef int n = self.problem.n
        cdef double affordable = sqrt(<double>n * n + self.monitor.spare_memory() / 8)
        cdef int most_soft_rows = MOST_SOFT_ROWS if self.method == DUAL_ONLY else max(FEW_SOFT_ROWS, 4 * n)
        cdef int capacity = <int>min(n + min(self.problem.soft_count, most_soft_rows), affordable)
        if self.point.is_owned_by(<void*>self._dual) or self.point.is_owned_by(<void*>self._pivoting):
            self.point.release()
        if self._capacity < capacity:
            self._make_room(capacity)
        self._dual.most_iterations = ITERATIONS_PER_CONSTRAINT * (self.problem.width + self.problem.soft_count)
        self._dual.pricing_work = 100 + self.problem.size + 0.3 * BLOCK * self.problem.panel_entries() / VECTOR_SPEED
        if self._pivoting is None and self._may_ever_pivot() and (ahead or self.point.is_start):
            self._make_pivoting()
        self._preparation.prepare(ahead)
        self._working.equalities.expect(self._preparation.equality_count > 0 and not self.monitor.tracing())
        if ahead and self._preparation.applies:
            self._working.minimizer.build_ahead()
        return 0

    cdef int _make_room(self, int capacity) except -1 with gil:
        self._capacity, self._working, self._dual, self._pivoting = 0, None, None, None
        self._working = DualSet.__new__(DualSet, self.inverse, self.point, capacity)
        self._dual = DualMethod.__new__(DualMethod, self._working, self.check, self.certificate, self.monitor)
        if self._depth:
            self.node_solver = DualNodes.__new__(DualNodes, self._dual, self._depth)
        self._capacity = capacity
        return 0

    cdef int _make_pivoting(self) except -1 with gil:
        self._pivoting = BlockPivoting.__new__(
            BlockPivoting, self._working.pricer, self.check, self.monitor, self._working.arena
        )
        return 0

    cdef bint applies(self) noexcept nogil:
        return self._preparation.applies

    cdef double start_work(self) noexcept nogil:
        return 0.2 * self.point.support_count * self._dual.iteration_work(self.point.support_count)

    cdef Outcome run(self, bint first) noexcept nogil:
        cdef bint pivots = not (first or self._dual.is_paused()) and self._pivoting_pays()
        cdef Outcome outcome = self._pivot() if pivots else NOT_APPLICABLE
        if not is_failure(outcome):
            return outcome
        outcome = self._dual.solve(first)
        if is_failure(outcome) and outcome != MARGINAL_CONFLICT and self.inverse.augmentation is not None:
            return self._run_without_augmentation(outcome, first)
        return outcome

    cdef Outcome _run_without_augmentation(self, Outcome failure, bint first) noexcept with gil:
        self._preparation.give_up_augmentation()
        try:
            self.prepare(False)
        except BaseException as error:
            self.monitor.exception = error
            return INTERRUPTED
        set_zero(self.point.multiplier, self.problem.size)
        return self._dual.solve(first) if self.applies() else failure

    cdef bint substitute(self, double* vector) except -1 nogil:
        if self.point.is_owned_by(<void*>self._dual):
            self._working.substitute(vector)
        elif self.point.is_owned_by(<void*>self._pivoting):
            self._pivoting.substitute(vector)
        else:
            return False
        return True

    cdef void forget(self) noexcept nogil:
        self._pivoting_rest = self._pivoting_backoff = 0

    cdef bint _may_ever_pivot(self) noexcept nogil:
        return self.method == AUTO and not self.monitor.tracing() and self._depth == 0

    cdef inline bint _pivoting_pays(self) noexcept nogil:
        cdef bint pivoting = self.point.is_owned_by(<void*>self._pivoting)
        cdef bint would_switch = self.point.is_owned_by(<void*>self._dual)
        cdef double least_share = PIVOTING_FROM if would_switch else PIVOTING_UNTIL
        if self._pivoting is None or self.point.support_count < self.problem.n * least_share:
            return False
        if would_switch and self.problem.m and self.problem.n < PIVOTING_WITH_ROWS_FROM:
            return False
        if not pivoting and self._working_rows() > MOST_ROWS // 2:
            self._pivoting_rest = max(self._pivoting_rest, SHORTEST_REST if would_switch else 1)
        if self._pivoting_rest:
            self._pivoting_rest -= 1
            return False
        cdef bint is_plain = self.problem.is_definite() and self.inverse.augmentation is None
        return is_plain and self.inverse.least_pivot > SUSPECT_PIVOT

    cdef int _working_rows(self) noexcept nogil:
        cdef int i, count = 0
        for i in range(self.point.support_count):
            count += self.point.support[i] >= self.problem.width
        return count

    cdef Outcome _pivot(self) noexcept nogil:
        cdef bint is_fresh = not self.point.is_owned()  # then a failure costs little beside the dual method's own start
        cdef Outcome outcome = self._pivoting.solve()
        if outcome != OPTIMAL:
            self._pivoting_backoff = min(2 * self._pivoting_backoff + SHORTEST_REST, LONGEST_REST)
            self._pivoting_rest = self._pivoting_backoff // (LONGEST_REST // 5 if is_fresh else 1)
            self.point.release()
            self.point.make_finite()
            self.point.list_support()
        return outcome
