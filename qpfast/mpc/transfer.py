"""A state-space model for a transfer matrix."""

import numpy as np
from scipy import linalg

from qpfast.core.errors import QPFastError
from qpfast.core.input import conversion
from qpfast.core.linalg.thresholds import ROUNDING
from qpfast.core.types import Array, Numbers
from qpfast.mpc.dead_time import groups_of_outputs
from qpfast.mpc.thresholds import MARGINAL_POLE, SAME_POLE

Fraction = tuple[Numbers, Numbers]  # numerator and denominator, the highest power first
Realization = tuple[Array, Array, Array]


def realize(entries: list[list[Fraction]], delay: Array, time_unit: float | None) -> dict[str, Array]:
    """Each entry gets states of its own, of which the first is its output. `time_unit` is None for a discrete model.

    Poles that do not decay are then merged where entries share them, or the copies could not be steered or estimated.
    """
    ny, nu = delay.shape
    D, parts = np.zeros((ny, nu)), []
    for group in groups_of_outputs(delay):
        blocks = []
        for i, j in np.ndindex(ny, nu):
            if i in group:
                A, column, D[i, j] = _realize_entry(*entries[i][j], time_unit or 1, f"entry ({i}, {j}) of the model")
                blocks.append(
                    (A, np.outer(column, np.arange(nu) == j), np.outer(np.arange(ny) == i, np.eye(1, len(A))))
                )
        parts.append(_merge_lasting_poles(_side_by_side(blocks), time_unit is None))
    A, B, C = _side_by_side(parts)
    if not len(A):  # a pure gain
        A, B, C = np.full((1, 1), -1.0 if time_unit else 0.0), np.zeros((1, nu)), np.zeros((ny, 1))
    return {"A": A / (time_unit or 1), "B": B / (time_unit or 1), "C": C, "D": D}


@np.errstate(all="ignore")
def _realize_entry(numerator: Numbers, denominator: Numbers, time_unit: float, name: str) -> tuple[Array, Array, float]:
    """Return the observer form's A, B and D, with time in `time_unit`."""
    top, bottom = (
        np.trim_zeros(conversion.require_finite(conversion.to_real(part, name), name).ravel(), "f")
        for part in (numerator, denominator)
    )
    if len(top) > len(bottom) or not len(bottom):
        raise QPFastError(f"{name} is improper: its numerator has a higher degree than its denominator")
    if not len(top):
        return np.zeros((0, 0)), np.zeros(0), 0
    order, powers = len(bottom) - 1, time_unit ** np.arange(len(bottom)) / bottom[0]
    top, bottom = np.r_[np.zeros(order + 1 - len(top)), top] * powers, bottom * powers
    conversion.require_finite(np.r_[top, bottom], name)
    return np.eye(order, k=1) - np.outer(bottom[1:], np.eye(1, order)), top[1:] - top[0] * bottom[1:], top[0]


def _side_by_side(parts: list[Realization]) -> Realization:
    A, B, C = zip(*parts)
    return linalg.block_diag(np.zeros((0, 0)), *A), np.vstack(B), np.hstack(C)


def _merge_lasting_poles(model: Realization, discrete: bool) -> Realization:
    """Return the model itself unless that removes states."""

    def lasts(real: float, imaginary: float = 0) -> bool:
        return (abs(real + 1j * imaginary) - 1 if discrete else real) > -MARGINAL_POLE

    if len(model[0]) < 2:
        return model
    A, B, C = model
    T, basis, count = linalg.schur(A, sort=lasts)
    if count < 2:
        return model
    lasting, rest = slice(count), slice(count, None)
    coupling = (
        linalg.solve_sylvester(T[lasting, lasting], -T[rest, rest], -T[lasting, rest]) if count < len(A) else T[:, :0]
    )
    B, C, noise = basis.T @ B, C @ basis, ROUNDING * np.abs(A).max()
    part = T[lasting, lasting], B[lasting] - coupling @ B[rest], C[:, lasting]
    for _ in range(2):  # what the outputs see, and then of the transposed model what the inputs reach
        seen = _span(part[0].T - discrete * np.eye(len(part[0])), part[2].T, noise)
        part = (seen.T @ part[0] @ seen).T, (part[2] @ seen).T, (seen.T @ part[1]).T
    if len(part[0]) == count:
        return model
    return _side_by_side([part, (T[rest, rest], B[rest], C[:, lasting] @ coupling + C[:, rest])])


def _span(A: Array, starts: Array, noise: float) -> Array:
    """Return an orthonormal basis of the starts and of all that A makes of them."""
    lengths = np.linalg.norm(starts, axis=0)
    basis, new, least = np.zeros((len(A), 0)), starts[:, lengths > 0] / lengths[lengths > 0], SAME_POLE
    while new.size and basis.shape[1] < len(A):
        for _ in range(2):
            new = new - basis @ (basis.T @ new)
        directions, sizes, _ = linalg.svd(new, full_matrices=False)
        directions = directions[:, sizes > least]
        basis, new, least = np.hstack([basis, directions]), A @ directions, SAME_POLE * np.abs(A).max() + noise
    return basis
