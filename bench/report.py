"""Progress and tables for the terminal."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

Item = TypeVar("Item")


def with_progress(items: Iterable[Item], title: str) -> Iterator[Item]:
    listed = list(items)
    for done, item in enumerate(listed):
        print(f"\r{title} [{'#' * done:<{len(listed)}}] {done}/{len(listed)}", end="", file=sys.stderr, flush=True)
        yield item
    print(f"\r{title} [{'#' * len(listed)}] done    ", file=sys.stderr)


@contextmanager
def without_output() -> Iterator[None]:
    """TinyMPC prints a line for each solve, from C++."""
    sys.stdout.flush()
    kept = os.dup(1)
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:.0e}" if 0 < abs(value) < 0.01 else f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"


def table(rows: list[dict[str, Any]]) -> str:
    """Return a Markdown table. Lists are left to the JSON."""
    columns = list(dict.fromkeys(key for row in rows for key, value in row.items() if not isinstance(value, list)))
    cells = [columns, *([_cell(row.get(column, "")) for column in columns] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in cells)
