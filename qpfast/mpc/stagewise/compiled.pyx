"""The compiled part of this folder, from the bottom up."""

cimport numpy as cnp

from qpfast.core.input import thresholds as input_thresholds
from qpfast.core.linalg import thresholds as linalg_thresholds
from qpfast.mpc import thresholds as mpc_thresholds

cnp.import_array()

cdef double INFINITE_SIDE = input_thresholds.INFINITE_SIDE
cdef double ASYMMETRY = input_thresholds.ASYMMETRY
cdef double ROUNDING = linalg_thresholds.ROUNDING
cdef double NEGLIGIBLE = linalg_thresholds.NEGLIGIBLE
cdef double EXACT = linalg_thresholds.EXACT
cdef double PLAIN_PIVOT = mpc_thresholds.PLAIN_PIVOT
cdef double PLAIN_GROWTH = mpc_thresholds.PLAIN_GROWTH
cdef double HYSTERESIS = mpc_thresholds.HYSTERESIS
cdef double MODEL_SHRINKAGE = mpc_thresholds.MODEL_SHRINKAGE
cdef double FIRST_STEP_SHARE = mpc_thresholds.FIRST_STEP_SHARE
cdef double MISLED_COST = mpc_thresholds.MISLED_COST
cdef double HELD_GROWTH = mpc_thresholds.HELD_GROWTH
cdef double STABILIZING_WEIGHT = mpc_thresholds.STABILIZING_WEIGHT
cdef double STABILITY_MARGIN = mpc_thresholds.STABILITY_MARGIN
cdef double RICCATI_CHANGE = mpc_thresholds.RICCATI_CHANGE
cdef double RELAXATION_MARGIN = mpc_thresholds.RELAXATION_MARGIN
cdef double FIRM_MULTIPLIER = mpc_thresholds.FIRM_MULTIPLIER
cdef double WHOLE_SAMPLE = mpc_thresholds.WHOLE_SAMPLE
cdef double SETTLED_COVARIANCE = mpc_thresholds.SETTLED_COVARIANCE
cdef double WIDEST_COVARIANCE = mpc_thresholds.WIDEST_COVARIANCE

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
