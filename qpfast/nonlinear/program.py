"""A nonlinear program as one objective and one vector of constraints with two sides, in units of its own."""

import math
from typing import Any

import numpy as np

from qpfast.base import conversion, footprint
from qpfast.base.errors import QPFastError
from qpfast.base.thresholds import DEFAULT_MEMORY
from qpfast.base.types import Array, Numbers
from qpfast.nonlinear import differences
from qpfast.nonlinear.scipy_forms import Function, list_constraints, read_bounds, read_constraint, read_sides

HESSIAN_STEP = 1e-4  # long enough for a Jacobian that is itself a finite difference


class Program:
    """Evaluates the objective as entry 0 and the constraints after it, and counts the objective's evaluations.

    All that it takes and returns is in `x_units` and `units`, which are powers of two.
    """

    def __init__(self, objective: Function, constraints: Any, bounds: Any, x0: Numbers) -> None:
        footprint.require_problem(math.prod(conversion.shape_of(x0, "x0")), 0, DEFAULT_MEMORY)
        x0 = conversion.require_finite(conversion.to_real(x0, "x0").ravel(), "x0")
        if len(x0) == 0:
            raise QPFastError("x0 is empty")
        listed = enumerate(list_constraints(constraints))
        self._functions = [objective, *(read_constraint(given, f"constraints[{i}]", len(x0)) for i, given in listed)]
        self.bounds, self.x_scales = read_bounds(bounds, len(x0)), np.ones(len(x0))
        self.nfev = self.njev = self.nhev = 0
        self.x0 = x0.clip(*self.bounds)
        self.values0 = np.concatenate([self._value(function, self.x0) for function in self._functions])
        footprint.require_problem(len(x0), len(self.values0), DEFAULT_MEMORY)
        sides = [read_sides(f.lower, f.upper, f.name, f.size) for f in self._functions]
        self.lower, self.upper = (np.concatenate(side)[1:] for side in zip(*sides))
        self.units, self._splits = np.ones(len(self.values0)), np.cumsum([f.size for f in self._functions])[:-1]
        self.is_differenced = np.concatenate([np.full(f.size, f.derivative is None) for f in self._functions])

    def rescale(self, x_scales: Array, units: Array) -> None:
        self.x_scales, self.units = self.x_scales * x_scales, self.units * units
        self.x0, self.bounds = self.x0 / x_scales, (self.bounds[0] / x_scales, self.bounds[1] / x_scales)
        self.values0, self.lower, self.upper = self.values0 / units, self.lower / units[1:], self.upper / units[1:]

    @property
    def has_hessian(self) -> bool:
        return self._functions[0].hessian is not None

    def values(self, x: Array) -> Array:
        return np.concatenate([self._value(function, x) for function in self._functions]) / self.units

    def derivatives(self, x: Array, values: Array, steps: Array) -> Array:
        """Those that are not given come from forward differences."""
        self.njev += 1
        parts = zip(self._functions, np.split(values * self.units, self._splits))
        return np.vstack([self._derivative(f, x, value, steps, False) for f, value in parts]) / self.units[:, None]

    def given_derivatives(self, x: Array) -> Array:
        """The others are left zero."""
        return self.derivatives(x, self.values0, 0 * x)

    def probe(self, x: Array, values: Array, given: Array, j: int, step: float) -> tuple[Array, Array]:
        """Return each function's slope along variable j, to second order, and its curvature."""
        twice = bool(self.is_differenced.any())
        slope, curvature, taken = differences.along(self.values, x, values, self.bounds, j, step, twice)
        if taken and not twice:
            curvature = differences.beyond_rounding(2 * (slope - given[:, j]) / taken, values, slope, x[j], taken)
        return np.where(self.is_differenced, slope, given[:, j]), curvature

    def lagrangian_hessian(self, x: Array, multipliers: Array, sizes: Array) -> Array:
        self.nhev += 1
        parts = zip(self._functions, np.split(np.r_[1, multipliers] / self.units, self._splits))
        total = np.sum([self._hessian(f, x, weights, sizes) for f, weights in parts if weights.any()], axis=0)
        return 0.5 * (total + total.T)

    def violation(self, constraint_values: Array) -> Array:
        """Return how far each constraint is above its upper side or, negated, below its lower side."""
        return constraint_values - constraint_values.clip(self.lower, self.upper)

    def per_constraint(self, multipliers: Array) -> list[Array]:
        """In the caller's units."""
        return np.split(np.r_[1, multipliers] * self.units[0] / self.units, self._splits)[1:]

    def name_of_first_not_finite(self, entries: Array) -> str:
        parts = zip(self._functions, np.split(entries, self._splits))
        return next(function.name for function, part in parts if not np.isfinite(part).all())

    # These return values in the caller's units, and their derivatives by the scaled x.

    def _value(self, function: Function, x: Array) -> Array:
        self.nfev += function is self._functions[0]
        value = conversion.to_real(function.value(x * self.x_scales), function.name).flatten()
        function.size = len(value) if function.size < 0 else function.size
        if len(value) != function.size:
            needed = "it must return a scalar" if function is self._functions[0] else f"{function.size} are needed"
            raise QPFastError(f"{function.name} returned {len(value)} values, but {needed}")
        return value

    def _derivative(self, function: Function, x: Array, value: Array | None, steps: Array, twice: bool) -> Array:
        if function.derivative is None:
            value = self._value(function, x) if value is None else value
            return self._difference(lambda point: self._value(function, point), x, value, steps, twice)
        given, name = function.derivative(x * self.x_scales), f"the derivative of {function.name}"
        if function.size == 1:
            return conversion.to_vector(given, name, len(x))[None] * self.x_scales
        return conversion.to_matrix(given, name, function.size, len(x)) * self.x_scales

    def _difference(self, function: Any, x: Array, value: Array, steps: Array, twice: bool) -> Array:
        return np.column_stack(
            [differences.along(function, x, value, self.bounds, j, h, twice)[0] for j, h in enumerate(steps)]
        )

    def _hessian(self, function: Function, x: Array, weights: Array, sizes: Array) -> Array:
        if function.hessian is not None:
            given = function.hessian(x * self.x_scales, weights)
            dense = given @ np.eye(len(x)) if hasattr(given, "matvec") else given
            name, factor = f"the Hessian of {function.name}", weights[0] if function is self._functions[0] else 1
            return factor * conversion.to_matrix(dense, name, len(x), len(x)) * np.outer(self.x_scales, self.x_scales)

        def gradient(point: Array) -> Array:
            return weights @ self._derivative(function, point, None, differences.CENTRAL_STEP * sizes, True)

        return self._difference(gradient, x, gradient(x), HESSIAN_STEP * sizes, False)
