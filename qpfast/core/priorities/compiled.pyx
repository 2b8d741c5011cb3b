# cython: binding=False
"""The compiled part of this folder, from the bottom up. cascade.pxi and hierarchy.pxi are part of the engine's."""

cimport cython
from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, copysign, fabs, isfinite, sqrt
from libc.stdlib cimport bsearch, qsort
from libc.string cimport memset

cimport numpy as cnp

from qpfast.base.arrays cimport new_vector
from qpfast.base.thresholds cimport CANCELLED, FLAT_LEAKAGE, NEGLIGIBLE, ROUNDING
from qpfast.core.priorities.thresholds cimport (
    LARGEST_ENTRY, LEVEL_ERROR, MULTIPLIER_ZERO, OWN_ERROR, PIVOT_SHARE, TABLEAU_ZERO, WORN, WORN_OUT,
)
from qpfast.core.problem.compiled cimport (
    AT_SIDE, BEYOND_SIDE, BLOCKED_SPEED, CHECK_FAILED, INACTIVE, INFEASIBLE, NO_PROOF, NOT_APPLICABLE, OPTIMAL,
    OVERFLOWED, PRIMAL_ONLY, PROCEED, PROVEN, SCALING_VECTORS, VECTOR_SPEED, Certificate, Check, Outcome, Path, Point,
    Problem, Proof, choose_scales, is_pause,
)
from qpfast.core.problem.thresholds cimport ALLOWANCE_SHARE, CHECK_MARGIN, SPARE_SHARE
from qpfast.linalg.compiled cimport BLOCK, Arena, kernel, padded
from qpfast.linalg.vectors cimport add_multiple, clamp, copy, scale_by, set_zero

cnp.import_array()

include "priorities.pxi"
include "tableau.pxi"
include "least_squares.pxi"
include "objective.pxi"
include "check.pxi"
include "method.pxi"
