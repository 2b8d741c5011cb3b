"""The pickle format: a kind, a version number and a dict of plain data.

A new version needs a migration from the one before it.
"""

from collections.abc import Callable, Collection
from typing import Any

from scipy import sparse

from qpfast.base.errors import QPFastError

FORMAT_VERSION = 3
Stored = dict[str, Any]
Migration = Callable[[Stored], Stored]
_KINDS: dict[str, tuple[type, Callable[[Any, Stored], Any], tuple[Migration, ...]]] = {}


def register(
    kind: str,
    base: type,
    build: Callable[[Any, Stored], Any],
    from_version_1: Migration = dict,
    from_version_2: Migration = dict,
) -> None:
    """`build` is given the class, which may be a subclass of `base`, and the data. A migration goes one version on."""
    _KINDS[kind] = base, build, (from_version_1, from_version_2)


def reduce(instance: object, kind: str, data: Stored, covered: Collection[str] = ()) -> tuple[Any, ...]:
    """Return what `__reduce__` should. A subclass is kept, and so are the attributes that `data` has not `covered`."""
    subclass = () if type(instance) is _KINDS[kind][0] else (type(instance),)
    others = {name: value for name, value in getattr(instance, "__dict__", {}).items() if name not in covered}
    return restore, (kind, FORMAT_VERSION, data, *subclass), others or None


def restore(kind: str, version: int, data: Stored, subclass: type | None = None) -> Any:
    if version > FORMAT_VERSION or kind not in _KINDS:
        raise QPFastError(
            f"this {kind} was stored in format version {version} by a newer qpfast; "
            f"this one reads up to version {FORMAT_VERSION}"
        )
    base, build, migrations = _KINDS[kind]
    for migrate in migrations[version - 1 :]:
        data = migrate(data)
    return build(subclass or base, data)


def without_sparse_arrays(data: Stored) -> Stored:
    """Store each as a tuple of its values, columns, row starts and shape, which no change in SciPy can outdate."""
    return {
        name: (value.data, value.indices, value.indptr, value.shape) if sparse.issparse(value) else value
        for name, value in data.items()
    }


def with_sparse_arrays(data: Stored) -> Stored:
    return {
        name: sparse.csr_array(value[:3], shape=value[3]) if isinstance(value, tuple) else value
        for name, value in data.items()
    }
