"""Judges and problem generators that owe nothing to qpfast."""

import math
import os
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies
from scipy import sparse

seeds = strategies.integers(0, 2**32 - 1)
METHODS = ["auto", "primal", "interior", "sparse"]
VECTORS = ("g", "lb", "ub", "lbA", "ubA")


def complete(H, g, A=None, lb=-np.inf, ub=np.inf, lbA=-np.inf, ubA=np.inf):
    """Return a problem with every field as a full array."""
    n = len(g)
    A = np.zeros((0, n)) if A is None else np.array(A, float)
    sides = {"lb": (lb, n), "ub": (ub, n), "lbA": (lbA, len(A)), "ubA": (ubA, len(A))}
    filled = {name: np.broadcast_to(side, length).astype(float) for name, (side, length) in sides.items()}
    return {"H": np.array(H, float), "g": np.array(g, float), "A": A, **filled}


def _stacked(qp):
    n, A = len(qp["g"]), qp["A"]
    C = sparse.csr_array(sparse.vstack([sparse.eye(n), A])) if sparse.issparse(A) else np.vstack([np.eye(n), A])
    return C, np.r_[qp["lb"], qp["lbA"]], np.r_[qp["ub"], qp["ubA"]]


def _side_products(multipliers, lower, upper):
    pressing = multipliers != 0
    return multipliers[pressing] * np.where(multipliers > 0, upper, lower)[pressing]


def infeasibility(qp, x):
    C, lower, upper = _stacked(qp)
    return (np.maximum(lower - C @ x, C @ x - upper).clip(0) / (1 + abs(C) @ abs(x))).max()


def optimality_error(qp, x, y, z):
    """The usual normwise measure, which other solvers meet too."""
    (_, lower, upper), H, g = _stacked(qp), qp["H"], qp["g"]
    forces, products = qp["A"].T @ y, _side_products(np.r_[z, y], lower, upper)
    dual = (abs(H @ x + g + forces + z) - 1e-13 * (abs(qp["A"]).T @ abs(y))).max()  # less the rounding of y
    dual /= 1 + max(part.max() for part in (abs(H) @ abs(x), abs(g), abs(forces), abs(z)))
    gap = max(abs(x @ H @ x + g @ x + products.sum()) - 1e-13 * abs(g) @ abs(x), 0)  # less the rounding of x
    gap /= 1 + abs(x) @ abs(H) @ abs(x) + abs(g @ x) + abs(products).sum()
    return np.max([infeasibility(qp, x), dual, gap])


def assert_optimal(qp, result, tol=1e-9, grace=1e-13):
    assert result.status == "optimal"
    x, z = result.x, result.z
    assert optimality_error(qp, x, result.y, z) <= tol
    (C, lower, upper), slack = _stacked(qp), 1e-20 * abs(qp["A"]).sum(axis=1) * abs(x).max()
    allowed = tol * abs(C @ x) + 2e-14 * abs(C) @ abs(x) + np.r_[0 * x, slack + grace]
    assert (np.maximum(lower - C @ x, C @ x - upper) <= allowed).all()
    assert (x >= qp["lb"]).all() and (x <= qp["ub"]).all()
    assert (x[z > 0] == qp["ub"][z > 0]).all() and (x[z < 0] == qp["lb"][z < 0]).all()


def assert_infeasible(qp, result):
    assert result.status == "infeasible"
    (C, lower, upper), (y, z) = _stacked(qp), result.farkas
    multipliers = np.r_[z, y]
    assert (abs(C.T @ multipliers) <= 2e-14 * abs(C.T) @ abs(multipliers)).all()
    assert _side_products(multipliers, lower, upper).sum() < 0


def assert_unbounded(qp, result):
    assert result.status == "unbounded"
    (C, lower, upper), ray = _stacked(qp), result.ray
    rates, noise = C @ ray, 2e-14 * abs(C) @ abs(ray)
    assert (rates <= noise)[np.isfinite(upper)].all() and (rates >= -noise)[np.isfinite(lower)].all()
    assert ray @ qp["H"] @ ray <= 1e-12 * abs(ray) @ abs(qp["H"]) @ abs(ray)
    assert qp["g"] @ ray < 0


def assert_proven(qp, result):
    """Whatever the status, it must be a final one, with its proof."""
    {"infeasible": assert_infeasible, "unbounded": assert_unbounded}.get(result.status, assert_optimal)(qp, result)


class Tally(Counter):
    """Counts by (reason, cap, whether the check was given up)."""

    def shares(self):
        """Return for each reason and cap how often a check was given up, and how often it could have been."""
        kinds = sorted({key[:2] for key in self})
        return [(*kind, self[*kind, True], self[*kind, True] + self[*kind, False]) for kind in kinds]

    def excesses(self, least_chances=1, worst_case=None):
        """One hard case may give up on all of its ticks, which says nothing about a share."""
        return [
            f"gave up {count} times of {chances}, above the cap of {cap:.1%}: {reason}"
            for reason, cap, count, chances in self.shares()
            if chances >= least_chances
            and count - (worst_case or Counter())[reason, cap, True] > math.ceil(cap * chances)
        ]


tally = Tally()  # of the running test


def gives_up(condition, reason, cap):
    """Return the condition on which a check is left out. The test fails if it holds in more than `cap` of the calls."""
    tally[reason, cap, bool(condition)] += 1
    return bool(condition)


def may_give_up(method, result, cap):
    """Where H is singular to rounding, or x is 1e9 times its slopes, the sparse method alone may prove nothing."""
    return method == "sparse" and gives_up(result.status == "inaccurate", "the sparse method is inaccurate", cap)


