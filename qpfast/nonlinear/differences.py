"""Finite differences that never leave the bounds."""

from collections.abc import Callable

import numpy as np

from qpfast.core.types import Array

# These balance truncation against rounding for first- and second-order formulas.
FORWARD_STEP = np.finfo(float).eps ** (1 / 2)
CENTRAL_STEP = np.finfo(float).eps ** (1 / 3)


def jacobian(
    function: Callable[[Array], Array], x: Array, value: Array, bounds: tuple[Array, Array], step: float, central: bool
) -> Array:
    """Return the derivative at x of a function whose value there is known; of second order if `central`."""

    def change(j: int, distance: float) -> Array:
        moved = x.copy()
        moved[j] += distance
        return (function(moved) - value) / (moved[j] - x[j])

    columns = np.zeros((len(x), len(value)))
    for j, (below, above) in enumerate(zip(x - bounds[0], bounds[1] - x)):
        h = step * max(1.0, abs(x[j]))
        if central and min(below, above) > h:
            columns[j] = 0.5 * (change(j, h) + change(j, -h))
            continue
        h = min(h, above / 3) if above >= min(below, 3 * h) else -min(h, below / 3)
        if x[j] + h != x[j]:
            columns[j] = 2 * change(j, h) - change(j, 2 * h) if central else change(j, h)
    return columns.T
