# cython: binding=False
"""The compiled part of this folder, from the bottom up. Other modules see only `SparsePath`, as a `Path`."""

cimport numpy as cnp

from qpfast.core.linalg.thresholds cimport CANCELLED, EXACT, NEGLIGIBLE, ROUNDING
from qpfast.core.proof.thresholds cimport (
    ALLOWANCE_SHARE, BUDGET_SHARE, LEAST_TERMS, RESOLUTION, SPARE_SHARE, TOLERATED_SHARE,
)
from qpfast.core.sparse.thresholds cimport (
    DAMPING_RISE, FINISH_DAMPING, HOT_DAMPING_SHARE, INFLATED_GAP, INTERIOR_CROSSOVER, INTERIOR_DAMPING,
    INTERIOR_TARGET, INTERIOR_USABLE, LEAST_PIVOT, LEAST_SHARE, LEAST_TILT, LINE_INSET, MOST_DAMPING, MOST_TILT,
    NEAR_SIDE, NULL_SHARE, PROGRESS, RESTRAINED_REACH, RETRY_GAIN, SETTLED_PLAIN, SQUARED_ROUNDING, START_REACH,
    START_SHARE, STEP_NOISE, VANISHED,
)

cnp.import_array()

include "ordering.pxi"
include "structure.pxi"
include "factor.pxi"
include "plain_factor.pxi"
include "precise_factor.pxi"
include "units.pxi"
include "system.pxi"
include "interior.pxi"
include "working_set.pxi"
include "krylov.pxi"
include "witness.pxi"
include "round.pxi"
include "pivoting.pxi"
include "method.pxi"
include "doubts.pxi"
include "path.pxi"
include "probes.pxi"
