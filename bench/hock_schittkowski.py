"""Problems from Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981).

Each has its standard start and published optimum. Equalities are `== 0` and inequalities `>= 0`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy import cos, exp, log, pi, sin
from scipy.optimize import Bounds

Formula = Callable[..., Any]
ROOT2, ROOT3, INF = np.sqrt(2), np.sqrt(3), np.inf


class Problem(NamedTuple):
    objective: Formula
    start: list[float]
    optimum: float
    equalities: Formula | None = None
    inequalities: Formula | None = None
    lower: Any = -INF
    upper: Any = INF

    def arguments(self) -> dict[str, Any]:
        """Return the arguments of scipy.optimize.minimize."""
        formulas = {"eq": self.equalities, "ineq": self.inequalities}
        return {
            "fun": lambda x: self.objective(*x),
            "x0": np.array(self.start, float),
            "bounds": Bounds(*np.broadcast_arrays(self.lower, self.upper, self.start)[:2]),
            "constraints": [{"type": kind, "fun": lambda x, f=f: np.ravel(f(*x))} for kind, f in formulas.items() if f],
        }

    def in_units(self, rng: np.random.Generator, decades: float) -> tuple[dict[str, Any], np.ndarray]:
        """Return the arguments with each variable and each function in a random unit, and the variables' units."""

        def units(count: int) -> np.ndarray:
            return 10 ** rng.uniform(-decades, decades, count)

        def converted(function: Formula) -> Formula:
            factors = units(np.size(function(given["x0"])))
            return lambda x: factors * function(x / of_x)

        given, of_x = self.arguments(), units(len(self.start))
        return {
            "fun": converted(given["fun"]),
            "x0": of_x * given["x0"],
            "bounds": Bounds(of_x * given["bounds"].lb, of_x * given["bounds"].ub),
            "constraints": [each | {"fun": converted(each["fun"])} for each in given["constraints"]],
        }, of_x

    def error(self, x: np.ndarray) -> float:
        """Return the larger of the relative error in the objective and the constraint violation."""
        equalities = np.abs(self.equalities(*x)).max() if self.equalities else 0
        inequalities = -np.min(self.inequalities(*x)) if self.inequalities else 0
        objective = abs(self.objective(*x) - self.optimum) / max(1, abs(self.optimum))
        return float(np.max([objective, equalities, inequalities, *(self.lower - x), *(x - self.upper)]))


def rosenbrock(a: float, b: float) -> float:
    return 100 * (b - a**2) ** 2 + (1 - a) ** 2


