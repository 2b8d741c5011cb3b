"""The real-time iteration, and its way back from a plan that has gone wrong.

Reference: Diehl, Bock and Schlöder, A real-time iteration scheme for nonlinear optimization in optimal feedback
control (2005).
"""

from contextlib import suppress
from typing import Any

import numpy as np

from qpfast.base.errors import UnusableModelError
from qpfast.base.types import Array, Numbers
from qpfast.core.solver import Result
from qpfast.mpc.online.compiled import LinearizedController
from qpfast.mpc.option_table import CostsAndLimits
from qpfast.nonlinear.dynamics import NonlinearModel
from qpfast.nonlinear.estimation import Estimation
from qpfast.nonlinear.hints import describe_variables
from qpfast.nonlinear.linearization.compiled import OutOfTime, OutsideDomain, clock
from qpfast.nonlinear.thresholds import NUDGE, PLAN_CHANGE, ROUGH_PLAN_CHANGE, SHOCK, SURPRISE

LEAST_DAMPING = 0.05
LONGEST_ELASTIC_STEP = 1.0  # in sizes of the variables
EXTRA_LINEARIZATIONS = 5  # for a tick that has no good plan to start from
MOST_IF_INFEASIBLE = 30  # for one that has met an infeasible linearization
RECOVERED_AFTER = 5  # feasible ones in a row


