include "kernels.pxd"
include "arena.pxd"
include "triangle.pxd"
