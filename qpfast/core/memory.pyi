# Used from Cython only; see memory.pxd.
