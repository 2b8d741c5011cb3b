"""Word what is wrong with a controller's options, and its likely cause."""

import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

import numpy as np

from qpfast.base import validation
from qpfast.base.errors import QPFastError
from qpfast.base.types import Array

_ON_STATES = "limits are on the outputs: use y_min and y_max, which are the states' unless C is given, or else stage_x"
HINTS = {
    "x_min": _ON_STATES,
    "x_max": _ON_STATES,
    "x_ref": "references are for the outputs: pass y_ref to step()",
    "N": "the number of steps is called horizon",
    "dt": "it is called sample_time",
    "u_integer": "whole inputs work only in an MPC or an OffsetFreeMPC, and are named when it is built",
    "Ts": "it is called sample_time",
}


class UnknownOptionError(QPFastError, TypeError):
    """Python's own error for an unknown keyword is a TypeError."""


def _hint(name: str, known: Iterable[str]) -> str:
    close = get_close_matches(name, list(known), 1, 0.75)
    return f"; {HINTS[name]}" if name in HINTS else f"; did you mean {close[0]}?" if close else ""


def require_known(names: Iterable[str], known: Iterable[str]) -> None:
    for name in set(names).difference(known):
        raise UnknownOptionError(f"got an unexpected keyword argument {name!r}{_hint(name, known)}")


def warn_if_misspelt(name: str, kind: type) -> None:
    """A controller takes attributes of the user's own, so it cannot refuse one. A subclass knows what it does."""
    if kind.__module__ == "qpfast" and (hint := _hint(name, (each for each in dir(kind) if each[0] != "_"))):
        warnings.warn(f"{name} is no option, so setting it has no effect{hint}", stacklevel=3)


def not_changeable(name: str, arrays: Iterable[str]) -> QPFastError:
    known = sorted([*arrays, "continuous", "sample_time"])
    return QPFastError(f"{name} cannot be updated{_hint(name, known) or '; these can: ' + ', '.join(known)}")


def wrong_shape(name: str, shape: tuple[int, ...], needed: tuple[int, ...], stages: int) -> QPFastError:
    per_stage = f", or {(stages, *needed)} for one per stage" if stages > 1 else ""
    return QPFastError(f"{name} has shape {shape}, but {needed} is needed{per_stage}")


def wrong_weight_shape(name: str, shape: tuple[int, ...], size: int, stages: int) -> QPFastError:
    per_stage = f", or {(stages, size, size)} for one per stage" if stages > 1 else ""
    return QPFastError(f"{name} has shape {shape}, but a number, {(size,)} or {(size, size)} is needed{per_stage}")


def state_sized(name: str, nx: int, ny: int) -> QPFastError:
    instead = "P_x weighs the last state" if name == "P" else "to weigh the states, make them outputs or leave out C"
    return QPFastError(f"{name} has the size of the {nx} states, but it weighs the {ny} outputs y = C x; {instead}")


def no_disturbance_model() -> QPFastError:
    return QPFastError("d is given, but the model has neither E nor F; d is a measured disturbance that acts by those")


def crossed(lower: Array, upper: Array, lower_name: str, upper_name: str) -> QPFastError:
    low, high = (lower[0], upper[0]) if len(lower) == len(upper) == 1 else np.broadcast_arrays(lower, upper)
    try:
        validation.check_sides(low, high, lower_name, upper_name, 0)
    except QPFastError as error:
        return error
    return QPFastError(f"{lower_name} and {upper_name} are crossed")


def ranked_and_linear(priority: str, linear: str, entry: int) -> QPFastError:
    weight = linear.replace("linear", "quadratic")
    return QPFastError(f"{priority}[{entry}] and {linear}[{entry}] are both given; a level is weighted by {weight}")


def require_riccati(value: str) -> None:
    if value != "riccati":
        raise QPFastError(f'P must be a weight or "riccati", not {value!r}')


def require_nothing(value: Any, name: str) -> None:
    """For an option of something that the controller does not have."""
    if np.size(value):
        kind = name.split("_")[0]
        raise QPFastError(
            f"{name} is given, but no matrix {'E or F' if kind == 'd' else kind + '_x'} says what it is of"
        )
