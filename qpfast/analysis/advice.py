"""What commonly goes wrong with a controller's options, in sentences that name the remedy."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import linalg

from qpfast.base.types import Array
from qpfast.mpc.model import Model, first_step
from qpfast.mpc.natural_sizes import natural_sizes, step_sizes
from qpfast.mpc.online.compiled import Controller
from qpfast.mpc.thresholds import DETECTABLE, MARGINAL_POLE, STABILITY_MARGIN

LEAST_COVERED = 0.5  # the share of a step response that the horizon should reach
INVERSE = 1e-3  # the share by which a response must go the wrong way to count
HORIZONS_SEEN = 20  # of a step response


class Advice:
    def __init__(self, controller: Controller, plant: Model) -> None:
        self._controller, self._plant, sizes = controller, plant, controller.formulation
        self._options: dict[str, Any] = sizes.options
        self._model, self._horizon = first_step(sizes.model), sizes.horizon
        Q, R, R_du = (self._options[name].mean(axis=0) for name in ("Q", "R", "R_du"))
        self._sizes, self._plant_sizes = (natural_sizes(of, sizes.horizon, Q, R + R_du) for of in (self._model, plant))
        self.weighted = np.flatnonzero(Q.diagonal())
        self.inputs = sizes.input_names or [f"u[{j}]" for j in range(sizes.nu)]
        self._outputs = sizes.output_names or [f"y[{i}]" for i in range(sizes.ny)]

    def warnings(self) -> list[str]:
        return [*self._of_horizon(), *self._of_hard_limits(), *self._of_offsets(), *self._of_weights()]

    def _named(self, outputs: Any) -> str:
        return ", ".join(self._outputs[i] for i in outputs)

    def _of_horizon(self) -> Iterator[str]:
        options, N, growth = self._options, self._horizon, np.abs(linalg.eigvals(self._model.A)).max()
        sees_beyond = isinstance(options["P"], str) or options["P_x"] is not None or options["terminal_x"].any()
        if sees_beyond or growth > 1 + MARGINAL_POLE or not len(self.weighted):
            return
        settles = growth < 1 - STABILITY_MARGIN
        steps = _step_responses(self._model, HORIZONS_SEEN * N, settles)[:, self.weighted]
        steps = steps * self._sizes.inputs / self._sizes.outputs[self.weighted, None]
        courses = {
            self._outputs[i]: of[:, np.abs(of[-1]).argmax()] for i, of in zip(self.weighted, steps.swapaxes(0, 1))
        }
        courses = {name: course / course[-1] for name, course in courses.items() if abs(course[-1]) > DETECTABLE}
        for name, course in courses.items():
            if settles and 0 <= course[N - 1] < LEAST_COVERED:
                yield (
                    f"The horizon is short against the settling time: in {N} steps, {name} covers only "
                    f'{course[N - 1]:.0%} of its step response. Lengthen it or the sample time, or set P="riccati".'
                )
        if 1 < steps.shape[1] == steps.shape[2] and 1 / np.linalg.cond(steps[-1]) > DETECTABLE:
            courses[f"{self._named(self.weighted)} together"] = np.linalg.det(steps @ np.linalg.inv(steps[-1]))
        for name, course in courses.items():
            wrong_way = np.flatnonzero(course < -INVERSE * np.abs(course[:N]).max())
            if len(wrong_way) and 3 * (wrong_way[-1] + 1) > N:
                yield (
                    f"The horizon is short against the inverse response of {name}, which lasts {wrong_way[-1] + 1} "
                    'steps. Make it several times that long, or set P="riccati".'
                )

    def _of_hard_limits(self) -> Iterator[str]:
        if self._controller.recovery.fallbacks:
            return
        if len(hard := np.flatnonzero(self._is_hard("y"))):
            yield (
                f"The output limits on {self._named(hard)} are hard, and there is no fallback, so a disturbance can "
                'leave a tick without an input. Give y_soft_quadratic, or fallback="relax".'
            )
        for kind in ("stage", "terminal"):
            if (self._is_hard(kind) & self._options[f"{kind}_x"].any(axis=(0, 2))).any():
                yield (
                    f"There are hard {kind} limits on the state and no fallback, so a disturbance can leave a tick "
                    f'without an input. Give {kind}_soft_quadratic, or fallback="plan".'
                )

    def _is_hard(self, kind: str) -> Array:
        lower, upper, linear, quadratic = (
            self._options[f"{kind}_{part}"] for part in ("min", "max", "soft_linear", "soft_quadratic")
        )
        is_soft = (linear + quadratic > 0) & np.isfinite(linear + quadratic)
        is_soft |= self._options.get(f"{kind}_priority", 0) > 0
        return (np.isfinite(lower).any(axis=0) | np.isfinite(upper).any(axis=0)) & ~is_soft[0]

    def _of_offsets(self) -> Iterator[str]:
        estimator, tied = self._controller.estimator, self._tied_at_rest()
        is_regulator = estimator is None and len(self.weighted) >= self._controller.formulation.own_states
        if len(tied) and not is_regulator:  # which weighs all states, and is not meant to set them apart
            yield (
                f"{self._named(tied)} cannot be freed of offset for every reference: at rest, the inputs do not move "
                "the weighted outputs independently. Weigh fewer, and give the others limits."
            )
        if estimator is None:
            return
        observer = estimator.designer
        if len(unmeasured := np.setdiff1d(self.weighted, observer.measured)):
            yield f"{self._named(unmeasured)} cannot be freed of offset, since only measured outputs can. Measure it."
        dynamics = observer.dynamics() * observer.disturbances.sizes / observer.disturbances.sizes[:, None]
        constants = (linalg.svdvals(dynamics - np.eye(len(dynamics))) < STABILITY_MARGIN).sum()
        if constants < len(observer.measured):
            yield (
                f"{self._named(observer.measured)} cannot be freed of offset: the disturbances have {constants} "
                f"constant modes for {len(observer.measured)} measurements. Give them one for each, as the default has."
            )
        if observer.moves and len(self._options["blocks"]) < self._horizon:
            yield "Held inputs cannot follow a moving target, so an error stays. Leave out blocks and control_horizon."

    def _tied_at_rest(self) -> Array:
        """Return the weighted outputs that take part in a combination which no rest of the plant can change."""
        (A, B, C, D), sizes, nx = self._plant[:4], self._plant_sizes, len(self._plant.A)
        rows = np.r_[step_sizes(A, B, sizes), sizes.outputs[self.weighted]][:, None]
        matrix = np.block([[np.eye(nx) - A, -B], [C[self.weighted], D[self.weighted]]])
        combinations = linalg.null_space((matrix * np.r_[sizes.states, sizes.inputs] / rows).T, DETECTABLE)
        return self.weighted[np.linalg.norm(combinations[nx:], axis=1) > DETECTABLE**0.5]

    def _of_weights(self) -> Iterator[str]:
        weights = (self._options["R"] + self._options["R_du"]).diagonal(axis1=1, axis2=2).max(axis=0)
        if len(free := np.flatnonzero(weights == 0)):
            yield (
                f"{', '.join(self.inputs[j] for j in free)} has no weight in R or R_du, so it can jump and ring for "
                "any gain in the outputs. Give it one in R_du."
            )


def _step_responses(model: Model, steps: int, settles: bool) -> Array:
    """Per step from 1 on, output and input. If the plant settles, the last are those at rest."""
    x, responses = 0 * model.B, []
    for _ in range(steps):
        x = model.A @ x + model.B
        responses.append(model.C @ x + model.D)
    if settles:
        responses.append(model.C @ np.linalg.solve(np.eye(len(x)) - model.A, model.B) + model.D)
    return np.array(responses)
