"""How the target moves with disturbances that have dynamics of their own: w[k+1] = S w[k].

With x = Π w and u = Γ w, the regulator equations (Francis, 1977) are  Π S = A Π + B Γ + E  and  C Π + D Γ + F = 0.
As at a rest, the first holds, the second is met as nearly as it can be in Q, and then Γ is least in R.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from qpfast.base.types import Array


class Equations(NamedTuple):
    """The two matrices are on (x, u, 1, d, w)."""

    transition: Array
    per_step: Array  # the weight of each state's equation
    outputs: Array  # times the root of Q
    input_root: Array
    sizes: Array  # of (x, u)


def _as_real(matrix: Array) -> Array:
    return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])


def _solve_modes(equations: Equations, dynamics: Array) -> Array:
    """Return (Π, Γ), one mode of the Schur form after the other."""
    from qpfast.mpc.online.compiled import solve_in_turn  # which imports this module

    transition, per_step, outputs, input_root, sizes = equations
    nx, n, count = len(transition), len(sizes), len(dynamics)
    balanced, (units, _) = linalg.matrix_balance(dynamics, permute=False, separate=True)
    triangle, basis = dynamics, np.eye(count)
    if np.tril(dynamics, -1).any():
        triangle, basis = linalg.schur(balanced, "complex")
        basis = units[:, None] * basis
    pushes, offsets, solved = transition[:, -count:] @ basis, outputs[:, -count:] @ basis, np.zeros((n, count), complex)
    first = 0
    while first < count:
        pole, end = triangle[first, first], first + 1
        while end < count and triangle[end, end] == pole and not triangle[first:end, end].any():
            end += 1  # these do not drive each other
        wanted = pushes[:, first:end] - solved[:nx] @ triangle[:, first:end]
        problems = (
            (per_step[:, None] * (pole * np.eye(nx, n) - transition[:, :n]), per_step[:, None] * wanted),
            (outputs[:, :n], -offsets[:, first:end]),
            (input_root @ np.eye(n)[nx:], np.zeros((n - nx, end - first))),
        )
        z = solve_in_turn([(_as_real(matrix * sizes), np.r_[side.real, side.imag]) for matrix, side in problems])
        solved[:, first:end], first = sizes[:, None] * (z[:n] + 1j * z[n:]), end
    return np.asarray(np.linalg.solve(basis.T, solved.T).T.real, float)


@np.errstate(all="ignore")
def trajectory(equations: Equations, dynamics: Array, horizon: int) -> tuple[Array, Array]:
    """Return w and the target's (previous u, x, u) at each step, as maps on the first w, step below step."""
    count, nx = len(dynamics), len(equations.transition)
    powers = np.empty((horizon + 2, count, count))
    is_invertible = np.linalg.slogdet(dynamics)[0] != 0
    powers[:2] = np.linalg.inv(dynamics) if is_invertible else np.linalg.pinv(dynamics), np.eye(count)
    for k in range(2, len(powers)):
        powers[k] = dynamics @ powers[k - 1]
    target = _solve_modes(equations, dynamics)
    steps = np.concatenate([target[nx:] @ powers[:-1], target @ powers[1:]], axis=1)
    return powers[1:].reshape(-1, count), steps.reshape(-1, count)
