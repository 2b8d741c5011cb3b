"""Everything that defines a controller's optimization problem, checked and in one form."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from qpfast.core.errors import QPFastError
from qpfast.core.input import conversion, footprint, validation
from qpfast.core.input.thresholds import DEFAULT_MEMORY, INFINITE_SIDE
from qpfast.core.types import Array, Numbers
from qpfast.mpc import reading
from qpfast.mpc.model import Model, discretize, is_system, unpack_system

LIMITED = ("u", "du", "y", "stage", "terminal")
LIMITS = frozenset(f"{kind}_{end}" for kind in LIMITED for end in ("min", "max"))
MODEL = frozenset({"A", "B", "C", "E", "F", "offset", "continuous", "sample_time"})
WEIGHTS = frozenset({"Q", "R", "R_du", "P", "y_soft_linear", "y_soft_quadratic"})
CONSTRAINT_MATRICES = frozenset({"stage_x", "stage_u", "terminal_x"})
CHANGEABLE = LIMITS | MODEL | WEIGHTS | CONSTRAINT_MATRICES


class Formulation:
    """The options of `MPC`. `options` holds them as plain data, from which an equal formulation can be made."""

    def __init__(self, options: dict[str, Any]) -> None:
        options = _with_system_unpacked(options, None)
        for name in "AB":
            if options.get(name) is None:
                raise QPFastError(f"{name} is missing: give A and B, or one state-space model")
        self.horizon = validation.checked_count(options.get("horizon"), "horizon", 1)
        self.nx = reading.count_rows(options["A"], "A")
        self.nu = reading.count_columns(options["B"], "B", self.nx)
        ny = self.nx if options.get("C") is None else reading.count_rows(options["C"], "C")
        if self.nx == 1 and options.get("C") is not None:
            ny = max(ny, reading.count_columns(options["C"], "C", 1))
        self.ny = ny
        if 0 in (self.nx, self.nu, ny):
            raise QPFastError("the model needs at least one state, one input and one output")
        self.nd = max(
            reading.count_columns(options.get(name), name, rows) for name, rows in (("E", self.nx), ("F", ny))
        )
        self.counts = {
            "u": self.nu,
            "du": self.nu,
            "y": ny,
            "stage": max(reading.count_rows(options.get(name), name) for name in ("stage_x", "stage_u")),
            "terminal": reading.count_rows(options.get("terminal_x"), "terminal_x"),
        }
        self._require_memory(options.get("max_memory", DEFAULT_MEMORY))
        self.blocks = reading.read_blocks(options.get("blocks"), options.get("control_horizon"), self.horizon)
        self.move_steps = np.cumsum(self.blocks) - self.blocks
        self.options: dict[str, Any] = {"horizon": self.horizon, "blocks": self.blocks}
        if options.get("R") is None and options.get("R_du") is None:
            options["R"] = 1.0
        self._take({name: options.get(name) for name in CHANGEABLE})

    def changed(self, changes: Mapping[str, Any]) -> "Formulation":
        """Return a copy with some options replaced."""
        if not changes.keys() <= CHANGEABLE:
            unknown = ", ".join(sorted(changes.keys() - CHANGEABLE))
            raise QPFastError(f"{unknown} cannot be updated; these can: {', '.join(sorted(CHANGEABLE))}")
        other = copy.copy(self)
        other.options = self.options.copy()
        other._take(_with_system_unpacked(changes, self.options["sample_time"]))
        return other

    def limits(self, kind: str) -> tuple[Array, Array]:
        """Return lower and upper limits, each with one row or one per stage."""
        return self.options[f"{kind}_min"], self.options[f"{kind}_max"]

    def _require_memory(self, max_memory: Numbers) -> None:
        columns = self.horizon * (self.nu + self.nd) + self.nx + self.nu + 1
        needed = 8 * 3 * columns * self.horizon * (self.nx + sum(self.counts.values()))
        self.max_memory = validation.checked_number(max_memory, "max_memory", 0)
        footprint.require_bytes(needed, self.max_memory, "condensing over this horizon")

    def _take(self, given: dict[str, Any]) -> None:
        for name in sorted(given):
            self.options[name] = self._read(name, given[name])
        for kind in {name[: -len("_min")] for name in given.keys() & LIMITS}:
            self._check_limits(kind)
        if given.keys() & MODEL:
            self.model = Model(*(self.options[name] for name in Model._fields))
            if self.options["continuous"]:
                if self.options["sample_time"] is None:
                    raise QPFastError("the model is continuous, so it needs a sample_time")
                self.model = discretize(self.model, self.options["sample_time"])

    def _read(self, name: str, value: Any) -> Any:
        nx, nu, ny, nd, stages = self.nx, self.nu, self.ny, self.nd, self.horizon
        if name in LIMITS:
            kind, sign = name[: -len("_min")], 1 if name.endswith("max") else -1
            if self.counts[kind] == 0 and value is not None and np.size(value):
                raise QPFastError(f"{name} is given, but no matrix {kind}_x says what it limits")
            value = sign * np.inf if value is None else value
            limit = reading.read_vectors(value, name, self.counts[kind], 1 if kind == "terminal" else stages)
            limit[sign * limit >= INFINITE_SIDE] = sign * np.inf
            return limit
        if name in WEIGHTS:
            return self._read_weight(name, value)
        if name == "continuous":
            return bool(value)
        if name == "sample_time":
            return None if value is None else validation.checked_number(value, name, 1e-300, 1e300)
        if name == "offset":
            return conversion.require_finite(
                reading.read_vectors(0 if value is None else value, name, nx, stages), name
            )
        if value is None and name in ("A", "B"):
            raise QPFastError(f"{name} must not be None")
        shapes = {"A": (nx, nx), "B": (nx, nu), "C": (ny, nx), "E": (nx, nd), "F": (ny, nd)}
        shapes |= {"stage_x": (self.counts["stage"], nx), "stage_u": (self.counts["stage"], nu)}
        if name == "terminal_x":
            return reading.read_matrices(value, name, self.counts["terminal"], nx)
        value = np.eye(nx) if value is None and name == "C" else value
        return reading.read_matrices(value, name, *shapes[name], stages if name in MODEL else 1)

    def _read_weight(self, name: str, value: Any) -> Any:
        if name.startswith("y_soft"):
            penalties = reading.read_vectors(0 if value is None else value, name, self.ny, 1)[0]
            validation.check_penalties(penalties, name)
            return penalties
        if name == "P" and (value is None or isinstance(value, str)):
            if value not in (None, "riccati"):
                raise QPFastError(f'P must be a weight or "riccati", not {value!r}')
            return value
        default = 1.0 if name == "Q" else 0.0
        return reading.read_weight(default if value is None else value, name, self.ny if name in "QP" else self.nu)

    def _check_limits(self, kind: str) -> None:
        lower, upper = self.limits(kind)
        names = f"{kind}_min", f"{kind}_max"
        low, high = (lower[0], upper[0]) if len(lower) == len(upper) == 1 else np.broadcast_arrays(lower, upper)
        validation.check_sides(low, high, *names, 0)
        if kind == "du" and len(self.blocks) < self.horizon:
            held = np.ones((self.horizon, 1), bool)
            held[self.move_steps] = False
            if (held & ((lower > 0) | (upper < 0))).any():
                raise QPFastError("du_min and du_max must allow a change of zero where an input is held")
        if kind == "u" and low.ndim == 2:
            tightest = np.maximum.reduceat(low, self.move_steps), np.minimum.reduceat(high, self.move_steps)
            validation.check_sides(*tightest, "over one block, u_min", "u_max", 0)


def _with_system_unpacked(options: Mapping[str, Any], sample_time: float | None) -> dict[str, Any]:
    if not is_system(options.get("A")):
        return dict(options)
    if options.get("B") is not None or options.get("C") is not None:
        raise QPFastError("a state-space model brings its own B and C; pass the horizon by keyword")
    return dict(options) | unpack_system(options["A"], options.get("sample_time") or sample_time)
