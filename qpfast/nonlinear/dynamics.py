"""A user's dynamics as a discrete step with its Jacobians."""

from collections.abc import Callable
from typing import Any

import numpy as np

from qpfast.core.errors import QPFastError
from qpfast.core.input import conversion
from qpfast.core.types import Array
from qpfast.mpc import reading
from qpfast.nonlinear import differences


def _runge_kutta(rate: Callable[[Array], Array], state: Array, duration: float, substeps: int) -> Array:
    h = duration / substeps
    for _ in range(substeps):
        k1 = rate(state)
        k2 = rate(state + 0.5 * h * k1)
        k3 = rate(state + 0.5 * h * k2)
        state = state + h / 6 * (k1 + 2 * (k2 + k3) + rate(state + h * k3))
    return state


class Dynamics:
    """x[k+1] = f(x, u), or with a `duration`, dx/dt = f(x, u) integrated by the classical Runge-Kutta method."""

    def __init__(
        self, function: Callable[..., Any], jacobians: Callable[..., Any] | None, duration: float | None, substeps: int
    ) -> None:
        if not callable(function) or not (jacobians is None or callable(jacobians)):
            raise QPFastError("dynamics and jacobians must be functions of (x, u)")
        self._function, self._jacobians, self._duration, self._substeps = function, jacobians, duration, substeps

    def __call__(self, x: Array, u: Array) -> Array:
        if self._duration is None:
            return self._evaluate(x, u)
        return _runge_kutta(lambda state: self._evaluate(state, u), x, self._duration, self._substeps)

    def linearize(self, x: Array, u: Array) -> Array:
        """Return [next state, its derivative by x, its derivative by u] side by side."""
        nx, nu = len(x), len(u)
        if self._jacobians is None:
            following, unbounded = self(x, u), np.full(nx + nu, np.inf)
            derivative = differences.jacobian(
                lambda both: self(both[:nx], both[nx:]),
                *(np.concatenate([x, u]), following, (-unbounded, unbounded), differences.CENTRAL_STEP, True),
            )
            return np.column_stack([following, derivative])
        if self._duration is None:
            return np.column_stack([self._evaluate(x, u), *self._differentiate(x, u)])

        def rate(state: Array) -> Array:  # integrating the derivatives by the same rule makes them exact
            by_state, by_input = self._differentiate(state[:, 0], u)
            rates = by_state @ state
            rates[:, 0] = self._evaluate(state[:, 0], u)
            rates[:, 1 + nx :] += by_input
            return rates

        return _runge_kutta(rate, np.column_stack([x, np.eye(nx, nx + nu)]), self._duration, self._substeps)

    def _evaluate(self, x: Array, u: Array) -> Array:
        value = np.array(self._function(x.copy(), u.copy()))
        if value.shape == x.shape and value.dtype == float:
            return value
        return conversion.to_vector(value, "dynamics(x, u)", len(x))

    def _differentiate(self, x: Array, u: Array) -> tuple[Array, Array]:
        pair = self._jacobians(x.copy(), u.copy()) if self._jacobians else ()
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise QPFastError("jacobians(x, u) must return the derivative by x and the derivative by u")
        by_state = reading.read_matrices(pair[0], "jacobians(x, u)[0]", len(x), len(x))[0]
        return by_state, reading.read_matrices(pair[1], "jacobians(x, u)[1]", len(x), len(u))[0]
