# cython: binding=False
"""The compiled part of this folder, from the bottom up. Other modules see only `DualPath`, as a `Path`."""

cimport numpy as cnp

from qpfast.core.dual.thresholds cimport DEFINITE_PIVOT, PRICE_FLOOR, RAY_DOUBT, RAY_NOISE, UNCANCELLED
from qpfast.core.linalg.thresholds cimport CANCELLED, NEGLIGIBLE, ROUNDING, SUSPECT_PIVOT
from qpfast.core.proof.thresholds cimport TOLERATED_SHARE

cnp.import_array()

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
