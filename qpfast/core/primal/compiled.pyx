# cython: binding=False
"""The compiled part of this folder, from the bottom up. Other modules see only `PrimalPath`, as a `Path`."""

cimport numpy as cnp

from qpfast.core.input import thresholds as input_thresholds
from qpfast.core.linalg import thresholds as linalg_thresholds
from qpfast.core.primal import thresholds as primal_thresholds
from qpfast.core.proof import thresholds as proof_thresholds

cnp.import_array()

cdef double DEFAULT_TOL = input_thresholds.DEFAULT_TOL
cdef double SUSPECT_PIVOT = linalg_thresholds.SUSPECT_PIVOT
cdef double FLAT_CURVATURE = linalg_thresholds.FLAT_CURVATURE
cdef double FLAT_LEAKAGE = linalg_thresholds.FLAT_LEAKAGE
cdef double ROUNDING = linalg_thresholds.ROUNDING
cdef double NEGLIGIBLE = linalg_thresholds.NEGLIGIBLE
cdef double EXACT = linalg_thresholds.EXACT
cdef double ROTATION_NOISE = primal_thresholds.ROTATION_NOISE
cdef double CLEAR_CURVATURE = primal_thresholds.CLEAR_CURVATURE
cdef double GUESS_PIVOT = primal_thresholds.GUESS_PIVOT
cdef double BASIS_NOISE = primal_thresholds.BASIS_NOISE
cdef double CLOSER_SHARE = primal_thresholds.CLOSER_SHARE
cdef double WILD_SCALES = primal_thresholds.WILD_SCALES
cdef double COARSE = primal_thresholds.COARSE
cdef double RATE_FLOOR = primal_thresholds.RATE_FLOOR
cdef double[4] ZERO_LEVELS = primal_thresholds.ZERO_LEVELS
cdef double REPAIR_PIVOT = primal_thresholds.REPAIR_PIVOT
cdef double EXCHANGE_SLACK = primal_thresholds.EXCHANGE_SLACK
cdef double POLISH_SHARE = primal_thresholds.POLISH_SHARE
cdef double ALLOWANCE_SHARE = primal_thresholds.ALLOWANCE_SHARE
cdef double SLOPE_FLOOR = primal_thresholds.SLOPE_FLOOR
cdef double TIGHTENING = primal_thresholds.TIGHTENING
cdef double CANCELLING = proof_thresholds.CANCELLING
cdef double TOLERATED_SHARE = proof_thresholds.TOLERATED_SHARE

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
