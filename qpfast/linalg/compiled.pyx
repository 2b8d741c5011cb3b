# cython: binding=False
"""The compiled part of this folder. Its declarations are in compiled.pxd."""

cimport cython
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memset

from qpfast.linalg.platform cimport COMPILER, commit, prefer_huge_pages, release, reserve
from qpfast.linalg.vectors cimport set_zero

import os

include "kernels.pxi"
include "arena.pxi"
include "memory_pool.pxi"
include "triangle.pxi"
