"""Numbers as C text."""

import re
import textwrap
from typing import Any, NamedTuple

import numpy as np

from qpfast.export.layout import Structure, declarations, runtime
from qpfast.export.thresholds import Precision

ENTRIES_PER_LINE = 6
FIELD_BYTES = 4  # of a count or a pointer, on a 32-bit processor
# The runtime's files that every export has. The data goes between the two lists.
DECLARATIONS = ("arithmetic", "twofold", "design")
SOLVER = ("rows", "factor", "conflict", "steps", "pricing", "refinement", "trade", "dual_method")


class Texts(NamedTuple):
    """Those of an export, with the names that the runtime has; and what it takes, as `Export` tells it."""

    header: str
    code: str
    example: str
    flash: int
    ram: int
    operations: int
    stack: int


def comment(text: str) -> str:
    """Whatever could end a comment, continue a line or start a trigraph is left out."""
    return "\n".join(f"/* {line} */" for line in textwrap.wrap(re.sub(r"[^A-Za-z0-9 .,:;()%=+-]", "_", text), 110))


class Source:
    """Collects definitions, and counts the bytes of their data."""

    def __init__(self, precision: Precision) -> None:
        self.precision, self.bytes = precision, 0
        self._lines: list[str] = []

    def __str__(self) -> str:
        return "\n".join(self._lines)

    def add(self, line: str) -> None:
        self._lines.append(line)

    def define(self, **values: int) -> None:
        for name, value in values.items():
            self.add(f"#define {name} {int(value)}")

    def _literal(self, value: Any) -> str:
        if np.isinf(value):
            return "ENDLESS" if value > 0 else "-ENDLESS"
        return f"{value!s}{self.precision.suffix * isinstance(value, np.floating)}" if value else "0"

    def _declare(self, kind: str, name: str, entries: list[str], per_line: int) -> None:
        entries = entries or ["0"]  # C has no empty arrays
        lines = (", ".join(entries[i : i + per_line]) for i in range(0, len(entries), per_line))
        self.add(f"static const {kind} {name}[] = {{\n    " + ",\n    ".join(lines) + "\n};")

    def array(self, kind: str, name: str, values: np.ndarray) -> None:
        self._declare(kind, name, [self._literal(value) for value in values], ENTRIES_PER_LINE)
        self.bytes += -(-max(values.nbytes, 1) // 8) * 8

    def design(self, design: Structure, kind: str) -> None:
        self.add(f"static const {kind} the_design = {self._initializer(design, kind, 'the')};")

    def _initializer(self, structure: Structure, kind: str, path: str) -> str:
        """Define what its fields point to, and return its braces."""
        entries = []
        for field in declarations()[kind]:
            value, name = structure[field.name], f"{path}_{field.name}"
            if isinstance(value, dict):
                entries.append(self._initializer(value, field.kind, name))
                continue
            if isinstance(value, list):
                self._declare(field.kind, name, [self._initializer(each, field.kind, name) for each in value], 1)
            elif isinstance(value, np.ndarray):
                self.array(field.kind, name, value)
            entries.append(name if field.is_pointer and value is not None else str(value or 0))
            self.bytes += FIELD_BYTES
        return "{" + textwrap.fill(", ".join(entries), 110, subsequent_indent="    ") + "}"


def program(design: Structure, kind: str, parts: tuple[str, ...], precision: Precision, **flags: bool) -> Source:
    source = Source(precision)
    source.add('#include "mpc.h"\n')
    source.define(IS_SINGLE=precision.is_single, **flags)
    source.add("".join(f"\n{runtime(f'{part}.c')}" for part in DECLARATIONS))
    source.design(design, kind)
    source.add("".join(f"\n{runtime(f'{part}.c')}" for part in (*SOLVER, *parts)))
    return source
