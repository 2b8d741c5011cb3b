"""The sparse active-set method: rounds of the damped problem about a centre, each followed by a look at the residual.

Within a round, each trial solves the equations of one working set. All wrong constraints change at once while that
makes them fewer. Otherwise they change one at a time, along the line from a point where all are right, which must end.
References: Júdice and Pires, A block principal pivoting algorithm (1994); Katzenelson, An algorithm for solving
nonlinear resistor networks (1965).
"""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite
from libc.stdlib cimport abs
from libc.string cimport memcpy

from qpfast.core.linalg.compiled cimport kernel
from qpfast.core.linalg.vectors cimport clamp, copy
from qpfast.core.proof.compiled cimport (
    ADD, CHECK_FAILED, CYCLING, DOUBTFUL, DROP, INACTIVE, INFEASIBLE, MARGINAL_CONFLICT, NO_PROOF, OPTIMAL, OPTIMALITY,
    OVERFLOWED, PROCEED, PROVEN, UNBOUNDED, UNPROVEN_CONFLICT, Certificate, Check, Monitor, Outcome, Point, Problem, Proof, Scrutiny,
)

cdef int STRIKES = 3            # trials in a row that do not lessen the wrong constraints
cdef int MOST_STALLS = 4        # rounds that gain little, on one working set and with all help
cdef int MOST_ROUNDS = 30       # on one working set


