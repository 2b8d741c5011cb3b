"""Positive definite models of the Lagrangian's Hessian."""

import numpy as np
from scipy import linalg

from qpfast.base.thresholds import NEGLIGIBLE
from qpfast.base.types import Array
from qpfast.nonlinear.thresholds import MODEL_CURVATURE

POWELL_DAMPING = 0.2
MOST_STIFFENING = 10.0
LONGEST_FIRST_STEP = 100.0
TIED_SHARE = 0.1  # of the typical curvature, for a variable that constraints may drag along


def first_model(derivatives: Array, curvatures: Array) -> Array:
    """The objective's curvature along each variable, or else what makes a step about as long as the variable."""
    slope, curvature = np.abs(derivatives[0]), curvatures[0]
    diagonal = np.maximum(np.abs(curvature), slope / np.where(curvature > 0, LONGEST_FIRST_STEP, 1))
    typical = np.median(diagonal[diagonal > 0]) if (diagonal > 0).any() else 1.0
    is_tied = (derivatives[1:] != 0).any(axis=0) | (curvatures[1:] != 0).any(axis=0)
    return np.diag(np.where(diagonal > 0, np.maximum(diagonal, TIED_SHARE * typical * is_tied), typical))


def damped_bfgs(H: Array, step: Array, gradient_change: Array, length: float) -> Array:
    """Update H, taking the gradient's change only as far as leaves H safely definite (Powell, 1978).

    `length` is the share of the proposed step that was taken. Softening H after a cut step would only make the
    next proposal longer still, so then it is stiffened instead.
    """
    predicted = H @ step
    expected, seen = step @ predicted, step @ gradient_change
    if not expected > 0:
        return H
    if length < 1 and seen < POWELL_DAMPING * expected:
        return H + (min(1 / length, MOST_STIFFENING) - 1) * np.outer(predicted, predicted) / expected
    share = 1.0 if seen >= POWELL_DAMPING * expected else (1 - POWELL_DAMPING) * expected / (expected - seen)
    change = share * gradient_change + (1 - share) * predicted
    updated = H + np.outer(change, change) / (step @ change) - np.outer(predicted, predicted) / expected
    if not np.isfinite(updated).all():
        return H
    return updated if _is_definite(updated) else _with_positive_eigenvalues(updated)


def convexified(H: Array, active_normals: Array) -> Array:
    """Add curvature across the active constraints if that is enough, since it leaves the Newton step unchanged."""
    normals = active_normals / np.linalg.norm(active_normals, axis=1, keepdims=True).clip(NEGLIGIBLE)
    across = normals.T @ normals * (np.abs(H).max() or 1.0)
    for weight in (0, 1, 10, 100, 1000):
        if _is_definite(H + weight * across):
            return H + 2 * weight * across
    return _with_positive_eigenvalues(H)


def _is_definite(H: Array) -> bool:
    try:
        return bool((np.linalg.cholesky(H).diagonal() ** 2 > MODEL_CURVATURE * H.diagonal()).all())
    except np.linalg.LinAlgError:
        return False


def _with_positive_eigenvalues(H: Array) -> Array:
    units = np.sqrt(np.abs(H.diagonal()))
    units = np.where(units > 0, units, units.max() or 1.0)
    eigenvalues, vectors = linalg.eigh(H / np.outer(units, units))
    sizes = np.abs(eigenvalues)
    root = units[:, None] * vectors * np.sqrt(sizes.clip(100 * MODEL_CURVATURE * sizes.max() or 1.0))
    return root @ root.T
