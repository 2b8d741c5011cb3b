"""A nonlinear program in SciPy's terms, as one objective and one vector of constraints with two sides."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from qpfast.core.errors import QPFastError
from qpfast.core.input import conversion, footprint, validation
from qpfast.core.input.thresholds import DEFAULT_MEMORY
from qpfast.core.types import Array, Numbers
from qpfast.nonlinear import differences

HESSIAN_STEP = 1e-4  # long enough for a Jacobian that is itself a finite difference


@dataclass
class Function:
    """A vector function. `hessian(x, weights)` is that of the weighted sum of its entries."""

    name: str
    value: Callable[[Array], Numbers]
    derivative: Callable[[Array], Numbers] | None
    hessian: Callable[[Array, Array], Any] | None
    lower: Numbers = -np.inf
    upper: Numbers = np.inf
    size: int = -1


def _given(callback: Any, args: tuple[Any, ...] = ()) -> Callable[..., Numbers] | None:
    """SciPy marks a derivative that is to be estimated by None, a string or a strategy object."""
    return (lambda *arguments: callback(*arguments, *args)) if callable(callback) else None


def read_objective(fun: Any, jac: Any, hess: Any, hessp: Any, args: tuple[Any, ...]) -> Function:
    def hessian(x: Array, weights: Array) -> Numbers:
        return hess(x, *args) if callable(hess) else [hessp(x, unit, *args) for unit in np.eye(len(x))]

    known = hessian if callable(hess) or callable(hessp) else None
    if jac is True:
        return Function("the objective", lambda x: fun(x, *args)[0], lambda x: fun(x, *args)[1], known, size=1)
    return Function("the objective", lambda x: fun(x, *args), _given(jac, args), known, size=1)


def _read_constraint(given: Any, name: str, n: int) -> Function:
    if isinstance(given, optimize.LinearConstraint):
        footprint.require_problem(n, given.A.shape[0], DEFAULT_MEMORY)
        A = conversion.to_matrix(given.A, name, given.A.shape[0], n)
        return Function(name, lambda x: A @ x, lambda x: A, lambda x, weights: np.zeros((n, n)), given.lb, given.ub)
    if isinstance(given, optimize.NonlinearConstraint):
        return Function(name, given.fun, _given(given.jac), _given(given.hess), given.lb, given.ub)
    kind = str(given.get("type")).lower() if isinstance(given, dict) else None
    if kind not in ("eq", "ineq") or not callable(given.get("fun")):
        raise QPFastError(
            f'{name} must be a LinearConstraint, a NonlinearConstraint, or a dict with "fun" and a "type" '
            'of "eq" or "ineq"'
        )
    args = tuple(given.get("args", ()))
    upper = 0 if kind == "eq" else np.inf
    return Function(name, lambda x: given["fun"](x, *args), _given(given.get("jac"), args), None, 0, upper)


def _read_bounds(bounds: Any, n: int) -> tuple[Array, Array]:
    if bounds is None:
        bounds = optimize.Bounds()
    elif not isinstance(bounds, optimize.Bounds):
        if any(np.shape(pair) != (2,) for pair in bounds):
            raise QPFastError("bounds must be a Bounds object or a sequence of (lower, upper) pairs")
        bounds = optimize.Bounds(
            [-np.inf if low is None else low for low, _ in bounds],
            [np.inf if high is None else high for _, high in bounds],
        )
    return _read_sides(bounds.lb, bounds.ub, "bounds", n)


def _read_sides(lower: Any, upper: Any, name: str, size: int) -> tuple[Array, Array]:
    names = f"{name}.lb", f"{name}.ub"
    low, high = (
        conversion.to_vector(np.squeeze(side), label, size, True) for side, label in zip((lower, upper), names)
    )
    validation.check_sides(low, high, *names, 0)
    return low, high


class Program:
    """Evaluates the objective as entry 0 and the constraints after it, and counts the objective's evaluations."""

    def __init__(self, objective: Function, constraints: Any, bounds: Any, x0: Numbers) -> None:
        footprint.require_problem(math.prod(conversion.shape_of(x0, "x0")), 0, DEFAULT_MEMORY)
        x0 = conversion.require_finite(conversion.to_real(x0, "x0").ravel(), "x0")
        if len(x0) == 0:
            raise QPFastError("x0 is empty")
        listed = [] if constraints is None else constraints if isinstance(constraints, list | tuple) else [constraints]
        self._functions = [
            objective,
            *(_read_constraint(c, f"constraints[{i}]", len(x0)) for i, c in enumerate(listed)),
        ]
        self.bounds = _read_bounds(bounds, len(x0))
        self.central = False
        self.nfev = self.njev = self.nhev = 0
        self.x0 = x0.clip(*self.bounds)
        self.values0 = self.values(self.x0)
        footprint.require_problem(len(x0), len(self.values0), DEFAULT_MEMORY)
        sides = [_read_sides(f.lower, f.upper, f.name, f.size) for f in self._functions]
        self.lower, self.upper = (np.concatenate(side)[1:] for side in zip(*sides))
        self._splits = np.cumsum([function.size for function in self._functions])[:-1]

    @property
    def has_hessian(self) -> bool:
        return self._functions[0].hessian is not None

    @property
    def uses_differences(self) -> bool:
        return any(function.derivative is None for function in self._functions)

    def values(self, x: Array) -> Array:
        return np.concatenate([self._value(function, x) for function in self._functions])

    def derivatives(self, x: Array, values: Array) -> Array:
        self.njev += 1
        parts = zip(self._functions, np.split(values, self._splits))
        return np.vstack([self._derivative(function, x, value, self.central) for function, value in parts])

    def lagrangian_hessian(self, x: Array, multipliers: Array) -> Array:
        self.nhev += 1
        parts = zip(self._functions, np.split(np.r_[1, multipliers], self._splits))
        total = np.sum([self._hessian(function, x, weights) for function, weights in parts if weights.any()], axis=0)
        return 0.5 * (total + total.T)

    def violation(self, constraint_values: Array) -> Array:
        """Return how far each constraint is above its upper side or, negated, below its lower side."""
        return constraint_values - constraint_values.clip(self.lower, self.upper)

    def per_constraint(self, multipliers: Array) -> list[Array]:
        return np.split(np.r_[1, multipliers], self._splits)[1:]

    def name_of_first_not_finite(self, entries: Array) -> str:
        parts = zip(self._functions, np.split(entries, self._splits))
        return next(function.name for function, part in parts if not np.isfinite(part).all())

    def _value(self, function: Function, x: Array) -> Array:
        self.nfev += function is self._functions[0]
        value = conversion.to_real(function.value(x.copy()), function.name).flatten()
        function.size = len(value) if function.size < 0 else function.size
        if len(value) != function.size:
            raise QPFastError(f"{function.name} returned {len(value)} values, but {function.size} are needed")
        return value

    def _derivative(self, function: Function, x: Array, value: Array | None, central: bool) -> Array:
        if function.derivative is not None:
            given, name = function.derivative(x.copy()), f"the derivative of {function.name}"
            if function.size == 1:
                return conversion.to_vector(given, name, len(x))[None].copy()
            return conversion.to_matrix(given, name, function.size, len(x))
        value = self._value(function, x) if value is None else value
        step = differences.CENTRAL_STEP if central else differences.FORWARD_STEP
        return differences.jacobian(lambda point: self._value(function, point), x, value, self.bounds, step, central)

    def _hessian(self, function: Function, x: Array, weights: Array) -> Array:
        if function.hessian is not None:
            given = function.hessian(x.copy(), weights)
            dense = given @ np.eye(len(x)) if hasattr(given, "matvec") else given
            return conversion.to_matrix(dense, f"the Hessian of {function.name}", len(x), len(x))

        def gradient(point: Array) -> Array:
            return weights @ self._derivative(function, point, None, True)

        return differences.jacobian(gradient, x, gradient(x), self.bounds, HESSIAN_STEP, False)
