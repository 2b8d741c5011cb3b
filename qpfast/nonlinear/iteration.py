"""The SQP iteration: min ½ p'B p + ∇f'p subject to the linearized constraints, then a line search along p.

Reference: Nocedal and Wright, Numerical Optimization (2006), chapter 18.
"""

from enum import IntEnum

import numpy as np

from qpfast.base.thresholds import INFINITE_SIDE, ROUNDING
from qpfast.base.types import Array
from qpfast.nonlinear import curvature
from qpfast.nonlinear.differences import FORWARD_STEP
from qpfast.nonlinear.optimality import Local, has_outgrown_scales, is_feasible, is_stationary
from qpfast.nonlinear.program import Program
from qpfast.nonlinear.scaling import choose_scales
from qpfast.nonlinear.subproblem import Iterate, Step, Subproblem
from qpfast.nonlinear.thresholds import (
    CENTRAL_FROM,
    FIRST_PROBE,
    INFEASIBLE_SLOPE,
    LAST_PROBE,
    LEAST_MU,
    LOCAL_INFEASIBILITY,
    ROUNDING_LIMITED,
    SHRINKAGE,
    VANISHED,
)

ARMIJO = 1e-4
BACKTRACKS = 30
CRAWL = 1e-3  # an exact step that must be cut to this share has a linearization not worth meeting
FIRST_MU = 1e-2
MU_REDUCTION = 0.1
NUDGE = 1e-2
SLOW = 0.3
LONG_STEP = 30  # times tol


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

    def __init__(self, program: Program, tol: float, absolute_step: Array, relative_step: Array) -> None:
        """The steps are the least for differences, in the caller's units and as a share of each variable."""
        self.program, self.tol, self.subproblem = program, tol, Subproblem(program)
        self._absolute_step, self._relative_step = absolute_step, relative_step
        self._uses_differences = bool(program.is_differenced.any())
        self._has_rescaled = False
        self._forget()

    def _forget(self) -> None:
        n, m = len(self.program.x0), len(self.program.lower)
        self.at = Iterate(self.program.x0, self.program.values0, np.full((m + 1, n), np.nan))
        self.y, self.z = np.zeros(m), np.zeros(n)
        self.culprit = ""  # what was not finite
        self._H, self._fresh_H = np.eye(n), True
        self._mu, self._estimate = FIRST_MU, np.zeros(m)
        self._least_error, self._nudged = 1.0, False
        self._is_central = False  # from now on, each point is surveyed
        self._is_surveyed, self._last_step = False, np.inf

    @property
    def violation(self) -> float:
        return _largest(self.program.violation(self.at.values[1:]))

    def start(self) -> Exit | None:
        program = self.program
        if not np.isfinite(program.values0).all():
            self.culprit = program.name_of_first_not_finite(program.values0)
            return Exit.NOT_FINITE
        derivatives, curvatures = choose_scales(program, self._least_steps(np.abs(program.x0)))
        self.at, sizes = Iterate(program.x0, program.values0, derivatives), np.ones(len(program.x0))
        self._H = curvature.first_model(derivatives, curvatures)
        self._local = Local(sizes, FIRST_PROBE * sizes, curvatures, curvatures)
        return self._examine()

    def advance(self) -> Exit | None:
        verdict = self._take_step()
        if verdict not in (Exit.CONVERGED, Exit.INFEASIBLE, Exit.STALLED):
            return verdict
        if self._has_rescaled and _largest(self.at.x - self.program.x0) < SHRINKAGE:  # the units are this point's own
            return verdict
        return self._rescale() if has_outgrown_scales(self.program, self.at, self._local.sizes, self.tol) else verdict

    def _rescale(self) -> Exit | None:
        """Start again from here."""
        program = self.program
        program.x0, program.values0 = self.at.x, self.at.values
        program.rescale(1 / program.x_scales, 1 / program.units)
        self.subproblem, self._has_rescaled = Subproblem(program), True
        self._forget()
        return self.start()

    def _take_step(self) -> Exit | None:
        step = self.subproblem.exact_step(self.at, self._H)
        if step is not None:
            self.y, self.z = step.y, step.z
            if self._is_optimal(self.tol) and not self._is_worth_taking(step):
                return self._finish(Exit.CONVERGED)
            found = self._search(step, exact=True)
            if found is not None:
                if found[2] == 1:
                    self._estimate = step.y
                return self._move_to(*found)
        return self._advance_regularized()

    def _is_worth_taking(self, step: Step) -> bool:
        """Along a valley, a negligible gradient can still be far from the bottom."""
        is_long = _largest(step.direction / self._local.sizes) > LONG_STEP * self.tol
        return is_long and self._is_surveyed and not self._local.is_slow

    def _advance_regularized(self) -> Exit | None:
        step = self.subproblem.regularized_step(self.at, self._H, self._estimate, self._mu)
        if step is None:
            return self._recover()
        self.y, self.z = step.y, step.z
        if self._is_optimal(self.tol):
            return self._finish(Exit.CONVERGED)
        penalty = self.violation**2 / (2 * self._mu)
        found, error = self._search(step, exact=False), max(self.violation, self._stationarity())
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
        if found is None and (self._mu <= LEAST_MU or self._is_feasible()):
            return self._recover()
        self._mu = max(MU_REDUCTION * self._mu, LEAST_MU)
        return None if found is None else self._move_to(*found)

    def _search(self, step: Step, exact: bool) -> tuple[Array, Array, float] | None:
        """Return a point of sufficient decrease, its values and the step length, or None."""
        start, length, direction = step.merit(self.at.values), 1.0, step.direction
        noise = ROUNDING * abs(start)
        shortest = CRAWL * min(1, (1 + _largest(self.at.x)) / (_largest(direction) or 1))
        for trial in range(BACKTRACKS):
            x = self.at.x + length * direction
            x = np.where(np.abs(x) < VANISHED, 0, x).clip(*self.program.bounds)
            if (x == self.at.x).all() or (exact and length < shortest and not self._is_feasible()):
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

    def _least_steps(self, sizes: Array) -> Array:
        return np.maximum(self._absolute_step / self.program.x_scales, self._relative_step * sizes)

    def _sizes(self, x: Array, values: Array) -> Array:
        """A variable near zero keeps its first size, unless the objective is changed much by smaller moves."""
        magnitude = abs(values[0]) + np.abs(self.y).sum()
        return np.maximum(np.abs(x), np.sqrt(magnitude / self._H.diagonal()).clip(SHRINKAGE, 1))

    def _differentiate(self, x: Array, values: Array, survey: bool) -> None:
        """A survey measures the curvatures too, and gives differences of second order."""
        program, sizes, curvatures = self.program, self._sizes(x, values), self._local.curvatures
        steps = np.maximum((LAST_PROBE if survey else FORWARD_STEP) * sizes, self._least_steps(sizes))
        if survey:
            given = program.given_derivatives(x)
            probes = [program.probe(x, values, given, j, step) for j, step in enumerate(steps)]
            derivatives, curvatures = np.transpose(probes, (1, 2, 0))
        else:
            derivatives = program.derivatives(x, values, steps)
        self.at, self._is_surveyed = Iterate(x, values, derivatives), survey
        self._local = self._local._replace(
            sizes=sizes, steps=steps, curvatures=np.nan_to_num(curvatures, posinf=0, neginf=0)
        )

    def _move_to(self, x: Array, values: Array, length: float = 1.0) -> Exit | None:
        before, step = self.at, x - self.at.x
        self._is_central |= self._uses_differences and 0 < _largest(step / self._local.sizes) < CENTRAL_FROM
        self._local = self._local._replace(is_slow=_largest(step) > SLOW * self._last_step)
        self._last_step = _largest(step)
        self._differentiate(x, values, self._is_central)
        if step.any() and not self.program.has_hessian:
            change = np.r_[1, self.y] @ (self.at.derivatives - before.derivatives)
            self._H = curvature.damped_bfgs(self._H, step, change, length)
        self._fresh_H = self._fresh_H and not step.any()
        return self._examine()

    def _examine(self) -> Exit | None:
        """Look for failures at a new point, and take its Hessian if that is given."""
        (x, values, derivatives), program = self.at, self.program
        if not np.isfinite(derivatives).all():
            self.culprit = "the derivative of " + program.name_of_first_not_finite(derivatives)
            return Exit.NOT_FINITE
        if max(_largest(x), _largest(values[1:]), -values[0] + min(program.values0[0], 0)) > INFINITE_SIDE / 10:
            return Exit.DIVERGED
        if program.has_hessian:
            exact = program.lagrangian_hessian(x, self.y, self._local.sizes)
            if not np.isfinite(exact).all():
                self.culprit = "a Hessian"
                return Exit.NOT_FINITE
            held = (self.y != 0) | (program.lower == program.upper)
            self._H = curvature.convexified(exact, np.vstack([derivatives[1:][held], np.eye(len(x))[self.z != 0]]))
        return None

    def _stationarity(self) -> float:
        return _largest(np.r_[1, self.y] @ self.at.derivatives + self.z) / (1 + _largest(self.at.derivatives[0]))

    def _is_feasible(self) -> bool:
        return is_feasible(self.program, self.at, self._local.sizes, self.tol)

    def _is_optimal(self, tol: float) -> bool:
        """Until a survey confirms it, allow for the error of forward differences."""
        if self._uses_differences and not self._is_surveyed:
            tol = max(tol, 2 * FORWARD_STEP)
        return self._is_feasible() and is_stationary(self.program, self.at, self.y, self.z, self._local, tol)

    def _violation_is_stationary(self) -> bool:
        excess, rows, x = self.program.violation(self.at.values[1:]), self.at.derivatives[1:], self.at.x
        if self._is_feasible():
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
        """Forward differences and old curvatures are too coarse for a verdict, so confirm it after a survey."""
        if self._is_surveyed:
            return verdict
        self._is_central = self._uses_differences
        self._differentiate(self.at.x, self.at.values, True)
        return self._examine()

    def _recover(self) -> Exit | None:
        """No step helps. Blame the derivatives, then the Hessian, and only then the problem."""
        if not self._is_surveyed:
            return self._finish(Exit.STALLED)
        if self._is_optimal(max(self.tol, ROUNDING_LIMITED)):
            return Exit.CONVERGED
        if not self._fresh_H:
            sizes, curvatures = self._local.sizes, self._local.curvatures
            self._H = curvature.first_model(self.at.derivatives * sizes, curvatures * sizes**2) / sizes**2
            self._fresh_H = True
            return None
        return Exit.NOT_FINITE if self.culprit else Exit.STALLED
