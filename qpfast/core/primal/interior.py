"""A primal-dual interior-point method that only guesses the working set; the active-set engine has the last word.

Mehrotra's predictor-corrector on the normal equations. Small proximal terms keep them definite when H is singular
or rows are dependent, and let equalities be folded into the same Cholesky factorization.
References: Mehrotra (1992); Schwan, Jiang, Kuhn and Jones, PIQP: a proximal interior-point QP solver (2023).
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from qpfast.core.linalg.thresholds import ROUNDING
from qpfast.core.primal.thresholds import (
    INTERIOR_PROXIMITY_END,
    INTERIOR_PROXIMITY_START,
    INTERIOR_TARGET,
    INTERIOR_USABLE,
)
from qpfast.core.types import Array, ProblemData

MAX_STEPS = 80
PATIENCE = 12  # steps without a better point
SPARSE_BELOW = 0.1  # share of nonzeros
EQUILIBRATION_PASSES = 8
STEP_TO_BOUNDARY = 0.995


class Iterate(NamedTuple):
    x: Array
    y: Array  # of the equalities
    slack: Array  # of the finite sides of the inequalities
    force: Array  # their multipliers

    def moved(self, direction: "Iterate", primal: float, dual: float) -> "Iterate":
        lengths = (primal, dual, primal, dual)
        return Iterate(*(part + length * change for part, change, length in zip(self, direction, lengths)))


def _largest(vector: Array) -> float:
    return float(np.abs(vector).max(initial=0))


def _step_to_zero(positive: Array, change: Array) -> float:
    return 1 / max(float((-change / positive).max(initial=0)), STEP_TO_BOUNDARY)


def _equilibrate(H: Array, A: sparse.csr_array) -> tuple[Array, Array]:
    """Return scales for the variables and the rows that bring each one's largest entry near one (Ruiz)."""
    (m, n), entries = A.shape, A.tocoo()
    columns, rows = np.ones(n), np.ones(m)
    for _ in range(EQUILIBRATION_PASSES):
        sizes = np.abs(entries.data) * rows[entries.row] * columns[entries.col]
        column_sizes, row_sizes = np.abs(H.diagonal()) * columns**2, np.zeros(m)
        np.maximum.at(column_sizes, entries.col, sizes)
        np.maximum.at(row_sizes, entries.row, sizes)
        columns /= np.sqrt(np.where(column_sizes > 0, column_sizes, 1))
        rows /= np.sqrt(np.where(row_sizes > 0, row_sizes, 1))
    return columns, rows


def _compact(matrix: Any) -> Any:
    return matrix if matrix.nnz < SPARSE_BELOW * np.prod(matrix.shape) else matrix.toarray()


