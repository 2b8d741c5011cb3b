"""The dual method on the nodes of branch and bound.

A child adds one violated constraint to its parent's solution, which is just where the method would go on. Its objective
only rises, so it stops as soon as that passes the cutoff. A sibling starts from a copy of the parent's factor.
Reference: Fletcher and Leyffer, Numerical experience with lower bounds for MIQP branch-and-bound (1998).
"""

cdef double MOST_SAVED_BYTES = 2.0 ** 24


cdef struct Member:     # of a saved working set
    int constraint, state
    double multiplier


cdef struct Saved:      # then come the members, x, and the factor's reciprocals and rows
    int active, pinned


@cython.final
cdef class DualNodes(NodeSolver):
    cdef DualMethod method
    cdef DualSet working
    cdef Gram gram
    cdef Triangle factor
    cdef Problem problem
    cdef Point point
    cdef DualObjective objective
    cdef bint _is_settled       # x is the minimizer on the working set, for all sides but one
    cdef double* _stack
    cdef Py_ssize_t _top, _room

    def __cinit__(self, DualMethod method not None, int depth):
        self.method, self.working, self.gram, self.factor = method, method.working, method.gram, method.factor
        self.problem, self.point, self.objective = method.problem, method.point, DualObjective(method.working)
        method.objective = self.objective
        cdef double wanted = 8.0 * depth * self._length(self.factor.capacity, self.problem.soft_count)
        self._room = <Py_ssize_t>(min(wanted, MOST_SAVED_BYTES, max(method.monitor.spare_memory(), 0.0) / 2) / 8)
        self._stack = self.working.arena.scratch(self._room + 1)

    cdef bint start(self) noexcept nogil:
        """Its bounds are not checked, so it needs a factor with digits to spare, and no more in K than H."""
        if self.working.inverse.augmentation is not None or not self.working.inverse.least_pivot > SUSPECT_PIVOT:
            return False
        if not self.point.is_owned_by(<void*>self.method):
            return False
        if self.working.equalities.count and self.working.equalities.has_redundant:
            return False
        self.objective.start()
        self.objective.form_bound()
        self._top, self._is_settled = 0, True
        return True

    cdef Outcome solve(self, int changed, int sign, double cutoff, Bound* bound) noexcept nogil:
        cdef Outcome outcome
        self.objective.cutoff = cutoff
        outcome = self.method.solve_node(changed if self._is_settled else -1, sign)
        bound[0], self._is_settled = self.objective.bound, outcome == OPTIMAL
        if outcome != OPTIMAL and outcome != INFEASIBLE:
            self.point.release()
            self.point.make_finite()
            self.point.list_support()
        return outcome

    cdef void unsettle(self) noexcept nogil:
        self._is_settled = False

    cdef void follow_fixing(self, int j) noexcept nogil:
        self.working.set_state(j, self.point.state[j])

    cdef double least_curvature(self, int j) noexcept nogil:
        """That with no other constraint in the way."""
        return (1 - SUSPECT_PIVOT) / (self.gram.norm[j] * self.gram.norm[j])

    cdef void bound_children(self, int j, const double* distances, double* gains) noexcept nogil:
        """The first step of each child, as far as no multiplier leaves its range."""
        cdef int i, other, k = self.factor.size
        cdef double* rates = self.gram.dependence
        cdef const double* column = self.working.inverse.column(j)
        cdef double down, up, rate, y, diagonal = self.problem.normal_dot(j, column), terms = sqrt(fabs(diagonal))
        self.gram.normals_times(rates, column)
        self.factor.solve_transposed(rates)
        cdef double curvature = fabs(diagonal - kernel.dot(rates, rates, padded(k)))
        self.factor.solve(rates)
        for i in range(k):
            terms += fabs(rates[i]) * self.gram.norm[self.gram.active[i]]
        # A step t adds t times these terms to the multipliers', and the doubt of a bound is the square of their sum.
        curvature += 2 * self.objective._rounding * terms * terms + NEGLIGIBLE
        cdef double noise = 2 * self.objective._rounding * self.objective.size * terms
        cdef double below = max(distances[0] - noise, 0.0), above = max(distances[1] - noise, 0.0)
        down, up = below / curvature, above / curvature
        for i in range(k):
            other, rate = self.gram.active[i], rates[i]
            y = self.point.multiplier[other]
            if not self.working.floor[other] <= y - down * rate <= self.working.ceiling[other]:
                down = self.working.distance_to_end(other, -rate) / fabs(rate)
            if not self.working.floor[other] <= y + up * rate <= self.working.ceiling[other]:
                up = self.working.distance_to_end(other, rate) / fabs(rate)
        gains[0], gains[1] = down * (below - 0.5 * curvature * down), up * (above - 0.5 * curvature * up)

    cdef inline Py_ssize_t _length(self, int active, int pinned) noexcept nogil:
        """In doubles."""
        return 1 + 2 * (active + pinned) + self.problem.width + active * (1 + self.factor.stride)

    cdef Py_ssize_t save(self) noexcept nogil:
        cdef int i, j, k = self.factor.size, count = k + self.working.pinned_count
        cdef Py_ssize_t at = self._top, length = self._length(k, count - k)
        if at + length > self._room:
            return -1
        cdef Member* members = <Member*>(self._stack + at + 1)
        cdef double* numbers = <double*>(members + count)
        (<Saved*>(self._stack + at))[0], self._top = Saved(k, count - k), at + length
        for i in range(count):
            j = self.gram.active[i] if i < k else self.working.pinned[i - k]
            members[i] = Member(j, self.point.state[j], self.point.multiplier[j])
        copy(numbers, self.point.value, self.problem.width)
        self.factor.save(numbers + self.problem.width)
        return at

    cdef void restore(self, Py_ssize_t at) noexcept nogil:
        cdef Saved saved = (<Saved*>(self._stack + at))[0]
        cdef const Member* members = <Member*>(self._stack + at + 1)
        cdef const double* numbers = <double*>(members + saved.active + saved.pinned)
        cdef int i, j
        self._empty_working_set()
        for i in range(saved.active + saved.pinned):
            j = members[i].constraint
            self.point.multiplier[j] = members[i].multiplier
            self.working.set_state(j, members[i].state)
            if i < saved.active:
                self.gram.enlist(i, j, self.working.softness(j))
            else:
                self.working.pin(j)
        copy(self.point.value, numbers, self.problem.width)
        self.factor.restore(numbers + self.problem.width, saved.active)
        self._top, self._is_settled = at, True

    cdef inline void _empty_working_set(self) noexcept nogil:
        """But for the factor's entries."""
        cdef int i
        if not (self.point.is_owned_by(<void*>self.method) and self.working.is_loaded):
            self.point.clear()
            self.working.invalidate()
            self.point.take_ownership(<void*>self.method)
            self.working.is_loaded = True
        for i in range(self.factor.size):
            self.working.deactivate(self.gram.active[i])
        for i in range(self.working.pinned_count):
            self.working.deactivate(self.working.pinned[i])
        self.gram.hard_count = self.gram.row_count = self.gram.bound_count = self.working.pinned_count = 0
        self.working.equalities.clear()
        self.working.recall_overlooked()
        set_zero(self.gram.forward, padded(self.factor.size + 1))

    cdef void drop(self, Py_ssize_t saved) noexcept nogil:
        self._top = saved
