"""Refuse what is too large, before anything is allocated for it."""

from libc.limits cimport INT_MAX

from qpfast.core.errors import QPFastError


cdef double workspace_bytes(double n, double m) noexcept nogil:
    # With both methods in use: eight square matrices, five copies or products of A with their indices, and vectors.
    return 8 * (8 * (n + 8) * (n + 8) + 5.2 * m * (n + 8) + 40 * (n + m))


cdef int require_memory(double n, double m, double max_memory, str what) except -1:
    cdef double needed = workspace_bytes(n, m)
    if needed > max_memory or n + m > INT_MAX // 4:
        raise QPFastError(
            f"{what} with {n:.0f} variables and {m:.0f} rows needs {needed / 2.0 ** 30:.3g} GiB of dense workspace, "
            f"but max_memory is {max_memory / 2.0 ** 30:.3g} GiB"
        )
    return 0


def require_problem(n, m, max_memory):
    """Return the bytes that a solver for these sizes may take."""
    require_memory(n, m, max_memory, "a problem")
    return workspace_bytes(n, m)


def require_bytes(needed, max_memory, what):
    """`needed` may be too large an integer for a float."""
    if needed > min(max_memory, 2 ** 62):
        shown = f"{needed / 2 ** 30:.3g}" if needed < 1e300 else "more than 1e290"
        raise QPFastError(f"{what} needs {shown} GiB, but max_memory is {max_memory / 2 ** 30:.3g} GiB")
