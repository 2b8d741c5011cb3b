"""Exported C beside the C of DAQP and OSQP, on the host and on emulated Cortex-M processors."""
