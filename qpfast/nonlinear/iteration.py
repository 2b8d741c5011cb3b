"""The SQP iteration. Reference: Nocedal and Wright, Numerical Optimization (2006), chapter 18."""

from enum import IntEnum

import numpy as np

from qpfast.core.input.thresholds import INFINITE_SIDE
from qpfast.core.linalg.thresholds import ROUNDING
from qpfast.core.types import Array
from qpfast.nonlinear import curvature
from qpfast.nonlinear.program import Program
from qpfast.nonlinear.subproblem import Iterate, Step, Subproblem
from qpfast.nonlinear.thresholds import CENTRAL_FROM, INFEASIBLE_SLOPE, LEAST_MU, LOCAL_INFEASIBILITY, ROUNDING_LIMITED

ARMIJO = 1e-4
BACKTRACKS = 30
CRAWL = 1e-3  # an exact step that must be cut to this share has a linearization not worth meeting
FIRST_MU = 1e-2
MU_REDUCTION = 0.1
NUDGE = 1e-2


class Exit(IntEnum):
    """`status` of the result. 99 is SciPy's number for a stop by the callback."""

    CONVERGED = 0
    ITERATION_LIMIT = 1
    INFEASIBLE = 2
    NOT_FINITE = 3
    STALLED = 4
    DIVERGED = 5
    STOPPED = 99


def _largest(vector: Array) -> float:
    return float(np.abs(vector).max(initial=0))


