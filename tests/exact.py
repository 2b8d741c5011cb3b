"""The exact answer to a tiny convex QP, by Lemke's method in integer arithmetic."""

from fractions import Fraction
from math import lcm

import numpy as np


def rational(array):
    return np.vectorize(Fraction, otypes=[object])(np.asarray(array, float))


def _lemke(M, q):
    """Return v ≥ 0 with w = M v + q ≥ 0 and v'w = 0, or None. For a semidefinite M, None means that there is none."""
    size = len(q)
    if all(q >= 0):
        return np.zeros(size, object)
    common = lcm(*(Fraction(entry).denominator for entry in np.c_[M, q].ravel()))
    whole = np.vectorize(int, otypes=[object])(np.c_[q, -M] * common)
    # Columns: q, w, v and the artificial variable. Ties are broken by the columns of w, so no basis repeats.
    table = np.c_[whole[:, :1], np.eye(size, dtype=int).astype(object), whole[:, 1:], np.full(size, -1, object)]
    basis, entering, divisor = list(range(1, size + 1)), 2 * size + 1, 1
    row = min(range(size), key=lambda i: list(table[i, : size + 1]))
    while True:
        pivot, kept = table[row, entering], table[row].copy()
        table = (table * pivot - np.outer(table[:, entering], kept)) // divisor
        table[row] = kept
        table, divisor = (table, pivot) if pivot > 0 else (-table, -pivot)
        leaving, basis[row] = basis[row], entering
        if leaving == 2 * size + 1:
            values = dict(zip(basis, table[:, 0]))
            return np.array([Fraction(values.get(size + 1 + i, 0), divisor) for i in range(size)])
        entering = leaving + size if leaving <= size else leaving - size
        rows = [i for i in range(size) if table[i, entering] > 0]
        for column in range(size + 1):
            ratios = {i: Fraction(table[i, column], table[i, entering]) for i in rows}
            rows = [i for i in rows if ratios[i] == min(ratios.values())]
            if len(rows) <= 1:
                break
        if not rows:
            return None
        row = rows[0]


def _stationary_point(H, g, C, b):
    """Minimize subject to C x ≥ b, with x the difference of two vectors that are not negative."""
    n, split = len(g), np.c_[C, -C]
    M = np.block([[np.block([[H, -H], [-H, H]]), -split.T], [split, np.zeros((len(b), len(b)), object)]])
    v = _lemke(M, np.r_[g, -g, -b])
    return None if v is None else v[:n] - v[n : 2 * n]


def solve_exactly(qp):
    """Return the status, and if it is optimal a solution and the objective, as fractions."""
    normals = np.vstack([np.eye(len(qp["g"])), qp["A"]])
    C, b = np.vstack([normals, -normals]), np.r_[qp["lb"], qp["lbA"], -qp["ub"], -qp["ubA"]]
    H, g, C, b = map(rational, (qp["H"], qp["g"], C[np.isfinite(b)], b[np.isfinite(b)]))
    x = _stationary_point(H, g, C, b)
    if x is not None:
        return "optimal", x, x @ (H @ x / 2 + g)
    return "infeasible" if _stationary_point(0 * H, 0 * g, C, b) is None else "unbounded", None, None
