"""Refuse a problem that is too large, before anything is allocated for it."""

from libc.limits cimport INT_MAX

from qpfast.core.errors import QPFastError


cdef int require_memory(double n, double m, double max_memory, str what) except -1:
    # With both methods in use: eight square matrices, five copies or products of A with their indices, and vectors.
    cdef double needed = 8 * (8 * (n + 8) * (n + 8) + 5.2 * m * (n + 8) + 32 * (n + m))
    if needed > max_memory or n + m > INT_MAX // 4:
        raise QPFastError(
            f"{what} with {n:.0f} variables and {m:.0f} rows needs {needed / 2.0 ** 30:.3g} GiB of dense workspace, "
            f"but max_memory is {max_memory / 2.0 ** 30:.3g} GiB"
        )
    return 0