class Iteration:
    """`start` and `advance` return None while there is more to do."""

    def __init__(self, program: Program, tol: float) -> None:
        n, m = len(program.x0), len(program.lower)
        self.program, self.tol, self.subproblem = program, tol, Subproblem(program)
        self.at = Iterate(program.x0, program.values0, np.full((m + 1, n), np.nan))
        self.y, self.z = np.zeros(m), np.zeros(n)
        self.culprit = ""  # what was not finite
        self._H, self._fresh_H = np.eye(n), True
        self._mu, self._estimate = FIRST_MU, np.zeros(m)
        self._least_error, self._nudged = 1.0, False
        self._unit = 1.0  # of the gradient, so that a tiny objective does not pass for a solved one

    @property
    def violation(self) -> float:
        return _largest(self.program.violation(self.at.values[1:]))

    def start(self) -> Exit | None:
        verdict = self._move_to(self.at.x, self.at.values)
        self._unit = min(1.0, _largest(self.at.derivatives[0])) or 1.0
        return verdict

    def advance(self) -> Exit | None:
        step = self.subproblem.exact_step(self.at, self._H)
        if step is not None:
            self.y, self.z = step.y, step.z
            if self._is_optimal(self.tol, self._unit):
                return self._finish(Exit.CONVERGED)
            found = self._search(step, exact=True)
            if found is not None:
                if found[2] == 1:
                    self._estimate = step.y
                return self._move_to(*found)
        return self._advance_regularized()

    def _advance_regularized(self) -> Exit | None:
        step = self.subproblem.regularized_step(self.at, self._H, self._estimate, self._mu)
        if step is None:
            return self._recover()
        self.y, self.z = step.y, step.z
        if self._is_optimal(self.tol, self._unit):
            return self._finish(Exit.CONVERGED)
        penalty = self.violation**2 / (2 * self._mu)
        found, error = self._search(step, exact=False), max(self.violation, self._stationarity(1))
        if found is not None and error <= 0.5 * self._least_error:
            # Nearing a solution: trust the multipliers, and let μ follow the error down (Gill and Robinson, 2013).
            self._least_error, self._estimate = error, step.y
            self._mu = max(min(self._mu, error), LEAST_MU)
            return self._move_to(*found)
        if found is not None and step.decrease > MU_REDUCTION * penalty:
            return self._move_to(*found)
        # The augmented Lagrangian is about as low as this μ lets it go.
        if self._mu <= LOCAL_INFEASIBILITY and self._violation_is_stationary():
            return self._finish(Exit.INFEASIBLE) if self._nudged else self._nudge()
        if found is None and (self._mu <= LEAST_MU or self.violation <= self.tol):
            return self._recover()
        self._mu = max(MU_REDUCTION * self._mu, LEAST_MU)
        return None if found is None else self._move_to(*found)

    def _search(self, step: Step, exact: bool) -> tuple[Array, Array, float] | None:
        """Return a point of sufficient decrease, its values and the step length, or None."""
        start, length, direction = step.merit(self.at.values), 1.0, step.direction
        noise = ROUNDING * abs(start)
        shortest = CRAWL * min(1, (1 + _largest(self.at.x)) / (_largest(direction) or 1))
        for trial in range(BACKTRACKS):
            x = (self.at.x + length * direction).clip(*self.program.bounds)
            if (x == self.at.x).all() or (exact and self.violation > self.tol and length < shortest):
                break
            values = self.program.values(x)
            finite = np.isfinite(values).all()
            self.culprit = "" if finite else self.program.name_of_first_not_finite(values)
            rise = step.merit(values) - start if finite else np.inf
            if rise <= noise * (trial == 0) - ARMIJO * length * step.decrease:
                return x, values, length
            if trial == 0 and finite and (corrected := self._second_order(step, values, start)):
                return *corrected, 1.0
            parabola = 0.5 * length * step.decrease / (rise + length * step.decrease) if 0 < rise < np.inf else 0.5
            length *= float(np.clip(parabola, 0.1, 0.5))
        return None

    def _second_order(self, step: Step, values: Array, start: float) -> tuple[Array, Array] | None:
        """Try a corrected step if the full one failed only for the violation that curvature added."""
        if step.merit(np.r_[values[0], self.at.values[1:] + self.at.derivatives[1:] @ step.direction]) >= start:
            return None
        direction = self.subproblem.corrected_direction(self.at, step.direction, values)
        if direction is None or _largest(direction - step.direction) > _largest(step.direction):
            return None
        x = (self.at.x + direction).clip(*self.program.bounds)
        values = self.program.values(x)
        accepted = np.isfinite(values).all() and step.merit(values) <= start - ARMIJO * step.decrease
        return (x, values) if accepted else None

    def _move_to(self, x: Array, values: Array, length: float = 1.0) -> Exit | None:
        before, program = self.at, self.program
        if not np.isfinite(values).all():
            self.culprit = program.name_of_first_not_finite(values)
            return Exit.NOT_FINITE
        moved = _largest(x - before.x)
        program.central |= 0 < moved < CENTRAL_FROM * (1 + _largest(x))
        self.at = Iterate(x, values, program.derivatives(x, values))
        if not np.isfinite(self.at.derivatives).all():
            self.culprit = "the derivative of " + program.name_of_first_not_finite(self.at.derivatives)
            return Exit.NOT_FINITE
        if max(_largest(x), _largest(values[1:]), -values[0]) > INFINITE_SIDE / 10:
            return Exit.DIVERGED
        if program.has_hessian:
            exact = program.lagrangian_hessian(x, self.y)
            if not np.isfinite(exact).all():
                self.culprit = "a Hessian"
                return Exit.NOT_FINITE
            held = (self.y != 0) | (program.lower == program.upper)
            self._H = curvature.convexified(
                exact, np.vstack([self.at.derivatives[1:][held], np.eye(len(x))[self.z != 0]])
            )
        elif moved:
            change = np.r_[1, self.y] @ (self.at.derivatives - before.derivatives)
            self._H = curvature.damped_bfgs(self._H, x - before.x, change, length)
        self._fresh_H = self._fresh_H and not moved
        return None

    def _stationarity(self, unit: float) -> float:
        return _largest(np.r_[1, self.y] @ self.at.derivatives + self.z) / (unit + _largest(self.at.derivatives[0]))

    def _is_optimal(self, tol: float, unit: float) -> bool:
        (x, values, _), program = self.at, self.program
        forces, sides = np.r_[self.z, self.y], np.r_[x, values[1:]]
        lower, upper = np.r_[program.bounds[0], program.lower], np.r_[program.bounds[1], program.upper]
        distance = np.where(forces > 0, upper - sides, np.where(forces < 0, lower - sides, 0))
        return (
            self.violation <= self.tol
            and self._stationarity(unit) <= tol
            and _largest(forces * distance) <= tol * (unit + abs(values[0]))
        )

    def _violation_is_stationary(self) -> bool:
        excess, rows, x = self.program.violation(self.at.values[1:]), self.at.derivatives[1:], self.at.x
        if self.violation <= self.tol:
            return False
        slope, (lower, upper) = excess @ rows, self.program.bounds
        slope[((slope > 0) & (x <= lower)) | ((slope < 0) & (x >= upper))] = 0
        return bool(np.abs(slope) @ (1 + np.abs(x)) <= INFEASIBLE_SLOPE * (excess @ excess))

    def _nudge(self) -> Exit | None:
        """A stationary violation may be a maximum or a saddle, so step aside once before calling it a minimum."""
        self._nudged, self._mu, self._H = True, FIRST_MU, np.eye(len(self.z))
        self.y = self._estimate = np.zeros_like(self.y)
        aside = NUDGE * (1 + np.abs(self.at.x)) * np.cos(1 + np.arange(len(self.z)))
        x = self.at.x + np.where(self.at.x + aside == (self.at.x + aside).clip(*self.program.bounds), aside, -aside)
        x = x.clip(*self.program.bounds)
        values = self.program.values(x)
        return self._move_to(x, values) if np.isfinite(values).all() else Exit.INFEASIBLE

    def _finish(self, verdict: Exit) -> Exit | None:
        """Forward differences are too coarse for a verdict, so confirm it with central ones."""
        if self.program.uses_differences and not self.program.central:
            self.program.central = True
            return self._move_to(self.at.x, self.at.values)
        return verdict

    def _recover(self) -> Exit | None:
        """No step helps. Blame the derivatives, then the Hessian, and only then the problem."""
        if self._finish(Exit.STALLED) is None:
            return None
        if self._is_optimal(max(self.tol, ROUNDING_LIMITED), 1):
            return Exit.CONVERGED
        if not self._fresh_H:
            self._H, self._fresh_H = np.eye(len(self.z)), True
            return None
        return Exit.NOT_FINITE if self.culprit else Exit.STALLED
