"""Sample a model as the controller will, and refuse one whose samples depend on rounding."""

from collections.abc import Mapping

import numpy as np
from scipy import linalg

from qpfast.base.errors import QPFastError
from qpfast.base.types import Array, Numbers
from qpfast.mpc.model import Model, first_step
from qpfast.mpc.thresholds import MOST_GROWTH, SAMPLING_ERROR

STEPS = 64


def sampled(matrices: Mapping[str, Numbers], sample_time: float | None) -> Model:
    """`sample_time` is None for a model that is discrete already."""
    from qpfast.mpc.online.compiled import Formulation  # which imports this module

    timing = {"continuous": sample_time is not None, "sample_time": sample_time}
    return first_step(Formulation({**matrices, **timing, "horizon": 1}).model)


@np.errstate(all="ignore")
def require_sound_sampling(A: Array, B: Array, sample_time: float) -> None:
    """Sample it in two sets of units, which round differently, and compare the states' step responses."""
    if np.linalg.norm(A, np.inf) * sample_time <= MOST_GROWTH:
        return
    A, (sizes, _) = linalg.matrix_balance(A, permute=False, separate=True)
    B, units = B / sizes[:, None], np.sqrt(np.arange(2.0, len(A) + 2))[:, None]
    one, other = (sampled({"A": A * each / each.T, "B": B * each}, sample_time) for each in (units**0, units))
    growth = np.linalg.eigvals(A).real.max() * sample_time
    x, other_x, error, peak = 0 * B, 0 * B, np.zeros(B.shape[1]), np.abs(B).max(axis=0) / np.linalg.norm(A, np.inf)
    for _ in range(1 + (growth * np.arange(2, STEPS + 1) <= MOST_GROWTH).sum()):
        x, other_x = one.A @ x + one.B, other.A @ other_x + other.B
        error, peak = (
            np.maximum(error, np.abs(x - other_x / units).max(axis=0)),
            np.maximum(peak, np.abs(x).max(axis=0)),
        )
    if not (error <= SAMPLING_ERROR * peak).all():
        raise QPFastError(
            f"A is too ill-conditioned to be sampled every {sample_time}: rounding changes the step response. Leave "
            "out its fastest modes, or give it in better coordinates, such as modal or balanced ones"
        )
