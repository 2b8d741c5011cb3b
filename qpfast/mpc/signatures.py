"""Spell a controller's options out for help(), in its signature and in its docstring."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

from qpfast.mpc.option_table import Row, rows_of

Class = TypeVar("Class", bound=type)


def _described(name: str, row: Row) -> str:
    if row.layout is None:
        return f"{name} : default {row.default!r}\n    {row.text}"
    shape = ", ".join(size for size in row.layout[1:3] if size != "one")
    per_step = ", or one per step" * (row.layout.steps != "one")
    return f"{name} : array_like of ({shape}){per_step}\n    {row.text}"


def with_options(group: Any) -> Callable[[Class], Class]:
    """They take the places of ``**options`` and of ``{options}``."""

    def spell_out(kind: Any) -> Any:
        rows, signature = rows_of(group), inspect.signature(kind.__init__)
        own = [each.replace(annotation=each.empty) for each in signature.parameters.values()][:-1]
        more = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=rows[name].default) for name in rows]
        kind.__init__.__signature__ = inspect.Signature(own + more)
        kind.__doc__ = inspect.cleandoc(kind.__doc__ or "").replace(
            "{options}", "\n".join(map(_described, rows, rows.values()))
        )
        return kind

    return spell_out
