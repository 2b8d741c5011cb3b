"""The change of a solution along a change of its data."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qpfast.base import conversion
from qpfast.base.types import Array, Numbers
from qpfast.core.sensitivity.pair import OUTWARD, Pair, both_sides
from qpfast.core.sensitivity.tangent import Tangent, failure
from qpfast.core.sensitivity.thresholds import WEAK


class Derivative(NamedTuple):
    """The rates at which x, y and z change. If it is `one_sided`, the opposite change does not give their opposites."""

    x: Array
    y: Array
    z: Array
    one_sided: bool


def _matrix(value: Numbers, name: str, rows: int, columns: int) -> Any:
    if sparse.issparse(value):
        return conversion.to_compressed(value, name, rows, columns)
    return conversion.require_finite(conversion.to_matrix(value, name, rows, columns), name)


class _Change:
    """A change of the data, as a term in the gradient and as targets for the constraints' values, below and above."""

    def __init__(self, tangent: Tangent, given: dict[str, Numbers]) -> None:
        (x, multipliers), n, m = tangent.point, tangent.equations.n, tangent.equations.m
        read = tangent.equations.read
        self.gradient_term = -read(given["g"], "g", False)
        self.sides = both_sides({name: read(given[name], name, "A" in name) for name in ("lb", "ub", "lbA", "ubA")})
        if given["H"] is not None:
            H = _matrix(given["H"], "H", n, n)
            self.gradient_term -= 0.5 * (H @ x + H.T @ x)
        widening = (self.sides[1] - self.sides[0])[tangent.is_equality]
        self.opens = bool(widening.any())
        if self.opens and widening.min() < 0:
            raise failure("crossed")
        if given["A"] is not None:
            A = _matrix(given["A"], "A", m, n)
            self.gradient_term -= A.T @ multipliers[n:]
            self.sides[:, n:] -= A @ x
        self.target = tangent.of_working_side(self.sides)
        self._tangent, self.prices = tangent, np.zeros(n + m)
        if given["soft_linear"] is not None or given["soft_quadratic"] is not None:
            for name, effect in _penalty_effects(tangent).items():
                self.prices[n:] += effect * read(given[name], name, True)
            self.gradient_term -= tangent.equations.normals(self.prices)

    @cached_property
    def targets(self) -> Array:
        return np.where(self._tangent.presses | ~self._tangent.touches.any(axis=0), self.target, self.sides)

    def completed(self, answer: Pair, one_sided: bool) -> Derivative:
        multipliers, n = answer.multipliers + self.prices, len(answer.x)
        return Derivative(answer.x, multipliers[n:], multipliers[:n], one_sided)


def _penalty_effects(tangent: Tangent) -> dict[str, Array]:
    """Return the change of each row's multiplier, at a fixed x, for a unit change of each of its penalties."""
    multipliers, n = tangent.point.multipliers, tangent.equations.n
    pays = tangent.presses & (abs(multipliers) >= tangent.linear - tangent.noise[1])
    excess = tangent.values - tangent.of_working_side(tangent.sides)
    return {"soft_linear": (pays * np.sign(multipliers))[n:], "soft_quadratic": (pays * excess)[n:]}


def _compare(tangent: Tangent, change: _Change, answer: Pair) -> tuple[bool, bool]:
    """Return whether an answer solves the tangent problem, and whether it leaves any corner."""
    hard, soft = tangent.walls
    slip, pull = tangent.noise_of(answer, change.gradient_term, WEAK)
    slip = slip + WEAK * abs(change.targets).max(axis=0)
    passed = OUTWARD * (tangent.equations.values(answer.x) - change.targets)
    rest = answer.multipliers - tangent.quadratic * (OUTWARD * soft * passed.clip(0)).sum(axis=0)
    is_held = (OUTWARD * rest <= pull + tangent.quadratic * slip) | (hard & (passed >= -slip))
    moves = ((hard | soft | tangent.touches) & (abs(passed) > slip)).any(axis=0) | (abs(answer.multipliers) > pull)
    return bool((is_held & ~(hard & (passed > slip))).all()), change.opens or bool((moves & tangent.corners).any())


def derivative(tangent: Tangent, given: dict[str, Numbers]) -> Derivative:
    change = _Change(tangent, given)
    tangent.require_unique()
    linear = tangent.substitute(change.gradient_term, change.target)
    if linear is not None and tangent.is_regular and not change.opens:
        return change.completed(linear, False)
    if linear is not None and (verdict := _compare(tangent, change, linear))[0]:
        return change.completed(linear, verdict[1])
    answer = tangent.solve_within(tangent.walls, change.gradient_term, change.targets)
    if multipliers_jump := answer == "infeasible":
        tangent = tangent.with_multipliers_for(change.sides)
        change = _Change(tangent, given)
        answer = tangent.solve_within(tangent.walls, change.gradient_term, change.targets)
    if isinstance(answer, str):
        raise failure(answer)
    return change.completed(answer, multipliers_jump or _compare(tangent, change, answer)[1])
