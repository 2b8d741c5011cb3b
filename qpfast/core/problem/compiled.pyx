# cython: binding=False
"""The compiled part of this folder. Its declarations are in compiled.pxd."""

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.limits cimport LLONG_MAX
from libc.math cimport INFINITY, NAN, copysign, fabs, floor, isfinite, isnan, ldexp, sqrt
from libc.stdlib cimport calloc, free
from libc.string cimport memchr, memcmp, memcpy, memset

from qpfast.base.arrays cimport copy_rows, data_of, new_matrix, new_vector
from qpfast.base.thresholds cimport CANCELLED, EXACT, NEGLIGIBLE, ROUNDING, SIDE_ROUNDING, SUSPECT_PIVOT
from qpfast.core.problem.thresholds cimport (
    ABS_TOL_ROUNDING, BLURRED, CANCELLED_SHARE, CANCELLING, CHECK_MARGIN, CONCAVE_RAY_SLOPE, CONVEXIFIED_WORK, FAR,
    FORCED_REACH, FORCED_WORK, FORWARD_ERROR, GATHERED, NORM_ROUNDING, RESOLUTION, ZERO_ROW, ZERO_ROW_SHARE,
)
from qpfast.linalg.compiled cimport (
    BLOCK, Arena, Compressed, MemoryPool, Panels, Stationarity, Violations, kernel, padded, stride_for,
)
from qpfast.linalg.matrices cimport absorb_rows
from qpfast.linalg.platform cimport seconds
from qpfast.linalg.vectors cimport clamp, copy, fill, scale_by, set_zero

import numpy as np
from scipy.sparse import csr_array

from qpfast.base import footprint
from qpfast.base.conversion import to_vector
from qpfast.base.errors import QPFastError

cnp.import_array()

include "sparse_matrix.pxi"
include "problem.pxi"
include "scaling.pxi"
include "point.pxi"
include "steady_product.pxi"
include "check.pxi"
include "forgiveness.pxi"
include "certificate.pxi"
include "sharpening.pxi"
include "monitor.pxi"
include "node_solver.pxi"
include "path.pxi"
include "probes.pxi"
