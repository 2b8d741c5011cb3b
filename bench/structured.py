"""Sparse problems of the kinds that OSQP is benchmarked on, at any size."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

Problem = dict[str, Any]


def _scattered(rng: np.random.Generator, rows: int, columns: int, per_row: float) -> Any:
    return sparse.random(
        rows, columns, min(per_row / columns, 1), "csr", random_state=rng, data_rvs=rng.standard_normal
    )


def _problem(H: Any, g: Any, A: Any, lbA: Any, ubA: Any, lb: Any = -np.inf, ub: Any = np.inf) -> Problem:
    m, n = A.shape
    sides = {"lb": (lb, n), "ub": (ub, n), "lbA": (lbA, m), "ubA": (ubA, m)}
    filled = {name: np.full(size, side, float) for name, (side, size) in sides.items()}
    return {"H": sparse.csr_array(H), "g": np.asarray(g, float), "A": sparse.csr_array(A), **filled}


def lasso(rng: np.random.Generator, size: int) -> Problem:
    k, m, eye = max(size // 50, 5), size, sparse.eye
    D = _scattered(rng, m, k, 6)
    b = D @ (rng.normal(size=k) * (rng.random(k) < 0.5)) + rng.normal(size=m)
    g = np.r_[np.full(2 * k, 0.2 * np.abs(D.T @ b).max()), np.zeros(m)]
    curved = np.r_[np.zeros(2 * k), np.ones(m)]
    return _problem(sparse.diags(curved), g, sparse.hstack([D, -D, -eye(m)]), b, b, np.where(curved, -np.inf, 0))


def portfolio(rng: np.random.Generator, size: int) -> Problem:
    k = min(size // 20, 30)
    A = sparse.bmat([[_scattered(rng, size, k, k / 2).T, -sparse.eye(k)], [np.ones((1, size)), None]])
    H, g = sparse.diags(np.r_[k**0.5 * rng.random(size), np.ones(k)]), np.r_[rng.normal(size=size), np.zeros(k)]
    return _problem(H, g, A, np.eye(k + 1)[-1], np.eye(k + 1)[-1], np.r_[np.zeros(size), np.full(k, -np.inf)])


def control(rng: np.random.Generator, size: int) -> Problem:
    nx, nu, N, eye = 6, 2, size // 8, sparse.eye
    step, B = 0.99 * np.linalg.qr(np.eye(nx) + 0.1 * rng.normal(size=(nx, nx)))[0], 0.1 * rng.normal(size=(nx, nu))
    A = sparse.hstack(
        [-sparse.kron(eye(N), B), eye(N * nx) - sparse.kron(eye(N, k=-1), step * np.sign(step.diagonal()))]
    )
    start, limits = (
        np.r_[3 * rng.normal(size=nx), np.zeros((N - 1) * nx)],
        np.r_[np.ones(N * nu), np.full(N * nx, np.inf)],
    )
    return _problem(eye(len(limits)), 0.1 * rng.normal(size=len(limits)), A, start, start, -limits, limits)


def membrane(rng: np.random.Generator, size: int) -> Problem:
    k = round(size**0.5)
    line = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (k, k))
    floor = -0.05 * (1 + np.sin(np.linspace(0, 40, k * k)) ** 2)
    return _problem(
        sparse.kronsum(line, line), rng.uniform(1, 5, k * k) / k**2, sparse.csr_array((0, k * k)), 0, 0, floor
    )


def scattered(rng: np.random.Generator, size: int) -> Problem:
    """Its factor fills, whatever the order."""
    root, A = _scattered(rng, size, size, 3), _scattered(rng, size, size, 5)
    return _problem(root.T @ root + 0.1 * sparse.eye(size), rng.normal(size=size), A, -np.inf, rng.random(size))


KINDS: dict[str, Callable[[np.random.Generator, int], Problem]] = {
    make.__name__: make for make in (lasso, portfolio, control, membrane, scattered)
}
