"""The linearizations that an extended Kalman filter asks for, and its first estimate. A point is (x, u, d)."""

import numpy as np

from qpfast.base.errors import QPFastError
from qpfast.base.types import Array
from qpfast.mpc.model import Model, first_step
from qpfast.mpc.online.compiled import LinearizedController
from qpfast.nonlinear.dynamics import NonlinearModel
from qpfast.nonlinear.hints import describe_variables
from qpfast.nonlinear.linearization.compiled import Linearizer, OutsideDomain
from qpfast.nonlinear.thresholds import ROUGH_PLAN_CHANGE

NEWTON_STEPS = 30  # towards the first rest
HALVINGS = 20  # of one that leaves the model's domain, or the measurement
GUESSES = (*(sign * 10.0**k for sign in (1, -1) for k in (0, -1, 1, -2, 2, -3, 3, -4, 4)), 0)  # of each state
STEEPER = 10  # by which an input's slope must grow within its range for the first one to be untypical


class Estimation:
    def __init__(self, model: NonlinearModel, controller: LinearizedController) -> None:
        self._model, self._controller, self._linearizer = model, controller, model.linearizer(1, False)
        self.good_point: Array | None = None  # the last at which the model has worked
        self.has_outputs = model.ny is not None
        self._prepared: tuple[bytes, Array | None] = b"", None

    def describe_variables(self) -> None:
        describe_variables(self._linearizer, self._controller.formulation)

    def prepare(self) -> None:
        if (point := self._controller.estimator.last_point()) is not None:
            self._prepared = point.tobytes(), self.transition(point)

    def transition(self, point: Array) -> Array | None:
        """Return rows on (x, u, 1, d), or None where the model fails."""
        (prepared_for, rows), self._prepared = self._prepared, (b"", None)
        if point.tobytes() == prepared_for:
            return rows
        if (linearizer := self._try(point)) is None:
            return None
        self.good_point = point
        return linearizer.transitions.copy()

    def outputs(self, point: Array) -> Array | None:
        linearizer = self._try(point)
        return None if linearizer is None or linearizer.outputs is None else linearizer.outputs[: self._model.ny]

    def _try(self, point: Array) -> Linearizer | None:
        try:
            return self._linearized(point)
        except OutsideDomain:
            return None

    @np.errstate(all="ignore")
    def _linearized(self, point: Array) -> Linearizer:
        self._linearizer.path[:] = point
        self._linearizer.linearize(np.inf)
        return self._linearizer

    def _as_model(self, linearizer: Linearizer) -> Model:
        splits = np.cumsum([self._model.nx, self._model.nu, 1])
        A, B, offset, E = np.split(linearizer.transitions.copy(), splits, axis=1)
        if linearizer.outputs is None:
            return first_step(self._controller.formulation.model)._replace(A=A, B=B, E=E, offset=offset[:, 0])
        C, D, y_offset, F = np.split(linearizer.outputs[: self._model.ny].copy(), splits, axis=1)
        return Model(A, B, C, D, E, F, offset[:, 0], y_offset[:, 0])

    def design_at(self, point: Array, anew: bool = False) -> Array:
        """Start the filter there. Return the map to the rest of that linearization that explains y."""
        estimator = self._controller.estimator
        model, self.good_point = self._as_model(self._linearized(point)), point
        if anew:
            estimator.designer.sizes = estimator.designer.disturbances = None
        if estimator.designer.sizes is None:
            estimator.designer.design(self._typical(model, point))
        return estimator.design_at(model)

    def resume_at(self, point: Array) -> None:
        """For a filter that has been given its estimate."""
        self.design_at(point if self.good_point is None or self._try(point) else self.good_point)

    def _typical(self, model: Model, point: Array) -> Model:
        """An input that starts where it has hardly any effect is sized by its slope further in."""
        inputs = slice(self._model.nx, self._model.nx + self._model.nu)
        lower, upper, hints = self._linearizer.lower[0], self._linearizer.upper[0], self._linearizer.hints
        moved = point.copy()
        moved[inputs] += np.where(upper - point >= point - lower, hints, -hints)[inputs] / 2
        if (linearizer := self._try(moved)) is None:
            return model
        other = self._as_model(linearizer)
        is_flat = (np.abs(np.r_[other.B, other.D]) >= STEEPER * np.abs(np.r_[model.B, model.D])).all(axis=0)
        return model._replace(B=np.where(is_flat, other.B, model.B), D=np.where(is_flat, other.D, model.D))

    def first_estimate(self, x: Array | None, vector: Array) -> Array:
        """`vector` is the filter's, with all but the estimate. Without x, find the rest that explains y."""
        observer, sizes = self._controller.estimator.designer, self._controller.formulation
        _, u, _, d, y = np.split(vector, np.cumsum([sizes.nx + sizes.estimated, sizes.nu, 1, sizes.nd]))
        if x is not None:
            self.design_at(np.r_[x, u, d])
            return np.r_[x, np.zeros(sizes.estimated)]
        is_new, x = observer.sizes is None, self._guess(y, u, d)
        for _ in range(NEWTON_STEPS):
            if x is None:
                break
            rest = self.design_at(np.r_[x, u, d], is_new) @ vector
            step = rest[: sizes.nx] - x
            if (np.abs(step) <= ROUGH_PLAN_CHANGE**2 * np.maximum(np.abs(x), observer.sizes.states)).all():
                return rest
            trials, allowed = [x + step / 2**k for k in range(HALVINGS)], max(self._miss(x, u, d, y), np.abs(y).max())
            x = next((trial for trial in trials if self._miss(trial, u, d, y) <= allowed), None)
        if is_new:
            observer.sizes = observer.disturbances = None
        raise QPFastError("no rest under u_prev explains the first measurement; give the state by reset(x=...)")

    def _miss(self, x: Array, u: Array, d: Array, y: Array) -> float:
        """That of nonlinear outputs from the measurement; infinite outside the model's domain."""
        if (linearizer := self._try(np.r_[x, u, d])) is None:
            return np.inf
        if linearizer.outputs is None:
            return 0
        rows = linearizer.outputs[self._controller.estimator.designer.measured]
        return float(np.abs(rows @ np.r_[x, u, 1, d] - y).max())

    def _guess(self, y: Array, u: Array, d: Array) -> Array | None:
        C = first_step(self._controller.formulation.model).C[self._controller.estimator.designer.measured]
        guesses = np.outer(GUESSES, np.ones(self._model.nx))
        guesses += (y - guesses @ C.T) @ np.linalg.pinv(C).T
        misses = [self._miss(x, u, d, y) for x in guesses]
        return guesses[np.argmin(misses)] if min(misses) < np.inf else None