def random_rows(rng, m, n):
    """Dense, sparse or small-integer rows, with duplicates, combinations and zero rows among them."""
    A = rng.normal(size=(m, n)) if rng.random() < 0.6 else rng.integers(-2, 3, (m, n)).astype(float)
    A *= rng.random((m, n)) < rng.choice([0.25, 1.0])
    for i in np.flatnonzero(rng.random(m) < rng.choice([0, 0.3])):
        A[i] = rng.choice([0, 1, -1, 2]) * A[rng.integers(m)] + rng.choice([0, 0, 1]) * A[rng.integers(m)]
    return A


def planted(rng, definite=None, largest=25):
    """Return a problem and a solution of it, often at a degenerate vertex and with a singular H."""
    n, m = rng.integers(1, largest), rng.integers(0, 2 * largest)
    definite = rng.random() < 0.5 if definite is None else definite
    root = rng.normal(size=(n if definite else rng.integers(0, n), n))
    H = root.T @ root + 0.1 * definite * np.eye(n)
    A, x = random_rows(rng, m, n), rng.normal(size=n) * (rng.random(n) < 0.8)
    value = np.r_[x, A @ x]
    tight = rng.choice([0.1, 0.3, 0.8])
    side = rng.choice([-1, 0, 1], n + m, p=[tight / 2, 1 - tight, tight / 2])
    equal = (side != 0) & (rng.random(n + m) < rng.choice([0, 0.3]))
    below, above = (np.where(rng.random(n + m) < 0.4, np.inf, 0.1 + rng.random(n + m)) for _ in range(2))
    lower, upper = value - np.where((side < 0) | equal, 0, below), value + np.where((side > 0) | equal, 0, above)
    force = side * rng.random(n + m) * (rng.random(n + m) < 0.7)
    g = -H @ x - force[:n] - A.T @ force[n:]
    return complete(H, g, A, lower[:n], upper[:n], lower[n:], upper[n:]), x


def planted_ill_conditioned(rng):
    """Return a problem whose H has a condition number of 1e4 to 1e16, and a solution of it."""
    qp, x = planted(rng, definite=True)
    n = len(x)
    basis = np.linalg.qr(rng.normal(size=(n, n)))[0]
    H = basis * np.logspace(0, -rng.integers(4, 17), n) @ basis.T
    return qp | {"H": (H + H.T) / 2, "g": qp["g"] + (qp["H"] - H) @ x}, x


def planted_infeasible(rng):
    """Add a row that a positive combination of finite sides contradicts."""
    qp, _ = planted(rng)
    C, lower, upper = _stacked(qp)
    weights = rng.normal(size=len(C)) * (rng.random(len(C)) < 0.3)
    weights *= np.isfinite(np.where(weights > 0, upper, lower))
    reachable = _side_products(weights, lower, upper).sum()
    gap = rng.choice([1e-3, 1.0])
    rows = {"A": np.vstack([qp["A"], weights @ C]), "lbA": np.r_[qp["lbA"], reachable + gap]}
    return qp | rows | {"ubA": np.r_[qp["ubA"], np.inf]}


def planted_unbounded(rng):
    """Open every side along a random direction, and take away its curvature."""
    qp, _ = planted(rng)
    n, (C, lower, upper) = len(qp["g"]), _stacked(qp)
    ray = rng.normal(size=n) * (rng.random(n) < 0.6)
    ray[rng.integers(n)] = 1
    lower[C @ ray < 0], upper[C @ ray > 0] = -np.inf, np.inf
    root = rng.normal(size=(rng.integers(0, n), n))
    root -= np.outer(root @ ray, ray) / (ray @ ray)
    root[:, ray != 0] *= np.count_nonzero(ray) > 1
    g = qp["g"] - (qp["g"] @ ray + 1) * ray / (ray @ ray)
    return complete(root.T @ root, g, qp["A"], lower[:n], upper[:n], lower[n:], upper[n:])


def random_units(rng, qp):
    """Return factors of up to 1e±9 for the objective, the variables and the rows."""
    digits, sizes = rng.choice([3, 9, 9]), (1, len(qp["g"]), len(qp["A"]))
    if rng.random() < 0.5:
        return [10.0 ** rng.uniform(-digits, digits, size) for size in sizes]
    return [10.0 ** (digits * rng.integers(-1, 2, size)) for size in sizes]


def rescaled(qp, cost, columns, rows):
    """Return the same problem in the variables x / columns."""
    return complete(
        cost * qp["H"] * np.outer(columns, columns),
        cost * qp["g"] * columns,
        rows[:, None] * qp["A"] * columns,
        *(qp["lb"] / columns, qp["ub"] / columns, qp["lbA"] * rows, qp["ubA"] * rows),
    )


def objective(qp, x):
    return x @ (0.5 * qp["H"] @ x + qp["g"])


def slow_problem(n=150):
    """A definite problem that takes some hundred iterations."""
    rng = np.random.default_rng(1)
    root = rng.normal(size=(n, n))
    A = rng.normal(size=(2 * n, n))
    centre = A @ rng.uniform(-0.5, 0.5, n)
    return complete(root.T @ root / n + 0.1 * np.eye(n), 10 * rng.normal(size=n), A, -1, 1, centre - 1, centre + 1)


def public_files(folder, name="*"):
    """Return pytest parameters for a folder of QPFAST_DATA, or one that skips."""
    if "QPFAST_DATA" not in os.environ:
        return [pytest.param(None, marks=pytest.mark.skip(reason="QPFAST_DATA is unset"))]
    paths = sorted((Path(os.environ["QPFAST_DATA"]) / folder).glob(f"{name}.npz"))
    assert paths, f"QPFAST_DATA has no {folder}/{name}.npz"
    return [pytest.param(path, id=path.stem) for path in paths]
