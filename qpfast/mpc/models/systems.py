"""Take a model from python-control or scipy.signal."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from qpfast.base import conversion, validation
from qpfast.base.errors import QPFastError
from qpfast.base.types import Numbers
from qpfast.mpc import reading
from qpfast.mpc.models import polynomials, rational, sampling, transfer
from qpfast.mpc.models.dead_time import ON_STATES


def is_system(value: Any) -> bool:
    return hasattr(value, "dt") and not isinstance(value, np.ndarray)


def is_transfer_function(value: Any) -> bool:
    return is_system(value) and not all(hasattr(value, name) for name in "ABCD")


def _is_scipy(system: Any, name: str) -> bool:
    """Whether it is of that class of scipy.signal, which is too slow to import for asking."""
    return any(kind.__module__.startswith("scipy.") and kind.__name__ == name for kind in type(system).__mro__)


def _time_base(system: Any, sample_time: float | None) -> tuple[bool, float | None]:
    """Return whether it is continuous, and the sample time."""
    if sample_time is not None:
        sample_time = validation.checked_number(sample_time, "sample_time", 1e-300, 1e300)
    if _is_scipy(system, "LinearTimeInvariant"):  # its class tells, whatever dt is
        continuous = not (_is_scipy(system, "dlti") or system.dt)
    elif system.dt is None:
        raise QPFastError("the model's time base is unspecified (dt is None); set dt to 0 or to its sample time")
    else:
        continuous = not system.dt
    if not system.dt or system.dt is True:
        return continuous, sample_time
    if sample_time is not None and not np.isclose(sample_time, system.dt, rtol=1e-9, atol=0):
        raise QPFastError(f"sample_time is {sample_time}, but the model is discrete with dt = {system.dt}")
    return False, system.dt


def _entries(system: Any, time_unit: float) -> list[list[polynomials.Rational]]:
    read: Callable[..., polynomials.Rational] = rational.from_coefficients
    rows: list[list[tuple[Any, ...]]]
    if _is_scipy(system, "ZerosPolesGain"):  # its to_tf() rounds the coefficients, and drops small ones
        read, zeros = rational.from_factors, np.atleast_2d(system.zeros)
        gains = np.ravel(system.gain)
        if len(gains) not in (1, len(zeros)):
            raise QPFastError(f"the model has {len(gains)} gains, but zeros for {len(zeros)} outputs")
        rows = [[(row, system.poles, gain)] for row, gain in zip(zeros, np.resize(gains, len(zeros)))]
    elif _is_scipy(system, "TransferFunction"):
        rows = [[(row, system.den)] for row in np.atleast_2d(system.num)]
    elif hasattr(system, "num") and hasattr(system, "den"):
        rows = [list(zip(tops, bottoms)) for tops, bottoms in zip(system.num, system.den)]
    else:
        raise QPFastError(f"a {type(system).__name__} is neither a linear state-space model nor a transfer function")
    return [
        [read(*parts, time_unit, f"entry ({i}, {j}) of the model") for j, parts in enumerate(row)]
        for i, row in enumerate(rows)
    ]


def names_of(system: Any) -> dict[str, Any]:
    """Return the labels that a model of python-control has been given."""
    names = {}
    for kind, letter in (("input", "u"), ("output", "y")):
        labels = list(getattr(system, f"{kind}_labels", ()))
        is_complete = len(labels) == getattr(system, f"n{kind}s", len(labels))  # it drops a label that is repeated
        if is_complete and labels != [f"{letter}[{i}]" for i in range(len(labels))]:
            names[f"{kind}_names"] = labels
    return names


def with_system_unpacked(options: dict[str, Any], sample_time: float | None, delay: Numbers) -> dict[str, Any]:
    """The last two arguments stand in where the options lack them."""
    system = options.get("A")
    if not is_system(system):
        return dict(options)
    if any(options.get(name) is not None for name in "BCD"):
        raise QPFastError("a model object brings its own B, C and D; pass the horizon by keyword")
    continuous, sample_time = _time_base(system, options.get("sample_time") or sample_time)
    timing = {"continuous": continuous, "sample_time": sample_time}
    if not is_transfer_function(system):
        A, B = (conversion.require_finite(conversion.to_real(getattr(system, name), name), name) for name in "AB")
        if continuous and sample_time and B.ndim == 2 and B.size and A.shape == (len(B), len(B)):  # else refused later
            sampling.require_sound_sampling(A, B, sample_time)
        return options | timing | {name: getattr(system, name) for name in "ABCD"}
    for name in ON_STATES:
        if options.get(name) is not None:
            raise QPFastError(f"{name} needs a state-space model: a transfer function has no state of its own")
    if isinstance(own := options.get("disturbances"), Mapping) and own.get("E") is not None:
        raise QPFastError("E of the disturbances needs a state-space model; let them act on the outputs, by F")
    if continuous and sample_time is None:
        raise QPFastError("the model is continuous, so it needs a sample_time")
    time_unit, delay = sample_time if continuous else None, options.get("delay", delay)
    with polynomials.high_precision(), np.errstate(all="ignore"):
        entries = _entries(system, time_unit or 1)
        delay = reading.read_delay(0 if delay is None else delay, len(entries), len(entries[0]))
        return options | timing | transfer.realize(entries, delay, time_unit)


def with_disturbances_apart(options: dict[str, Any], d_inputs: list[int]) -> dict[str, Any]:
    """Move those columns of an unpacked model from B and D to E and F."""
    if options.get("E") is not None or options.get("F") is not None:
        raise QPFastError("a model object with d_inputs brings its own E and F")
    B, D = (conversion.to_real(options[name], name) for name in "BD")
    if not max(d_inputs) < B.shape[-1] > len(d_inputs):
        raise QPFastError(f"the model has {B.shape[-1]} inputs, too few for d_inputs = {d_inputs} and one to control")
    split = {"B": np.delete(B, d_inputs, -1), "D": np.delete(D, d_inputs, -1)}
    return options | split | {"E": B[..., d_inputs], "F": D[..., d_inputs]}


def with_disturbances_named(options: dict[str, Any], labels: list[str] | None) -> dict[str, Any]:
    """The same for a new controller. Its input_names may be those of all the model's inputs."""
    count, names = np.shape(options["B"])[-1], options.get("input_names")
    if names_all := names is not None and np.size(names) == count:
        labels = list(reading.read_names(names, "input_names", count) or ())
    if not (d_inputs := reading.read_choice(options["d_inputs"], "d_inputs", count, labels)):
        return options
    if names_all:
        names = np.delete(np.array(labels), d_inputs).tolist()
    return with_disturbances_apart(options, d_inputs) | {"d_inputs": d_inputs, "input_names": names}
