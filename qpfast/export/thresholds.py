"""The thresholds of the export, each with its reason. They are relative unless they say otherwise."""

from typing import NamedTuple

import numpy as np

# A row this much shorter than its quantity's longest is the rounding of one that no input reaches.
NO_REACH = 1e-12
# Spare moves of a target are made this much cheaper than the others; each pass then leaves the square of it to do.
SPARE_REACH = 30.0
# With a smaller pivot beside its diagonal, H gets its equalities added.
WEAK_PIVOT = 1e-7
# The trial. Of the largest input of a loop, the share by which the C's may be off; and of its ticks, those that the C
# may leave without an optimum.
TRIAL_ERROR = 5e-3
TRIAL_UNANSWERED = 0.01
# The share of an input's size by which rounding the signals at the operating point may move it.
SIGNAL_ROUNDING = 1e-2


class Precision(NamedTuple):
    """runtime/arithmetic.c has the tolerances of each."""

    dtype: type[np.floating]
    c_type: str
    suffix: str  # of its literals
    accuracy: float  # the share of an input's size that the example program allows

    @property
    def is_single(self) -> bool:
        """Then what must be exact takes two numbers."""
        return self.dtype is np.float32


PRECISIONS = {"double": Precision(np.float64, "double", "", 1e-6), "single": Precision(np.float32, "float", "f", 5e-3)}
