"""Take a model from python-control or scipy.signal."""

import re
from typing import Any

import numpy as np

from qpfast.core.errors import QPFastError
from qpfast.core.input import validation
from qpfast.core.types import Numbers
from qpfast.mpc import reading, transfer
from qpfast.mpc.dead_time import ON_STATES


def is_system(value: Any) -> bool:
    return hasattr(value, "dt") and not isinstance(value, np.ndarray)


def _is_scipy(system: Any) -> bool:
    return type(system).__module__.startswith("scipy")


def _time_base(system: Any, sample_time: float | None) -> tuple[bool, float | None]:
    """Return whether it is continuous, and the sample time."""
    if sample_time is not None:
        sample_time = validation.checked_number(sample_time, "sample_time", 1e-300, 1e300)
    if system.dt is None and not _is_scipy(system):
        raise QPFastError("the model's time base is unspecified (dt is None); set dt to 0 or to its sample time")
    if not system.dt or system.dt is True:
        return not system.dt, sample_time
    if sample_time is not None and not np.isclose(sample_time, system.dt, rtol=1e-9, atol=0):
        raise QPFastError(f"sample_time is {sample_time}, but the model is discrete with dt = {system.dt}")
    return False, system.dt


def _fractions(system: Any) -> list[list[transfer.Fraction]]:
    if _is_scipy(system):
        polynomials = system.to_tf()
        return [[(row, polynomials.den)] for row in np.atleast_2d(polynomials.num)]
    if not (hasattr(system, "num") and hasattr(system, "den")):
        raise QPFastError(f"a {type(system).__name__} is neither a linear state-space model nor a transfer function")
    return [list(zip(tops, bottoms)) for tops, bottoms in zip(system.num, system.den)]


def names_of(system: Any) -> dict[str, Any]:
    """Return the labels that a model of python-control has been given."""
    labels = {f"{kind}_names": getattr(system, f"{kind}_labels", ()) for kind in ("input", "output")}
    return {
        key: names for key, names in labels.items() if not all(re.fullmatch(r"[uy]\[\d+\]", name) for name in names)
    }


def with_system_unpacked(options: dict[str, Any], sample_time: float | None, delay: Numbers) -> dict[str, Any]:
    """The last two arguments stand in where the options lack them."""
    system = options.get("A")
    if not is_system(system):
        return dict(options)
    if any(options.get(name) is not None for name in "BCD"):
        raise QPFastError("a model object brings its own B, C and D; pass the horizon by keyword")
    continuous, sample_time = _time_base(system, options.get("sample_time") or sample_time)
    timing = {"continuous": continuous, "sample_time": sample_time}
    if all(hasattr(system, name) for name in "ABCD"):
        return options | timing | {name: getattr(system, name) for name in "ABCD"}
    entries, delay = _fractions(system), options.get("delay", delay)
    for name in ON_STATES:
        if options.get(name) is not None:
            raise QPFastError(f"{name} needs a state-space model: a transfer function has no state of its own")
    delay = reading.read_delay(0 if delay is None else delay, len(entries), len(entries[0]))
    return options | timing | transfer.realize(entries, delay, (sample_time or 1) if continuous else None)
