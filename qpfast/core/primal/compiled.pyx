# cython: binding=False
"""The compiled part of this folder, from the bottom up. Other modules see only `PrimalPath`, as a `Path`."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.string cimport memset

from qpfast.base.arrays cimport data_of, new_matrix
from qpfast.base.thresholds cimport CANCELLED, DEFAULT_TOL, EXACT, FLAT_LEAKAGE, NEGLIGIBLE, ROUNDING, SUSPECT_PIVOT
from qpfast.core.primal.thresholds cimport (
    CLEAR_CURVATURE, CLOSER_SHARE, COARSE, EXCHANGE_SLACK, GUESS_PIVOT, RATE_FLOOR, REPAIR_PIVOT, ROTATION_NOISE,
    SLOPE_FLOOR, WILD_SCALES,
)
from qpfast.core.problem.compiled cimport (
    ACCEPT, ADD, AT_SIDE, BEYOND_SIDE, CHECK_FAILED, CYCLING, DOUBTFUL, DROP, FACTOR_SINGULAR, FEASIBILITY,
    GATHERED_ROUNDING, INACTIVE, INEXACTNESS, INFEASIBLE, INTERRUPTED, LOW_RESOLUTION, MARGINAL_CONFLICT, NO_PROOF,
    OPTIMAL, OPTIMALITY, OVERFLOWED, PRIMAL_ONLY, PROCEED, PROVEN, REFINE, REPAIR, SCALING_VECTORS, STEP, UNBOUNDED,
    UNPROVEN_CONFLICT, VECTOR_SPEED, WITHIN_TOLERANCE, Action, Certificate, Check, Monitor, Outcome, Path, Phase, Point,
    Problem, Proof, Scrutiny, choose_scales, is_failure, is_pause, padded_number, scale_matrices, scale_rows,
    scale_vectors,
)
from qpfast.core.problem.thresholds cimport ALLOWANCE_SHARE, BLURRED, CANCELLING, SPARE_SHARE, TOLERATED_SHARE
from qpfast.linalg.compiled cimport BLOCK, Triangle, kernel, padded
from qpfast.linalg.vectors cimport clamp, copy, delete_at, find, negate, set_zero

import numpy as np

from qpfast.base import footprint
from qpfast.core.primal import thresholds

cnp.import_array()

cdef double[4] ZERO_LEVELS = thresholds.ZERO_LEVELS

include "null_space.pxi"
include "working_set.pxi"
include "acceptance.pxi"
include "ratio_test.pxi"
include "certificates.pxi"
include "phases.pxi"
include "repair.pxi"
include "finish.pxi"
include "method.pxi"
include "slack_form.pxi"
include "path.pxi"
include "probes.pxi"
