"""What the sensitivities pass to each other."""

from typing import NamedTuple

import numpy as np

from qpfast.base.types import Array, ProblemData

OUTWARD = np.array([[-1.0], [1.0]])  # what has two sides has the lower one in its first row


class Pair(NamedTuple):
    """A point with its multipliers (z, y), or a change of them."""

    x: Array
    multipliers: Array


def both_sides(vectors: ProblemData) -> Array:
    return np.concatenate([vectors[name] for name in ("lb", "lbA", "ub", "ubA")]).reshape(2, -1)
