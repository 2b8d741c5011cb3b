cimport cython
from libc.math cimport INFINITY, isfinite
from libc.string cimport memcmp

from qpfast.linalg.compiled cimport Arena, kernel, padded
from qpfast.linalg.matrices cimport copy_block
from qpfast.linalg.vectors cimport add_multiple, copy, fill, set_zero

include "delay_lines.pxd"
include "stages.pxd"
include "signals.pxd"

cdef bint take_step(object regulator) except -1
