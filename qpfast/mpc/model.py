"""Linear plant models, and taking them from other libraries."""

from typing import Any, NamedTuple

import numpy as np

from qpfast.core.errors import QPFastError
from qpfast.core.types import Array


class Model(NamedTuple):
    """x[k+1] = A[k] x[k] + B[k] u[k] + E[k] d[k] + offset[k],  y[k+1] = C[k] x[k+1] + F[k] d[k+1].

    Each array has a leading axis of stages, of length one if all stages are alike.
    """

    A: Array
    B: Array
    E: Array
    offset: Array
    C: Array
    F: Array

    def stage(self, k: int) -> "Model":
        """Return one stage's arrays, without the leading axis."""
        return Model(*(part[min(k, len(part) - 1)] for part in self))


def is_system(value: Any) -> bool:
    return hasattr(value, "dt") and not isinstance(value, np.ndarray)


def _unpack_system(system: Any, sample_time: float | None) -> dict[str, Any]:
    """Return the options that a state-space object of python-control or scipy.signal stands for."""
    if not all(hasattr(system, name) for name in "ABCD"):
        raise QPFastError(f"a {type(system).__name__} has no state; convert it to a state-space model first")
    if np.any(system.D):
        raise QPFastError("the model has direct feedthrough (D is not zero); limit C x + D u with stage_x and stage_u")
    is_scipy = type(system).__module__.startswith("scipy")
    if system.dt is None and not is_scipy:
        raise QPFastError("the model's time base is unspecified (dt is None); set dt to 0 or to its sample time")
    continuous = not system.dt
    if not continuous and system.dt is not True:
        if sample_time is not None and not np.isclose(sample_time, system.dt, rtol=1e-9, atol=0):
            raise QPFastError(f"sample_time is {sample_time}, but the model is discrete with dt = {system.dt}")
        sample_time = system.dt
    return {"A": system.A, "B": system.B, "C": system.C, "continuous": continuous, "sample_time": sample_time}


def with_system_unpacked(options: dict[str, Any], sample_time: float | None) -> dict[str, Any]:
    if not is_system(options.get("A")):
        return dict(options)
    if options.get("B") is not None or options.get("C") is not None:
        raise QPFastError("a state-space model brings its own B and C; pass the horizon by keyword")
    return options | _unpack_system(options["A"], options.get("sample_time") or sample_time)
