"""Kernels, updated triangles and memory."""