@cython.final
cdef class ActiveSet:
    cdef System system
    cdef Problem problem
    cdef Point point
    cdef Check check
    cdef Certificate certificate
    cdef Monitor monitor
    cdef SparseSet working
    cdef Krylov krylov
    cdef Witness witness
    cdef int size, width
    cdef bint is_traced
    cdef bint is_known_feasible     # so rounding in a large x hides no conflict

    cdef double* _centre
    cdef double* _start         # the centre, with the unknowns that the working set holds
    cdef double* _start_force
    cdef double* _end           # of the last trial
    cdef double* _end_force
    cdef double* _terms         # of the forces at the centre
    cdef double* _end_terms
    cdef double* _step
    cdef double* _residual
    cdef double* _weight
    cdef double _reach          # the size of the unknowns and of the forces' terms, in the units
    cdef double _first_reach
    cdef double _least_level    # of the damping; less has proved unstable
    cdef double _force_floor, _row_floor    # residuals too small to speak of, likewise

    cdef int* _wrong
    cdef int _wrong_count, _fewest, _first_count, _strikes
    cdef signed char* _round_states
    cdef double* _track         # per constraint: its coordinate, on the line that single changes follow
    cdef bint _is_single
    cdef double _budget         # changes of the working set that are left

    cdef bint _must_count       # the working set has changed since the last trial
    cdef bint _is_precise, _is_accelerated
    cdef int _rounds, _stalls   # on this working set
    cdef double _error, _rounding, _leftover
    cdef unsigned _random

    def __cinit__(self, System system not None, Point point not None, Certificate certificate not None):
        arena, size = system.arena, system.size
        self.system, self.problem, self.point, self.monitor = system, system.problem, point, system.monitor
        self.check, self.certificate, self.size, self.width = certificate.check, certificate, size, system.width
        self.working = SparseSet.__new__(SparseSet, system)
        self.krylov, self.witness = Krylov.__new__(Krylov, self.working), Witness.__new__(Witness, self.working, certificate)
        self._centre, self._start, self._start_force = arena.scratch(size), arena.scratch(size), arena.scratch(size)
        self._end, self._end_force, self._end_terms = arena.scratch(size), arena.scratch(size), arena.scratch(size)
        self._terms, self._step, self._residual = arena.scratch(size), arena.scratch(size), arena.scratch(size)
        self._weight, self._track = arena.scratch(size), arena.scratch(size)
        self._wrong, self._round_states = unset_ints(arena, size), <signed char*>arena.take(size)

    cdef void start(
        self, const double* x, const double* y, const signed char* states, double budget, bint precise
    ) noexcept nogil:
        """y is per constraint."""
        self._budget, self._is_precise, self._is_accelerated = budget, precise, False
        self._rounding = SETTLED_PRECISE if precise else SETTLED_PLAIN
        self._must_count, self._rounds, self._stalls, self._random, self._reach = False, 0, 0, 1, 0
        self.system.take_sides(False)
        self.working.take(states)
        copy(self._end, x, self.width)
        copy(self._end + self.width, y + self.width, self.size - self.width)
        self._centre_on_end()
        self._first_reach, self._least_level = self._reach, LEAST_DAMPING

    cdef void _centre_on_end(self) noexcept nogil:
        cdef int j
        for j in range(self.size):
            if not self.system.is_on(j):
                self._end[j] = self.working.held[j]
        self.system.multiply(self._end_force, self._end_terms, self._end, self.problem.g, self._is_precise)
        self._begin_round()

    cdef void _begin_round(self) noexcept nogil:
        """The end of the last trial becomes the centre."""
        cdef const double* scale = self.system.units.scale
        cdef double forces
        self._start, self._end, self._terms, self._end_terms = self._end, self._start, self._end_terms, self._terms
        self._start_force, self._end_force = self._end_force, self._start_force
        copy(self._centre, self._start, self.size)
        memcpy(self._round_states, self.working.state, self.size)
        forces = kernel.largest_product(self._terms, scale, self.width)
        self._reach = max(forces, self.system.size_of(self._centre))
        self._force_floor, self._row_floor = 0.1 * RESOLUTION * forces + NEGLIGIBLE * 1e-10, 0.1 * RESOLUTION * self._reach
        self._is_single, self._fewest, self._first_count, self._strikes = False, self.size + 1, 0, 0
        self._error = self._form_residual()

    cdef Outcome run(self) noexcept nogil:
        cdef Outcome outcome = PROCEED
        while outcome == PROCEED:
            outcome = self.monitor.begin_iteration() if self._must_count else self.monitor.keep_going()
            if outcome == PROCEED:
                self._must_count, outcome = False, self.system.refactor()
            if outcome == PROCEED:
                outcome = self._try_working_set()
        return outcome

    cdef void publish(self) noexcept nogil:
        self.working.publish(self.point, self._start, self._start_force)

    cdef double _form_residual(self) noexcept nogil:
        """Entries that are rounding are left out, so that their noise does not keep the weak ones from converging.

        Return the largest of the others.
        """
        cdef int j
        cdef double residual, give, floor, error = 0
        cdef const double* scale = self.system.units.scale
        for j in range(self.size):
            residual = 0
            if self.system.is_on(j):
                give = self.working.compliance[j] * self._start[j]
                residual = self.working.held[j] + give - self._start_force[j]
                floor = self._floor(j)
                if (fabs(residual) - self._rounding * (self._terms[j] + fabs(give))) * scale[j] > floor:
                    error = max(error, fabs(residual) * scale[j])
            self._residual[j] = residual
        self._leftover = kernel.largest_product(self._residual, scale, self.size)
        return error

    cdef inline double _floor(self, int j) noexcept nogil:
        """Only an equation without a constant can have no terms but noise."""
        if j < self.width:
            return self._force_floor if self.problem.g[j] == 0 else NEGLIGIBLE
        return self._row_floor if self.working.held[j] == 0 else NEGLIGIBLE

    cdef Outcome _try_working_set(self) noexcept nogil:
        cdef int j
        cdef double moved, noise, value
        cdef const double* scale = self.system.units.scale
        if self._first_count:
            self._error = self._form_residual()
        copy(self._step, self._residual, self.size)
        if self._error <= DEEP * self._reach and not self._is_accelerated:
            for j in range(self.size):
                if fabs(self._step[j]) <= self._rounding * self._terms[j]:
                    self._step[j] = 0
        if self._is_accelerated and self._error > 0:
            self._write_weights()
            self.krylov.solve(self._step, self._weight)
        else:
            self.system.factor.solve(self._step)
        moved, noise = self.system.size_of(self._step), EXACT * max(self._reach, self._first_reach)
        for j in range(self.size):
            value = self._start[j] + self._step[j]
            self._end[j] = 0 if fabs(value) <= min(VANISHED * fabs(self._start[j]), noise * scale[j]) else value
        self.system.multiply(self._end_force, self._end_terms, self._end, self.problem.g, self._is_precise)
        if self._is_inexact(moved):
            return self._steady()
        self._find_wrong(self._end, self._end_force, self._end_terms, STEP_NOISE * moved)
        return self._change() if self._wrong_count else self._end_round(moved)

    cdef bint _is_inexact(self, double moved) noexcept nogil:
        """Whether rounding in the factor has spoiled the trial. Only raised pivots and updates let it."""
        cdef int j
        cdef double left = 0, damped
        if not isfinite(moved):
            return True
        if self._is_accelerated or self.system.factor.repairs + self.system.factor.updates == 0:
            return False
        for j in range(self.size):
            if self.system.is_on(j):
                damped = self.system.damping[j] * (self._step[j] if j < self.width else -self._step[j])
                damped += self._end_force[j] - self.working.held[j] - self.working.compliance[j] * self._end[j]
                left = max(left, (fabs(damped) - ROUNDING * self._end_terms[j]) * self.system.units.scale[j])
        return left > PROGRESS * self._error + ROUNDING * self._reach

    cdef Outcome _steady(self) noexcept nogil:
        if self.system.factor.updates:
            self.system.factor.forget()
            return PROCEED
        if self.system.level >= MOST_DAMPING:
            return OVERFLOWED
        self._least_level, self._fewest = 30 * self.system.level, self.size + 1
        return self._damp(self._least_level)

    cdef void _write_weights(self) noexcept nogil:
        cdef int j, width = self.width
        cdef const double* scale = self.system.units.scale
        cdef double forces = kernel.largest_product(self._terms, scale, width)
        cdef double values = kernel.largest_product(self._start, self.system.units.reciprocal, width)
        for j in range(self.size):
            self._weight[j] = scale[j] / (
                self._terms[j] * scale[j] + WEIGHT_RANGE * (forces if j < width else values) + self._error
            )

    cdef void _find_wrong(
        self, const double* unknowns, const double* force, const double* terms, double noise
    ) noexcept nogil:
        """List the constraints beyond their pieces, the lower ends as ~j."""
        cdef int j, count = 0
        cdef double coordinate, beyond
        for j in range(self.size):
            coordinate = self.working.coordinate(j, unknowns, force)
            beyond = max(self.working.low[j] - coordinate, coordinate - self.working.high[j])
            if beyond > 0 and beyond > noise * self.working.unit(j):
                if self.system.is_on(j) or beyond > self._harmless(j, coordinate > self.working.high[j], terms[j]):
                    self._wrong[count], count = j if coordinate > self.working.high[j] else ~j, count + 1
        self._wrong_count = count

    cdef double _harmless(self, int j, bint is_upper, double terms) noexcept nogil:
        """Return how far the check lets a node that is off be beyond its piece, with room to spare."""
        cdef double sign = 1 if is_upper else -1, unit = self.system.units.reciprocal[j]
        cdef double side = (self.working.high if is_upper else self.working.low)[j]
        if j < self.width:
            return 0.5 * ROUNDING * terms + (self._floor(j) * unit if self.working.held[j] == 0 else 0)
        return (
            0.5 * ROUNDING * terms + ALLOWANCE_SHARE * self.check.tol * fabs(side)
            + self.problem.negligible_violation(j, sign)
            + min(0.1 * self.problem.grace(j, sign), EXACT * self._reach * unit)
        )

    cdef Outcome _change(self) noexcept nogil:
        cdef int i, j
        self._must_count, self._rounds, self._stalls, self._budget = True, 0, 0, self._budget - 1
        self._first_count = self._first_count or self._wrong_count
        if self._budget < 0:
            return CYCLING
        if self._is_single:
            self._change_first()
            return PROCEED
        self._strikes = 0 if self._wrong_count < self._fewest else self._strikes + 1
        self._fewest = min(self._fewest, self._wrong_count)
        if self._strikes < STRIKES:
            for i in range(self._wrong_count):
                j = self._wrong[i]
                self._pass(max(j, ~j), 1 if j >= 0 else -1, 1)
            self._budget -= self.system.structure.factor_work / self.system.structure.solve_work / 3
        elif self._first_count > self._budget:
            return CYCLING
        else:
            self._start_line()
        return PROCEED

    cdef void _pass(self, int j, int way, double length) noexcept nogil:
        """Move a constraint on to its next piece."""
        cdef int before = self.working.state[j], state = self.working.state_after(j, way)
        self._set_state(j, state)
        if self.is_traced and self.monitor.tracing():
            self.publish()
            self.monitor.record(
                OPTIMALITY, ADD if abs(state) >= abs(before) else DROP, j, 1 if (state or before) > 0 else -1, length,
                self.point,
            )

    cdef void _set_state(self, int j, int state) noexcept nogil:
        cdef double value
        self.working.set_state(j, state)
        value = self._centre[j] if self.system.is_on(j) else self.working.held[j]
        if value != self._start[j]:
            self.system.add_column(self._start_force, j, value - self._start[j])
            self._start[j] = value

    cdef void _start_line(self) noexcept nogil:
        """Go back to the round's working set, and put each coordinate strictly within its piece, so that none tie."""
        cdef int j
        cdef double inset, low, high, least
        for j in range(self.size):
            if self.working.state[j] != self._round_states[j]:
                self._set_state(j, self._round_states[j])
        self.system.multiply(self._start_force, self._terms, self._start, self.problem.g, self._is_precise)
        least = LINE_INSET * (self._form_residual() + EXACT * self._reach)
        for j in range(self.size):
            self._random = 1664525u * self._random + 1013904223u
            low, high = self.working.low[j], self.working.high[j]
            self._track[j] = self.working.coordinate(j, self._start, self._start_force)
            inset = max(least * self.working.unit(j), low - self._track[j], self._track[j] - high)
            inset = min(inset, 0.25 * (high - low)) * (1 + self._random / 4294967296.0)
            self._track[j] = clamp(self._track[j], low + inset, high - inset)
        self._is_single = True

    cdef void _change_first(self) noexcept nogil:
        """Go along the line towards the trial until the first constraint leaves its piece."""
        cdef int i, j, first = 0
        cdef double share, end, length = INFINITY
        for i in range(self._wrong_count):
            j = max(self._wrong[i], ~self._wrong[i])
            end = (self.working.high if self._wrong[i] >= 0 else self.working.low)[j]
            share = (end - self._track[j]) / (self.working.coordinate(j, self._end, self._end_force) - self._track[j])
            if share < length:
                first, length = self._wrong[i], share
        for j in range(self.size):
            end = self._track[j] + length * (self.working.coordinate(j, self._end, self._end_force) - self._track[j])
            self._track[j] = clamp(end, self.working.low[j], self.working.high[j])
        j = max(first, ~first)
        self._pass(j, 1 if first >= 0 else -1, length)
        self._track[j] = (self.working.low if first >= 0 else self.working.high)[j]

    cdef Outcome _end_round(self, double moved) noexcept nogil:
        cdef double before = self._error
        cdef bint passes = False
        self._begin_round()
        self._rounds += 1
        if self._error == 0:
            if not self._is_precise and moved * self._leftover > self.check.tol * self._reach * before > 0:
                return self._become_precise()  # what a plain sum cannot resolve may still move the point
            return self._conclude()
        if self._error <= PROGRESS * before and self._rounds <= MOST_ROUNDS or self._rounds == 1:
            return PROCEED
        if self._error <= self.check.tol * self._reach and (self._is_precise or self._error <= ROUNDING * self._reach):
            passes = self._is_accepted() and (self.check.sharp or self._stalls == MOST_STALLS)
        return OPTIMAL if passes and moved <= self.check.tol * self._reach else self._help(passes)

    cdef bint _is_accepted(self) noexcept nogil:
        self.publish()
        self.check.evaluate(self.point, True, Scrutiny(self.system.units.of_value, False))
        return self.check.passed and (self.is_known_feasible or not self.check.blurred)

    cdef bint is_far(self, double accepted) noexcept nogil:
        """Whether the x that has just passed lies much further out than anything holds it."""
        cdef int j
        cdef const double* reciprocal = self.system.units.reciprocal
        cdef double x, force, reach = 0 if self.check.cancelling else accepted, size = self.distance()
        for j in range(self.problem.n):
            x = self.point.value[j]
            if 0 < self.problem.diagonal[j] * x * x <= CANCELLING * self.check.curvature:
                reach = max(reach, fabs(x) * reciprocal[j])
        for j in range(self.size):
            if size <= FAR * reach:
                return False
            x, force = max(self.problem.lower[j], -self.problem.upper[j]), self.point.multiplier[j]
            if force != 0 and not self.check.cancelling:
                x = fabs(self.problem.side(j, force))
            reach = max(reach, x / self.system.units.of_value[j])
        return size > FAR * reach

    cdef inline double distance(self) noexcept nogil:
        return kernel.largest_product(self._start, self.system.units.reciprocal, self.width)

    cdef Outcome _conclude(self) noexcept nogil:
        """The equations hold, so no noise excuses a wrong constraint any longer."""
        self._find_wrong(self._start, self._start_force, self._terms, 0)
        if self._wrong_count:
            return self._change()
        if self._is_accepted():
            return OPTIMAL
        if self.check.passed or self._rounding == 0:
            return DOUBTFUL if self.check.passed else CHECK_FAILED
        return self._become_precise()

    cdef Outcome _become_precise(self) noexcept nogil:
        self._rounding, self._is_precise = 0 if self._is_precise else SETTLED_PRECISE, True
        copy(self._end, self._start, self.size)
        self._centre_on_end()
        return PROCEED

    cdef Outcome _help(self, bint passes) noexcept nogil:
        """The residual has stopped falling. Try one remedy after another."""
        cdef Outcome outcome
        if not self._is_precise:
            return self._become_precise()
        if self.system.factor.updates and self._stalls == 0:
            self.system.factor.forget()
        copy(self._step, self._residual, self.size)
        outcome = self.system.refactor()
        if outcome != PROCEED:
            return outcome
        self.system.factor.solve(self._step)
        self._stalls += 1
        outcome = self._follow_witness(True, passes) if self.witness.extract(self._step, True) else CHECK_FAILED
        if outcome == CHECK_FAILED and self.witness.extract(self._step, False):
            outcome = self._follow_witness(False, passes)
        if outcome != CHECK_FAILED:
            return outcome
        if self.system.factor.repairs == 0 and self.system.level > self._least_level:
            return self._damp(max(self.system.level * 1e-3, self._least_level))
        self._is_accelerated = True
        if self._stalls <= MOST_STALLS:
            return PROCEED
        if passes:
            return OPTIMAL
        self._find_wrong(self._start, self._start_force, self._terms, 0)
        return self._change() if self._wrong_count else CHECK_FAILED

    cdef Outcome _damp(self, double level) noexcept nogil:
        cdef int j
        self.system.damp(level)
        for j in range(self.size):
            self.working.set_state(j, self.working.state[j])
        self._stalls = 0
        return PROCEED

    cdef Outcome _follow_witness(self, bint in_y, bint passes) noexcept nogil:
        """Return CHECK_FAILED if it leads nowhere."""
        cdef int stop
        cdef Proof proof = NO_PROOF
        cdef double slope = (-1 if in_y else 1) * kernel.dot(self.witness.direction, self._residual, self.size)
        if not slope > NULL_SLOPE * self._error * self.system.size_of(self.witness.direction):
            return CHECK_FAILED
        if passes and slope <= ROUNDING * self.witness.work_of(self._terms):
            return OPTIMAL
        stop = self.witness.find_stop(self._start, self._start_force)
        if in_y:
            proof = self.witness.judge_conflict()
        if proof == PROVEN:
            return INFEASIBLE
        if not in_y and self.witness.judge_ray():
            return UNBOUNDED
        copy(self._end, self._start, self.size)
        if self._budget < 2:
            return CYCLING
        self._budget, self._rounds = self._budget - 2, 1
        if in_y and self.witness.absorb_conflict(self._residual, self._terms, stop < 0):
            pass
        elif not in_y and self.witness.best_length(slope) < self.witness.length:
            kernel.add_scaled(self._end, self._end, self.witness.best_length(slope), self.witness.direction, self.size)
        elif stop < 0:
            return OPTIMAL if passes else CHECK_FAILED if proof == NO_PROOF else MARGINAL_CONFLICT
        else:
            kernel.add_scaled(self._end, self._end, self.witness.length, self.witness.direction, self.size)
            self._pass(stop, self.witness.way, self.witness.length)
            self._must_count, self._stalls = True, 0
        self._centre_on_end()
        return PROCEED
