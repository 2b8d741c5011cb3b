"""The compiled part of this folder, from the bottom up."""

cimport cython
cimport numpy as cnp
from libc.float cimport DBL_MAX
from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, ceil, copysign, fabs, floor, fmax, isfinite, isnan, ldexp, log2, sqrt
from libc.string cimport memcmp, memcpy, memset

from qpfast.base.arrays cimport data_of, is_clean, is_clean_vector, new_matrix, new_vector, plain_vector
from qpfast.base.thresholds cimport ASYMMETRY, EXACT, INFINITE_SIDE, NEGLIGIBLE, ROUNDING
from qpfast.core.problem.compiled cimport (
    INACCURATE, INACTIVE, INFEASIBLE, INTERIOR_FIRST, INTERIOR_STEPS, INTERRUPTED, NOT_APPLICABLE, OPTIMAL, UNBOUNDED,
    UNPROVEN_CONFLICT, Check, Combination, Monitor, Outcome, Path, Point, Problem, SparseMatrix, choose_scales,
    is_failure, new_sparse_matrix,
)
from qpfast.core.solver cimport Engine, Result, Solver, read_finite_vector, unsolved
from qpfast.linalg.compiled cimport BLOCK, TILE_ROWS, Arena, Reserve, Tiles, kernel, padded
from qpfast.linalg.platform cimport flush_denormals, restore_denormals
from qpfast.linalg.vectors cimport clamp, copy, copy_few, fill, set_zero
from qpfast.mpc.thresholds cimport (
    FIRM_MULTIPLIER, FIRST_STEP_SHARE, HELD_GROWTH, HYSTERESIS, MISLED_COST, MODEL_SHRINKAGE, PLAIN_GROWTH, PLAIN_PIVOT,
    RELAXATION_MARGIN, RICCATI_CHANGE, SETTLED_COVARIANCE, STABILITY_MARGIN, STABILIZING_WEIGHT, WHOLE_SAMPLE,
    WIDEST_COVARIANCE,
)

import numpy as np

from qpfast.base import conversion, footprint, validation
from qpfast.base.errors import QPFastError, UnusableModelError
from qpfast.mpc import mistakes, pattern, reading, riccati
from qpfast.mpc.condensing import Prediction
from qpfast.mpc.form_choice import keeps_states
from qpfast.mpc.model import Model
from qpfast.mpc.models import dead_time
from qpfast.mpc.models.systems import is_system, is_transfer_function, names_of, with_system_unpacked
from qpfast.mpc.saturation import is_firm

cnp.import_array()

include "small_matrices.pxi"
include "option.pxi"
include "entry_delays.pxi"
include "delay_lines.pxi"
include "plant.pxi"
include "responses.pxi"
include "formulation.pxi"
include "stages.pxi"
include "terminal.pxi"
include "filling.pxi"
include "feedback.pxi"
include "signals.pxi"
include "row_list.pxi"
include "patterns.pxi"
include "condenser.pxi"
include "tick_pass.pxi"
include "tick_maps.pxi"
include "assembler.pxi"
include "shifting.pxi"
include "solvers.pxi"
include "relaxation.pxi"
include "form.pxi"
include "sparse_form.pxi"
include "standby.pxi"
include "dense_form.pxi"
include "forms.pxi"
include "plan.pxi"
include "first_step.pxi"
include "reference_watch.pxi"
include "target.pxi"
include "estimator.pxi"
include "regulator.pxi"
include "front.pxi"
