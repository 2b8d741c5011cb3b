"""Choose units for a program from its start, so that nothing after this depends on the caller's."""

from collections.abc import Callable
from functools import partial

import numpy as np

from qpfast.base.thresholds import ROUNDING
from qpfast.base.types import Array
from qpfast.nonlinear.program import Program
from qpfast.nonlinear.thresholds import FIRST_PROBE, NEGLIGIBLE_START

GUESSES = 6
NEAR_ENOUGH = 100.0  # a probe made for a size this many times off is still good
LEAP = 1e3
Measured = tuple[Array, Array]  # each function's slope and curvature along one variable
Probe = Callable[[float], Measured]  # for a variable of that size


def _power_of_two(sizes: Array) -> Array:
    return np.exp2(np.round(np.log2(np.where((sizes > 0) & np.isfinite(sizes), sizes, 1))).clip(-400, 400))


def _felt_length(slope: Array, curvature: Array, magnitudes: Array) -> float:
    """Return about how far a variable must move to change the functions by their magnitudes. NaN if a probe failed."""
    slope, curvature = np.abs(slope), np.abs(curvature)
    if not np.isfinite(slope + curvature).all():
        return np.nan
    lengths = np.where(
        magnitudes > 0, np.minimum(magnitudes / slope, np.sqrt(magnitudes / curvature)), slope / curvature
    )
    lengths = lengths[(lengths > 0) & np.isfinite(lengths)]
    return float(np.exp(np.median(np.log(lengths)))) if len(lengths) else np.inf


def _search(probe: Probe, size: float, widest: float, magnitudes: Array) -> tuple[float, Measured | None]:
    """Probe for one size after another until it is about the felt length. Return that, or infinity if there is none."""
    for guess in range(GUESSES):
        length = _felt_length(*(measured := probe(size)), magnitudes)
        if size / NEAR_ENOUGH <= min(length, widest) <= size * NEAR_ENOUGH:
            return min(length, widest), measured
        if length == np.inf and (guess > 2 or measured[0].any()):
            break
        size = size / LEAP if np.isnan(length) else min(np.clip(length, size / LEAP**2, size * LEAP), widest)
    return np.inf, None


def _linear_range(probe: Probe, size: float) -> tuple[float, Measured | None]:
    """With all values zero, only a change of slope shows a size. Return the one given if there is none."""

    def is_linear(length: float) -> bool:
        return np.allclose(probe(length)[0], probe(length / LEAP)[0], rtol=1 / LEAP, atol=0)

    factor = LEAP if is_linear(size) else 1 / LEAP
    for leaps in range(1, GUESSES - 1):
        if is_linear(size * factor**leaps) != (factor > 1):
            found = size * factor ** (leaps - (factor > 1)) * NEAR_ENOUGH
            return found, probe(found / NEAR_ENOUGH)
    return size, None


def choose_scales(program: Program, least_steps: Array) -> tuple[Array, Array]:
    """Rescale the program. Return the derivatives at its start, and the curvatures along each variable.

    A variable's unit is its start, unless that is zero or has no effect. A function's is what such moves do to it.
    """
    x, values, given = program.x0, program.values0, program.given_derivatives(program.x0)
    widest = np.abs(np.array(program.bounds) - x).max(axis=0)
    sizes = np.where(x != 0, np.abs(x), np.where(np.isfinite(widest) & (widest > 0), widest, 1))
    first = [
        program.probe(x, values, given, j, max(FIRST_PROBE * size, least_steps[j])) for j, size in enumerate(sizes)
    ]

    def probe(j: int, size: float) -> Measured:
        try:
            return (
                first[j]
                if size == sizes[j]
                else program.probe(x, values, given, j, max(FIRST_PROBE * size, least_steps[j]))
            )
        except (ValueError, ArithmeticError):  # too far for the caller's functions
            return np.nan * values, np.nan * values

    slopes, curvatures = np.transpose(first, (1, 2, 0))
    sides = np.abs(np.c_[program.lower, program.upper])
    magnitudes = np.abs(values) + np.r_[0, np.where(np.isfinite(sides), sides, 0).max(axis=1, initial=0)]
    magnitudes += np.nan_to_num(np.abs(slopes[:, x != 0]), posinf=0) @ np.abs(x[x != 0])
    for j in np.flatnonzero(widest > 0).tolist():
        if x[j] != 0 and abs(x[j]) > NEGLIGIBLE_START * _felt_length(*first[j], magnitudes):
            continue
        size, measured = _search(partial(probe, j), sizes[j], widest[j], magnitudes)
        if measured is None:
            size, measured = _linear_range(partial(probe, j), sizes[j]) if slopes[:, j].any() else (sizes[j], None)
        sizes[j], (slopes[:, j], curvatures[:, j]) = size, measured or first[j]
        magnitudes = np.where(magnitudes > 0, magnitudes, np.abs(slopes[:, j]) * size)
    x_scales = _power_of_two(sizes)
    slopes, curvatures = slopes * x_scales, np.nan_to_num(curvatures * x_scales**2, posinf=0, neginf=0)
    effects = (np.abs(slopes) + 0.5 * np.abs(curvatures)).max(axis=1)
    units = _power_of_two(np.where(effects > ROUNDING * magnitudes, effects, magnitudes))
    program.rescale(x_scales, units)
    return slopes / units[:, None], curvatures / units[:, None]
