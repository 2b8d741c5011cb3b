"""The compiled part of this folder, from the bottom up."""

cimport numpy as cnp

from qpfast.nonlinear import differences, thresholds

cnp.import_array()

cdef double FORWARD_STEP = differences.FORWARD_STEP
cdef double CENTRAL_STEP = differences.CENTRAL_STEP
cdef double LEAST_SIZE = thresholds.LEAST_SIZE
cdef double ON_LIMIT = thresholds.ON_LIMIT
cdef double OFF_LIMIT = thresholds.OFF_LIMIT
cdef double ROOT_LIKE = thresholds.ROOT_LIKE
cdef double EXPLICIT_ACCURATE = thresholds.EXPLICIT_ACCURATE
cdef double EXPLICIT_STABLE = thresholds.EXPLICIT_STABLE
cdef double NEWTON_CHANGE = thresholds.NEWTON_CHANGE
cdef double LEAST_SPREAD = thresholds.LEAST_SPREAD

include "functions.pxi"
include "integrator.pxi"
include "implicit.pxi"
include "linearizer.pxi"
