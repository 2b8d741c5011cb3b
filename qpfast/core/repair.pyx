"""Regain feasibility from an old working set while staying near the optimum, which Phase I would not.

Each round minimizes on the working set and makes the most violated constraint join it, in exchange for another
if it depends on them. Nothing guarantees that this ends, so it has a budget, and Phase I follows.
"""

cimport cython
from libc.math cimport INFINITY

from qpfast.core.kernels cimport kernel
from qpfast.core.monitor cimport ADD, PROCEED, REPAIR, Outcome
from qpfast.core.primalset cimport PrimalSet
from qpfast.core.vectors cimport clear, copy

from qpfast.core import tolerances

cdef double REPAIR_PIVOT = tolerances.REPAIR_PIVOT
cdef double EXCHANGE_SLACK = tolerances.EXCHANGE_SLACK
cdef double CLEAR_CURVATURE = tolerances.CLEAR_CURVATURE
cdef int SPARE_CHANGES = 10


@cython.final
cdef class Repair:
    def __cinit__(self, PrimalSet working not None):
        problem = working.problem
        self.working = working
        self._reduced, self._direction = problem.arena.doubles(problem.width), problem.arena.doubles(problem.width)
        self._dependence = problem.arena.doubles(problem.size)

    cdef void begin(self) noexcept nogil:
        self.changes_left = 2 * self.working.problem.n + SPARE_CHANGES

    cdef Outcome run(self) noexcept nogil:
        """Return PROCEED when the point is feasible or nothing more can be done here."""
        cdef int j, sign, leaving
        cdef Outcome outcome
        while True:
            self._minimize_on_working_set()
            self.working.set_allowances()
            j = self.working.most_violated()
            if j < 0 or self.changes_left == 0:
                return PROCEED
            outcome = self.working.monitor.begin_iteration()
            if outcome != PROCEED:
                return outcome
            self.changes_left -= 1
            sign = self.working.point.violated_side(j)
            if not self.working.add(j, sign, REPAIR_PIVOT):
                leaving = self._choose_exchange(j, sign)
                if leaving < 0:
                    return PROCEED
                self.working.drop(leaving)
                self.working.factor.extend(CLEAR_CURVATURE)
                self.working.factor.discard_flat()
                if not self.working.add(j, sign, REPAIR_PIVOT * REPAIR_PIVOT):
                    return PROCEED
            self.working.move_to_sides()
            self.working.record(REPAIR, ADD, j, sign, 1)

    cdef void _minimize_on_working_set(self) noexcept nogil:
        cdef int width = self.working.problem.width
        cdef double* x = self.working.point.value
        self.working.update_gradient()
        if self.working.factor.R.size:
            self.working.factor.project(
                self._reduced, self.working.factor.Z, self.working.factor.R.size, self.working.gradient
            )
            self.working.factor.newton_direction(self._direction, self._reduced)
            kernel.add_scaled(x, x, 1, self._direction, width)
        self.working.problem.evaluate_rows(x)

    cdef int _choose_exchange(self, int j, int sign) noexcept nogil:
        """Return the working constraint whose multiplier reaches zero first as j's grows, or -1."""
        cdef int i, leaving = -1, size = self.working.problem.size
        cdef double fall, force, floor, slack, limit = INFINITY, steepest = 0
        cdef double* multiplier = self.working.point.multiplier
        cdef const signed char* state = self.working.point.state
        if j < self.working.problem.width:
            clear(self._direction, self.working.problem.width)
            self._direction[j] = 1
        else:
            copy(self._direction, self.working.problem.row(j), self.working.problem.width)
        self.working.factor.multipliers(self._dependence, self._direction)
        self.working.update_gradient()
        self.working.factor.multipliers(multiplier, self.working.gradient)
        floor = REPAIR_PIVOT * kernel.largest(self._dependence, size)
        slack = EXCHANGE_SLACK * kernel.largest(multiplier, size)
        for i in range(size):
            fall = 0 if self.working.problem.is_equality(i) else -sign * state[i] * self._dependence[i]
            self._dependence[i] = fall if fall > floor else 0
            if fall > floor:
                limit = min(limit, (max(state[i] * multiplier[i], 0.0) + slack) / fall)
        for i in range(size):
            fall, force = self._dependence[i], state[i] * multiplier[i]
            if fall > steepest and force / fall <= limit:
                leaving, steepest = i, fall
        return leaving
