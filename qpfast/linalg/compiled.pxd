include "kernels.pxd"
include "reserve.pxd"
include "arena.pxd"
include "triangle.pxd"
