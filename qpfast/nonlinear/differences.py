"""Finite differences that never leave the bounds."""

from collections.abc import Callable

import numpy as np

from qpfast.base.thresholds import ROUNDING
from qpfast.base.types import Array

# These balance truncation against rounding for first- and second-order formulas.
FORWARD_STEP = np.finfo(float).eps ** (1 / 2)
CENTRAL_STEP = np.finfo(float).eps ** (1 / 3)


def along(
    function: Callable[[Array], Array],
    x: Array,
    value: Array,
    bounds: tuple[Array, Array],
    j: int,
    h: float,
    twice: bool,
) -> tuple[Array, Array, float]:
    """Return the slope along variable j of a function whose value at x is known, its curvature, and the step taken.

    One probe gives no curvature. Neither does rounding count as any.
    """

    def slope(step: float) -> tuple[Array, float]:
        moved = x.copy()
        moved[j] += step
        return (function(moved) - value) / (moved[j] - x[j]), moved[j] - x[j]

    below, above, none = x[j] - bounds[0][j], bounds[1][j] - x[j], np.zeros(len(value))
    is_central = twice and min(below, above) > h
    if not is_central:
        h = min(h, above / 3) if above >= min(below, 3 * h) else -min(h, below / 3)
    if x[j] + h == x[j]:
        return none, none, 0
    near, a = slope(h)
    if not twice:
        return near, none, a
    far, b = slope(-h if is_central else 2 * h)
    curvature = 2 * (far - near) / (b - a) if a != b else none
    middle = near - 0.5 * a * curvature
    return middle * ~(np.abs(middle) <= ROUNDING * np.abs(near)), beyond_rounding(curvature, value, near, x[j], a), a


def beyond_rounding(curvature: Array, value: Array, slope: Array, x: float, step: float) -> Array:
    return np.where(
        np.abs(curvature) * step**2 <= ROUNDING * (np.abs(value) + np.abs(slope) * (abs(x) + abs(step))), 0, curvature
    )
