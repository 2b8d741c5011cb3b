"""The pickle format: a kind, a version number and a dict of plain data.

Pickles name `restore` by its path, so it stays here. A new version needs a migration from the one before it.
"""

from collections.abc import Callable
from typing import Any

from qpfast.core.errors import QPFastError

FORMAT_VERSION = 1
Stored = dict[str, Any]
_BUILDERS: dict[str, Callable[[Stored], Any]] = {}


def register(kind: str, build: Callable[[Stored], Any]) -> None:
    _BUILDERS[kind] = build


def reduce(kind: str, data: Stored) -> tuple[Any, ...]:
    """Return what `__reduce__` should."""
    return restore, (kind, FORMAT_VERSION, data)


def restore(kind: str, version: int, data: Stored) -> Any:
    if version > FORMAT_VERSION or kind not in _BUILDERS:
        raise QPFastError(
            f"this {kind} was stored in format version {version} by a newer qpfast; "
            f"this one reads up to version {FORMAT_VERSION}"
        )
    return _BUILDERS[kind](data)
