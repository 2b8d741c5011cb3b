"""Keep one copy of each pole that does not decay, where entries of a transfer matrix share it. Time is in samples.

Further copies could be neither steered nor estimated. Only the partial fractions of those poles are reduced, as in
Kalman's decomposition, so the fast poles and their large coefficients take no part in any decision on a rank.
"""

from decimal import Decimal

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.sparse import csgraph

from qpfast.base.thresholds import ROUNDING
from qpfast.base.types import Array
from qpfast.mpc.models.polynomials import Polynomial, Rational, Roots, divide, exact, from_roots, newton_coefficients
from qpfast.mpc.thresholds import INTEGRATOR, KEPT_STATE, MARGINAL_POLE, REALIZATION_ERROR, SAME_POLE

Realization = tuple[Array, Array, Array]
REFINEMENTS = 6


def lasts(poles: Roots, discrete: bool) -> NDArray[np.bool_]:
    return (np.abs(poles) - 1 if discrete else poles.real) > -MARGINAL_POLE


def partial_fractions(entry: Rational, discrete: bool) -> tuple[Rational, Rational]:
    """Return the strictly proper part with the lasting poles, and the rest."""
    top, bottom, poles = entry
    chosen = lasts(poles, discrete)
    lasting, share = from_roots(poles[chosen]), exact(np.zeros(chosen.sum() + 1))
    for _ in range(REFINEMENTS * chosen.any()):  # Newton's method for bottom = lasting rest and top = share rest + ...
        rest, remainder = divide(bottom, lasting)
        lasting[1:] += _solve_modulo(rest, remainder, lasting)
        share[1:] += _solve_modulo(rest, divide(top - np.convolve(share, rest), lasting)[1], lasting)
    rest = divide(bottom, lasting)[0]
    others = divide(top - np.convolve(share, rest), lasting)[0]
    return Rational(share, lasting, poles[chosen]), Rational(others, rest, poles[~chosen])


def _solve_modulo(factor: Polynomial, product: Polynomial, modulus: Polynomial) -> Polynomial:
    """Solve factor x = product for x, modulo a polynomial that has no root in common with the factor."""
    count = len(product)
    columns = [divide(np.append(factor, exact([0] * power)), modulus)[1] for power in reversed(range(count))]
    rows = np.column_stack([*columns, product])
    for k in range(count):  # Gauss-Jordan elimination, since LAPACK has too few digits
        pivot = k + np.abs(rows[k:, k]).argmax()
        rows[[k, pivot]] = rows[[pivot, k]]
        rows[k] /= rows[k, k]
        rows -= np.outer(np.where(np.arange(count) == k, 0, rows[:, k]), rows[k])
    return rows[:, -1]


def about_rest(lasting: Rational, discrete: bool) -> Rational:
    """Return it in s or in z - 1, with exact integrators where rounding has moved or split them."""
    nodes = exact([discrete] * len(lasting.denominator))
    top, bottom = (newton_coefficients(part, nodes)[::-1] for part in lasting[:2])
    for k in range(1, len(bottom)):
        if np.abs(bottom[k:]).max() <= Decimal(INTEGRATOR) * abs(bottom[k - 1]):
            bottom[k:] = Decimal(0)
    return Rational(top, bottom, np.roots(np.nan_to_num(bottom.astype(float))).astype(complex))


def merged(copies: Realization, poles: Roots) -> Realization | None:
    """Return what the outputs see and the inputs reach of some observer forms, or None if that is all.

    The states that remain are sums of the given ones.
    """
    A, B, C = copies
    states = np.arange(len(A))
    derivatives = states - np.maximum.accumulate(states * C.any(axis=0))  # of its output, that each state stands for
    sizes = (np.abs(poles).max() or 1.0) ** derivatives
    kept, basis = _reachable(A.T, C.T, 1 / sizes)
    A, B, C, sizes = (basis.T @ A)[:, kept], basis.T @ B, C[:, kept], sizes[kept]
    kept, basis = _reachable(A, B, sizes * _output_units(A, B / sizes[:, None]))
    model = (A @ basis)[kept], B[kept], C @ basis
    if len(kept) == len(poles):
        return None
    for s in np.abs(poles[poles != 0]) * (1 + 2j):  # a slow pole that was lost would not show in a short step response
        wanted, got = (C @ np.linalg.solve(s * np.eye(len(A)) - A, B) for A, B, C in (copies, model))
        if not (np.abs(got - wanted) <= REALIZATION_ERROR * np.abs(wanted) + leakage(np.abs(wanted))).all():
            return None
    return model


def leakage(gains: Array) -> Array:
    """Return how much merging may add to each entry of a matrix with these gains, or of a stack of them."""
    rows = gains.max(axis=-1, keepdims=True)
    return SAME_POLE * rows * (gains / np.where(rows > 0, rows, 1)).max(axis=-2, keepdims=True)


def _output_units(A: Array, B: Array) -> Array:
    """Return a size for each state, alike for those that are coupled, that takes the outputs' units out of B."""
    count, blocks = csgraph.connected_components(A != 0, directed=False)
    gains = np.array([np.abs(B[blocks == block]).max(axis=0) for block in range(count)])
    rows, columns = np.nonzero(gains)
    terms = np.hstack([np.eye(count)[rows], np.eye(B.shape[1])[columns]])  # log gain = log size + log input's unit
    return np.exp(np.linalg.lstsq(terms, np.log(gains[rows, columns]), rcond=None)[0])[blocks]


def _reachable(A: Array, B: Array, sizes: Array) -> tuple[list[int], Array]:
    """Return the states that are kept, and the map from those to all."""
    kept, basis = _echelon(_krylov_space(A * sizes / sizes[:, None], B / sizes[:, None]))
    return kept, sizes[:, None] * basis / sizes[kept]


def _krylov_space(A: Array, starts: Array) -> Array:
    """Return an orthonormal basis of the starts and of all that A makes of them."""
    lengths = np.linalg.norm(starts, axis=0)
    basis, new, least = np.zeros((len(A), 0)), starts[:, lengths > 0] / lengths[lengths > 0], SAME_POLE
    while new.size and basis.shape[1] < len(A):
        for _ in range(2):
            new = new - basis @ (basis.T @ new)
        directions, sizes, _ = linalg.svd(new, full_matrices=False)
        directions = directions[:, sizes > least]
        basis, new, least = np.hstack([basis, directions]), A @ directions, SAME_POLE * np.abs(A).max()
    return basis


def _echelon(orthonormal: Array) -> tuple[list[int], Array]:
    """Return the first independent rows, and the basis that is the identity in them. It depends on the span alone."""
    kept, left = [], orthonormal
    for _ in range(orthonormal.shape[1]):
        lengths = np.linalg.norm(left, axis=1)
        kept.append(row := int((lengths >= KEPT_STATE * lengths.max()).argmax()))
        left = left - np.outer(left @ left[row], left[row]) / lengths[row] ** 2
    kept.sort()
    basis = np.linalg.solve(orthonormal[kept].T, orthonormal.T).T if kept else orthonormal
    return kept, np.where(np.abs(basis) > ROUNDING, basis, 0)
