# cython: binding=False
"""The compiled part of this folder."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, copysign, fabs
from libc.string cimport memcpy, memset

from qpfast.base.arrays cimport data_of, is_clean, is_clean_matrix, is_clean_vector
from qpfast.base.thresholds cimport INFINITE_SIDE, SIDE_ROUNDING
from qpfast.core.problem.compiled cimport INACCURATE, INFEASIBLE
from qpfast.core.solver cimport Result, Solver, new_result, read_finite_vector, started_solver
from qpfast.linalg.compiled cimport Arena
from qpfast.linalg.vectors cimport copy, fill, set_zero

import numpy as np
from scipy import sparse

cnp.import_array()

include "bound_rows.pxi"
include "workspace.pxi"
