"""Block principal pivoting: the hot path while few rows are active and many variables are at a bound.

It solves H_FF x_F = -(g + H x_B)_F on the free variables F, and changes at once every bound whose variable or
multiplier is on the wrong side. That can cycle, so it gives up early and leaves its working set to the dual method.

Reference: Júdice and Pires, A block principal pivoting algorithm for large-scale strictly monotone linear
complementarity problems (1994).
"""

cdef int PATIENCE = 3   # steps that may pass without fewer wrong bounds than ever before
cdef int ACTIVE_PER_STEP = 12  # and one more for this many active constraints, which the dual method would factor
cdef int CHANGES_PER_FACTOR = 8  # a variable costs that much less in a new factor than in an update


@cython.final
cdef class BlockPivoting:
    cdef Problem problem
    cdef Point point
    cdef Pricer pricer
    cdef Check check
    cdef Monitor monitor
    cdef Triangle factor        # of H on the free variables
    cdef int* free              # in the factor's order

    cdef FewRows _rows
    cdef double* _gradient      # g + A'y
    cdef double* _product       # H x
    cdef double* _work
    cdef int* _wrong            # variables that should change between free and fixed
    cdef int* _fixed            # the others than the free ones
    cdef int _fixed_count
    cdef long long _followed    # the version of the vectors whose bounds they are on, or -1

    def __cinit__(self, Pricer pricer not None, Check check not None, Monitor monitor not None, Arena arena not None):
        problem = pricer.problem
        self.problem, self.point, self.pricer, self.check, self.monitor = problem, pricer.point, pricer, check, monitor
        self.factor = Triangle.__new__(Triangle, arena, problem.n)
        self._rows, self._gradient = FewRows.__new__(FewRows, self.point, arena), arena.doubles(problem.width)
        self.free, self._wrong = arena.ints(problem.width), arena.ints(problem.width)
        self._fixed = arena.ints(problem.width)
        self._product, self._work = arena.doubles(problem.width), arena.doubles(problem.width)
        check.expect_steady_bounds()

    cdef Outcome solve(self) noexcept nogil:
        cdef int count, dropped, row, fewest = self.problem.size, rows_added = 0
        cdef int most_patience = PATIENCE + self.point.support_count // ACTIVE_PER_STEP, patience = most_patience
        cdef Outcome outcome = PROCEED if self.point.is_owned_by(<void*>self) else self._load()
        if outcome == PROCEED and self._followed < self.problem.kinds_version and not self._follow_bounds():
            outcome = FACTOR_SINGULAR
        while outcome == PROCEED:
            if not self._minimize():
                return FACTOR_SINGULAR
            dropped = self._rows.drop_wrong()
            count = 0 if dropped else self._list_wrong()  # a row that has left says nothing of the bounds
            if count + dropped == 0:
                self._list_support()
                self.check.evaluate_priced(self.point, self.pricer.find_violations(), Scrutiny(NULL, False))
                copy(self._product, self.check.hessian_term, self.problem.width)  # so rounding never builds up
                if self.check.verdict(~INEXACTNESS) == ACCEPT:
                    return OPTIMAL
                row = -1 if self.check.feasible else self._rows.most_violated(self.check.tol)
                if row < 0 or rows_added == MOST_ROWS or not self._rows.add(row, self.point.violated_side(row)):
                    return CHECK_FAILED
                fewest, rows_added = self.problem.size, rows_added + 1
            else:
                patience = most_patience if count + dropped < fewest else patience - 1
                fewest = min(fewest, count + dropped)
            outcome = self.monitor.begin_iteration((count + 1) * self._change_work()) if patience else CYCLING
            if outcome == PROCEED and count and not self._exchange(count):
                outcome = FACTOR_SINGULAR
        return outcome

    cdef inline double _change_work(self) noexcept nogil:
        return self.problem.width + <double>self.factor.size * self.factor.size / VECTOR_SPEED

    cdef void substitute(self, double* vector) noexcept nogil:
        """As Path.substitute."""
        cdef int i
        for i in range(self.factor.size):
            self._work[i] = vector[self.free[i]]
        self.factor.solve_transposed(self._work)
        if self._rows.count:
            self._rows.meet(self._work, padded(self.factor.size), vector)
        self.factor.solve(self._work)
        for i in range(self.factor.size):
            vector[self.free[i]] = self._work[i]

    cdef Outcome _load(self) noexcept nogil:
        cdef int j
        self._rows.count = self._fixed_count = 0
        self._followed = -1
        j = self.problem.width - 1
        while (j := self.point.next_active(j + 1)) < self.problem.size:
            if not self._rows.add(j, self.point.state[j]):
                return NOT_APPLICABLE
        self.pricer.forget_rows()
        self.problem.hessian_product(self._product, self.point.value)
        for j in range(self.problem.n):
            if self.point.state[j] != INACTIVE:
                self._fix(j)
        self.point.take_ownership(<void*>self)
        if not self._factorize():
            return FACTOR_SINGULAR
        return self.monitor.keep_going(self.factor.size * self._change_work() / CHANGES_PER_FACTOR)

    cdef bint _factorize(self) noexcept nogil:
        cdef int i, j, size = 0
        cdef const double* source
        cdef double* row
        self.factor.clear()
        for j in range(self.problem.n):
            if self.point.state[j] == INACTIVE:
                self.free[size], self.point.multiplier[j], size = j, 0, size + 1
        for i in range(size):
            source, row = self.problem.H + self.free[i] * self.problem.stride, self.factor.row(i)
            for j in range(i, size):
                row[j] = source[self.free[j]]
        self.factor.size = size
        return self.factor.factorize() > 0

    cdef bint _follow_bounds(self) noexcept nogil:
        cdef int i, j
        cdef double side
        cdef const double* x = self.point.value
        cdef const double* lower = self.problem.lower
        cdef const double* upper = self.problem.upper
        cdef const signed char* state = self.point.state
        for j in range(self.problem.n):
            side = (upper if state[j] > 0 else lower)[j]
            if state[j] != INACTIVE and x[j] != side:
                if isfinite(side):
                    self._move(j, side)
                elif not self._release(j):
                    return False
        for i in reversed(range(self._rows.count)):
            j = self._rows.active[i]
            if not isfinite(self.problem.side(j, state[j])):
                self._rows.drop(i)
        self._followed = self.problem.vector_version
        return True

    cdef void _move(self, int j, double value) noexcept nogil:
        kernel.add_scaled(
            self._product, self._product, value - self.point.value[j], self.problem.H + j * self.problem.stride,
            self.problem.width,
        )
        self.point.value[j] = value

    cdef inline void _fix(self, int j) noexcept nogil:
        self._fixed[self._fixed_count] = j
        self._fixed_count += 1

    cdef inline void _unfix(self, int j) noexcept nogil:
        self._fixed_count -= 1
        self._fixed[find(self._fixed, j)] = self._fixed[self._fixed_count]
        self.point.state[j], self.point.multiplier[j] = INACTIVE, 0

    cdef bint _release(self, int j) noexcept nogil:
        cdef int i, size = self.factor.size
        cdef const double* row = self.problem.H + j * self.problem.stride
        cdef double squared_pivot
        self._unfix(j)
        for i in range(size):
            self._work[i] = row[self.free[i]]
        self.factor.solve_transposed(self._work)
        squared_pivot = row[j] - kernel.dot(self._work, self._work, padded(size))
        if squared_pivot > 0:
            self.free[size] = j
            self.factor.append(self._work, sqrt(squared_pivot))
        return squared_pivot > 0

    cdef inline bint _minimize(self) noexcept nogil:
        cdef int i, _, size = 0, dependent = -1
        cdef double* step = self._work
        cdef double* x = self.point.value
        for _ in range(2 * MOST_ROWS + 1):
            size = self.factor.size
            for i in range(size):
                step[i] = -self._product[self.free[i]] - self.problem.g[self.free[i]]
            self.factor.solve_transposed(step)
            dependent = self._rows.constrain(step, self.factor, self.free) if self._rows.count else -1
            if dependent < 0:
                break
            i = self._rows.bound_to_release(dependent)
            if i < 0:
                self._rows.drop(dependent)
            elif not self._release(i):
                return False
        if dependent >= 0:
            return False
        self.factor.solve(step)
        for i in range(size):
            x[self.free[i]] += step[i]
        kernel.combine(
            self._product, self._product, self.problem.H, self.problem.stride, self.free, step, size, self.problem.width
        )
        return True

    cdef inline int _list_wrong(self) noexcept nogil:
        """Set the multipliers. List the free variables past a bound, and the fixed ones that pull away from theirs."""
        cdef int i, j, count = 0
        cdef const double* x = self.point.value
        cdef const double* g = self.problem.g
        cdef const double* product = self._product
        cdef double* multiplier = self.point.multiplier
        cdef const int* fixed = self._fixed
        cdef signed char* state = self.point.state
        if self._rows.count:
            self.problem.add_row_normals(self._gradient, g, multiplier, self._rows.active, self._rows.count)
            g = self._gradient
        for j in range(self.problem.width):
            multiplier[j] = -product[j] - g[j]
        for i in range(self.factor.size):
            j = self.free[i]
            multiplier[j], self._wrong[count] = 0, j
            count += not self.problem.lower[j] <= x[j] <= self.problem.upper[j]
        for i in range(self._fixed_count):
            j = fixed[i]
            if multiplier[j] * state[j] < 0:
                if self.problem.is_equality(j):
                    state[j] = -state[j]
                else:
                    self._wrong[count] = j
                    count += fabs(multiplier[j]) > ROUNDING * fabs(g[j])
                    multiplier[j] = 0
        return count

    cdef inline void _list_support(self) noexcept nogil:
        cdef int r
        memcpy(self.point.support, self._fixed, self._fixed_count * sizeof(int))
        self.point.support_count = self._fixed_count
        for r in range(self._rows.count):
            self.point.extend_support(self._rows.active[r])

    cdef bint _exchange(self, int count) noexcept nogil:
        cdef int i, j, sign, releases = 0
        cdef bint anew = count * CHANGES_PER_FACTOR > self.factor.size + 2 * BLOCK
        for i in range(count):
            if self.point.state[self._wrong[i]] != INACTIVE:
                self._wrong[releases] = self._wrong[i]
                releases += 1
        for i in reversed(range(self.factor.size)):  # from the end, where a removal takes the fewest rotations
            j = self.free[i]
            if self.point.violation(j) > 0:
                sign = self.point.violated_side(j)
                self.point.state[j] = sign * AT_SIDE
                self._move(j, self.problem.side(j, sign))
                self._fix(j)
                if not anew:
                    delete_at(self.free, i, self.factor.size)
                    self.factor.remove(i)
        if anew:
            for i in range(releases):
                self._unfix(self._wrong[i])
            return self._factorize()
        for i in range(releases):
            if not self._release(self._wrong[i]):
                return False
        return True
