"""The problem that a change of a solution solves: the same matrices, and of each constraint only its present piece.

A constraint's value and its multiplier lie on a broken line. Within a piece the change is linear, and takes one
substitution through the solver's factors. At a corner it is that of a small step, and may take a QP.
"""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpfast.base.errors import NoSolutionError
from qpfast.base.types import Array, ProblemData
from qpfast.core.sensitivity.pair import OUTWARD, Pair, both_sides
from qpfast.core.sensitivity.thresholds import BLUR_SPREAD, WEAK

if TYPE_CHECKING:
    from qpfast.core.solver import Equations, Result

Mask = NDArray[np.bool_]


class Walls(NamedTuple):
    """Per constraint, below and above: whether its value is stopped there, or else meets the quadratic penalty."""

    hard: Mask
    soft: Mask


class Tangent:
    def __init__(
        self, equations: "Equations", vectors: ProblemData, point: Pair, states: Array, solve: Callable[..., "Result"]
    ) -> None:
        """`states` is the working set, with 2 or -2 for a soft row beyond its side."""
        self.equations, self.vectors, self.point, self.states, self._solve = equations, vectors, point, states, solve
        self.is_own_side, self.is_working, self.is_beyond = OUTWARD * states > 0, states != 0, abs(states) == 2
        self.sides, self.values = both_sides(vectors), equations.values(point.x)
        self.is_equality = self.sides[0] >= self.sides[1]
        self.linear, self.quadratic = np.full(len(states), np.inf), np.zeros(len(states))  # those of a hard row
        if "soft_linear" in vectors:
            total = vectors["soft_linear"] + vectors["soft_quadratic"]
            soft = np.flatnonzero((total > 0) & (total < np.inf))
            self.linear[equations.n + soft] = vectors["soft_linear"][soft]
            self.quadratic[equations.n + soft] = vectors["soft_quadratic"][soft]

    def of_working_side(self, sides: Array) -> Array:
        return np.where(self.is_own_side, sides, 0).sum(axis=0)

    @cached_property
    def noise(self) -> tuple[Array, Array]:
        return self.equations.noise(self.point, self.vectors["g"], False, WEAK)

    @cached_property
    def presses(self) -> Mask:
        return abs(self.point.multipliers) > self.noise[1]

    @cached_property
    def touches(self) -> Mask:
        """Below and above, whether each value is at that side."""
        held = self.is_working & ~self.is_beyond & (self.is_equality | self.is_own_side)
        gaps, scales = abs(self.values - self.sides), self.equations.scales
        blur = (gaps / scales).max(where=held, initial=0)  # an x that should be zero has no other measure of its noise
        return held | (gaps <= self.noise[0] + BLUR_SPREAD * blur * scales)

    @cached_property
    def walls(self) -> Walls:
        outward, touches = self.is_own_side, self.touches.any(axis=0)
        is_capped = abs(self.point.multipliers) >= self.linear - self.noise[1]
        is_outside = self.is_beyond & ~touches
        hard = np.where(self.presses, ~(is_capped & outward) & touches, self.touches & (self.linear > 0))
        soft = np.where(self.presses, is_capped & outward, self.touches & (self.linear == 0)) | is_outside
        return Walls(hard & ~is_outside, soft & (self.quadratic > 0))

    @cached_property
    def corners(self) -> Mask:
        """The weakly active constraints."""
        return (self.walls.hard[0] != self.walls.hard[1]) | (self.walls.soft[0] != self.walls.soft[1])

    @cached_property
    def is_regular(self) -> bool:
        return self.equations.is_regular(self.point, self.states)

    def noise_of(self, change: Pair, gradient_term: Array, share: float) -> tuple[Array, Array]:
        return self.equations.noise(change, gradient_term, self.equations.is_coupled(self.states), share)

    def substitute(self, gradient_term: Array, target: Array) -> Pair | None:
        return self.equations.substitute(self.states, gradient_term, target)

    def solve_within(self, walls: Walls, gradient_term: Array, targets: Array) -> Pair | str:
        """Solve the tangent problem as a QP of its own, or return its status. The targets are below and above."""
        n, opened = self.equations.n, OUTWARD * np.inf
        hard, soft = (np.flatnonzero(kind[:, n:].any(axis=0)) + n for kind in walls)
        stops, springs = (np.where(kind, targets, opened) for kind in walls)
        (lbA, ubA), rows = np.hstack([stops[:, hard], springs[:, soft]]), np.concatenate([hard, soft])
        penalties = {"soft_quadratic": np.r_[0 * hard, self.quadratic[soft]]} if len(soft) else {}
        H, A = self.equations.matrices().values()
        result = self._solve(
            H, -gradient_term, A[rows - n], lb=stops[0, :n], ub=stops[1, :n], lbA=lbA, ubA=ubA, **penalties
        )
        if result.status != "optimal":
            return result.status
        multipliers = np.pad(result.z, (0, self.equations.m))
        np.add.at(multipliers, rows, result.y)
        return Pair(result.x, multipliers)

    def follow_working_set(self, gradient_term: Array, target: Array) -> Pair | str:
        is_misplaced = np.where(self.is_working, ~self.is_beyond & (self.linear == 0), self.is_equality)
        if not is_misplaced.any() and (answer := self.substitute(gradient_term, target)):
            return answer
        return self._follow(self.is_working, gradient_term, target)

    def follow_pressing(self, gradient_term: Array, target: Array) -> Pair | str:
        """Let go of the constraints without a multiplier, which variables that are not unique may merely rest on."""
        return self._follow(self.is_working & (self.presses | self.is_equality), gradient_term, target)

    def _follow(self, kept: Mask, gradient_term: Array, target: Array) -> Pair | str:
        """An equality that holds without a multiplier need not be in the working set, yet it binds."""
        hard, soft = (wall.all(axis=0) & ~self.is_working for wall in self.walls)
        gives_way = self.is_beyond | (self.linear == 0)
        kinds = hard | kept & ~gives_way, soft | kept & gives_way & (self.quadratic > 0)
        return self.solve_within(
            Walls(*(np.tile(kind, (2, 1)) for kind in kinds)), gradient_term, np.tile(target, (2, 1))
        )

    def _flaw_along(self, weights: Array) -> str | None:
        """A direction that costs nothing and changes the weighted sum makes the tangent problem unbounded."""
        answers = (self.solve_within(self.walls, sign * weights, np.zeros(self.sides.shape)) for sign in (1, -1))
        return next((answer for answer in answers if isinstance(answer, str)), None)

    @cached_property
    def _flaw(self) -> str | None:
        if self.equations.is_definite:
            return None
        is_firm = self.is_regular or not (self.corners & self.is_working).any()
        if is_firm and self.equations.holds_every_direction(self.states):
            return None
        return self._flaw_along(self.equations.probe_weights())

    def is_unique(self) -> bool:
        return self._flaw is None

    def require_unique(self, weights: Array | None = None) -> None:
        """All of x, or its sum with these weights."""
        if (flaw := self._flaw if weights is None else self._flaw_along(weights)) is not None:
            raise failure(flaw)

    def has_dependent_rows(self) -> bool:
        return self.equations.has_dependent_rows(self.states)

    def with_multipliers_for(self, targets: Array) -> "Tangent":
        """Dependent constraints share their multiplier at will. Give it to those that the change makes the tightest."""
        n, multipliers = self.equations.n, self.point.multipliers
        limits = self.touches & (self.linear > 0)
        shared = limits[0] | limits[1]
        (lower, upper), rows = np.where(limits, targets, OUTWARD * np.inf), np.flatnonzero(shared[n:])
        sides = {"lb": lower[:n], "ub": upper[:n], "lbA": lower[n + rows], "ubA": upper[n + rows]}
        slope, A = -self.equations.normals(multipliers * shared), self.equations.matrices()["A"]
        result = self._solve(None, slope, A[rows], **sides, soft_linear=self.linear[n + rows])
        if result.status != "optimal":
            raise failure(result.status)
        multipliers = multipliers.copy()
        multipliers[:n], multipliers[n + rows] = result.z, result.y
        states = np.sign(multipliers) * np.where(self.is_beyond & ~shared, 2, 1)
        return Tangent(self.equations, self.vectors, Pair(self.point.x, multipliers), states, self._solve)


def failure(status: str) -> NoSolutionError:
    reasons = {
        "unbounded": "the solution is not unique",
        "infeasible": "any step along this change makes the problem infeasible",
        "crossed": "this change crosses the two sides of an equality; give both of them",
        "shared": "the multipliers are not unique",
    }
    return NoSolutionError(f"there is no derivative: {reasons.get(status, f'its QP ended with status {status}')}")
