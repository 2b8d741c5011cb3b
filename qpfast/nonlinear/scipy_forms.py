"""Read a nonlinear program from the forms that SciPy takes."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from qpfast.base import conversion, footprint, validation
from qpfast.base.errors import QPFastError
from qpfast.base.thresholds import DEFAULT_MEMORY
from qpfast.base.types import Array, Numbers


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


def read_constraint(given: Any, name: str, n: int) -> Function:
    if isinstance(given, optimize.LinearConstraint):
        footprint.require_problem(n, given.A.shape[0], DEFAULT_MEMORY)
        A = conversion.to_matrix(given.A, name, given.A.shape[0], n)
        return Function(name, lambda x: A @ x, lambda x: A, lambda x, weights: np.zeros((n, n)), given.lb, given.ub)
    if isinstance(given, optimize.NonlinearConstraint):
        return Function(name, given.fun, _given(given.jac), _given(given.hess), given.lb, given.ub)
    kind = str(given.get("type")).lower() if isinstance(given, Mapping) else None
    if kind not in ("eq", "ineq") or not callable(given.get("fun")):
        raise QPFastError(
            f'{name} must be a LinearConstraint, a NonlinearConstraint, or a dict with "fun" and a "type" '
            'of "eq" or "ineq"'
        )
    args = tuple(given.get("args", ()))
    upper = 0 if kind == "eq" else np.inf
    return Function(name, lambda x: given["fun"](x, *args), _given(given.get("jac"), args), None, 0, upper)


def read_bounds(bounds: Any, n: int) -> tuple[Array, Array]:
    """None and NaN both stand for no bound."""
    if isinstance(bounds, optimize.Bounds):
        sides: tuple[Any, ...] = bounds.lb, bounds.ub
    else:
        try:
            pairs = [
                (np.asarray(low).item(), np.asarray(high).item()) for low, high in (() if bounds is None else bounds)
            ]
        except (TypeError, ValueError):
            raise QPFastError("bounds must be a Bounds object or a sequence of (lower, upper) pairs") from None
        sides = tuple(zip(*pairs or [(None, None)]))
    lower, upper = (
        conversion.to_real(np.where(np.equal(side, np.array(None)), np.nan, side), "bounds") for side in sides
    )
    return read_sides(np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper), "bounds", n)


def list_constraints(constraints: Any) -> list[Any]:
    if isinstance(constraints, Iterable) and not isinstance(constraints, Mapping):
        return list(constraints)
    return [constraints] if constraints else []


def read_sides(lower: Any, upper: Any, name: str, size: int) -> tuple[Array, Array]:
    names = f"{name}.lb", f"{name}.ub"
    low, high = (
        conversion.to_vector(np.squeeze(side), label, size, True) for side, label in zip((lower, upper), names)
    )
    validation.check_sides(low, high, *names, 0)
    return low, high
