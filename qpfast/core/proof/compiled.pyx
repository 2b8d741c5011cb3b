# cython: binding=False
"""The compiled part of this folder. Its declarations are in compiled.pxd."""

cimport numpy as cnp

from qpfast.core.input.thresholds cimport SIDE_ROUNDING
from qpfast.core.linalg.thresholds cimport CANCELLED, EXACT, NEGLIGIBLE, ROUNDING
from qpfast.core.proof.thresholds cimport (
    BLURRED, CANCELLED_SHARE, CANCELLING, CHECK_MARGIN, CONCAVE_RAY_SLOPE, CONVEXIFIED_WORK, FAR, FORCED_REACH,
    FORCED_WORK, FORWARD_ERROR, GATHERED, GRACE_ROUNDING, NORM_ROUNDING, RESOLUTION, ZERO_ROW, ZERO_ROW_SHARE,
)

cnp.import_array()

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
