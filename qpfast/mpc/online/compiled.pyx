"""The compiled part of this folder, from the bottom up."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, ceil, copysign, fabs, floor, isfinite, isnan, ldexp, log2, sqrt
from libc.string cimport memcmp

from qpfast.base.arrays cimport data_of, is_clean, is_clean_vector, new_matrix, new_vector, plain_vector
from qpfast.base.thresholds cimport ASYMMETRY, INFINITE_SIDE, ROUNDING
from qpfast.core.integers.thresholds cimport NEARLY_WHOLE
from qpfast.core.problem.compiled cimport INACCURATE, INFEASIBLE, OPTIMAL, UNPROVEN_CONFLICT, Monitor, Problem, is_pause
from qpfast.core.solver cimport Result, Solver, apply_change, read_finite_vector
from qpfast.linalg.compiled cimport Arena, kernel, padded
from qpfast.linalg.matrices cimport copy_block, multiply, multiply_transposed, semidefinite_root
from qpfast.linalg.platform cimport flush_denormals, restore_denormals
from qpfast.linalg.vectors cimport add_multiple, copy, copy_few, fill, is_zero, set_zero
from qpfast.mpc.thresholds cimport (
    MISLED_COST, RICCATI_CHANGE, SETTLED_COVARIANCE, STABILITY_MARGIN, TARGET_RANK, WHOLE_SAMPLE, WIDEST_COVARIANCE,
)
from qpfast.stages.compiled cimport (
    DISTURBANCE, INPUT_PRICE, INPUT_REFERENCE, OUTPUT_PRICE, OUTPUT_REFERENCE, SIGNALS, DelayLines, Signal, Signals,
    Stages, signal_at, take_step,
)

import numpy as np

from qpfast.base import conversion, validation
from qpfast.base.errors import QPFastError, UnusableModelError
from qpfast.mpc import mistakes, motion, option_table, reading, riccati, signal_table
from qpfast.mpc.model import FilterMaps, Model, first_step
from qpfast.mpc.models import dead_time, systems
from qpfast.mpc.target import Target, new_solvers
from qpfast.stages.compiled import Regulator

cnp.import_array()

include "option.pxi"
include "entry_delays.pxi"
include "discretization.pxi"
include "plant.pxi"
include "responses.pxi"
include "formulation.pxi"
include "riccati.pxi"
include "terminal.pxi"
include "filling.pxi"
include "arguments.pxi"
include "in_turn.pxi"
include "rests.pxi"
include "motion.pxi"
include "target.pxi"
include "filter.pxi"
include "estimator.pxi"
include "controller.pxi"
include "linearized.pxi"
include "front.pxi"
