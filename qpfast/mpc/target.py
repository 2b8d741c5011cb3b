"""The target that an estimating controller steers to, and the two small QPs that find it within the limits."""

from typing import NamedTuple

import numpy as np

from qpfast.base.types import Array
from qpfast.core.solver import Solver


class Target(NamedTuple):
    """The model's own states, the inputs and the outputs at the rest that a controller steers to."""

    state: Array
    input: Array
    output: Array


def new_solvers(moved: Array, weighted: int, spare: int, penalties: Array) -> tuple[Solver, Solver | None]:
    """The first finds the nearest rest, and the second then moves the spare inputs. See online/rests.pxi."""
    order = np.arange(moved.shape[1])
    soft = dict(zip(("soft_linear", "soft_quadratic", "priority"), penalties)) if penalties.any() else {}
    nearest = Solver(np.diag(2.0 * (order < weighted)), None, moved, **soft)
    costs = 2.0 * (order[weighted:] < weighted + spare)
    return nearest, Solver(np.diag(costs), None, moved[:, weighted:]) if spare else None
