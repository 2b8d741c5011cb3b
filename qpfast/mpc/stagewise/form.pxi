"""The stages as one dense QP, plain or around a feedback, with the solver that holds it."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite

from qpfast.core.input.arrays cimport new_matrix, new_vector
from qpfast.core.linalg.compiled cimport Arena, kernel
from qpfast.core.linalg.vectors cimport copy, set_zero
from qpfast.core.proof.compiled cimport INACCURATE, INFEASIBLE, OPTIMAL, PROCEED, Outcome, Problem, is_failure
from qpfast.core.solver cimport Engine, Result, Solver

import numpy as np

from qpfast.core.errors import UnusableModelError

cdef double PRIMAL_AHEAD_ENTRIES = 4e6  # of its Hessian; beyond that, the primal path's memory waits until it is needed


# In the plain form the first n places of the list are the QP's bounds. All other places that have ever been limited
# are its rows: a row stays once it has been needed, so that switching its limit back on costs no rebuild.
@cython.final
cdef class Form:
    cdef readonly Solver solver
    cdef readonly bint is_plain
    cdef readonly long long version     # of the stages that the matrices are of
    cdef Stages stages
    cdef Feedback feedback              # None if it is plain
    cdef Engine engine
    cdef Problem problem
    cdef Condenser condenser
    cdef TickMaps maps
    cdef Shifter shifter
    cdef int* places                    # per row
    cdef char* holds                    # per place: whether it is a row
    cdef double largest                 # entry of a tick's vectors

    cdef tuple _options                 # the solver's
    cdef Relaxation _relaxation         # once it has been asked for
    cdef long long _place_version, _limit_version, _penalty_version, _bound_version
    cdef double* _sides                 # per constraint, before the tick's offsets: all lower, then all upper ones
    cdef double* _reach                 # per row of a step
    cdef bint _has_zero_limit
    cdef Result _followed               # the last step's, unless a rehearsal has moved on since

    # The matrices of the last tick, while the problem holds later ones. The two pairs of buffers change places.
    cdef bint _has_ticked, _is_ahead
    cdef double* _old_H
    cdef double* _old_A
    cdef double* _old_penalties
    cdef bint _had_penalties

    def __cinit__(self, Signals signals not None, Feedback feedback, Form earlier, tuple options not None):
        cdef Stages stages = signals.stages
        cdef int i, m = 0, n = stages.moves * stages.nu
        self.stages, self.feedback, self.is_plain = stages, feedback, feedback is None
        for i in range(stages.places):
            m += self._needs_row(i, earlier)
        self.solver, self._options = blank_solver(n, m, options), options
        self.engine = self.solver.engine
        self.problem = self.engine.problem
        cdef Arena arena = self.problem.arena
        cdef int size = self.problem.size
        self.places, self.holds, m = arena.ints(m), <char*>arena.take(stages.places), 0
        for i in range(stages.places):
            if self._needs_row(i, earlier):
                self.places[m], self.holds[i] = i, True
                m += 1
        self._sides, self._reach = arena.doubles(2 * size), arena.doubles(stages.row_count)
        copy(self._sides, self.problem.lower, size)
        copy(self._sides + size, self.problem.upper, size)
        self.problem.own_grace = arena.doubles(2 * (size - self.problem.width))
        self._old_H = arena.doubles(self.problem.width * self.problem.stride)
        self._old_A = arena.doubles((size - self.problem.width) * self.problem.stride)
        self._old_penalties = arena.doubles(2 * m)
        self.condenser = Condenser.__new__(Condenser, stages, feedback, arena)
        self.condenser.take_rows(self.places, self.problem)
        self.maps = TickMaps.__new__(TickMaps, signals, self.condenser, self.problem, self.engine.monitor.spare_memory())
        self.shifter = Shifter.__new__(Shifter)
        self.shifter.set_up(stages, self.engine.point, self.places, self.is_plain)
        self.version = self._limit_version = self._penalty_version = -1
        self._place_version = stages.place_version

    cdef inline bint _needs_row(self, int i, Form earlier) noexcept:
        if self.is_plain and i < self.stages.moves * self.stages.nu:
            return False
        if earlier is not None and earlier.holds[i]:
            return True
        return isfinite(self.stages.sides[i]) or isfinite(self.stages.sides[self.stages.places + i])

    cdef bint fits(self) noexcept:
        """Whether it has a row for every limit, at the right step."""
        cdef int i
        if self._limit_version != self.stages.limit_version:
            for i in range(self.stages.places):
                if not self.holds[i] and self._needs_row(i, None):
                    return False
        return self._place_version == self.stages.place_version

    cdef bint refresh(self) except -1:
        """Follow the stages. Return False if the matrices overflow."""
        cdef bint new_matrices = self.version != self.stages.version
        cdef bint new_penalties = self._penalty_version != self.stages.penalty_version
        if (new_matrices or new_penalties) and self._has_ticked and not self._is_ahead:
            self._keep_last_tick(new_matrices)
        if new_matrices and not self._condense():
            return False
        if new_penalties:
            self._take_penalties()
        if self._limit_version != self.stages.limit_version or (new_matrices and self._has_zero_limit):
            self._take_limits()
        return True

    cdef bint prepare(self, bint ahead) except -1:
        """Do the solver's set-up now, not in the next tick. `ahead`: also what pays only if the model stays.

        Return False if the maps overflow.
        """
        cdef double variables = self.problem.n + 2.0 * self.problem.soft_count
        if not ahead:
            self.engine.prepare(False)
        elif self.maps.build_ahead():
            if not self._has_ticked:  # so that the solver sees which rows are equalities
                self._write_sides(self.maps.vector)
            self.engine.prepare_ahead(variables * (variables + self.problem.m) <= PRIMAL_AHEAD_ENTRIES)
        else:
            return False
        return True

    cdef void _keep_last_tick(self, bint new_matrices) noexcept:
        cdef Problem problem = self.problem
        self._is_ahead, self._had_penalties = True, problem.linear != NULL
        if self._had_penalties:
            copy(self._old_penalties, problem.linear + problem.width, problem.m)
            copy(self._old_penalties + problem.m, problem.quadratic + problem.width, problem.m)
        if new_matrices:
            problem.H, problem.A, self._old_H, self._old_A = self._old_H, self._old_A, problem.H, problem.A
        else:
            copy(self._old_H, problem.H, problem.width * problem.stride)
            copy(self._old_A, problem.A, problem.m * problem.stride)

    cdef bint _condense(self) except -1:
        cdef Problem problem = self.problem
        self.version = -1
        if self.feedback is not None:
            self.feedback.refresh()
        self.condenser.write_matrices(problem)
        self.maps.forget()
        problem.take_hessian(self.engine.leading.offer_hessian(problem.H, problem.stride))
        problem.index_rows()
        self.largest = INFINITE_SIDE
        if not isfinite(
            kernel.largest(problem.diagonal, problem.width)
            + kernel.largest(problem.row_norm, problem.size - problem.width)
        ):
            return False
        self.version = self.stages.version
        return True

    cdef int _take_penalties(self) except -1:
        cdef int i, places = self.stages.places
        cdef double* linear = self.maps.vector  # which is free between ticks
        self._penalty_version = self.stages.penalty_version
        if self.problem.linear == NULL and is_zero(self.stages.penalties, 2 * places):
            return 0
        for i in range(self.problem.m):
            linear[i] = self.stages.penalties[self.places[i]]
        self.problem.set_penalties(linear, NULL)
        for i in range(self.problem.m):
            linear[i] = self.stages.penalties[places + self.places[i]]
        self.problem.set_penalties(NULL, linear)
        set_zero(linear, self.problem.m)
        return 0

    cdef void _take_limits(self) noexcept:
        cdef int i, end, size = self.problem.size, width = self.problem.width
        cdef const double* listed
        self._limit_version, self._has_zero_limit = self.stages.limit_version, False
        for end in range(2):
            listed = self.stages.sides + end * self.stages.places
            if self.is_plain:
                copy(self._sides + end * size, listed, self.problem.n)
            for i in range(self.problem.m):
                self._sides[end * size + width + i] = listed[self.places[i]]
                self._has_zero_limit |= listed[self.places[i]] == 0
        if self._has_zero_limit:
            self._find_reach()
        self._give_grace()

    cdef void _find_reach(self) noexcept:
        """About how far the decisions can move each limited quantity at any step, but at most one."""
        cdef int i, row, size = self.problem.size
        cdef double widest = 0
        for i in range(self.problem.n):
            widest = max(widest, fabs(self._sides[i]), fabs(self._sides[size + i]))
        set_zero(self._reach, self.stages.row_count)
        for i in range(self.problem.m):
            row = self.stages.row_of[self.places[i]]
            self._reach[row] = max(self._reach[row], self.problem.row_norm[i] * min(widest, 1.0))
        for row in range(self.stages.row_count):
            self._reach[row] = self._reach[row] if 2 * NEGLIGIBLE < self._reach[row] < 1 else 1

    cdef void _give_grace(self) noexcept:
        """A row's side is a limit less a prediction, and may be tiny where the limit is not. So tol is of the limit."""
        cdef int end, i, size = self.problem.size
        cdef const double* sides = self._sides + self.problem.width
        cdef double limit, other, least = INFINITY, tol = self.engine.check.tol
        for i in range(self.problem.m):
            for end in range(2):
                limit = fabs(sides[end * size + i])
                if limit == 0:  # which says nothing of the units
                    limit, other = self._reach[self.stages.row_of[self.places[i]]], fabs(sides[(1 - end) * size + i])
                    limit = min(limit, other) if other > 0 else limit
                self.problem.own_grace[2 * i + end] = tol * limit
                least = min(least, tol * limit)
        self.problem.least_grace = least if least < INFINITY else 0

    cdef inline void _write_sides(self, const double* vector) noexcept:
        cdef int width = self.problem.width, size = self.problem.size
        if self._bound_version != self._limit_version:
            copy(self.problem.lower, self._sides, width)
            copy(self.problem.upper, self._sides + size, width)
            self._bound_version = self._limit_version
        if size > width:
            kernel.add_scaled(self.problem.lower + width, self._sides + width, -1, vector + width, size - width)
            kernel.add_scaled(self.problem.upper + width, self._sides + size + width, -1, vector + width, size - width)
        self.problem.vector_version += 1

    cdef Result solve(self, double deadline, bint may_hand_over):
        """Solve for the present signals, by a deadline on the clock of seconds(), or by the time limit for 0."""
        cdef Outcome outcome
        self.solver.acquire()
        try:
            if deadline:
                self.engine.monitor.deadline = deadline
            self.maps.evaluate()
            if not kernel.largest(self.maps.vector, self.problem.size) < self.largest:
                raise UnusableModelError("x, a reference or a disturbance is so large that the predictions pass 1e20")
            copy(self.problem.g, self.maps.vector, self.problem.width)
            self._write_sides(self.maps.vector)
            self._has_ticked, self._is_ahead = True, False
            outcome = self.engine.begin()
            return self.engine.conclude(INACCURATE if is_failure(outcome) and not may_hand_over else outcome)
        finally:
            self.solver.release()

    cdef Result solve_next(self, double deadline):
        """Solve the tick that follows the last solution by one step."""
        cdef Result result, before = self.engine.last_optimal
        cdef bint shifted = self.shifter.pays() and before is self._followed and before is not None
        if shifted:
            self.shifter.shift()
        result = self._followed = self.solve(deadline, self.is_plain)
        if before is not None and result.outcome == OPTIMAL:
            self.shifter.learn(before, result, shifted)
        return result

    cdef Result hand_over(self):
        """Give the latest tick to the primal path, with what is left of its limits."""
        monitor = self.engine.monitor
        deadline, iterations = monitor.deadline, monitor.iterations
        self.solver.acquire()
        try:
            monitor.deadline, monitor.iterations = deadline, iterations
            return self.engine.conclude(PROCEED)
        finally:
            self.solver.release()

    cdef int prepare_relaxation(self) except -1:
        return 0 if self._find_relaxation() is None else self._relaxation.prepare()

    cdef Relaxation _find_relaxation(self):
        """Return None if no output is limited."""
        cdef int i
        cdef bint any_output = False
        cdef char* is_output
        if self._relaxation is None:
            for i in range(self.problem.m):
                any_output |= self.stages.is_output(self.places[i])
            if any_output:
                is_output, relaxation = <char*>self.problem.arena.take(self.problem.m), Relaxation.__new__(Relaxation)
                for i in range(self.problem.m):
                    is_output[i] = self.stages.is_output(self.places[i])
                (<Relaxation>relaxation).set_up(self.problem, is_output, self._options)
                self._relaxation = relaxation
        return self._relaxation

    def relax(self, Result result not None):
        """Return the latest tick's best plan within output limits that are widened just enough, if that helps."""
        if result.outcome not in (INFEASIBLE, INACCURATE) or self._find_relaxation() is None:
            return None
        return self._relaxation.solve(self.engine.monitor.deadline)

    def last_problem(self):
        """Return the QP of the last tick, whatever has been updated since."""
        cdef Problem problem = self.problem
        data = self.solver.problem
        if self._is_ahead:
            data = {name: value for name, value in data.items() if not name.startswith("soft")}
            data["H"] = new_matrix(self._old_H, problem.stride, problem.n, problem.n)
            data["A"] = new_matrix(self._old_A, problem.stride, problem.m, problem.n)
            if self._had_penalties:
                data["soft_linear"] = new_vector(self._old_penalties, problem.m)
                data["soft_quadratic"] = new_vector(self._old_penalties + problem.m, problem.m)
        return data

    def listed(self):
        """Return the place in the list of each of the QP's bounds and rows; -1 for bounds that stand for none."""
        bounds = list(range(self.problem.n)) if self.is_plain else [-1] * self.problem.n
        return np.array(bounds + [place for place in self.places[:self.problem.m]], np.intp)

    cdef object working_set(self):
        """Return, per place, the state that the next tick starts from."""
        listed = np.zeros(self.stages.places + 1)
        listed[self.listed()] = self.engine.point.listed_states()
        return listed[:self.stages.places]

    cdef int take_working_set(self, object listed) except -1:
        self.solver.warm_start(working_set=np.append(listed, 0)[self.listed()])
        return 0


cdef object overflow():
    return UnusableModelError("the predictions overflow: the model has a growing mode that the inputs cannot hold")
