"""The compiled part of this folder, from the bottom up."""

cimport numpy as cnp

from qpfast.core.input.thresholds cimport ASYMMETRY, INFINITE_SIDE
from qpfast.core.linalg.thresholds cimport EXACT, NEGLIGIBLE, ROUNDING
from qpfast.mpc.thresholds cimport (
    FIRM_MULTIPLIER, FIRST_STEP_SHARE, HELD_GROWTH, HYSTERESIS, MISLED_COST, MODEL_SHRINKAGE, PLAIN_GROWTH, PLAIN_PIVOT,
    RELAXATION_MARGIN, RICCATI_CHANGE, SETTLED_COVARIANCE, STABILITY_MARGIN, STABILIZING_WEIGHT, WHOLE_SAMPLE,
    WIDEST_COVARIANCE,
)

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
