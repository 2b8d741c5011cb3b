"""Refuse what is too large, before anything is allocated for it."""

from qpfast.base.errors import QPFastError

MOST_CONSTRAINTS = 2**28  # they are numbered by C's int, and so are the four sides and excesses of each
MOST_ENTRIES = 2**31 - 2
SPARE_ROW_BYTES = 2**23  # the most for rows that a problem may never get


def dense_bytes(n: int, m: int) -> int:
    """With both paths in use: eight square matrices, five copies or products of A with their indices, and vectors."""
    return (64 * (n + 8) + 42 * m) * (n + 8) + 320 * (n + m)


def fits_densely(n: int, m: int, max_memory: float) -> bool:
    return dense_bytes(n, m) <= max_memory and n + m <= MOST_CONSTRAINTS


def affordable_rows(n: int, m: int, wanted: int, max_memory: float) -> int:
    """Return how many of the wanted rows a dense problem that has m may keep room for."""
    spare = min(SPARE_ROW_BYTES, max(max_memory - dense_bytes(n, m), 0) / 2)
    return min(wanted, m + int(spare / (dense_bytes(n, 1) - dense_bytes(n, 0))))


def require_problem(n: int, m: int, max_memory: float, what: str = "a problem") -> float:
    """Return the bytes that a dense solver for these sizes may take."""
    needed = dense_bytes(n, m)
    if needed > max_memory or n + m > MOST_CONSTRAINTS:
        raise _too_large(needed, max_memory, f"the dense workspace of {what} with {n} variables and {m} rows")
    return needed


def require_sparse(n: int, m: int, entries: int, max_memory: float, factor_bytes: float = 0) -> float:
    """Return the bytes that a sparse solver may take. `entries` counts those of H, and those of A twice."""
    # A hundred vectors, of which a quarter are seldom touched. The entries are read, stored, ordered and placed.
    needed = 900 * (n + m + 16) + 56 * entries + factor_bytes
    if needed > max_memory or n + m > MOST_CONSTRAINTS or entries > MOST_ENTRIES:
        raise _too_large(needed, max_memory, f"the sparse workspace of a problem with {n} variables and {m} rows")
    return needed


def require_bytes(needed: int, max_memory: float, what: str) -> None:
    if needed > min(max_memory, 2**62):
        raise _too_large(needed, max_memory, what)


def _too_large(needed: float, max_memory: float, what: str) -> QPFastError:
    shown = f"{needed / 2**30:.3g}" if needed < 1e300 else "more than 1e290"
    return QPFastError(f"{what} needs {shown} GiB, but max_memory is {max_memory / 2**30:.3g} GiB")
