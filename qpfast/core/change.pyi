# Used from Cython only; see change.pxd.
