"""The reference's problem for one tick, kept so that any plan can be costed and checked in it."""

from unittest import mock

import numpy as np

from tests.mpc import reference
from tests.stress.hazards import quietly


class Recorded(reference.Program):
    """It notes its unknowns and its limits, and leaves solving for later."""

    def __init__(self, count):
        super().__init__(count)
        self.unknowns, self.limits, self.is_inner = [], [], False

    def variables(self, count):
        self.unknowns.append(super().variables(count))
        return self.unknowns[-1]

    def limit(self, expression, lower, upper):
        if not self.is_inner:
            sides = np.broadcast_arrays(lower, upper, expression[:, 0])[:2]
            self.limits += [(*each, 0, 0) for each in zip(expression, *sides)]
        super().limit(expression, lower, upper)

    def limit_softly(self, *limit):
        self.limits.append(limit)
        self.is_inner = True
        super().limit_softly(*limit)
        self.is_inner = False

    def solve(self):
        return None


class Tick:
    """Takes the arguments of `reference.plan`. A plan is its states from step 1 on, and its inputs."""

    @quietly
    def __init__(self, options, *arguments, **signals):
        programs, N = [], options["horizon"]
        with mock.patch.object(reference, "Program", lambda count: programs.append(Recorded(count)) or programs[0]):
            reference.plan(options, *arguments, **signals)
        (self._program,) = programs
        unknowns = self._program.unknowns
        self._states, self._inputs = np.array(unknowns[:N]), np.array(unknowns[N : 2 * N])
        self._rows, self._lower, self._upper, self._linear, self._quadratic = map(np.array, zip(*self._program.limits))
        self._is_hard, self.nx = self._linear + self._quadratic == 0, self._states.shape[1]

    def best(self):
        """Return PIQP's plan, or None."""
        solution = reference.Program.solve(self._program)
        return None if solution is None else (self._states @ solution, self._inputs @ solution)

    def _point(self, states, inputs):
        return np.tensordot(states, self._states) + np.tensordot(inputs, self._inputs) + self._program.one

    def _violations(self, point):
        values = self._rows @ point
        return np.maximum(self._lower - values, values - self._upper).clip(0)

    def cost(self, plan):
        """Return the cost with its penalties, and the size of its terms."""
        point = self._point(*plan)
        violations = self._violations(point)
        penalty = violations @ (self._linear + self._quadratic * violations)
        return point @ self._program.cost @ point + penalty, 1 + abs(point) @ abs(self._program.cost) @ abs(
            point
        ) + penalty

    def miss(self, plan):
        """Return by what share of its terms the plan misses the dynamics or a hard limit."""
        point = self._point(*plan)
        return (self._violations(point) / (1 + abs(self._rows) @ abs(point)))[self._is_hard].max()

    @quietly
    def first_miss(self, u):
        """The same for the hard limits that depend on the first input alone."""
        point, is_other = u @ self._inputs[0] + self._program.one, ~self._inputs[0].any(axis=0)[:-1]
        is_first = self._is_hard & ~self._rows[:, :-1][:, is_other].any(axis=1)
        # Terms that cancel excuse a miss only at the level of their rounding.
        shares = self._violations(point) / (1 + 1e-6 * abs(self._rows) @ abs(point))
        return np.nanmax(shares[is_first], initial=0)