class InteriorPoint:
    """Call `step` until `finished`. If `converged`, `guess` is near the solution."""

    @np.errstate(all="ignore")
    def __init__(self, problem: ProblemData) -> None:
        A = sparse.csr_array(problem["A"])
        self._scale, row_scale = _equilibrate(problem["H"], A)
        self._H = problem["H"] * np.outer(self._scale, self._scale)
        self._g = problem["g"] * self._scale
        cost_scale = max(_largest(self._H.diagonal()), _largest(self._g)) or 1.0
        self._H, self._g = self._H / cost_scale, self._g / cost_scale
        self._H_product = _compact(sparse.csr_array(self._H))
        self._rows = _compact(sparse.csr_array(A.multiply(row_scale[:, None]).multiply(self._scale)))
        self._rows_transposed = self._rows.T.tocsr() if sparse.issparse(self._rows) else self._rows.T

        # Constraints are numbered bounds first. Each finite side of an inequality reads  sign * value <= side.
        units = np.r_[1 / self._scale, row_scale]
        lower, upper = np.r_[problem["lb"], problem["lbA"]] * units, np.r_[problem["ub"], problem["ubA"]] * units
        self._count, equal = len(lower), lower >= upper
        self._equal, self._targets = np.flatnonzero(equal), upper[equal]
        below, above = np.flatnonzero(np.isfinite(lower) & ~equal), np.flatnonzero(np.isfinite(upper) & ~equal)
        self._owner, self._sign = np.r_[below, above], np.r_[-np.ones(len(below)), np.ones(len(above))]
        self._sides = np.r_[-lower[below], upper[above]]

        ones = np.ones(len(self._sides))
        self._point = self._best = Iterate(np.zeros(len(self._g)), np.zeros(len(self._equal)), ones, ones)
        self._best_states = np.zeros(self._count)
        self._proximity = INTERIOR_PROXIMITY_START
        self._best_error, self._steps, self._best_step = np.inf, 0, 0
        self.finished = False

    @property
    def converged(self) -> bool:
        return bool(self._best_error <= INTERIOR_USABLE)

    def guess(self) -> tuple[Array, Array]:
        """Return the best point, and the side (-1, 0 or 1) that each bound and row seems to end on."""
        return self._best.x * self._scale, self._best_states

    @np.errstate(all="ignore")
    def step(self) -> None:
        before = self._point
        if self._factor():
            self._point = self._predict_and_correct() if self._steps else self._starting_point()
        self._steps += 1
        error = self._error()
        if error < self._best_error:
            self._best, self._best_error, self._best_step = self._point, error, self._steps
            self._best_states = self._states(before)
        self._proximity = float(np.clip(self._best_error, INTERIOR_PROXIMITY_END, self._proximity))
        self.finished = (
            not error > INTERIOR_TARGET
            or self._point is before
            or self._steps >= min(MAX_STEPS, self._best_step + (3 if self.converged else PATIENCE))
        )

    def _values(self, x: Array) -> Array:
        return np.concatenate([x, self._rows @ x])

    def _per_constraint(self, on_sides: Array, on_equalities: Array | float) -> Array:
        total = np.bincount(self._owner, on_sides, self._count).astype(float)
        total[self._equal] = on_equalities
        return total

    def _normals(self, on_sides: Array, on_equalities: Array) -> Array:
        weights, n = self._per_constraint(self._sign * on_sides, on_equalities), len(self._g)
        return weights[:n] + self._rows_transposed @ weights[n:]

    def _residuals(self) -> tuple[Array, Array, Array]:
        x, y, slack, force = self._point
        values = self._values(x)
        return (
            self._H_product @ x + self._g + self._normals(force, y),
            values[self._equal] - self._targets,
            self._sign * values[self._owner] + slack - self._sides,
        )

    def _error(self) -> float:
        x, y, slack, force = self._point
        dual, equalities, sides = self._residuals()
        curved = self._H_product @ x
        return max(
            _largest(dual) / (1e-3 + max(_largest(self._g), _largest(curved), _largest(y), _largest(force))),
            max(_largest(equalities), _largest(sides / (1 + 1e-3 * slack))) / (1 + _largest(x)),
            slack @ force / (1e-3 + abs(x @ curved) + abs(x @ self._g)),
        )

    def _factor(self) -> bool:
        """Factor the normal equations, with more damping if rounding makes them indefinite."""
        n, (_, _, slack, force) = len(self._g), self._point
        while self._proximity < 1:
            self._stiffness = force / (slack + self._proximity * force)
            weights = self._per_constraint(self._stiffness, 1 / self._proximity)
            if sparse.issparse(self._rows):
                matrix = (self._rows_transposed.multiply(weights[n:]).tocsr() @ self._rows).toarray()
            else:
                weighted = self._rows * np.sqrt(weights[n:, None])
                matrix = blas.dsyrk(1.0, weighted.T, lower=True).T if len(weighted) else np.zeros((n, n))
            matrix += self._H
            diagonal = matrix.reshape(-1)[:: n + 1]
            diagonal += weights[:n] + self._proximity
            diagonal *= 1 + ROUNDING
            self._cholesky, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
            if not failed:
                return True
            self._proximity *= 100
        return False

    def _direction(self, residuals: tuple[Array, Array, Array], products: Array) -> Iterate:
        """Solve the Newton equations that remove the residuals and change slack * force by `products`."""
        (dual, equalities, sides), (_, _, slack, force) = residuals, self._point
        pull = sides + products / force
        rhs = -dual - self._normals(self._stiffness * pull, equalities / self._proximity)
        dx = lapack.dpotrs(self._cholesky, rhs, lower=True)[0]
        values = self._values(dx)
        dforce = self._stiffness * (self._sign * values[self._owner] + pull)
        return Iterate(
            dx, (values[self._equal] + equalities) / self._proximity, (products - slack * dforce) / force, dforce
        )

    def _starting_point(self) -> Iterate:
        """Take a full least-squares step, then shift slacks and multipliers well inside the positive orthant."""
        x, y, slack, force = self._point.moved(self._direction(self._residuals(), -self._point.slack), 1, 1)
        slack, force = (part + max(-1.5 * part.min(initial=0), 1e-4) for part in (slack, force))
        product = 0.5 * slack @ force
        return Iterate(x, y, slack + product / force.sum(), force + product / slack.sum())

    def _predict_and_correct(self) -> Iterate:
        point, residuals = self._point, self._residuals()
        products = point.slack * point.force
        predictor = self._direction(residuals, -products)
        if len(products) == 0:
            return point.moved(predictor, 1, 1)
        predicted = point.moved(predictor, *self._lengths(predictor))
        centering = min(predicted.slack @ predicted.force / products.sum(), 1) ** 3 * products.mean()
        corrector = self._direction(residuals, centering - products - predictor.slack * predictor.force)
        return point.moved(corrector, *self._lengths(corrector))

    def _lengths(self, direction: Iterate) -> tuple[float, float]:
        return (
            STEP_TO_BOUNDARY * _step_to_zero(self._point.slack, direction.slack),
            STEP_TO_BOUNDARY * _step_to_zero(self._point.force, direction.force),
        )

    def _states(self, before: Iterate) -> Array:
        """A side is active if its slack is vanishing faster than its multiplier, which holds in any units."""
        active = self._point.slack / before.slack < self._point.force / before.force
        return np.sign(self._per_constraint(self._sign * active, 1.0))
