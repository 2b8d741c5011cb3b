"""The record of a solve's iterations."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from qpfast.base.types import Array, ProblemData

PHASES = ("dual", "repair", "feasibility", "optimality")
ACTIONS = ("add", "drop", "step")
RawStep = tuple[int, int, int, int, float, Array, Array, Array]
SHOWN_ENTRIES = 4


class Step(NamedTuple):
    """One iteration: what changed in the working set, the step taken before that, and the point reached."""

    phase: str
    action: str
    constraint: str | None
    length: float
    objective: float
    x: Array
    y: Array
    z: Array

    def __repr__(self) -> str:
        change = f"{self.action} {self.constraint}" if self.constraint else "no change"
        return f"Step({self.phase}, {change}, objective={self.objective:.8g})"


class Trace(tuple[Step, ...]):
    """The iterations of one solve. `print` shows them as a table."""

    def __repr__(self) -> str:
        return f"Trace({len(self)} steps)"

    def __str__(self) -> str:
        rows = [("iter", "phase", "change", "step", "objective", "x", "y", "z")]
        for number, step in enumerate(self, 1):
            change = f"{step.action} {step.constraint}" if step.constraint else "-"
            vectors = (_abbreviate(step.x), _abbreviate(step.y), _abbreviate(step.z))
            rows.append((str(number), step.phase, change, f"{step.length:.4g}", f"{step.objective:.8g}", *vectors))
        widths = [max(map(len, column)) for column in zip(*rows)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _abbreviate(vector: Array) -> str:
    shown = [f"{entry + 0.0:.4g}" for entry in vector[:SHOWN_ENTRIES]]
    return "(" + ", ".join(shown + ["..."] * (len(vector) > SHOWN_ENTRIES)) + ")"


def _objective(problem: ProblemData, x: Array) -> float:
    value = x @ (0.5 * (problem["H"] @ x) + problem["g"])
    if "soft_linear" in problem:
        linear, quadratic, rows = problem["soft_linear"], problem["soft_quadratic"], problem["A"] @ x
        soft = np.isfinite(linear + quadratic)
        excess = np.maximum(problem["lbA"] - rows, rows - problem["ubA"]).clip(0)[soft]
        value += excess @ (linear[soft] + 0.5 * quadratic[soft] * excess)
    return float(value)


def _constraint_name(index: int, sign: int, n: int, n_with_slacks: int) -> str:
    side = "ub" if sign > 0 else "lb"
    if index >= n_with_slacks:
        return f"{side}A[{index - n_with_slacks}]"
    return f"{side}[{index}]" if index < n else f"slack[{index - n}]"


def make_trace(raw_steps: Iterable[RawStep], problem: ProblemData) -> Trace:
    n, steps = len(problem["g"]), []
    for phase, action, index, sign, length, x, y, z in raw_steps:
        name = None if index < 0 else _constraint_name(index, sign, n, len(x))
        vectors = x[:n], y, z[:n]
        for vector in vectors:
            vector.flags.writeable = False
        with np.errstate(all="ignore"):
            steps.append(Step(PHASES[phase], ACTIONS[action], name, length, _objective(problem, vectors[0]), *vectors))
    return Trace(steps)
