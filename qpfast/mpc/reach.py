"""Warn of outputs that matter to a controller, but that no input can reach within its horizon."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qpfast.mpc.online.compiled import Formulation

Mask = NDArray[np.bool_]


def warn_of_unreached_outputs(formulation: Formulation) -> None:
    N, responses = formulation.horizon, formulation.first_responses()
    if max(responses) < N and not formulation.varies_outputs:
        return
    options, first = formulation.options, np.array(responses, float)
    limited, weighted = _limited(options, N, formulation.ny), _weighted(options, N, formulation.ny)
    last_limit, last_weight = ((mask * np.arange(1, N + 1)[:, None]).max(axis=0) for mask in (limited, weighted))
    last = np.maximum(last_limit, last_weight)
    # Terminal terms on other signals stand for what happens after the horizon.
    terminal = options["P"] if isinstance(options["P"], np.ndarray) else options["Q"]
    is_costed_later = terminal[-1][:, first <= N].any(axis=1) & (first > N)
    is_costed_later |= isinstance(options["P"], str) or np.any(options["P_x"] is not None and options["P_x"])
    is_late = (first > last) & ((last_limit > 0) | (last_weight > 0) & ~is_costed_later)
    if np.isfinite(first[last > 0]).any() or not options["B"].any():
        is_late &= np.isfinite(first)  # what is never reached is then a disturbance, or waits for its model
    if is_late.any() and not options["terminal_x"].any():
        names = [
            formulation.output_names[i] if formulation.output_names else f"y[{i}]" for i in np.flatnonzero(is_late)
        ]
        steps = first[is_late].max()
        advice = (
            f"It takes {steps:.0f} steps to respond; choose a longer horizon" if steps < np.inf else "Check B and C"
        )
        warnings.warn(
            f"no input reaches {', '.join(names)} within the horizon of {N} steps while it is weighted or limited, so "
            f"that has no effect. {advice}",
            stacklevel=5,  # the caller of the controller's constructor
        )


def _limited(options: dict[str, Any], N: int, ny: int) -> Mask:
    """Return it for each of the steps 1..N and each output."""
    return np.broadcast_to((np.isfinite(options["y_min"]) | np.isfinite(options["y_max"])).reshape(-1, ny), (N, ny))


def _weighted(options: dict[str, Any], N: int, ny: int) -> Mask:
    weighted = np.broadcast_to(options["Q"].any(axis=1), (N, ny)).copy()
    if isinstance(options["P"], np.ndarray):
        weighted[-1] = options["P"][0].any(axis=0)
    return weighted
