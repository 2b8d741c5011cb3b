"""The checks of a newly built linear controller. A stored one is not put through them again."""

import numpy as np

from qpfast.mpc.reach import warn_of_unreached_outputs
from qpfast.mpc.sampling import require_sound_sampling
from qpfast.mpc.stagewise.compiled import Regulator


def vetted(regulator: Regulator) -> Regulator:
    options = regulator.formulation.options
    if options["continuous"]:
        A, B = options["A"], options["B"]
        stiffest = int(np.abs(A).max(axis=(1, 2)).argmax())
        require_sound_sampling(A[stiffest], B[min(stiffest, len(B) - 1)], options["sample_time"])
    warn_of_unreached_outputs(regulator.formulation, options)
    return regulator