class Planner:
    def __init__(self, model: NonlinearModel, controller: LinearizedController, linearizations: int) -> None:
        self._model, self._controller, self._linearizations = model, controller, linearizations
        self._regulator = controller.regulator
        self._linearizer = model.linearizer(controller.formulation.horizon, linearizations > 1)
        self._expected = self._linearizer.path[0, : model.nx]
        quietly = (lambda call: call) if model.is_symbolic else np.errstate(all="ignore")
        self._evaluate = quietly(self._linearizer.linearize)
        self._knows_variables, self._estimation = False, None
        if controller.estimator is not None:
            self._estimation = controller.estimator.linearizer = Estimation(model, controller)
        self.recall(None, np.zeros((1, model.nd)), True, False)

    def reset(self, u_prev: Numbers, first_inputs: Array | None, *start: Array | None) -> None:
        self._controller.reset(u_prev, *start)
        self.recall(first_inputs, np.zeros((1, self._model.nd)), True, False)

    def update(self, changes: CostsAndLimits) -> None:
        self._controller.update({**changes})
        self._knows_variables = False

    def recall(
        self,
        first_inputs: Array | None,
        d: Array,
        is_lost: bool,
        was_surprised: bool,
        good_point: Array | None = None,
        reference: Array | None = None,
        spreads: Array | None = None,
    ) -> None:
        if reference is not None:
            self._controller.reference = np.array(reference, float, order="C")
        if spreads is not None:
            self._linearizer.spreads[:] = spreads
        if self._estimation is not None:
            self._estimation.good_point = good_point
        self._first_inputs, self._d, self._is_lost, self._was_surprised = first_inputs, d, is_lost, was_surprised
        self._is_prepared = self.converged = False

    def memory(self) -> dict[str, Any]:
        own = {name: getattr(self, f"_{name}") for name in ("first_inputs", "d", "is_lost", "was_surprised")}
        own |= {"reference": self._controller.reference, "spreads": self._linearizer.spreads.copy()}
        return own if self._estimation is None else own | {"good_point": self._estimation.good_point}

    def prepare(self) -> None:
        self._describe_variables()
        if self._estimation is not None:
            self._estimation.prepare()
        if self._is_prepared or not self._shift():
            return
        try:
            self._linearize(np.inf)
            self._controller.anticipate(self._expected)
            self._is_prepared = True
        except UnusableModelError:
            self._is_lost = True

    def step(self, *signals: Numbers) -> Array:
        controller, limit = self._controller, self._regulator.options.time_limit
        deadline = np.inf if limit is None else clock() + limit
        self._describe_variables()
        x, d, is_misled = controller.read(*signals)
        has_path = self._is_prepared or self._shift()
        of_state, of_preview = self._linearizer.surprise(x, d, self._was_surprised) if has_path else (np.inf, 0)
        restarts = is_misled or of_state > (SURPRISE if self._was_surprised else SHOCK)
        was_prepared, self._is_prepared, self._is_lost, self.converged = self._is_prepared, False, True, False
        self._d, self._was_surprised = d, of_state > SURPRISE
        try:
            if not restarts:
                try:
                    if of_preview > SURPRISE or not was_prepared:
                        self._take_preview(d)
                        self._linearize(deadline)
                    return self._solve(deadline, of_state > SURPRISE or of_preview > SURPRISE)
                except UnusableModelError:
                    restarts = True
            self._restart(x, d, deadline)
            return self._solve(deadline, True)
        except OutOfTime:
            self._is_lost = restarts
            return controller.give_up(None)
        except UnusableModelError as failure:
            return controller.give_up(failure)

    def _shift(self) -> bool:
        """Return whether there is a plan to shift."""
        plan = None if self._is_lost else self._controller.plan.remainder()
        if plan is not None:
            self._linearizer.follow(plan.states, plan.inputs, self._d, 1)
        return plan is not None

    def _take_preview(self, d: Array) -> None:
        if self._model.nd:
            path = self._linearizer.path
            path[:, -self._model.nd :] = d[-1]
            path[: len(d), -self._model.nd :] = d

    def _restart(self, x: Array, d: Array, deadline: float) -> None:
        """An estimate may have left the model's domain. Then the plan starts from where the filter last linearized."""
        try:
            self._start_path(x, self._controller.u_prev, d)
            self._linearize(deadline)
        except OutsideDomain:
            if self._estimation is None or (point := self._estimation.good_point) is None:
                raise
            self._start_path(point[: len(x)], point[len(x) : len(x) + self._model.nu], d)
            self._linearize(deadline)

    def _start_path(self, x: Array, u: Array, d: Array) -> None:
        """Roll out given inputs. Without any, stay at x: an unstable plant would run away under a held input."""
        linearizer, nx, given = self._linearizer, self._model.nx, self._first_inputs
        linearizer.follow(x[None], u[None] if given is None else given, d, 0)
        path = linearizer.path
        path[:, nx:] = path[:, nx:].clip(linearizer.lower[:, nx:], linearizer.upper[:, nx:])
        if given is not None:
            self._roll_out()

    def _roll_out(self) -> None:
        path, nx = self._linearizer.path, self._model.nx
        with suppress(OutsideDomain):
            for k in range(len(path) - 1):
                path[k + 1 :, :nx] = self._model.advance(*np.split(path[k], [nx, nx + self._model.nu]))

    def _describe_variables(self) -> None:
        if not self._knows_variables:
            describe_variables(self._linearizer, self._controller.formulation)
            if self._estimation is not None:
                self._estimation.describe_variables()
            self._knows_variables = True

    def _linearize(self, deadline: float) -> None:
        """If the functions fail or time is up, the controller keeps its model."""
        self._evaluate(deadline)
        self._controller.take_linearization(self._linearizer.transitions, self._linearizer.outputs)

    def _solve(self, deadline: float, is_rough: bool) -> Array:
        controller, most = self._controller, self._linearizations
        u = None if most > 1 or is_rough else controller.conclude(deadline, False)
        if u is None:
            count, tolerance = max(most, EXTRA_LINEARIZATIONS), PLAN_CHANGE if most > 1 else ROUGH_PLAN_CHANGE
            self.converged = self._converge(count if is_rough else most, tolerance, deadline) and most > 1
            u = controller.conclude(deadline, True)
        self._is_lost, self._first_inputs = False, None
        return u

    @np.errstate(all="ignore")
    def _converge(self, linearizations: int, tolerance: float, deadline: float) -> bool:
        """Repeat Gauss-Newton steps, damped by Aitken's rule where they overshoot, until they vanish or time is up.

        A linearization can be infeasible where the plant is not, and feasible where it is not. Until one has been
        feasible, the steps are those of elastic rows; after that, a step to an infeasible one is halved. Where the
        steps end by going to and fro between the two kinds, the tick is infeasible.
        """
        damping, previous, feasible, infeasible, infeasible_at = 1.0, None, None, None, 0
        path, most = (
            self._linearizer.path[:, : self._model.nx + self._model.nu],
            max(linearizations, MOST_IF_INFEASIBLE),
        )
        with suppress(OutOfTime, OutsideDomain):  # the last model stays, and its solution with it
            for count in range(1, most + 1):
                result = self._controller.rehearse(deadline)
                if result.status == "optimal":
                    feasible, (change, sizes) = path.copy(), self._change_to(result, path)
                    length = np.abs(change).max()
                    has_recovered = infeasible is None or count - infeasible_at >= RECOVERED_AFTER
                    if length <= tolerance or (count >= linearizations and has_recovered):
                        return bool(length <= tolerance)
                    damping, previous = _aitken(damping, previous, change), change
                    path += damping * change * sizes
                elif result.status not in ("infeasible", "inaccurate"):
                    return False
                else:
                    infeasible, infeasible_at = path.copy(), count
                    if feasible is not None:
                        path[:], damping, previous = (path + feasible) / 2, damping / 2, None
                    elif count == 1:
                        self._unsettle(path)
                    elif not self._take_elastic_step(result, path):
                        return False
                if count == most:
                    path[:] = infeasible
                self._linearize(deadline)
        return False

    def _change_to(self, solution: Result, path: Array) -> tuple[Array, Array]:
        """Return the step from the path to that plan, in sizes of the variables; and those."""
        plan = self._regulator.predict(solution)
        sizes = np.maximum(np.abs(path).max(axis=0), self._linearizer.hints[: path.shape[1]])
        return (np.hstack([plan.states, np.vstack([plan.inputs, plan.inputs[-1]])]) - path) / sizes, sizes

    def _unsettle(self, path: Array) -> None:
        """A path that stands still knows nothing of where the plant is going, so it is rolled out. Then any is nudged:
        straight ahead of an obstacle, no slope would tell to which side to turn."""
        width, linearizer = path.shape[1], self._linearizer
        if (path == path[0]).all():
            self._roll_out()
        nudge = NUDGE * linearizer.hints[:width] * np.cos(np.arange(width))
        path += nudge * (
            np.minimum(path - linearizer.lower[:, :width], linearizer.upper[:, :width] - path) > abs(nudge)
        )

    def _take_elastic_step(self, result: Result, path: Array) -> bool:
        """Return whether there is one. It would use the least slope to the full, so its length is limited."""
        if (solution := self._regulator.relax(result, True)) is None:
            return False
        change, sizes = self._change_to(solution, path)
        length = np.abs(change).max()
        path += change * sizes / max(length / LONGEST_ELASTIC_STEP, 1)
        return bool(length > ROUGH_PLAN_CHANGE)


def _aitken(damping: float, previous: Array | None, change: Array) -> float:
    if previous is None or not (difference := change - previous).any():
        return damping
    secant = -damping * np.vdot(previous, difference) / np.vdot(difference, difference)
    return float(min(secant, 1)) if secant > LEAST_DAMPING else LEAST_DAMPING