# The linearization at the start is inconsistent in 61 and 63. The active constraints are dependent at the solution
# of 13 and 30, and everywhere in 55; multipliers vanish on active constraints in 17 and 32.
# fmt: off
PROBLEMS = {
    1: Problem(rosenbrock, [-2, 1], 0, lower=[-INF, -1.5]),
    3: Problem(lambda a, b: b + 1e-5 * (b - a) ** 2, [10, 1], 0, lower=[-INF, 0]),
    4: Problem(lambda a, b: (a + 1) ** 3 / 3 + b, [1.125, 0.125], 8 / 3, lower=[1, 0]),
    5: Problem(lambda a, b: sin(a + b) + (a - b) ** 2 - 1.5 * a + 2.5 * b + 1, [0, 0], -ROOT3 / 2 - pi / 3,
               lower=[-1.5, -3], upper=[4, 3]),
    6: Problem(lambda a, b: (1 - a) ** 2, [-1.2, 1], 0, lambda a, b: 10 * (b - a**2)),
    7: Problem(lambda a, b: log(1 + a**2) - b, [2, 2], -ROOT3, lambda a, b: (1 + a**2) ** 2 + b**2 - 4),
    8: Problem(lambda a, b: -1, [2, 1], -1, lambda a, b: [a**2 + b**2 - 25, a * b - 9]),
    9: Problem(lambda a, b: sin(pi * a / 12) * cos(pi * b / 16), [0, 0], -0.5, lambda a, b: 4 * a - 3 * b),
    10: Problem(lambda a, b: a - b, [-10, 10], -1, None, lambda a, b: -3 * a**2 + 2 * a * b - b**2 + 1),
    11: Problem(lambda a, b: (a - 5) ** 2 + b**2 - 25, [4.9, 0.1], -8.498464223, None, lambda a, b: b - a**2),
    12: Problem(lambda a, b: a**2 / 2 + b**2 - a * b - 7 * a - 7 * b, [0, 0], -30, None,
                lambda a, b: 25 - 4 * a**2 - b**2),
    13: Problem(lambda a, b: (a - 2) ** 2 + b**2, [-2, -2], 1, None, lambda a, b: (1 - a) ** 3 - b, 0),
    14: Problem(lambda a, b: (a - 2) ** 2 + (b - 1) ** 2, [2, 2], 9 - 2.875 * np.sqrt(7), lambda a, b: a - 2 * b + 1,
                lambda a, b: 1 - a**2 / 4 - b**2),
    15: Problem(rosenbrock, [-2, 1], 306.5, None, lambda a, b: [a * b - 1, a + b**2], upper=[0.5, INF]),
    17: Problem(rosenbrock, [-2, 1], 1, None, lambda a, b: [b**2 - a, a**2 - b], [-0.5, -INF], [0.5, 1]),
    18: Problem(lambda a, b: 0.01 * a**2 + b**2, [2, 2], 5, None, lambda a, b: [a * b - 25, a**2 + b**2 - 25],
                [2, 0], 50),
    19: Problem(lambda a, b: (a - 10) ** 3 + (b - 20) ** 3, [20.1, 5.84], -6961.81381, None,
                lambda a, b: [(a - 5) ** 2 + (b - 5) ** 2 - 100, 82.81 - (b - 5) ** 2 - (a - 6) ** 2], [13, 0], 100),
    22: Problem(lambda a, b: (a - 2) ** 2 + (b - 1) ** 2, [2, 2], 1, None, lambda a, b: [2 - a - b, b - a**2]),
    23: Problem(lambda a, b: a**2 + b**2, [3, 1], 2, None,
                lambda a, b: [a + b - 1, a**2 + b**2 - 1, 9 * a**2 + b**2 - 9, a**2 - b, b**2 - a], -50, 50),
    24: Problem(lambda a, b: ((a - 3) ** 2 - 9) * b**3 / (27 * ROOT3), [1, 0.5], -1, None,
                lambda a, b: [a / ROOT3 - b, a + ROOT3 * b, 6 - a - ROOT3 * b], 0),
    26: Problem(lambda a, b, c: (a - b) ** 2 + (b - c) ** 4, [-2.6, 2, 2], 0,
                lambda a, b, c: (1 + b**2) * a + c**4 - 3),
    27: Problem(lambda a, b, c: 0.01 * (a - 1) ** 2 + (b - a**2) ** 2, [2, 2, 2], 0.04, lambda a, b, c: a + c**2 + 1),
    29: Problem(lambda a, b, c: -a * b * c, [1, 1, 1], -16 * ROOT2, None,
                lambda a, b, c: 48 - a**2 - 2 * b**2 - 4 * c**2),
    30: Problem(lambda a, b, c: a**2 + b**2 + c**2, [1, 1, 1], 1, None, lambda a, b, c: a**2 + b**2 - 1,
                [1, -10, -10], 10),
    31: Problem(lambda a, b, c: 9 * a**2 + b**2 + 9 * c**2, [1, 1, 1], 6, None, lambda a, b, c: a * b - 1,
                [-10, 1, -10], [10, 10, 1]),
    32: Problem(lambda a, b, c: (a + 3 * b + c) ** 2 + 4 * (a - b) ** 2, [0.1, 0.7, 0.2], 1,
                lambda a, b, c: 1 - a - b - c, lambda a, b, c: 6 * b + 4 * c - a**3 - 3, 0),
    34: Problem(lambda a, b, c: -a, [0, 1.05, 2.9], -log(log(10)), None, lambda a, b, c: [b - exp(a), c - exp(b)],
                0, [100, 100, 10]),
    38: Problem(lambda a, b, c, d: rosenbrock(a, b) + 90 * (d - c**2) ** 2 + (1 - c) ** 2
                + 10.1 * ((b - 1) ** 2 + (d - 1) ** 2) + 19.8 * (b - 1) * (d - 1), [-3, -1, -3, -1], 0,
                lower=-10, upper=10),
    39: Problem(lambda a, b, c, d: -a, [2, 2, 2, 2], -1, lambda a, b, c, d: [b - a**3 - c**2, a**2 - b - d**2]),
    40: Problem(lambda a, b, c, d: -a * b * c * d, [0.8] * 4, -0.25,
                lambda a, b, c, d: [a**3 + b**2 - 1, a**2 * d - c, d**2 - b]),
    43: Problem(lambda a, b, c, d: a**2 + b**2 + 2 * c**2 + d**2 - 5 * a - 5 * b - 21 * c + 7 * d, [0] * 4, -44, None,
                lambda a, b, c, d: [8 - a**2 - b**2 - c**2 - d**2 - a + b - c + d,
                                    10 - a**2 - 2 * b**2 - c**2 - 2 * d**2 + a + d,
                                    5 - 2 * a**2 - b**2 - c**2 - 2 * a + b + d]),
    46: Problem(lambda a, b, c, d, e: (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + (e - 1) ** 6,
                [ROOT2 / 2, 1.75, 0.5, 2, 2], 0,
                lambda a, b, c, d, e: [a**2 * d + sin(d - e) - 1, b + c**4 * d**2 - 2]),
    55: Problem(lambda a, b, c, d, e, f: a + 2 * b + 4 * e + exp(a * d), [1, 2, 0, 0, 0, 2], 19 / 3,
                lambda a, b, c, d, e, f: [a + 2 * b + 5 * e - 6, a + b + c - 3, d + e + f - 2, a + d - 1, b + e - 2,
                                          c + f - 2], None, 0, [1, INF, INF, 1, INF, INF]),
    61: Problem(lambda a, b, c: 4 * a**2 + 2 * b**2 + 2 * c**2 - 33 * a + 16 * b - 24 * c, [0, 0, 0], -143.6461422,
                lambda a, b, c: [3 * a - 2 * b**2 - 7, 4 * a - c**2 - 11]),
    63: Problem(lambda a, b, c: 1000 - a**2 - 2 * b**2 - c**2 - a * b - a * c, [2, 2, 2], 961.7151721,
                lambda a, b, c: [8 * a + 14 * b + 7 * c - 56, a**2 + b**2 + c**2 - 25], None, 0),
    65: Problem(lambda a, b, c: (a - b) ** 2 + (a + b - 10) ** 2 / 9 + (c - 5) ** 2, [-5, 5, 0], 0.9535288567, None,
                lambda a, b, c: 48 - a**2 - b**2 - c**2, [-4.5, -4.5, -5], [4.5, 4.5, 5]),
    71: Problem(lambda a, b, c, d: a * d * (a + b + c) + c, [1, 5, 5, 1], 17.0140173,
                lambda a, b, c, d: a**2 + b**2 + c**2 + d**2 - 40, lambda a, b, c, d: a * b * c * d - 25, 1, 5),
    77: Problem(lambda a, b, c, d, e: (a - 1) ** 2 + (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + (e - 1) ** 6,
                [2] * 5, 0.24150513,
                lambda a, b, c, d, e: [a**2 * d + sin(d - e) - 2 * ROOT2, b + c**4 * d**2 - 8 - ROOT2]),
    78: Problem(lambda a, b, c, d, e: a * b * c * d * e, [-2, 1.5, 2, -1, -1], -2.91970041,
                lambda a, b, c, d, e: [a**2 + b**2 + c**2 + d**2 + e**2 - 10, b * c - 5 * d * e, a**3 + b**3 + 1]),
    79: Problem(lambda a, b, c, d, e: (a - 1) ** 2 + (a - b) ** 2 + (b - c) ** 2 + (c - d) ** 4 + (d - e) ** 4,
                [2] * 5, 0.0787768209,
                lambda a, b, c, d, e: [a + b**2 + c**3 - 2 - 3 * ROOT2, b - c**2 + d + 2 - 2 * ROOT2, a * e - 2]),
    100: Problem(lambda a, b, c, d, e, f, g: (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6
                 + 7 * f**2 + g**4 - 4 * f * g - 10 * f - 8 * g, [1, 2, 0, 4, 0, 1, 1], 680.6300573, None,
                 lambda a, b, c, d, e, f, g: [127 - 2 * a**2 - 3 * b**4 - c - 4 * d**2 - 5 * e,
                                              282 - 7 * a - 3 * b - 10 * c**2 - d + e,
                                              196 - 23 * a - b**2 - 6 * f**2 + 8 * g,
                                              -4 * a**2 - b**2 + 3 * a * b - 2 * c**2 - 5 * f + 11 * g]),
}
# fmt: on
