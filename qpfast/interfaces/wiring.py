"""Which inputs of a python-control block are connected.

python-control feeds an unconnected input with zero, which a block cannot tell from a signal that is zero, and it gives
a block no link to the interconnections around it. But those are its callers, so they are on the stack.
"""

import inspect
from types import FrameType
from typing import Any

import numpy as np
from numpy.typing import NDArray


def _is_in(frame: FrameType, package: str) -> bool:
    return frame.f_globals.get("__name__", "").startswith(f"{package}.")


def _calling_systems() -> list[Any]:
    """Return the block whose function is running, and then the interconnections around it, the innermost first."""
    systems: list[Any] = []
    frame = inspect.currentframe()
    while frame is not None and _is_in(frame, "qpfast"):
        frame = frame.f_back
    while frame is not None and _is_in(frame, "control"):
        caller = frame.f_locals.get("self")
        if not systems or any(part is systems[-1] for part in getattr(caller, "syslist", ())):
            systems.append(caller)
        frame = frame.f_back
    return systems


def connected_inputs(count: int) -> NDArray[np.bool_]:
    """Return a flag per input of the block that python-control is evaluating. The outermost system has all of its."""
    systems = _calling_systems()
    if len(systems) < 2:
        return np.ones(count, bool)
    connected = np.ones(systems[-1].ninputs, bool)
    for whole, part in zip(systems[::-1], systems[-2::-1]):
        start = whole.input_offset[[each is part for each in whole.syslist].index(True)]
        is_fed = whole.connect_map.any(axis=1) | whole.input_map[:, connected].any(axis=1)
        connected = is_fed[start : start + part.ninputs]
    return connected
