"""The strategy for ranked rows: the lexicographic method may spend about what the cascade would, and then that runs."""


@cython.final
cdef class Hierarchy(Path):
    cdef int take(self, Priorities priorities, object order) except -1:
        self.priorities, self.is_judged = priorities, True
        self.backup = self.cascade = Cascade.__new__(Cascade, self.point, self.certificate, self.monitor, self.method)
        self.cascade.priorities, self.cascade.order = priorities, order
        self.check.allow_soft_rows()
        if self.problem.sparse is None:
            self._method = LexicographicPath(self.point, self.certificate, self.monitor, self.method)
            self._method.take(priorities)
        return 0

    cdef int prepare(self, bint ahead) except -1 with gil:
        return self.backup.prepare(ahead)

    cdef void forget(self) noexcept nogil:
        self.expects_violations = False
        self.backup.forget()

    cdef Outcome run(self, bint first) noexcept nogil:
        cdef Outcome outcome = NOT_APPLICABLE
        self.expects_violations = True
        set_zero(self.check.excess, self.problem.size)
        if self._method is not None and self._method.applies() and not self.backup.is_paused():
            outcome, self.method_used = self._run_method(), self._method.method_used
            if outcome == OPTIMAL:
                self._write_violations(True)
        if is_failure(outcome) or outcome == OVER_BUDGET:
            outcome = self.backup.run(first)
            self.method_used = self.backup.method_used
            if outcome == OPTIMAL:
                self._write_violations(False)
        return outcome

    cdef Outcome _run_method(self) noexcept nogil:
        cdef double before = self.monitor.work
        if not self._method.is_paused():
            self._spent = 0
        cdef double budget = BUDGET_SHARE * (self.priorities.count + 1) * interior_work(self.problem)
        self.monitor.budget = before + budget - self._spent
        cdef Outcome outcome = self._method.run(False)
        self.monitor.budget, self._spent = INFINITY, self._spent + self.monitor.work - before
        return outcome

    cdef void _write_violations(self, bint of_soft_rows) noexcept nogil:
        cdef int j
        cdef bint counts
        cdef double* value = self.point.value
        self.expects_violations = False
        if not of_soft_rows:
            self.problem.evaluate_rows(value)
        for j in range(self.problem.width, self.problem.size):
            if self.priorities.level[j]:
                counts = is_violated(self.check, j, value[j], fabs(value[j]))
                self.check.excess[j] = self.point.violation(j) if counts else 0
                self.expects_violations |= counts
            elif of_soft_rows and self.problem.is_soft(j):
                self.check.excess[j] = max(self.point.violation(j), 0.0)
