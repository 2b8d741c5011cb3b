# cython: binding=False
"""The compiled part of this folder, from the bottom up. Other modules see only `SparsePath`, as a `Path`."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, exp2, fabs, fma, hypot, isfinite, sqrt
from libc.stdlib cimport abs
from libc.string cimport memcmp, memcpy, memset

from qpfast.base.arrays cimport data_of
from qpfast.base.thresholds cimport CANCELLED, EXACT, NEGLIGIBLE, ROUNDING
from qpfast.core.problem.compiled cimport (
    ACCEPT, ADD, AT_SIDE, BEYOND_SIDE, CHECK_FAILED, CYCLING, DOUBTFUL, DROP, GATHERED_ROUNDING, HIDDEN_SIDE, INACTIVE,
    INFEASIBLE, INTERIOR_FIRST, INTERIOR_STEPS, LOW_RESOLUTION, MARGINAL_CONFLICT, NO_PROOF, OPTIMAL, OPTIMALITY,
    OVER_BUDGET, OVERFLOWED, PROCEED, PROVEN, SCALE_BITS, SPARSE_ONLY, UNBOUNDED, UNPROVEN_CONFLICT, Certificate, Check,
    Monitor, Outcome, Path, Point, Problem, Proof, Scrutiny, SparseMatrix, choose_scales, is_failure, is_pause,
    new_sparse_matrix, rough_log2, scale_rows,
)
from qpfast.core.problem.thresholds cimport (
    ALLOWANCE_SHARE, BUDGET_SHARE, LEAST_TERMS, RESOLUTION, SPARE_SHARE, TOLERATED_SHARE,
)
from qpfast.core.sparse.thresholds cimport (
    FINISH_REGULARIZATION, HOT_REGULARIZATION_SHARE, INFLATED_GAP, INTERIOR_CROSSOVER, INTERIOR_REGULARIZATION,
    INTERIOR_TARGET, INTERIOR_USABLE, LEAST_PIVOT, LEAST_SHARE, LEAST_TILT, LINE_INSET, MOST_REGULARIZATION, MOST_TILT,
    NEAR_SIDE, NULL_SHARE, PROGRESS, REGULARIZATION_RISE, RESTRAINED_REACH, RETRY_GAIN, SETTLED_PLAIN, SQUARED_ROUNDING,
    START_REACH, START_SHARE, STEP_NOISE, VANISHED,
)
from qpfast.linalg.compiled cimport BLOCK, Arena, Compressed, kernel, padded
from qpfast.linalg.vectors cimport clamp, copy, fill, set_zero

import numpy as np

from qpfast.base import footprint

cnp.import_array()

include "ordering.pxi"
include "structure.pxi"
include "factor.pxi"
include "plain_factor.pxi"
include "precise_factor.pxi"
include "scaling.pxi"
include "system.pxi"
include "progress.pxi"
include "interior.pxi"
include "working_set.pxi"
include "krylov.pxi"
include "null_direction.pxi"
include "outer_iteration.pxi"
include "pivoting.pxi"
include "method.pxi"
include "acceptance.pxi"
include "path.pxi"
include "probes.pxi"
