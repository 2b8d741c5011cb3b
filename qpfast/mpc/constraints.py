"""A controller's limits as the bounds and rows of its QP, and their names.

Every quantity that could be limited has a place in one list, by kind, step and component. The list's order never
changes, so a working set survives any change in which of them the QP holds.
"""

import numpy as np
from numpy.typing import NDArray

from qpfast.core.types import Array, Indices
from qpfast.mpc.condensing import Condensed
from qpfast.mpc.formulation import LIMITED, Formulation

Slots = dict[str, tuple[Array, int, int]]


def _steps(formulation: Formulation, kind: str) -> int:
    return len(formulation.blocks) if kind in ("u", "du") else 1 if kind == "terminal" else formulation.horizon


def _places(formulation: Formulation) -> dict[str, slice]:
    ends = np.cumsum([_steps(formulation, kind) * formulation.counts[kind] for kind in LIMITED]).tolist()
    return {kind: slice(start, end) for kind, start, end in zip(LIMITED, [0, *ends], ends)}


def listed_sides(formulation: Formulation) -> Array:
    """Return the list's lower limits and its upper limits, as two rows."""
    rows = []
    for end, tightest in enumerate((np.maximum, np.minimum)):
        parts = []
        for kind in LIMITED:
            limit = formulation.limits(kind)[end]
            if len(limit) > 1 and kind == "u":
                limit = tightest.reduceat(limit, formulation.move_steps)
            elif len(limit) > 1 and kind == "du":
                limit = limit[formulation.move_steps]
            parts.append(limit.repeat(_steps(formulation, kind) // len(limit), axis=0).ravel())
        rows.append(np.concatenate(parts))
    return np.array(rows)


def _limited_values(formulation: Formulation, condensed: Condensed, kind: str) -> Array:
    options = formulation.options
    if kind in ("u", "du"):
        return (condensed.inputs if kind == "u" else condensed.rates)[formulation.move_steps]
    if kind == "y":
        return condensed.outputs
    if kind == "terminal":
        return options["terminal_x"] @ condensed.states[-1]
    # Nothing can change x[0], so a row without an input applies to the steps after it.
    has_input = options["stage_u"].any(axis=2, keepdims=True)
    on_states = options["stage_x"] @ condensed.states
    return np.where(has_input, on_states[:-1], on_states[1:]) + options["stage_u"] @ condensed.inputs


class Constraints:
    """`rows` are the places of the QP's rows. Without feedback, the first n places are its bounds."""

    def __init__(self, formulation: Formulation, condensed: Condensed, earlier: "Constraints | None") -> None:
        self.places, self.n, self.has_bounds = _places(formulation), condensed.n, not condensed.has_feedback
        self.sides = listed_sides(formulation)
        # A row stays once it has been needed, so that switching its limit back on costs no rebuild.
        in_rows = np.isfinite(self.sides[0]) | np.isfinite(self.sides[1])
        if earlier is not None:
            in_rows[earlier.rows] = True
        first = self.n if self.has_bounds else 0
        in_rows[:first] = False
        self.rows: Indices = np.flatnonzero(in_rows)
        self.absent = first + np.flatnonzero(~in_rows[first:])
        width = condensed.states.shape[2]
        parts = [
            _limited_values(formulation, condensed, kind).reshape(-1, width)[in_rows[place]]
            for kind, place in self.places.items()
            if in_rows[place].any()
        ]
        self.values = np.vstack([np.zeros((0, width)), *parts])
        self.reach = self._reach(formulation)

    def _reach(self, formulation: Formulation) -> Array:
        """Return, per row, about how far the inputs can move its quantity at any step, but at most one."""
        sizes = np.abs(self.sides[:, : self.n]).max(axis=0).clip(max=1) if self.has_bounds else np.ones(self.n)
        listed = np.zeros(self.sides.shape[1])
        listed[self.rows] = np.abs(self.values[:, : self.n]) @ sizes
        for kind, place in self.places.items():
            per_step = listed[place].reshape(_steps(formulation, kind), formulation.counts[kind])
            per_step[:] = per_step.max(axis=0)
        return np.where(listed > 0, listed.clip(max=1), 1)[self.rows]

    def penalties(self, formulation: Formulation) -> dict[str, Array]:
        """Return the rows' penalties in the solver's terms, whose quadratic one has a factor of a half."""
        penalties = np.zeros_like(self.sides)
        for row, name, factor in zip(penalties, ("y_soft_linear", "y_soft_quadratic"), (1, 2)):
            row[self.places["y"]] = np.tile(factor * formulation.options[name], formulation.horizon)
        return {"soft_linear": penalties[0, self.rows], "soft_quadratic": penalties[1, self.rows]}

    def slots(self, formulation: Formulation) -> Slots:
        """Return, for each limit that enters the flattened list as it is stored, its array and its place there."""
        return {
            f"{kind}_{name}": (limit, place.start + end * self.sides.shape[1], place.stop + end * self.sides.shape[1])
            for kind, place in self.places.items()
            for end, (name, limit) in enumerate(zip(("min", "max"), formulation.limits(kind)))
            if limit.size
            and (len(limit) == 1 or limit.size == place.stop - place.start)
            and self._is_plain(formulation, kind)
        }

    @staticmethod
    def _is_plain(formulation: Formulation, kind: str) -> bool:
        """Held steps are not in the list, so limits that vary over them cannot be checked from it."""
        varies = max(map(len, formulation.limits(kind))) > 1
        return not varies or _steps(formulation, kind) == formulation.horizon

    def has_same_layout(self, other: "Constraints") -> bool:
        return self.has_bounds == other.has_bounds and np.array_equal(self.rows, other.rows)

    def is_output_row(self) -> NDArray[np.bool_]:
        return (self.rows >= self.places["y"].start) & (self.rows < self.places["y"].stop)

    def to_list(self, on_bounds_and_rows: Array) -> Array:
        listed = np.zeros(self.sides.shape[1])
        listed[: self.n] = on_bounds_and_rows[: self.n]
        listed[self.rows] = on_bounds_and_rows[self.n :]
        return listed

    def from_list(self, listed: Array) -> Array:
        return np.concatenate([listed[: self.n] * self.has_bounds, listed[self.rows]])

    def name_conflict(self, formulation: Formulation, farkas: tuple[Array, Array]) -> tuple[str, ...]:
        """Return the limits that a certificate uses, such as "y_max[0] at step 1", the input limits last."""
        listed, names = self.to_list(np.concatenate(farkas[::-1])), []
        for kind, place in reversed(self.places.items()):
            for index in np.flatnonzero(listed[place]).tolist():
                (step, component), upper = divmod(index, formulation.counts[kind]), listed[place][index] > 0
                step = _step_of(formulation, kind, step, component, upper)
                names.append(f"{kind}_{'max' if upper else 'min'}[{component}] at step {step}")
        return tuple(names)


def _step_of(formulation: Formulation, kind: str, position: int, component: int, upper: bool) -> int:
    if kind == "terminal":
        return formulation.horizon
    if kind in ("y", "stage"):
        return position + (kind == "y" or not formulation.options["stage_u"][0, component].any())
    start, limit = int(formulation.move_steps[position]), formulation.limits(kind)[int(upper)]
    if kind == "du" or len(limit) == 1:
        return start
    within_block = limit[start : start + formulation.blocks[position], component]
    return start + int(within_block.argmin() if upper else within_block.argmax())
