"""Whether a point is optimal, judged by each variable's and each constraint's own terms."""

from typing import NamedTuple

import numpy as np

from qpfast.base.thresholds import EXACT, ROUNDING
from qpfast.base.types import Array
from qpfast.nonlinear.program import Program
from qpfast.nonlinear.subproblem import Iterate
from qpfast.nonlinear.thresholds import FEASIBLE_SHARE, SHRINKAGE


class Local(NamedTuple):
    """What is known of the functions near a point."""

    sizes: Array  # of the variables
    steps: Array  # of the differences that gave the derivatives
    curvatures: Array  # per function, along each variable, where they were last measured
    first_curvatures: Array
    is_slow: bool = False  # the last step was not much shorter than the one before


def _reach(at: Iterate, sizes: Array) -> Array:
    """Return the size of each constraint's terms."""
    return np.maximum(np.abs(at.derivatives[1:]) @ sizes + np.abs(at.values[1:]), SHRINKAGE)


def is_feasible(program: Program, at: Iterate, sizes: Array, tol: float) -> bool:
    """Also to tol in the caller's units, where rounding allows."""
    reach = _reach(at, sizes)
    allowed = np.maximum(np.minimum(FEASIBLE_SHARE * tol * reach, tol / program.units[1:]), ROUNDING * reach)
    return bool((np.abs(program.violation(at.values[1:])) <= allowed).all())


def has_outgrown_scales(program: Program, at: Iterate, sizes: Array, tol: float) -> bool:
    """Whether a far start has left units whose least sizes are large even in the caller's."""
    is_coarse = (np.abs(at.x) < SHRINKAGE) & (SHRINKAGE * program.x_scales > 1)
    is_missed = np.abs(program.violation(at.values[1:])) * program.units[1:] > tol
    return bool(is_coarse.any() or (is_missed & (_reach(at, sizes) <= SHRINKAGE)).any())


def is_stationary(program: Program, at: Iterate, y: Array, z: Array, local: Local, tol: float) -> bool:
    """Only the multipliers of constraints at their sides count. Those that hardly matter may be left out."""
    multipliers, values = np.r_[z, y], np.r_[at.x, at.values[1:]]
    lower, upper = np.r_[program.bounds[0], program.lower], np.r_[program.bounds[1], program.upper]
    slack = np.where(multipliers > 0, upper - values, np.where(multipliers < 0, values - lower, 0))
    worth = np.abs(at.derivatives[0]) @ local.sizes + np.abs(local.curvatures[0]) @ local.sizes**2
    reach = np.r_[local.sizes, _reach(at, local.sizes)]
    multipliers = np.where((slack <= tol * reach) & (np.abs(multipliers * slack) <= tol * worth), multipliers, 0)
    tries = multipliers, np.where(np.abs(multipliers) * reach > tol * worth, multipliers, 0), 0 * multipliers
    return any(_balances(program, at, np.r_[1, each[len(z) :]], each[: len(z)], local, tol) for each in tries)


def _balances(program: Program, at: Iterate, weights: Array, z: Array, local: Local, tol: float) -> bool:
    """A force is negligible beside those that it is the sum of, or if the curvature would end it within tol of x."""
    sizes, slopes = local.sizes, np.abs(at.derivatives)
    terms = np.abs(weights) @ slopes + np.abs(z)
    curvature, first = np.abs(weights) @ np.abs(local.curvatures), np.abs(weights) @ np.abs(local.first_curvatures)
    allowed = tol * (terms + curvature * np.where(sizes > SHRINKAGE, sizes, np.maximum(np.abs(at.x), SHRINKAGE**2)))
    if local.is_slow:  # where the curvature fades, as at the minimum of x⁴, x is found only to the root of tol
        allowed += (
            tol * sizes * np.sqrt(curvature * first).clip(max=curvature / np.sqrt(tol)) * (curvature < tol**0.5 * first)
        )
    magnitude = (np.abs(weights) * program.is_differenced) @ (np.abs(at.values) + slopes @ np.abs(at.x))
    return bool((np.abs(weights @ at.derivatives + z) <= allowed + EXACT * magnitude / local.steps).all())
