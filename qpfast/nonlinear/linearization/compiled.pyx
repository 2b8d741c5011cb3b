"""The compiled part of this folder, from the bottom up."""

cimport numpy as cnp

from qpfast.nonlinear.thresholds cimport (
    EXPLICIT_ACCURATE, EXPLICIT_STABLE, LEAST_SIZE, LEAST_SPREAD, NEWTON_CHANGE, OFF_LIMIT, ON_LIMIT, ROOT_LIKE,
)

from qpfast.nonlinear import differences

cnp.import_array()

cdef double FORWARD_STEP = differences.FORWARD_STEP
cdef double CENTRAL_STEP = differences.CENTRAL_STEP

include "functions.pxi"
include "integrator.pxi"
include "implicit.pxi"
include "linearizer.pxi"
