include "kernels.pxd"
include "memory_pool.pxd"
include "arena.pxd"
include "triangle.pxd"
