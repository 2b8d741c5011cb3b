# cython: binding=False
"""The compiled part of this folder, from the bottom up. Other modules see only `DualPath`, as a `Path`."""

cimport cython
cimport libc.stdlib
cimport numpy as cnp
from libc.math cimport INFINITY, NAN, copysign, fabs, isfinite, isnan, sqrt
from libc.string cimport memcpy, memset

from qpfast.base.arrays cimport copy_rows, data_of, new_matrix, new_vector
from qpfast.base.thresholds cimport CANCELLED, EXACT, FLAT_LEAKAGE, NEGLIGIBLE, ROUNDING, SUSPECT_PIVOT
from qpfast.core.dual.thresholds cimport (
    DEFINITE_PIVOT, EQUALITY_RANK, PRICE_FLOOR, RAY_NOISE, RAY_UNCERTAINTY, UNCANCELLED,
)
from qpfast.core.problem.compiled cimport (
    ACCEPT, ADD, AT_SIDE, AUTO, BEYOND_SIDE, CHECK_FAILED, CLIPPING, CONFIRMED_CONFLICT, CYCLING, DOUBTFUL, DROP, DUAL,
    DUAL_ONLY, FACTOR_FULL, FACTOR_SINGULAR, GATHERED_ROUNDING, HIDDEN_SIDE, INACTIVE, INEXACTNESS, INFEASIBLE,
    INTERRUPTED, LOW_RESOLUTION, MARGINAL_CONFLICT, NO_PROOF, NOT_APPLICABLE, OPTIMAL, OVERFLOWED, PROCEED, PROVEN,
    ROW_ROUNDING, SCALING_VECTORS, UNPROVEN_CONFLICT, VECTOR_SPEED, Action, Bound, Certificate, Check, Combination,
    Monitor, NodeSolver, Outcome, Path, Point, Problem, Proof, Scrutiny, choose_scales, is_failure, is_pause,
    padded_number,
)
from qpfast.core.problem.thresholds cimport GATHERED, SPARE_SHARE, TOLERATED_SHARE
from qpfast.linalg.compiled cimport BLOCK, Arena, Triangle, Violations, kernel, padded
from qpfast.linalg.vectors cimport (
    clamp, copy, delete_at, fill, find, multiply_entries, negate, scale_by, set_zero, sum_of_squares,
)

from qpfast.core.dual import large_inverse

cnp.import_array()

include "augmentation.pxi"
include "inverse.pxi"
include "elimination.pxi"
include "preparation.pxi"
include "free_minimizer.pxi"
include "gram.pxi"
include "equalities.pxi"
include "pricing.pxi"
include "working_set.pxi"
include "redundancy.pxi"
include "block_changes.pxi"
include "objective.pxi"
include "ray.pxi"
include "method.pxi"
include "nodes.pxi"
include "few_rows.pxi"
include "block_pivoting.pxi"
include "path.pxi"
include "probes.pxi"
