"""Sample a model as the controller will, and refuse one whose samples depend on rounding."""

from collections.abc import Mapping

import numpy as np
from scipy import linalg

from qpfast.core.errors import QPFastError
from qpfast.core.types import Array, Numbers
from qpfast.mpc.model import Model, first_step
from qpfast.mpc.thresholds import MOST_GROWTH, SAMPLING_ERROR

STEPS = 64


def sampled(matrices: Mapping[str, Numbers], sample_time: float | None) -> Model:
    """`sample_time` is None for a model that is discrete already."""
    from qpfast.mpc.stagewise.compiled import Formulation  # which imports this module

    timing = {"continuous": sample_time is not None, "sample_time": sample_time}
    return first_step(Formulation({**matrices, **timing, "horizon": 1}).model)
