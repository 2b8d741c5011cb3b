"""The closed loops that the default filter of an OffsetFreeMPC gives."""

from time import perf_counter
from typing import Any

import numpy as np

import qpfast
from bench import lanes
from bench.closed_loops import Tables
from bench.timing import Row

TICKS = 200
GAIN_ERROR = 0.2


def _error_left(controller: qpfast.OffsetFreeMPC) -> float:
    """Of a step of each reference, where the inputs are too strong and too weak by turns."""
    gains = 1 + GAIN_ERROR * (-1) ** np.arange(controller.B.shape[1])
    steps = np.eye(len(controller.C))
    runs = (qpfast.simulate(controller, 0, TICKS, y_ref=step, plant={"B": controller.B * gains}) for step in steps)
    return float(max(np.abs(run.y[-1] - step).max() for run, step in zip(runs, steps)))


def _update_time(controller: Any) -> float:
    """The median for a model that drifts."""
    seconds = []
    for A in controller.A * (1 + 0.05 * np.sin(np.arange(60) / 5))[:, None, None]:
        before = perf_counter()
        controller.update(A=A)
        seconds.append(perf_counter() - before)
    return float(np.median(seconds))


def _row(name: str, options: dict[str, Any]) -> Row:
    controller = qpfast.OffsetFreeMPC(**options)
    review = qpfast.review(controller)
    return {
        "plant": name,
        "gain margin": review.gain_margin,
        "phase margin": review.phase_margin,
        "error left": _error_left(controller),
        "update(A=) over MPC's": _update_time(controller) / _update_time(qpfast.MPC(**options)),
    }


def filters() -> Tables:
    """The default filter's margins and offsets on published plants."""
    if not lanes.is_installed("control"):
        return {}
    from bench.process_plants import PLANTS

    return {"The default filter": [_row(name, options) for name, options in PLANTS.items()]}
