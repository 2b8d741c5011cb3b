# cython: binding=False
"""The compiled part of this folder. Its declarations are in compiled.pxd."""

include "kernels.pxi"
include "arena.pxi"
include "reserve.pxi"
include "triangle.pxi"
