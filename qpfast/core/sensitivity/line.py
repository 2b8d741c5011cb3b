"""A line of vectors, and the stretch of it on which a working set or a certificate holds."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qpfast.base import conversion, validation
from qpfast.base.thresholds import INFINITE_SIDE
from qpfast.base.types import Array, Numbers, ProblemData
from qpfast.core.sensitivity.pair import OUTWARD, Pair, both_sides
from qpfast.core.sensitivity.tangent import Tangent
from qpfast.core.sensitivity.thresholds import USABLE, WEAK

if TYPE_CHECKING:
    from qpfast.core.solver import Result


class Piece(NamedTuple):
    t: float
    x: Array
    rate: Array
    ends: Array
    reach: Array  # the ends, as far as the tolerance stretches them

    def at(self, t: float) -> Array:
        return self.x + (t - self.t) * self.rate


def _read_end(value: Numbers, name: str, start: Array) -> Array:
    if value is None:
        return start
    end = conversion.to_vector(value, name, len(start), name != "g")
    if name == "g":
        return conversion.require_finite(end, name)
    end = np.where(abs(end) >= INFINITE_SIDE, np.copysign(np.inf, end), end)
    leaps = (end != start) & ~np.isfinite([start, end]).all(axis=0)
    conversion.reject_where(leaps, end, name, "along a path, a side must stay finite or stay infinite")
    return end


class Line:
    def __init__(self, start: ProblemData, given: dict[str, Numbers], tol: float) -> None:
        self.start, self._tol = {name: start[name] for name in given}, tol
        self._end = {name: _read_end(value, name, start[name]) for name, value in given.items()}
        for lower, upper in (("lb", "ub"), ("lbA", "ubA")):
            validation.check_sides(self._end[lower], self._end[upper], lower, upper, tol)
        self._rates = {
            name: np.subtract(end, start[name], out=np.zeros(len(end)), where=np.isfinite(end))
            for name, end in self._end.items()
        }
        self._side_rates = both_sides(self._rates)

    def at(self, t: float) -> ProblemData:
        if t == 1:
            return self._end
        vectors = {name: start + t * self._rates[name] for name, start in self.start.items()}
        return vectors | {"lb" + kind: np.minimum(vectors["lb" + kind], vectors["ub" + kind]) for kind in ("", "A")}

    @np.errstate(all="ignore")
    def piece(self, t: float, tangent: Tangent) -> Piece | None:
        """Return None if the working set holds at this point alone."""
        change = tangent.follow_working_set(-self._rates["g"], tangent.of_working_side(self._side_rates))
        if isinstance(change, str):
            return None
        margins, rates = self._margins(tangent, change)
        allowed = 2 * max(self._tol / WEAK, 1) * np.repeat(tangent.noise, 2, axis=0)
        noise = np.repeat(tangent.noise_of(change, self._rates["g"], USABLE), 2, axis=0)
        noise[:2] += USABLE * abs(self._side_rates)
        ends, reach = (
            t + np.array([steps[rates > noise].max(initial=-2), steps[rates < -noise].min(initial=2)])
            for steps in (-margins.clip(0) / rates, -np.maximum(margins + allowed, 0.5 * allowed) / rates)
        )
        return Piece(t, tangent.point.x, change.x, ends, reach)

    def _margins(self, tangent: Tangent, change: Pair) -> tuple[Array, Array]:
        """Return what must stay positive, and its rates: the slacks below and above, then the multipliers' margins."""
        is_equality = tangent.is_equality & (self._side_rates[0] == self._side_rates[1])
        is_held, is_smooth = tangent.is_working & ~tangent.is_beyond, is_equality & (tangent.linear == 0)
        has_slack = ~tangent.is_working | (tangent.is_beyond & tangent.is_own_side & ~is_smooth)
        signs = np.where(tangent.is_beyond, -OUTWARD, OUTWARD)
        slacks = np.where(has_slack, signs * (tangent.sides - tangent.values), np.inf)
        caps = np.where(tangent.is_own_side | is_equality, tangent.linear, 0)
        margins = np.where(is_held, caps - OUTWARD * tangent.point.multipliers, np.inf)
        rates = signs * (self._side_rates - tangent.equations.values(change.x)), -OUTWARD * change.multipliers
        return np.vstack([slacks, margins]), np.vstack(rates)

    def start_of_failure(self, t: float, result: "Result", first: Tangent) -> float:
        """A certificate is linear in t, so it tells from where on it holds."""
        if result.farkas is not None:
            multipliers = np.concatenate(result.farkas[::-1])
            pressed = OUTWARD * multipliers > 0
            margin, rate = (
                (np.where(pressed, sides, 0) @ multipliers).sum() for sides in (first.sides, self._side_rates)
            )
        else:
            assert result.ray is not None
            speeds = first.equations.values(result.ray)
            pays = np.isfinite(first.linear) & np.isfinite(np.where(speeds > 0, first.sides[1], first.sides[0]))
            margin = self.start["g"] @ result.ray + first.linear[pays] @ abs(speeds[pays])
            rate = self._rates["g"] @ result.ray
        return min(max(-margin / rate, 0), t) if rate < 0 else 0
