"""What a controller's options say about the range and the size of each variable of its model."""

import numpy as np

from qpfast.base.types import Array
from qpfast.mpc.online.compiled import Formulation
from qpfast.nonlinear.linearization.compiled import Linearizer


@np.errstate(all="ignore")
def _sizes(lower: Array, upper: Array, weights: Array) -> Array:
    """The least of what the limits and the weight suggest, or infinity."""
    suggested = np.vstack([np.abs(lower), np.abs(upper), upper - lower, weights**-0.5])
    return np.where(suggested > 0, suggested, np.inf).min(axis=0)


def _diagonal(weights: Array) -> Array:
    return weights.diagonal(axis1=1, axis2=2).max(axis=0)


def describe_variables(linearizer: Linearizer, formulation: Formulation) -> None:
    """A state has the limits and the weight of any output that is a multiple of it."""
    options, nx, nu, N = formulation.options, formulation.nx, formulation.nu, formulation.horizon
    lower, upper, sizes = linearizer.lower, linearizer.upper, np.full(len(linearizer.hints), np.inf)
    lower[:], upper[:] = -np.inf, np.inf
    u_min, u_max, y_min, y_max = (
        np.broadcast_to(options[name], (N, options[name].shape[1])) for name in ("u_min", "u_max", "y_min", "y_max")
    )
    held, from_step_0 = [*range(N), -1][: len(lower)], [0, *range(N)][: len(lower)]
    lower[:, nx : nx + nu], upper[:, nx : nx + nu] = u_min[held], u_max[held]
    sizes[nx : nx + nu] = _sizes(u_min, u_max, _diagonal(options["R"]) + _diagonal(options["R_du"]))
    C, of_outputs = options["C"][0], _sizes(y_min, y_max, _diagonal(options["Q"]))
    for output, state in np.argwhere((C != 0) & ((C != 0).sum(axis=1, keepdims=True) == 1)):
        ends = np.sort(np.c_[y_min[from_step_0, output], y_max[from_step_0, output]] / C[output, state])
        lower[:, state], upper[:, state] = (
            np.maximum(lower[:, state], ends[:, 0]),
            np.minimum(upper[:, state], ends[:, 1]),
        )
        sizes[state] = min(sizes[state], of_outputs[output] / abs(C[output, state]))
    linearizer.hints[:] = np.where(np.isfinite(sizes), sizes, 1)
