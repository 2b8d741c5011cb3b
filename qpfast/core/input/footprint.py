"""Refuse what is too large, before anything is allocated for it."""

from qpfast.core.errors import QPFastError

MOST_CONSTRAINTS = 2**29  # they are numbered by C's int


def require_problem(n: int, m: int, max_memory: float, what: str = "a problem") -> float:
    """Return the bytes that a solver for these sizes may take."""
    # With both paths in use: eight square matrices, five copies or products of A with their indices, and vectors.
    needed = (64 * (n + 8) + 42 * m) * (n + 8) + 320 * (n + m)
    if needed > max_memory or n + m > MOST_CONSTRAINTS:
        raise _too_large(needed, max_memory, f"the dense workspace of {what} with {n} variables and {m} rows")
    return needed


def require_bytes(needed: int, max_memory: float, what: str) -> None:
    if needed > min(max_memory, 2**62):
        raise _too_large(needed, max_memory, what)


def _too_large(needed: int, max_memory: float, what: str) -> QPFastError:
    shown = f"{needed / 2**30:.3g}" if needed < 1e300 else "more than 1e290"
    return QPFastError(f"{what} needs {shown} GiB, but max_memory is {max_memory / 2**30:.3g} GiB")
