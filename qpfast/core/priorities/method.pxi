"""The active-set method for lexicographic least squares, which works on all levels at once.

Each inequality  lower ≤ a'x ≤ upper  is the task a'x = u with a u between the sides, so this is least squares with
bounds on u, and the working set is the u at a side. For a given working set the tableau solves all levels. Then u moves
towards the new values until one reaches a side and enters. If none does, the first level with a multiplier of the wrong
sign lets that constraint go, unless an earlier level holds it. Each such round lowers the violations lexicographically.
A solve starts with the last solution's values as u, so constraints enter in the order in which the change meets them.

References: Lawson and Hanson, Solving least squares problems (1974), for the bounds; Dimitrov, Sherikov and Wieber,
Efficient resolution of potentially conflicting linear constraints in robotics (2015), for the levels.
"""

cdef int REFINEMENTS = 3    # before it gives up


@cython.final
cdef class LexicographicPath(Path):
    cdef Priorities _priorities
    cdef Tableau _tableau
    cdef LeastSquares _levels
    cdef Objective _objective
    cdef LevelCheck _judge
    cdef Arena _arena

    # Per constraint.
    cdef double* _inside        # u
    cdef double* _change
    cdef double* _y
    cdef char* _is_held
    cdef char* _was_equality    # in the last solve, so that its state names no side
    cdef int* _excused          # the last tier whose multiplier has let it go in vain

    cdef bint _is_start         # constraints have only left so far
    cdef int _dropped, _dropped_side, _dropped_tier     # by the last iteration; or -1
    cdef double _noise          # of the scaled values, from the steps since they were formed from x
    cdef int _attempt

    def __cinit__(self, *_):
        self.method_used, self.is_judged = PRIMAL_ONLY, True

    def take(self, Priorities priorities not None):
        cdef Arena arena = Arena.__new__(Arena, self.problem.arena.pool)
        cdef int capacity = self.problem.capacity
        self._priorities, self._arena = priorities, arena
        self._tableau = Tableau.__new__(Tableau, priorities, self.point, arena)
        self._levels = LeastSquares.__new__(LeastSquares, self._tableau, self.point, arena)
        self._objective = Objective.__new__(Objective, self._tableau, self.point, arena)
        self._judge = LevelCheck.__new__(LevelCheck, priorities, self.certificate, arena)
        self._inside, self._change, self._y = arena.doubles(capacity), arena.doubles(capacity), arena.doubles(capacity)
        self._is_held, self._was_equality = <char*>arena.take(capacity), <char*>arena.take(capacity)
        self._excused = arena.ints(capacity)

    cdef bint applies(self) noexcept nogil:
        """Not to linear penalties."""
        cdef int j
        for j in range(self.problem.width, self.problem.size if self.problem.soft_count else 0):
            if self.problem.is_soft(j) and self.problem.linear[j] > 0:
                return False
        return True

    cdef Outcome run(self, bint first) noexcept nogil:
        if not self.is_paused():
            self._start()
        cdef Outcome outcome = self._iterate()
        self.point.list_support()
        self.point.set_paused(is_pause(outcome))
        if is_pause(outcome):  # the report will move x within its bounds
            copy(self._change, self.point.value, self.problem.size)
        return outcome

    cdef void _start(self) noexcept nogil:
        """From the origin, so that x owes nothing to the last one where it is not unique."""
        cdef int j, state
        if not self.point.is_owned_by(<void*>self):
            self._tableau.take_matrices()
            self.point.take_ownership(<void*>self)
        for j in range(self.problem.size):
            state = 1 if self.problem.is_equality(j) else INACTIVE if self._was_equality[j] else self.point.state[j]
            self._set_state(j, (state > 0) - (state < 0) if isfinite(self.problem.side(j, state)) else 0)
            self._was_equality[j] = self.problem.is_equality(j)
        self._take_values()
        set_zero(self.point.value, self.problem.size)
        set_zero(self.point.multiplier, self.problem.size)
        set_zero(self._change, self.problem.size)
        memset(self._excused, 0, self.problem.size * sizeof(int))
        self._objective.start()
        self._is_start, self._dropped, self._attempt, self._noise = True, -1, 0, 0
        self._form_values()

    cdef inline void _set_state(self, int j, int sign) noexcept nogil:
        self.point.state[j] = sign * (BEYOND_SIDE if self.problem.is_soft(j) else AT_SIDE)
        self._objective.is_factored = False

    cdef void _take_values(self) noexcept nogil:
        """As u."""
        cdef int j
        cdef double value
        for j in range(self.problem.size):
            value = self.problem.side(j, self.point.state[j]) if self.point.state[j] else self.point.value[j]
            self._inside[j] = clamp(value, self.problem.lower[j], self.problem.upper[j])

    cdef void _form_values(self) noexcept nogil:
        """From x, in which what is only the rounding of the steps becomes zero."""
        cdef int j
        cdef double* x = self.point.value
        for j in range(self.problem.n):
            if self.point.state[j] != INACTIVE:
                x[j] = self.problem.side(j, self.point.state[j])
            elif fabs(x[j]) <= self._noise * self._tableau.scale[j]:
                x[j] = 0
        self._judge.evaluate(x, self._tableau.scale)
        self._noise = 0

    cdef Outcome _iterate(self) noexcept nogil:
        cdef int entering, leaving
        cdef Outcome outcome = PROCEED
        if self.is_paused():
            copy(self.point.value, self._change, self.problem.size)
        while outcome == PROCEED:
            if not self._solve_working_set():
                return OVERFLOWED
            entering = self._first_to_block()
            if entering < 0:
                self._take_values()
            leaving = self._most_wrong() if entering < 0 or self._is_start else -1
            if entering < 0 and leaving < 0 and not self._objective.find_ray():
                outcome = self._finish()
                continue
            outcome, self._tableau.work = self.monitor.begin_iteration(self._tableau.work + 8 * self.problem.size), 0
            if outcome != PROCEED:
                break
            self._is_start &= leaving >= 0
            if leaving >= 0:
                self._dropped, self._dropped_side = leaving, self.point.state[leaving]
                self._set_state(leaving, INACTIVE)
            elif entering >= 0:
                self._enter(entering)
            else:
                outcome = self._follow_ray()
        return outcome

    cdef bint _solve_working_set(self) noexcept nogil:
        """Return False if the numbers overflow."""
        self._tableau.arrange()
        if self._tableau.is_worn_out():
            self._rebuild()
        if not self._levels.solve(self._judge.magnitude, self._noise):
            return False
        self._move(self._tableau.apply(self._change, self._levels.step), 1)
        if self._objective.solve():
            self._move(self._tableau.apply(self._change, self._objective.step), 1)
        return isfinite(self._noise)

    cdef void _rebuild(self) noexcept nogil:
        self._tableau.start_over()
        self._tableau.arrange()
        self._objective.is_factored = False
        self._form_values()

    cdef inline void _move(self, double size, double length) noexcept nogil:
        kernel.add_scaled(self.point.value, self.point.value, length, self._change, self.problem.size)
        self._noise += ROUNDING * length * size

    cdef inline double _excess(self, int j) noexcept nogil:
        """Return the violation of a constraint outside the working set, or zero if it does not count."""
        cdef double violation = self.point.violation(j)
        if not violation > 0 or self.point.state[j] != INACTIVE:
            return 0
        cdef double allowed = ALLOWANCE_SHARE * self.check.total_tol(j, self.point.violated_side(j))
        allowed += self._noise * self._tableau.scale[j] + 0.5 * ROUNDING * self._judge.magnitude[j]
        return violation if violation > allowed else 0

    cdef int _first_to_block(self) noexcept nogil:
        cdef int i, j, best = -1
        cdef double share, size, shortest = INFINITY, largest = 0
        if self._dropped >= 0 and self._excess(self._dropped) > 0 and self._is_back(self._dropped):
            return self._dropped
        for i in range(self._priorities.first[self._priorities.tiers()]):
            j = self._priorities.order[i]
            size = self._excess(j) * self._tableau.reciprocal[j]
            if size > 0:
                share = self._share_to_side(j)
                if share < shortest or share == shortest and size > largest:
                    best, shortest, largest = j, share, size
        return best

    cdef inline bint _is_back(self, int j) noexcept nogil:
        """Whether a violated constraint has just left that side. Then it was held, or its multiplier was rounding."""
        return j == self._dropped and self.point.violated_side(j) * self._dropped_side > 0

    cdef inline double _share_to_side(self, int j) noexcept nogil:
        cdef double side = self.problem.side(j, self.point.violated_side(j))
        return (side - self._inside[j]) / (self.point.value[j] - self._inside[j])

    cdef void _enter(self, int entering) noexcept nogil:
        cdef int j, sign = self.point.violated_side(entering)
        cdef double inside, share = self._share_to_side(entering)
        for j in range(self.problem.size if share > 0 else 0):
            inside = self._inside[j] + share * (self.point.value[j] - self._inside[j])
            self._inside[j] = clamp(inside, self.problem.lower[j], self.problem.upper[j])
        if self._is_back(entering):
            self._excused[entering] = self._dropped_tier
        self._dropped = -1
        self._set_state(entering, sign)

    cdef int _most_wrong(self) noexcept nogil:
        """Return the constraint that should leave, or else -1 with the objective's multipliers."""
        cdef int j, tier, best = -1, last = self._priorities.tiers()
        cdef double least = 0, y, firm
        self._start_holding()
        for tier in range(1, last + 1):
            if not self._write_multipliers(tier):
                continue
            j, firm = -1, TABLEAU_ZERO * kernel.largest(self._y, self.problem.size)
            while (j := self.point.next_active(j + 1)) < self.problem.size:
                y = 0 if self._is_held[j] else self._y[j] * self.point.state[j]
                self._is_held[j] |= self._holds(j, y, firm)
                if y < least and self._excused[j] < tier:
                    best, least = j, y
            if best >= 0:
                self._dropped_tier = tier
                break
        return best

    cdef inline bint _holds(self, int j, double y, double firm) noexcept nogil:
        """A weak multiplier may be rounding. It counts once its constraint has been let go, and has come back."""
        return y > (0 if self._excused[j] else firm)

    cdef void _start_holding(self) noexcept nogil:
        cdef int j
        cdef const signed char* state = self.point.state
        for j in range(self.problem.size):
            self._is_held[j] = state[j] != INACTIVE and (
                self._was_equality[j] or state[j] == self.point.violated_side(j) and self._judge.is_given_up(j)
            )

    cdef inline bint _write_multipliers(self, int tier) noexcept nogil:
        if tier < self._priorities.tiers():
            return self._levels.write_multipliers(self._y, tier)
        self._objective.write_multipliers(self._y)
        return True

    cdef Outcome _follow_ray(self) noexcept nogil:
        """To the first side ahead. To prove that there is none is left to the cascade."""
        cdef int j, best = -1
        cdef double length, shortest = INFINITY, size = self._tableau.apply(self._change, self._objective.step)
        for j in range(self.problem.size):
            if self.point.state[j] == INACTIVE and fabs(self._change[j]) > LEVEL_ERROR * size * self._tableau.scale[j]:
                length = (self.problem.side(j, self._change[j]) - self._inside[j]) / self._change[j]
                if length < shortest:
                    best, shortest = j, length
        if best < 0:
            return NOT_APPLICABLE
        self._move(size, shortest)
        self._set_state(best, 1 if self._change[best] > 0 else -1)
        self._take_values()
        self._dropped = -1
        return PROCEED

    cdef Outcome _finish(self) noexcept nogil:
        """Judge the point. If it fails, the next step refines it, since it starts from the true values."""
        self._attempt += 1
        if self._tableau.growth > WORN and self._attempt <= REFINEMENTS:
            self._rebuild()
            return PROCEED
        self._form_values()
        cdef bint is_feasible = self._judge.is_feasible()
        if is_feasible and self._passes_all_levels():
            return OPTIMAL
        cdef Proof proof = NO_PROOF if is_feasible else self._refute()
        if proof == PROVEN:
            return INFEASIBLE
        return PROCEED if self._attempt <= REFINEMENTS else CHECK_FAILED

    cdef bint _passes_all_levels(self) noexcept nogil:
        """Leave the objective's multipliers in the point, and in the working set only what some level presses."""
        cdef int j, tier
        cdef double* y = self.point.multiplier
        self._start_holding()
        copy(self._change, self._y, self.problem.size)
        for tier in range(1, self._priorities.tiers()):
            if not self._judge.is_least(tier, self._publish(self._y) if self._write_multipliers(tier) else NULL):
                return False
        self._publish(self._change)
        if self._objective.is_absent:
            set_zero(y, self.problem.size)
        if not self._judge.is_best(y):
            return False
        for j in range(self.problem.size):
            if not self._is_held[j] and y[j] == 0:
                self.point.state[j] = INACTIVE
            elif self.problem.is_equality(j) and y[j] * self.point.state[j] < 0:
                self.point.state[j] = -self.point.state[j]
        return True

    cdef const double* _publish(self, const double* scaled) noexcept nogil:
        """Give the point a tier's multipliers, in the caller's units and without the wrong signs that were excused."""
        cdef int j
        cdef double y, firm = TABLEAU_ZERO * kernel.largest(scaled, self.problem.size)
        for j in range(self.problem.size):
            y = scaled[j] * self.point.state[j]
            self._is_held[j] |= self._holds(j, y, firm)
            self.point.multiplier[j] = scaled[j] * self._tableau.reciprocal[j] if self._is_held[j] or y > 0 else 0
        return self.point.multiplier

    cdef Proof _refute(self) noexcept nogil:
        """The multipliers of the hard rows are a Farkas vector. That of one dependent row alone can be made sharper."""
        cdef int i, j, c, worst = -1
        cdef double* farkas = self.certificate.farkas
        cdef const double* pull = self._levels.pull
        if not self._write_multipliers(1):
            return NO_PROOF
        for j in range(self.problem.size):
            farkas[j] = self._y[j] * self._tableau.reciprocal[j]
        if self.certificate.judge_farkas() == PROVEN:
            return PROVEN
        for i in range(self._tableau.first_dependent[1], self._tableau.first_dependent[2]):
            j = self._tableau.dependent[i]
            worst = j if worst < 0 or fabs(pull[j]) > fabs(pull[worst]) else worst
        set_zero(self._y, self.problem.size)
        self._y[worst] = self._tableau.reciprocal[worst]
        for c in range(self.problem.n):
            j = self._tableau.basic[c]
            self._y[j] = -self._tableau.row(worst)[c] * self._tableau.reciprocal[j]
        return self.certificate.take_dependence(self._y, copysign(1, pull[worst]))
