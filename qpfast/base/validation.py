"""The slow checks of a problem and its options. Fast tests call these only to settle a doubt or to word an error."""

import math
import numbers
from typing import Any

import numpy as np

from qpfast.base.conversion import entry_name, reject_where, shape_of, to_vector
from qpfast.base.errors import QPFastError
from qpfast.base.thresholds import INFINITE_SIDE, SIDE_ROUNDING
from qpfast.base.types import Array, Numbers, ProblemData


def dimensions(H: Numbers, g: Numbers, A: Numbers, lb: Numbers, ub: Numbers) -> tuple[int, int]:
    """Return the numbers of variables and rows."""
    rows = () if A is None else shape_of(A, "A")
    if len(rows) > 2:
        raise QPFastError(f"A has shape {rows}, but a matrix is needed")
    m = 0 if A is None or rows == (0,) else rows[0] if len(rows) == 2 else 1
    if H is not None:
        shape = shape_of(H, "H")
        if shape not in ((), (1,)) and (len(shape) != 2 or shape[0] != shape[1]):
            raise QPFastError(f"H has shape {shape}, but a square matrix is needed")
        n = shape[0] if shape else 1
    elif g is not None:
        n = math.prod(shape_of(g, "g"))
    elif m and rows:
        n = rows[-1]
    else:
        shapes = [shape_of(side, name) for side, name in ((lb, "lb"), (ub, "ub")) if side is not None]
        n = max(map(math.prod, shapes), default=0)
    if n == 0:
        raise QPFastError("the problem has no variables: H, g, A, lb and ub are all empty or None")
    return n, m


def check_sides(lower: Array, upper: Array, lower_name: str, upper_name: str, tol: float) -> None:
    if (lower <= upper).all() and max(lower.max(initial=0), -upper.min(initial=0)) < INFINITE_SIDE:
        return
    for side, name, sign in ((lower, lower_name, 1), (upper, upper_name, -1)):
        reject_where(np.isnan(side), side, name, "it must be a number or an infinity")
        reject_where(sign * side >= INFINITE_SIDE, side, name, "no finite value can satisfy that")
    crossed = lower - upper > tol * np.minimum(np.abs(lower), np.abs(upper)) + (tol and SIDE_ROUNDING)
    if crossed.any():
        index = tuple(np.argwhere(crossed)[0])
        raise QPFastError(
            f"the sides are crossed: {entry_name(lower_name, index)} is {lower[index]}, "
            f"above {entry_name(upper_name, index)}, which is {upper[index]}"
        )


def check_penalties(penalties: Array, name: str) -> None:
    reject_where(~(penalties >= 0), penalties, name, "a penalty must be zero or more")


def check_priorities(priorities: Array, name: str) -> None:
    is_whole = np.isfinite(priorities) & (priorities >= 0) & (priorities == np.floor(priorities))
    reject_where(~is_whole, priorities, name, "a priority must be a whole number, or 0 for none")


def _is_real(value: Any) -> bool:
    return type(value) in (int, float) or (isinstance(value, numbers.Real) and not isinstance(value, bool))


def checked_number(value: Any, name: str, least: float, below: float = math.inf) -> float:
    """Return a real option in [least, below), or in [least, inf] if there is no upper limit."""
    value = value.item() if isinstance(value, np.generic) else value  # a narrow type would overflow in the comparisons
    if not (_is_real(value) and value >= least and (value < below or below == math.inf)):
        upper_limit = f" and below {below:g}" if below < math.inf else ""
        raise QPFastError(f"{name} must be a number of at least {least:g}{upper_limit}, not {value!r}")
    return float(value) if value < 1e300 else math.inf


def checked_count(value: Any, name: str, least: int) -> int:
    is_real = _is_real(value)
    if not (is_real and least <= value < math.inf and value == int(value)):
        raise QPFastError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


@np.errstate(all="ignore")
def read_guess(problem: ProblemData, x: Numbers, working_set: Numbers, tol: float) -> tuple[Array, Array]:
    """Return a starting point and the side (-1, 0 or 1) of each constraint. Either implies the other if missing."""
    n, m = len(problem["g"]), len(problem["lbA"])
    lower, upper = np.r_[problem["lb"], problem["lbA"]], np.r_[problem["ub"], problem["ubA"]]
    point = np.zeros(n)
    if x is not None:
        point = to_vector(x, "x", n)
        reject_where(~np.isfinite(point), point, "x", "it must be finite")
    if working_set is not None:
        states = to_vector(working_set, "working_set", n + m)
        reject_where(~np.isin(states, (-1, 0, 1)), states, "working_set", "it must be -1, 0 or 1")
        return point, states
    value = np.r_[point, problem["A"] @ point]
    near = tol * (1 + np.abs(value))
    return point, np.where(value >= upper - near, 1.0, np.where(value <= lower + near, -1.0, 0.0))
