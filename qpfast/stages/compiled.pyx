# cython: binding=False
"""The compiled part of this folder, from the bottom up."""

cimport cython
cimport numpy as cnp
from libc.float cimport DBL_MAX
from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, ceil, fabs, floor, fmax, isfinite, sqrt
from libc.string cimport memcpy, memset

from qpfast.base.arrays cimport data_of, new_matrix, new_vector
from qpfast.base.thresholds cimport EXACT, INFINITE_SIDE, NEGLIGIBLE
from qpfast.core.integers.thresholds cimport NEARLY_WHOLE
from qpfast.core.priorities.compiled cimport Priorities
from qpfast.core.problem.compiled cimport (
    CANCELLED_INPUT, INACCURATE, INACTIVE, INFEASIBLE, INTERIOR_FIRST, INTERIOR_STEPS, INTERRUPTED, NOT_APPLICABLE,
    NOT_THE_BEST, OPTIMAL, OUT_OF_RANGE, UNBOUNDED, Combination, Monitor, Outcome, Path, Point, Problem, SparseMatrix,
    new_sparse_matrix,
)
from qpfast.core.solver cimport (
    Engine, Options, Result, Search, Solver, blank_engine, given_integrality, read_finite_vector, set_integers,
    set_penalties, twin_for, unsolved,
)
from qpfast.linalg.compiled cimport BLOCK, TILE_ROWS, Arena, MemoryPool, Tiles, kernel, padded
from qpfast.linalg.matrices cimport absorb_rows, copy_block
from qpfast.linalg.platform cimport flush_denormals, restore_denormals, seconds as read_clock
from qpfast.linalg.vectors cimport add_multiple, clamp, copy, copy_few, is_zero, set_zero
from qpfast.stages.thresholds cimport (
    FIRST_STEP_SHARE, HELD_GROWTH, HYSTERESIS, MODEL_SHRINKAGE, PLAIN_GROWTH, PLAIN_PIVOT, STABILIZING_WEIGHT,
)

from contextlib import suppress

import numpy as np

from qpfast.base import conversion, footprint
from qpfast.base.errors import QPFastError, UnusableModelError
from qpfast.stages import ordering, whole_relaxation
from qpfast.stages.form_choice import keeps_states
from qpfast.stages.prediction import Prediction
from qpfast.stages.saturation import is_firm

cnp.import_array()

include "stages.pxi"
include "feedback.pxi"
include "row_list.pxi"
include "patterns.pxi"
include "condenser.pxi"
include "tick_pass.pxi"
include "tick_maps.pxi"
include "assembler.pxi"
include "shifting.pxi"
include "integer_inputs.pxi"
include "relaxation.pxi"
include "form.pxi"
include "sparse_form.pxi"
include "standby.pxi"
include "dense_form.pxi"
include "forms.pxi"
include "plan.pxi"
include "first_step.pxi"
include "input_reach.pxi"
include "regulator.pxi"
