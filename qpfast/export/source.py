"""Numbers as C text."""

import re
import textwrap
from typing import Any

import numpy as np

from qpfast.core.errors import QPFastError
from qpfast.export.least_distance import LeastDistance
from qpfast.export.thresholds import Precision

ENTRIES_PER_LINE = 6
INTEGER_BYTES = {"int32_t": 4, "int16_t": 2}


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

    def define(self, **values: object) -> None:
        for name, value in values.items():
            self.add(
                f"#define {name} {self._literal(self.precision.dtype(value)) if isinstance(value, float) else value}"
            )

    def _literal(self, value: Any) -> str:
        if np.isinf(value):
            return "ENDLESS" if value > 0 else "-ENDLESS"
        return f"{value!s}{self.precision.suffix}" if value else "0"

    def _array(self, kind: str, name: str, entries: list[str], size: int) -> None:
        entries = entries or ["0"]  # C has no empty arrays
        lines = (", ".join(entries[i : i + ENTRIES_PER_LINE]) for i in range(0, len(entries), ENTRIES_PER_LINE))
        self.add(f"static const {kind} {name}[] = {{\n    " + ",\n    ".join(lines) + "\n};")
        self.bytes += size * len(entries)

    def reals(self, name: str, values: Any) -> None:
        exact, information = np.ravel(values).astype(float), np.finfo(self.precision.dtype)
        if np.isnan(exact).any() or (np.abs(exact[np.isfinite(exact)]) > information.max).any():
            raise QPFastError(
                f"the controller's {name} do not fit a {self.precision.c_type}; choose units nearer to one"
            )
        rounded = np.where(np.abs(exact) < information.tiny, 0, exact).astype(self.precision.dtype)
        self._array("mpc_real", name, [self._literal(value) for value in rounded], rounded.itemsize)

    def integers(self, name: str, values: Any, kind: str = "int32_t") -> None:
        self._array(kind, name, [str(int(value)) for value in np.ravel(values)], INTEGER_BYTES[kind])

    def problem(self, name: str, problem: LeastDistance) -> None:
        (m, n), is_soft = problem.normals.shape, np.isfinite(problem.linear).any()
        lengths = ((problem.normals != 0) * np.arange(1, n + 1)).max(axis=1, initial=0)
        self.reals(f"{name}_normals", problem.normals[np.arange(n) < lengths[:, None]])
        self.integers(f"{name}_starts", np.r_[0, np.cumsum(lengths)])
        fields = ("units", "weakness", "offsets", "linear", "softness")[: 5 if is_soft else 3]
        for field in fields:
            self.reals(f"{name}_{field}", getattr(problem, field))
        arrays = ", ".join([*(f"{name}_{field}" for field in ("normals", "starts", *fields)), *"00"[len(fields) - 3 :]])
        self.add(f"static const problem {name}_problem = {{{n}, {m}, {problem.capacity}, {arrays}}};")
