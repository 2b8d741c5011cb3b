"""The tolerances of exported code, each with its reason. They are relative unless they say otherwise."""

from typing import NamedTuple

import numpy as np

# A row this much shorter than its quantity's longest is the rounding of one that no input reaches.
NO_REACH = 1e-12
# Spare moves of a target are made this much cheaper than the others; each pass then leaves the square of it to do.
SPARE_REACH = 30.0


class Precision(NamedTuple):
    dtype: type[np.floating]
    c_type: str
    suffix: str  # of its literals, and of its square root
    accuracy: float  # the share of an input's size that rounding may cost
    vast: float  # absolute. Sums of such squares do not overflow

    @property
    def tolerances(self) -> dict[str, float]:
        epsilon = float(np.finfo(self.dtype).eps)
        return {
            "EPSILON": epsilon,
            "ROUNDING": 4 * epsilon,  # what a sum of rounded products is commonly off by, beside its terms
            "GRACE": epsilon**0.6,  # a violation that is accepted where the limits leave no room to remove it
            "DOUBTFUL_PIVOT": epsilon ** (1 / 3),  # a squared pivot below this has lost a third of its digits
            "ACCURACY": self.accuracy,
            "VAST": self.vast,
            "TINY": 1 / self.vast,  # absolute. A settled loop decays to where ratios mean nothing
        }


PRECISIONS = {
    "double": Precision(np.float64, "double", "", 1e-7, 1e20),
    "single": Precision(np.float32, "float", "f", 1e-3, 1e15),
}
