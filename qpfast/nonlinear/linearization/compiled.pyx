"""The compiled part of this folder, from the bottom up."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, NAN, fabs, isfinite, pow, sqrt

from qpfast.base.arrays cimport data_of, is_clean, is_clean_matrix, is_clean_vector, new_vector
from qpfast.linalg.compiled cimport BLOCK, Arena, kernel, padded
from qpfast.linalg.platform cimport seconds
from qpfast.linalg.vectors cimport add_multiple, copy, fill, set_zero
from qpfast.nonlinear.thresholds cimport (
    EXPLICIT_ACCURATE, EXPLICIT_STABLE, FLAT, LEAST_SIZE, LEAST_SPREAD, NEWTON_CHANGE, NUDGE, OFF_LIMIT, ON_LIMIT,
    ROOT_LIKE,
)

import numpy as np

from qpfast.base.errors import UnusableModelError
from qpfast.nonlinear import differences, returns

cnp.import_array()

cdef double FORWARD_STEP = differences.FORWARD_STEP
cdef double CENTRAL_STEP = differences.CENTRAL_STEP

include "functions.pxi"
include "integrator.pxi"
include "implicit.pxi"
include "linearizer.pxi"
