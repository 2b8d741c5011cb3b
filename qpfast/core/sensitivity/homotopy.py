"""The solution along a line of vectors, from breakpoint to breakpoint.

A hot-started solve a little past a breakpoint gives a working set, and with it one linear piece and both its ends. If
that has skipped a short piece, the gap is searched likewise. No solve is at a breakpoint, so none needs special care.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qpfast.base.status import Status
from qpfast.base.types import Array, Numbers, ProblemData
from qpfast.core.problem.thresholds import LEAST_TERMS
from qpfast.core.sensitivity.line import Line, Piece
from qpfast.core.sensitivity.tangent import Tangent
from qpfast.core.sensitivity.thresholds import SAME_BREAKPOINT, WEAK

if TYPE_CHECKING:
    from qpfast.core.solver import Solver

# Where to solve, as shares of a stride. On meeting a breakpoint the next is tried; data favour none of them.
SHARES = (0.159, 0.382, 0.707, 0.541, 0.883)
LEAST_STRIDE = 1e-3  # of the gap


class SolutionPath(NamedTuple):
    """The breakpoints `t` with one row of `x` each. Unless the status is "optimal", it says what follows the last."""

    t: Array
    x: Array
    status: Status

    def __repr__(self) -> str:
        reached = f"{len(self.t)} breakpoints up to t = {self.t[-1]:.10g}" if len(self.t) else "no breakpoints"
        return f"SolutionPath({reached}, status='{self.status}')"


class _Search:
    def __init__(self, solver: "Solver", line: Line, first: Tangent) -> None:
        self._solver, self._line, self._first = solver, line, first
        start = line.piece(0, first)
        self.pieces = [start or Piece(0, first.point.x, 0 * first.point.x, np.zeros(2), np.zeros(2))]
        self.limit, self.status = 1.0, Status.OPTIMAL
        self._ahead: list[Piece] = []  # those beyond a gap, the nearest last

    def run(self) -> None:
        while (reached := self.pieces[-1].reach[1]) + SAME_BREAKPOINT < self.limit or self._ahead:
            gap = (self._ahead[-1].reach[0] if self._ahead else self.limit) - reached
            if gap <= SAME_BREAKPOINT:
                piece = self._ahead.pop()
                self.pieces += [piece] if piece.reach[1] > reached else []
            elif not any(self._try(reached + share * self._stride(gap)) for share in SHARES):
                self._stop(reached, Status.INACCURATE)

    def _stride(self, gap: float) -> float:
        """Neighbouring pieces are often about as long as each other."""
        start, end = self.pieces[-1].ends
        return min(gap, max(end - start, LEAST_STRIDE * gap))

    def _try(self, t: float) -> bool:
        """Return whether a solve here has told anything."""
        result = self._solver.solve(**self._line.at(t))
        if result.status == "optimal":
            piece = self._line.piece(t, self._solver._tangent(result))
            self._ahead += [piece] if piece else []
            return piece is not None
        if result.status in ("infeasible", "unbounded"):
            self._stop(self._line.start_of_failure(t, result, self._first), result.status)
        elif result.status != "inaccurate":
            self._stop(self.pieces[-1].reach[1], result.status)
        return result.status != "inaccurate"

    def _stop(self, limit: float, status: Status) -> None:
        self.limit, self.status, self._ahead = min(limit, self.limit), status, []


def _breakpoints(search: _Search, scales: Array) -> list[tuple[float, Array]]:
    """Join the pieces. Where x jumps, t comes twice; where it does not bend, not at all."""
    ends = np.array([piece.ends for piece in search.pieces]).clip(0, search.limit)
    ends[0, 0], ends[-1, 1] = 0, 1 if search.status == "optimal" else ends[-1, 1]
    times = np.maximum.accumulate(ends.ravel()).tolist()
    listed = [(t, search.pieces[k // 2].at(t)) for k, t in enumerate(times)]
    sizes = np.abs([x for _, x in listed]).max(axis=0)
    noise = WEAK * (sizes + LEAST_TERMS * (sizes / scales).max() * scales)

    def is_same(x: Array, other: Array) -> bool:
        return bool((abs(x - other) <= noise).all())

    kept = listed[:1]
    for t, x in listed[1:]:
        if t - kept[-1][0] <= SAME_BREAKPOINT:
            if is_same(x, kept[-1][1]):
                continue
            t = kept[-1][0]
        if len(kept) > 1:
            (t0, x0), (t1, x1) = kept[-2:]
            if t0 == t or is_same(x1, x0 + (t1 - t0) / (t - t0) * (x - x0)):
                kept.pop()
        kept.append((t, x))
    return [(1 if t > 1 - SAME_BREAKPOINT else t, x) for t, x in kept]


def follow(solver: "Solver", vectors: ProblemData, given: dict[str, Numbers]) -> SolutionPath:
    line, result = Line(vectors, given, solver.tol), solver.solve()
    if result.status != "optimal":
        return SolutionPath(np.zeros(0), np.zeros((0, len(vectors["g"]))), result.status)
    first = solver._tangent(result)
    search = _Search(solver, line, first)
    try:
        search.run()
    finally:
        solver.warm_start(result.x, result.working_set)
        solver.solve(**line.start)
    points = _breakpoints(search, first.equations.scales[: first.equations.n])
    x = [x.clip(*(line.at(t)[name] for name in ("lb", "ub"))) for t, x in points]
    return SolutionPath(np.array([t for t, _ in points], float), np.array(x), search.status)
