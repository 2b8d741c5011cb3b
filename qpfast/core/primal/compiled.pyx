# cython: binding=False
"""The compiled part of this folder, from the bottom up. Other modules see only `PrimalPath`, as a `Path`."""

cimport numpy as cnp

from qpfast.core.input.thresholds cimport DEFAULT_TOL
from qpfast.core.linalg.thresholds cimport CANCELLED, EXACT, FLAT_LEAKAGE, NEGLIGIBLE, ROUNDING, SUSPECT_PIVOT
from qpfast.core.primal.thresholds cimport (
    CLEAR_CURVATURE, CLOSER_SHARE, COARSE, EXCHANGE_SLACK, GUESS_PIVOT, RATE_FLOOR, REPAIR_PIVOT, ROTATION_NOISE,
    SLOPE_FLOOR, WILD_SCALES,
)
from qpfast.core.proof.thresholds cimport ALLOWANCE_SHARE, CANCELLING, SPARE_SHARE, TOLERATED_SHARE

from qpfast.core.primal import thresholds

cnp.import_array()

cdef double[4] ZERO_LEVELS = thresholds.ZERO_LEVELS

include "null_space.pxi"
include "working_set.pxi"
include "doubts.pxi"
include "ratio_test.pxi"
include "witness.pxi"
include "phases.pxi"
include "repair.pxi"
include "finish.pxi"
include "method.pxi"
include "slack_form.pxi"
include "path.pxi"
include "probes.pxi"
