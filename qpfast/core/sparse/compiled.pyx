# cython: binding=False
"""The compiled part of this folder, from the bottom up. Other modules see only `SparsePath`, as a `Path`."""

cimport numpy as cnp

from qpfast.core.linalg import thresholds as linalg_thresholds
from qpfast.core.proof import thresholds as proof_thresholds
from qpfast.core.sparse import thresholds as sparse_thresholds

cnp.import_array()

cdef double ROUNDING = linalg_thresholds.ROUNDING
cdef double NEGLIGIBLE = linalg_thresholds.NEGLIGIBLE
cdef double EXACT = linalg_thresholds.EXACT
cdef double RESOLUTION = proof_thresholds.RESOLUTION
cdef double TOLERATED_SHARE = proof_thresholds.TOLERATED_SHARE
cdef double BUDGET_SHARE = proof_thresholds.BUDGET_SHARE
cdef double LOST_PIVOT = sparse_thresholds.LOST_PIVOT
cdef double RAISED_PIVOT = sparse_thresholds.RAISED_PIVOT
cdef double UPDATED_PIVOT = sparse_thresholds.UPDATED_PIVOT
cdef double FADED_UPDATE = sparse_thresholds.FADED_UPDATE
cdef double LEAST_TILT = sparse_thresholds.LEAST_TILT
cdef double MOST_TILT = sparse_thresholds.MOST_TILT
cdef double LEAST_DAMPING = sparse_thresholds.LEAST_DAMPING
cdef double MOST_DAMPING = sparse_thresholds.MOST_DAMPING
cdef double DAMPING_RISE = sparse_thresholds.DAMPING_RISE
cdef double DAMPING_FALL = sparse_thresholds.DAMPING_FALL
cdef double FINISH_DAMPING = sparse_thresholds.FINISH_DAMPING
cdef double NEAR_SIDE = sparse_thresholds.NEAR_SIDE
cdef double FIRM_DAMPING = sparse_thresholds.FIRM_DAMPING
cdef double HOT_DAMPING_SHARE = sparse_thresholds.HOT_DAMPING_SHARE
cdef double INTERIOR_DAMPING_START = sparse_thresholds.INTERIOR_DAMPING_START
cdef double INTERIOR_DAMPING_END = sparse_thresholds.INTERIOR_DAMPING_END
cdef double INTERIOR_DAMPING_SHARE = sparse_thresholds.INTERIOR_DAMPING_SHARE
cdef double INTERIOR_TARGET = sparse_thresholds.INTERIOR_TARGET
cdef double INTERIOR_USABLE = sparse_thresholds.INTERIOR_USABLE
cdef double INTERIOR_CROSSOVER = sparse_thresholds.INTERIOR_CROSSOVER
cdef double CROSSOVER_GAIN = sparse_thresholds.CROSSOVER_GAIN
cdef double START_REACH = sparse_thresholds.START_REACH
cdef double START_SHARE = sparse_thresholds.START_SHARE
cdef double RESTRAINED_REACH = sparse_thresholds.RESTRAINED_REACH
cdef double LEAST_SHARE = sparse_thresholds.LEAST_SHARE
cdef double TOLERABLE_DISTURBANCE = sparse_thresholds.TOLERABLE_DISTURBANCE
cdef double SETTLED_PLAIN = sparse_thresholds.SETTLED_PLAIN
cdef double SETTLED_PRECISE = sparse_thresholds.SETTLED_PRECISE
cdef double FLOOR_SHARE = sparse_thresholds.FLOOR_SHARE
cdef double LEAST_FLOOR = sparse_thresholds.LEAST_FLOOR
cdef double DEEP = sparse_thresholds.DEEP
cdef double VANISHED = sparse_thresholds.VANISHED
cdef double STEP_NOISE = sparse_thresholds.STEP_NOISE
cdef double ALLOWANCE_SHARE = sparse_thresholds.ALLOWANCE_SHARE
cdef double PROGRESS = sparse_thresholds.PROGRESS
cdef double LINE_INSET = sparse_thresholds.LINE_INSET
cdef double INFLATED_GAP = sparse_thresholds.INFLATED_GAP
cdef double KRYLOV_TARGET = sparse_thresholds.KRYLOV_TARGET
cdef double WEIGHT_RANGE = sparse_thresholds.WEIGHT_RANGE
cdef double NULL_SHARE = sparse_thresholds.NULL_SHARE
cdef double NULL_RESIDUAL = sparse_thresholds.NULL_RESIDUAL
cdef double NULL_SLOPE = sparse_thresholds.NULL_SLOPE
cdef double DIRECTION_NOISE = sparse_thresholds.DIRECTION_NOISE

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
