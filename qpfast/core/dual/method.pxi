"""The dual active-set method: multipliers keep their signs, and violated constraints enter until none is left.

With C = [I; A], K = H⁻¹, the working set W and its sides b, stationarity gives x = -K (g + C_W' λ), and the step is

    (C_W K C_W') Δλ = C_W x - b.

It is cut short where a multiplier reaches zero, and that constraint leaves. A soft row adds 1 / quadratic to the
diagonal, and its multiplier ends at `linear`. A row that depends on W gives a ray in λ; if nothing stops it, it is a
Farkas certificate.

References: Goldfarb and Idnani, A numerically stable dual method for solving strictly convex quadratic programs
(1983); Arnström, Bemporad and Axehill, A dual active-set solver for embedded quadratic programming (2022).
"""

cdef enum:
    REFINEMENTS = 2     # before the method gives up
    FREE_ONLY_FROM = 64     # variables; with fewer, moving them all is quicker than picking out the free ones


@cython.final
cdef class DualMethod:
    cdef Problem problem
    cdef Point point
    cdef DualSet working
    cdef Inverse inverse
    cdef Gram gram
    cdef Triangle factor
    cdef Pricer pricer
    cdef BlockChanges blocks
    cdef Equalities equalities
    cdef Redundancy redundancy
    cdef Ray ray
    cdef DualObjective objective  # once there have been nodes
    cdef Check check
    cdef Certificate certificate
    cdef Monitor monitor
    cdef long long most_iterations  # in one solve
    cdef double pricing_work
    cdef Proof _proof           # of the last conflict met

    cdef double* _step          # per active constraint: the change of its multiplier
    cdef double _length         # of the last step
    cdef int _unrecorded        # the trace shows an entering constraint once x has reached its side; else -1
    cdef bint _is_node          # of a search, which wants only a bound
    cdef bint _has_followed_ray
    cdef bint _has_tolerated    # a conflict, in this solve
    cdef long long _give_up_at  # iteration
    cdef int _attempt           # answers that have been refined, in this solve

    def __cinit__(self, DualSet working not None, Check check not None, Certificate certificate not None,
                  Monitor monitor not None):
        self.problem, self.point, self.working, self.gram = working.problem, working.point, working, working.gram
        self.inverse, self.factor, self.pricer = working.inverse, working.factor, working.pricer
        self.check, self.certificate, self.monitor = check, certificate, monitor
        self.blocks, self.equalities = BlockChanges.__new__(BlockChanges, working), working.equalities
        self.redundancy = Redundancy.__new__(Redundancy, working, certificate)
        self.ray = Ray.__new__(Ray, working)
        self._step = working.arena.doubles(padded(self.factor.capacity))

    cdef Outcome solve(self, bint polish) noexcept nogil:
        """Solve from the point's working set. With `polish`, refine even a passing answer if tol fails absolutely."""
        cdef Outcome outcome = self._resume() if self.is_paused() else self._start(polish)
        if outcome == PROCEED:
            outcome = self._run_attempts(polish)
        self.point.set_paused(is_pause(outcome))
        if is_pause(outcome):
            self._give_up_at -= self.monitor.iterations
        return outcome

    cdef inline Outcome solve_node(self, int entering, int sign) noexcept nogil:
        """As NodeSolver.solve, from the minimizer on the working set. If `entering` is -1, from any point."""
        cdef Outcome outcome
        self._is_node = True
        if entering < 0 or self.point.state[entering] != INACTIVE:
            outcome = self._start(False)
            if outcome == PROCEED:
                self.working.measure()
        else:
            self._begin(False)
            self.working.set_state(entering, sign * AT_SIDE)
            outcome = self._enter(entering)
        if outcome == PROCEED:
            outcome = self._iterate()
        self._is_node = False
        return outcome

    cdef inline double iteration_work(self, double active) noexcept nogil:
        """Return that of an iteration's solves and products with so many active constraints."""
        return active * (10 + (1.0 / VECTOR_SPEED) * (active + self.problem.width))

    cdef inline bint is_paused(self) noexcept nogil:
        return self.point.is_paused_in(<void*>self)

    cdef inline Outcome _start(self, bint polish) noexcept nogil:
        cdef Outcome outcome
        if not self.point.is_owned_by(<void*>self):
            if polish:
                self.inverse.require_weights()
            self.working.invalidate()
            self.point.take_ownership(<void*>self)
        outcome = PROCEED if self.working.is_loaded else self._load()
        self._begin(not self.monitor.tracing())
        if outcome == PROCEED:
            self.working.follow_vectors()
        return outcome

    cdef inline void _begin(self, bint allows_blocks) noexcept nogil:
        self._proof, self.pricer.floor_share, self._has_tolerated, self._attempt = NO_PROOF, PRICE_FLOOR, False, 0
        self._give_up_at, self.redundancy.has_moves = self.monitor.iterations + self.most_iterations, False
        self.blocks.start(allows_blocks)

    cdef Outcome _resume(self) noexcept nogil:
        """Keep what the paused solve has tolerated, tried and spent, or each call could repeat the same steps."""
        self._give_up_at += self.monitor.iterations
        if not self.working.is_loaded:
            return self._load_afresh()
        self.working.recompute_x()  # its report has moved it within the bounds
        return PROCEED

    cdef inline Outcome _run_attempts(self, bint polish) noexcept nogil:
        cdef int attempt
        cdef Outcome outcome
        for attempt in range(self._attempt, REFINEMENTS + 1):
            if self.redundancy.has_moves:
                self.equalities.move_sides()
                self.working.correct_x(self.working.zeros, False)
            if self.factor.size:
                self.working.measure()
            outcome = self._iterate()
            if self.redundancy.has_moves:
                self.equalities.restore_sides()
            self.working.publish(attempt > 0)
            if outcome != OPTIMAL:
                self.pricer.forget_rows()
                return self._unless_marginal(outcome) if is_failure(outcome) else outcome
            self.check.evaluate_priced(self.point, self.pricer.violations, Scrutiny(NULL, self._needs_exact_rows()))
            if self.check.relies_on(CLIPPING):
                self.pricer.forget_rows()
            if not isfinite(self.check.absolute_error()):
                return OVERFLOWED
            if self.check.relies_on(HIDDEN_SIDE):
                return self._unless_marginal(DOUBTFUL)
            if self._accept(attempt, polish):
                return DOUBTFUL if self._is_flat() else OPTIMAL
            if self.check.relies_on(ROW_ROUNDING | LOW_RESOLUTION | CLIPPING) or not self.check.feasible:
                self.pricer.floor_share = 0
            self._attempt = attempt + 1
            if polish or attempt:
                self.check.examine(self.point)
            self.working.reconcile()
            self.working.correct_x(self.check.residual, False)
        return self._unless_marginal(CHECK_FAILED)

    cdef inline bint _needs_exact_rows(self) noexcept nogil:
        """Eliminated rows are only as exact as the scales were good, so the check must not excuse them lightly."""
        return self.inverse.eliminated_count > 0 and not self._has_tolerated

    cdef Outcome _unless_marginal(self, Outcome failure) noexcept nogil:
        return failure if self._proof == NO_PROOF else MARGINAL_CONFLICT

    cdef Outcome _load(self) noexcept nogil:
        cdef Outcome outcome = PROCEED
        while outcome == PROCEED and self.working.load_next(self.monitor.deadline == INFINITY):
            outcome = self.monitor.keep_going(0.5 * self.iteration_work(self.factor.size))
        if outcome != PROCEED:
            self.point.list_support()
        return outcome

    cdef Outcome _load_afresh(self) noexcept nogil:
        cdef Outcome outcome = self._load()
        if outcome == PROCEED:
            self.working.reconcile()
            self.working.recompute_x()
        return outcome

    cdef inline bint _accept(self, int attempt, bint polish) noexcept nogil:
        if self.check.verdict(GATHERED_ROUNDING | (0 if attempt else ROW_ROUNDING | LOW_RESOLUTION)) != ACCEPT:
            return False
        if attempt == 0 and polish and self.check.absolute_error() > self.check.tol:
            return False
        if attempt >= REFINEMENTS or self.problem.least_pivot > SUSPECT_PIVOT:
            return True
        self.check.examine(self.point)
        return self.check.verdict(INEXACTNESS) == ACCEPT

    cdef inline bint _is_flat(self) noexcept nogil:
        """Whether x lies far along a direction in which H is singular, though rounding let its factor through."""
        return self.inverse.least_pivot <= SUSPECT_PIVOT and self.check.is_flat()

    cdef inline Outcome _iterate(self) noexcept nogil:
        cdef int blocking, count, entering = -1
        cdef Outcome outcome = PROCEED
        self._unrecorded = -1
        while outcome == PROCEED:
            if self.monitor.iterations > self._give_up_at:
                outcome = CYCLING
                break
            if self._has_followed_ray and self._is_node:
                self._measure_after_ray()
            blocking = -1
            if self.factor.size:
                copy(self._step, self.gram.forward, self.factor.size)
                self.factor.solve(self._step)
                blocking = self._ratio_test(1)
                if blocking < 0:
                    self._settle()
            if blocking < 0:
                self.blocks.note_full_step()
                if self._unrecorded >= 0:
                    self._record(ADD, self._unrecorded)
                entering = -1 if self._is_node and self.objective.is_cut_off() else self._price()
                if entering < 0:
                    return OPTIMAL
            outcome = self.monitor.begin_iteration(self.iteration_work(self.factor.size) + self.pricing_work)
            if outcome != PROCEED:
                break
            count = self.blocks.drop(self._step) if blocking >= 0 else self.blocks.admit(entering)
            if count:
                self.monitor.work += 0.2 * count * self.iteration_work(self.factor.size)  # updates alone
                entering = -1
            else:
                outcome = self._step_to(blocking, entering) if blocking >= 0 else self._admit(entering)
        self.working.move_x()
        return outcome

    cdef void _measure_after_ray(self) noexcept nogil:
        """A ray of nearly dependent rows moves x. No check follows a node, whose bound needs them at their sides."""
        self._has_followed_ray = False
        self.working.move_x()
        self.working.measure()

    cdef inline Outcome _step_to(self, int blocking, int entering) noexcept nogil:
        cdef bint futile = self.gram.active[blocking] == entering and self._length == 0
        cdef double* forward = self.gram.forward
        self._advance()
        kernel.add_scaled(forward, forward, -self._length, forward, padded(self.factor.size))
        cdef Outcome outcome = self._leave(blocking)
        if futile and self.point.state[entering] == INACTIVE:  # its violation was rounding, and would recur
            self._tolerate(entering)
        return outcome

    cdef inline int _ratio_test(self, double longest) noexcept nogil:
        """Set the step length. Return the position of the multiplier that first reaches its range's end, or -1."""
        cdef int i, j, blocking = -1
        cdef double reached
        cdef const double* step = self._step
        cdef const double* multiplier = self.point.multiplier
        cdef const double* floor = self.working.floor
        cdef const double* ceiling = self.working.ceiling
        cdef const int* active = self.gram.active
        for i in range(self.factor.size):
            j = active[i]
            reached = multiplier[j] + longest * step[i]
            if reached < floor[j] or reached > ceiling[j]:
                longest, blocking = min(self.working.distance_to_end(j, step[i]) / fabs(step[i]), longest), i
        self._length = longest
        return blocking

    cdef inline void _advance(self) noexcept nogil:
        cdef int i
        for i in range(self.factor.size):
            self.working.push(self.gram.active[i], self._length * self._step[i])

    cdef inline void _settle(self) noexcept nogil:
        """Take the full step, to the minimizer on the working set."""
        cdef int i, j, width = self.problem.width, k = self.factor.size
        cdef const int* active = self.gram.active
        cdef double* x = self.point.value
        cdef double* multiplier = self.point.multiplier
        cdef double* pending = self.working.pending
        cdef double* step = self._step
        cdef double* forward = self.gram.forward
        cdef double change
        for i in range(k):  # the ratio test has shown that these stay in their ranges
            j = active[i]
            change = step[i]
            multiplier[j] += change
            step[i], pending[j], forward[i] = -change - pending[j], 0, 0
        if width >= FREE_ONLY_FROM and 4 * k > 3 * self.problem.n:
            self.working.move_free_variables(step)
        else:
            kernel.combine(x, x, self.inverse.columns, self.problem.stride, active, step, k, width)
        self.gram.put_on_bounds(x, self.point.state)

    cdef inline int _price(self) noexcept nogil:
        """Return the most violated constraint, or else a pinned row that is back inside its side, or -1."""
        cdef int best
        if not self.inverse.has_weights:
            if self.working.pinned_count == 0 and not self.pricer.is_any_violated():
                return -1
            self.inverse.require_weights()
        self.working.take_new_weights()
        best = self.pricer.most_violated()
        while best >= 0 and (
            self.point.violation(best) <= self.problem.negligible_violation(best, self.point.violated_side(best))
            or self.equalities.is_listed[best] and self._may_stay_out(best)
        ):
            self._tolerate(best)
            best = self.pricer.next_violated()
        return self._price_pinned(best) if self.working.pinned_count else best

    cdef inline bint _may_stay_out(self, int j) noexcept nogil:
        cdef bint may = self.redundancy.may_stay_out(j)
        self._has_tolerated |= may
        return may

    cdef Outcome _admit_equality(self, int j) noexcept nogil:
        """One that the start has left out, or has not known. NOT_APPLICABLE has it enter like any other."""
        cdef Outcome outcome
        cdef Proof proof
        if self._is_node:
            return NOT_APPLICABLE
        if not self.equalities.is_listed[j]:
            if self.monitor.tracing() or not self.equalities.are_outdated():
                return NOT_APPLICABLE
            self.working.invalidate()
            outcome = self._load_afresh()
            self.working.measure()
            return outcome
        proof = self.redundancy.prove()
        if proof == NO_PROOF:
            return NOT_APPLICABLE
        self._proof, self._has_tolerated = proof, True
        if not self.redundancy.has_moves:
            if (proof == PROVEN and self.certificate.forgiveness is None) or not self.redundancy.share():
                return CONFIRMED_CONFLICT
            self.working.recompute_x()
            self.working.measure()
        return self._tolerate(j)

    cdef int _price_pinned(self, int best) noexcept nogil:
        cdef int i, j
        cdef const double* weight = self.inverse.weight
        cdef double score, floor = self.pricer.score[best] if best >= 0 else self.pricer.floor()
        for i in range(self.working.pinned_count):
            j = self.working.pinned[i]
            score = (self.problem.side(j, self.point.state[j]) - self.point.value[j]) * weight[j]
            score *= self.point.state[j] // BEYOND_SIDE
            if score > floor:
                best, floor = j, score
        return best

    cdef Outcome _admit(self, int j) noexcept nogil:
        """Bring the priced constraint into the working set."""
        cdef int sign = self.point.violated_side(j)
        cdef Outcome outcome = self._admit_equality(j) if self.equalities.is_one(j) else NOT_APPLICABLE
        if outcome != NOT_APPLICABLE:
            return outcome
        if self.point.state[j] != INACTIVE:
            self.working.unpin(j)
            self.working.set_state(j, self.point.state[j] // BEYOND_SIDE)
        elif self.problem.is_soft(j) and self.problem.linear[j] == 0:
            self.working.set_state(j, sign * BEYOND_SIDE)
        else:
            self.working.set_state(j, sign * AT_SIDE)
        if self.monitor.tracing():
            self._unrecorded = j
        return self._enter(j)

    cdef Outcome _enter(self, int j) noexcept nogil:
        """Append j to the factor. While it depends on the others, follow the ray along which x does not move."""
        cdef int i, blocking
        cdef double direction, softness = self.working.softness(j)
        cdef double error = self.working.error(j, self.problem.normal_dot(j, self.point.value))
        cdef Outcome outcome
        while not self.gram.append(j, softness, error):
            if softness > 0:
                return FACTOR_FULL
            direction = self.ray.direction(j)
            if direction == 0 or self.working.distance_to_end(j, direction) == 0:
                if self.point.multiplier[j] == 0:
                    return self._tolerate(j)
                direction = -1 if self.point.multiplier[j] > 0 else 1  # a level ray: let the others take over
            for i in range(self.factor.size):
                self._step[i] = -direction * self.gram.dependence[i]
            blocking = self._ratio_test(self.working.distance_to_end(j, direction))
            if self._length == INFINITY:
                return self._meet_conflict(j, direction, error)
            self._advance()
            self._has_followed_ray = True
            self.working.push(j, direction * self._length)
            # The pending changes cancel in x, but the trace and a soft row at its breakpoint read x half-way.
            if self.problem.soft_count or self.monitor.tracing():
                self.working.apply_pending(j)
                self.working.move_x()
            if blocking < 0:
                return self._pass_breakpoint(j, direction)
            outcome = self._leave(blocking)
            if outcome != PROCEED:
                return outcome
        return PROCEED

    cdef Outcome _tolerate(self, int j) noexcept nogil:
        """Leave a violation that is only rounding, or within tol, to the check."""
        self.working.overlook(j)
        self._unrecorded = -1
        return PROCEED

    cdef Outcome _leave(self, int position) noexcept nogil:
        cdef int j = self.gram.active[position]
        cdef double direction = self._step[position]
        self.gram.remove(position)
        return self._pass_breakpoint(j, direction)

    cdef Outcome _pass_breakpoint(self, int j, double direction) noexcept nogil:
        """Move a constraint whose multiplier has reached the end of its range on to the next piece."""
        cdef int state = self.point.state[j], sign = 1 if state > 0 else -1
        self.working.apply_pending(j)
        self.point.multiplier[j] = (self.working.ceiling if direction > 0 else self.working.floor)[j]
        if self.point.multiplier[j] == 0:
            self._record(DROP, j)
            self.working.set_state(j, INACTIVE)
            return PROCEED
        self.working.set_state(j, sign * (AT_SIDE + BEYOND_SIDE) - state)
        if self.working.softness(j) == INFINITY:
            self._record(DROP, j)
            self.working.pin(j)
            return PROCEED
        self._record(ADD, j)
        self.working.move_x()
        return self._enter(j)

    cdef Outcome _meet_conflict(self, int j, double direction, double error) noexcept nogil:
        """Nothing stops the ray: the problem is infeasible, unless j's violation is within tol or is x's rounding."""
        cdef bint unused = self.point.multiplier[j] == 0
        self._has_tolerated = True
        if unused and fabs(error) <= TOLERATED_SHARE * self.check.total_tol(j, self.point.state[j]):
            return self._tolerate(j)
        self.ray.form_farkas(self.certificate.farkas, j, direction, self._step)
        self._proof = self.certificate.judge_farkas()
        self._tolerate(j)
        if self._proof == PROVEN:
            return INFEASIBLE
        return PROCEED if unused else UNPROVEN_CONFLICT

    cdef void _record(self, Action action, int j) noexcept nogil:
        if self.monitor.tracing():
            self.working.move_x()
            self._unrecorded = -1 if j == self._unrecorded else self._unrecorded
            self.monitor.record(DUAL, action, j, self.point.state[j], self._length, self.point)
