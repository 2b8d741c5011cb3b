"""Find a point that satisfies the optimality conditions by solving them outright, for one working set after another.

Descent cannot finish two kinds of problem. If H is semidefinite but was rounded to a few digits, its solution is a
saddle point. And where H is singular, the rounding of the data must be shared out among the entries of the residual
in proportion to their terms. A weighted least-squares solve of the whole system serves both.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

from qpfast.base.thresholds import ROUNDING
from qpfast.base.types import Array, ProblemData
from qpfast.core.problem.thresholds import LEAST_TERMS

WORK = 5e9  # the cube of the system's size, summed over the working sets tried
MOST_WORKING_SETS = 15
REFINEMENTS = 2


class Candidate(NamedTuple):
    """Multipliers and states are per bound, and then per row."""

    x: Array
    multipliers: Array
    states: Array


class _Scaled:
    def __init__(self, problem: ProblemData, scale: Array, row_scale: Array) -> None:
        self.units = np.r_[scale, row_scale]
        self.H, self.g = problem["H"] * np.outer(scale, scale), problem["g"] * scale
        self.cost = np.abs(self.H).max() or 1.0
        self.H, self.g = self.H / self.cost, self.g / self.cost
        self.A = problem["A"] * scale / row_scale[:, None]
        self.lower = np.r_[problem["lb"], problem["lbA"]] / self.units
        self.upper = np.r_[problem["ub"], problem["ubA"]] / self.units

    def solve_on(self, states: Array) -> tuple[Array, Array]:
        """Return x and the multipliers with the working constraints at their sides."""
        n, sides = len(self.g), np.where(states > 0, self.upper, self.lower)
        free, rows = np.flatnonzero(states[:n] == 0), np.flatnonzero(states[n:])
        x, y, W = np.where(states[:n] == 0, 0, sides[:n]), np.zeros(len(rows)), self.A[rows]
        system = np.block([[self.H[np.ix_(free, free)], W[:, free].T], [W[:, free], np.zeros((len(y), len(y)))]])
        weights = np.ones(len(system))
        for _ in range(REFINEMENTS + 1):
            if len(system) == 0:
                break
            residual = np.r_[(self.H @ x + self.g + y @ W)[free], W @ x - sides[n + rows]]
            step = linalg.lstsq(system * weights[:, None], -residual * weights, ROUNDING, lapack_driver="gelsy")
            x[free] += step[0][: len(free)]
            y += step[0][len(free) :]
            terms = np.r_[(abs(self.H) @ abs(x) + abs(self.g) + abs(y) @ abs(W))[free], abs(W) @ abs(x)]
            weights = 1 / (terms / (terms.max() or 1)).clip(LEAST_TERMS)
        multipliers = np.r_[-(self.H @ x + self.g + y @ W) * (states[:n] != 0), np.zeros(len(self.A))]
        multipliers[n + rows] = y
        return x, multipliers


def _without_noise(vector: Array) -> Array:
    return np.where(np.abs(vector) > ROUNDING * np.abs(vector).max(), vector, 0)


def candidates(problem: ProblemData, scale: Array, row_scale: Array, states: Array) -> Iterator[Candidate | None]:
    """Yield None after each working set that is wrong, and the point of one that is right."""
    with np.errstate(all="ignore"):
        scaled, rng = _Scaled(problem, scale, row_scale), np.random.default_rng(0)
    n, equal = len(scale), scaled.lower >= scaled.upper
    states = np.where(equal & (states == 0), 1.0, states)
    if not all(np.isfinite(part).all() for part in (scaled.H, scaled.g, scaled.A)):
        return
    for _ in range(min(MOST_WORKING_SETS, int(WORK / float(n + min(n, len(row_scale))) ** 3))):
        if np.count_nonzero(states[n:]) > 2 * n:
            return
        with np.errstate(all="ignore"):
            try:
                x, multipliers = map(_without_noise, scaled.solve_on(states))
            except ValueError:  # overflow
                return
            values, noise = np.r_[x, scaled.A @ x], ROUNDING * np.abs(x).max()
            wanted = np.where(values > scaled.upper + noise, 1.0, np.where(values < scaled.lower - noise, -1.0, 0))
            wrong = np.flatnonzero(~equal & np.where(states == 0, wanted != 0, states * multipliers < 0))
            found = Candidate(x * scale, multipliers * scaled.cost / scaled.units, states)
        if len(wrong) == 0:
            yield found._replace(states=np.where(equal & (multipliers < 0), -1.0, np.where(equal, 1.0, states)))
            return
        yield None
        chosen = rng.choice(wrong)  # no rule is sure to end at a saddle point, and a fixed one would cycle
        states[chosen] = 0 if states[chosen] else wanted[chosen]
