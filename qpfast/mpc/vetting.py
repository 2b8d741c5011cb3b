"""The checks of a newly built linear controller. A stored one is not put through them again."""

import numpy as np

from qpfast.mpc.models.sampling import require_sound_sampling
from qpfast.mpc.online.compiled import Formulation
from qpfast.mpc.reach import warn_of_unreached_outputs


def vet(formulation: Formulation) -> None:
    if formulation.is_continuous:
        A, B = (np.array(formulation.value(name), ndmin=3) for name in "AB")
        stiffest = int(np.abs(A).max(axis=(1, 2)).argmax())
        assert formulation.sample_time is not None
        require_sound_sampling(A[stiffest], B[min(stiffest, len(B) - 1)], formulation.sample_time)
    warn_of_unreached_outputs(formulation)
