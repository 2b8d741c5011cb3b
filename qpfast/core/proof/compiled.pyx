# cython: binding=False
"""The compiled part of this folder. Its declarations are in compiled.pxd."""

cimport numpy as cnp

from qpfast.core.input import thresholds as input_thresholds
from qpfast.core.linalg import thresholds as linalg_thresholds
from qpfast.core.proof import thresholds as proof_thresholds

cnp.import_array()

cdef double SIDE_ROUNDING = input_thresholds.SIDE_ROUNDING
cdef double NEGLIGIBLE = linalg_thresholds.NEGLIGIBLE
cdef double ROUNDING = linalg_thresholds.ROUNDING
cdef double FLAT_CURVATURE = linalg_thresholds.FLAT_CURVATURE
cdef double EXACT = linalg_thresholds.EXACT
cdef double NORM_ROUNDING = proof_thresholds.NORM_ROUNDING
cdef double ZERO_ROW = proof_thresholds.ZERO_ROW
cdef double ZERO_ROW_SHARE = proof_thresholds.ZERO_ROW_SHARE
cdef double GRACE_ROUNDING = proof_thresholds.GRACE_ROUNDING
cdef double CHECK_MARGIN = proof_thresholds.CHECK_MARGIN
cdef double CANCELLED_SHARE = proof_thresholds.CANCELLED_SHARE
cdef double GATHERED = proof_thresholds.GATHERED
cdef double RESOLUTION = proof_thresholds.RESOLUTION
cdef double FORWARD_ERROR = proof_thresholds.FORWARD_ERROR
cdef double CANCELLING = proof_thresholds.CANCELLING
cdef double BLURRED = proof_thresholds.BLURRED
cdef double FAR = proof_thresholds.FAR
cdef double FORCED_REACH = proof_thresholds.FORCED_REACH
cdef double CONVEXIFIED_WORK = proof_thresholds.CONVEXIFIED_WORK
cdef double FORCED_WORK = proof_thresholds.FORCED_WORK
cdef double CONCAVE_RAY_SLOPE = proof_thresholds.CONCAVE_RAY_SLOPE

include "sparse_matrix.pxi"
include "problem.pxi"
include "scaling.pxi"
include "point.pxi"
include "steady_product.pxi"
include "check.pxi"
include "certificate.pxi"
include "monitor.pxi"
include "path.pxi"
include "probes.pxi"
