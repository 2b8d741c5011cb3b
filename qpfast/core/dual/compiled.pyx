# cython: binding=False
"""The compiled part of this folder, from the bottom up. Other modules see only `DualPath`, as a `Path`."""

cimport numpy as cnp

from qpfast.core.dual import thresholds as dual_thresholds
from qpfast.core.linalg import thresholds as linalg_thresholds
from qpfast.core.proof import thresholds as proof_thresholds

cnp.import_array()

cdef double DEFINITE_PIVOT = dual_thresholds.DEFINITE_PIVOT
cdef double DEPENDENT_PIVOT = dual_thresholds.DEPENDENT_PIVOT
cdef double PRICE_FLOOR = dual_thresholds.PRICE_FLOOR
cdef double UNCANCELLED = dual_thresholds.UNCANCELLED
cdef double RAY_NOISE = dual_thresholds.RAY_NOISE
cdef double RAY_DOUBT = dual_thresholds.RAY_DOUBT
cdef double SUSPECT_PIVOT = linalg_thresholds.SUSPECT_PIVOT
cdef double ROUNDING = linalg_thresholds.ROUNDING
cdef double NEGLIGIBLE = linalg_thresholds.NEGLIGIBLE
cdef double TOLERATED_SHARE = proof_thresholds.TOLERATED_SHARE

include "inverse.pxi"
include "preparation.pxi"
include "free_minimizer.pxi"
include "gram.pxi"
include "pricing.pxi"
include "working_set.pxi"
include "block_changes.pxi"
include "method.pxi"
include "few_rows.pxi"
include "block_pivoting.pxi"
include "path.pxi"
include "probes.pxi"
