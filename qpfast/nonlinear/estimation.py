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
HALVINGS = 20  # of one that leaves the model's domain
GUESSES = (1, 0.1, 300, 0)  # for the states that no measurement gives


class Estimation:
    def __init__(self, model: NonlinearModel, controller: LinearizedController) -> None:
        self._model, self._controller, self._linearizer = model, controller, model.linearizer(1, False)
        self.knows_variables = False
        self.has_outputs = model.ny is not None
        self._prepared: tuple[bytes, Array | None] = b"", None

    def prepare(self) -> None:
        if (point := self._controller.estimator.last_point()) is not None:
            self._prepared = point.tobytes(), self.transition(point)

    def transition(self, point: Array) -> Array | None:
        """Return rows on (x, u, 1, d), or None where the model fails."""
        (prepared_for, rows), self._prepared = self._prepared, (b"", None)
        if point.tobytes() == prepared_for:
            return rows
        return None if (linearizer := self._try(point)) is None else linearizer.transitions.copy()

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
        if not self.knows_variables:
            describe_variables(self._linearizer, self._controller.formulation)
            self.knows_variables = True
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

    def design_at(self, point: Array) -> None:
        """For a filter that has been handed an estimate."""
        self._controller.estimator.design_at(self._as_model(self._linearized(point)), False)

    def first_estimate(self, x: Array | None, vector: Array) -> Array:
        """`vector` is the filter's, with all but the estimate. Without x, find the rest that explains y."""
        estimator, sizes = self._controller.estimator, self._controller.formulation
        _, u, _, d, y = np.split(vector, np.cumsum([sizes.nx + sizes.estimated, sizes.nu, 1, sizes.nd]))
        if x is not None:
            self.design_at(np.r_[x, u, d])
            return np.r_[x, np.zeros(sizes.estimated)]
        is_new, (x, model) = estimator.designer.sizes is None, self._guess(y, np.r_[u, d])
        for _ in range(NEWTON_STEPS):
            rest = estimator.design_at(model, is_new) @ vector
            step = rest[: sizes.nx] - x
            if (np.abs(step) <= ROUGH_PLAN_CHANGE**2 * np.maximum(np.abs(x), estimator.designer.sizes.states)).all():
                return rest
            trials = (x + step / 2**k for k in range(HALVINGS))
            x, found = next(((x, each) for x in trials if (each := self._try(np.r_[x, u, d]))), (x, None))
            if found is None:
                break
            model = self._as_model(found)
        if is_new:
            estimator.designer.sizes = estimator.designer.disturbances = None
        raise QPFastError("no rest under u_prev explains the first measurement; give the state by reset(x=...)")

    def _guess(self, y: Array, others: Array) -> tuple[Array, Model]:
        estimator = self._controller.estimator
        C = first_step(self._controller.formulation.model).C[estimator.designer.measured]
        for guess in GUESSES:
            x = np.full(self._model.nx, float(guess))
            x += np.linalg.lstsq(C, y - C @ x, rcond=None)[0]
            if (linearizer := self._try(np.r_[x, others])) is not None:
                return x, self._as_model(linearizer)
        raise QPFastError("the model fails at each guess of the first state; give one by reset(x=...)")
