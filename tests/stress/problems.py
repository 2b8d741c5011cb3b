"""Families of QPs, and the changes that a sequence makes to them."""

import numpy as np

from tests import support
from tests.stress.hazards import outlier_size, pick, with_outlier

SIDES = ("lb", "ub", "lbA", "ubA")
PENALTIES = ("soft_linear", "soft_quadratic")


def definite(rng):
    return support.planted(rng, True, pick(rng, [4, 10, 25]))[0]


def semidefinite(rng):
    return support.planted(rng, False, pick(rng, [4, 10, 25]))[0]


def eliminated(rng):
    """Equalities, some of them repeated, make up for variables that cost nothing."""
    n = rng.integers(3, 40)
    count, x = rng.integers(2, n), rng.normal(size=n)
    E, weights = rng.normal(size=(count, n)), rng.permutation(np.r_[np.zeros(count - 1), np.ones(n - count + 1)])
    A = np.r_[E, E[rng.random(count) < 0.2], rng.normal(size=(n, n))]
    slack = np.r_[np.zeros(len(A) - n), rng.random(n)]
    return support.complete(np.diag(weights), rng.normal(size=n), A, x - 1, x + 1, A @ x - slack, A @ x + slack)


def tasks(rng):
    """Soft equalities are most of the cost."""
    qp = eliminated(rng)
    is_task = (qp["lbA"] == qp["ubA"]) & (rng.random(len(qp["A"])) < pick(rng, [0.5, 1]))
    misses, weights = is_task * rng.normal(size=len(is_task)), 10.0 ** rng.uniform(-2, pick(rng, [1, 6]), len(is_task))
    sides = {"lbA": qp["lbA"] + misses, "ubA": qp["ubA"] + misses}
    return qp | sides | {"soft_linear": 0 * weights, "soft_quadratic": is_task * weights}


def linear(rng):
    qp, x = support.planted(rng, False, pick(rng, [4, 10, 25]))
    return qp | {"H": 0 * qp["H"], "g": qp["g"] + qp["H"] @ x}


def rounded(rng):
    """A singular H to six or seven digits, which leaves it slightly indefinite."""
    qp, x = support.planted(rng, False, pick(rng, [5, 10]))
    noise = pick(rng, [1e-7, 1e-6]) * rng.uniform(-1, 1, qp["H"].shape)
    H = qp["H"] * (1 + (noise + noise.T) / 2)
    if rng.random() < 0.5:  # free variables beside others with one bound are the hard case
        lb = np.where(rng.random(len(x)) < 0.4, x - rng.random(len(x)), -np.inf)
        return support.complete(H, -qp["H"] @ x, lb=lb)
    return qp | {"H": H}


def soft(rng):
    qp = support.planted(rng, largest=pick(rng, [4, 12]))[0]
    return qp | penalties(rng, len(qp["A"]))


def unsolvable(rng):
    return pick(rng, [support.planted_infeasible, support.planted_unbounded])(rng)


def banded(rng):
    """Large enough for the blocked kernels, block pivoting and the sparse storage."""
    n = rng.integers(40, 160)
    root, A = (sum(np.diag(rng.normal(size=n - k), k) for k in range(3)) for _ in range(2))
    A = A[rng.random(n) < pick(rng, [0, 0.05, 0.7])]
    centre, width = A @ rng.uniform(-0.5, 0.5, n), rng.choice([0, 0.3, 1], len(A))
    H = root.T @ root + 0.1 * np.eye(n)
    return support.complete(H, 3 * rng.normal(size=n), A, -1, 1, centre - width, centre + width)


def penalties(rng, m):
    return {"soft_linear": rng.choice([0, 0.3, 5], m), "soft_quadratic": rng.choice([0, 0, 1, 1e3], m)}


def new_vectors(rng, qp):
    """Move the sides with the variables, which keeps them feasible, or by themselves, which may not."""
    (m, n), size = qp["A"].shape, pick(rng, [1e-3, 0.1, 1])
    shift = size * rng.normal(size=n)
    rows = qp["A"] @ shift if rng.random() < 0.7 else size * rng.normal(size=m)
    sides = {name: qp[name] + (rows if name.endswith("A") else shift) for name in SIDES}
    if rng.random() < 0.2:
        name = pick(rng, SIDES)
        sides[name] = np.where(rng.random(len(sides[name])) < 0.3, np.inf if name[0] == "u" else -np.inf, sides[name])
    g = {"g": qp["g"] + (qp["H"] @ shift if rng.random() < 0.4 else pick(rng, [0.01, 1, 5]) * rng.normal(size=n))}
    return pick(rng, [g, sides, g | sides])


def new_matrices(rng, qp):
    """H keeps its rank, and its eigenvalues once it is scaled to a unit diagonal."""
    (m, n), size = qp["A"].shape, pick(rng, [1e-3, 0.3])
    scales, A = np.exp(size * rng.normal(size=n)), qp["A"] * np.exp(size * rng.normal(size=(m, 1)))
    if m and rng.random() < 0.5:
        A[rng.integers(m)] = support.random_rows(rng, 1, n)[0]
    changes = [{"H": qp["H"] * np.outer(scales, scales)}, {"A": A}]
    changes += [penalties(rng, m)] if "soft_linear" in qp else []
    return pick(rng, changes) | pick(rng, changes)


def outlier(rng, qp):
    name = pick(rng, [name for name, value in qp.items() if value.size])
    if name == "H":
        scales = np.where(rng.random(len(qp["g"])) < 0.5, np.sqrt(outlier_size(rng)), 1)
        return {"H": qp["H"] * np.outer(scales, scales)}
    value = with_outlier(rng, qp[name])
    if name in SIDES:  # the opposite side gives way, or most would be refused as crossed
        lower, upper = "lb" + name[2:], "ub" + name[2:]
        return {lower: np.minimum(qp[lower], value), upper: np.maximum(qp[upper], value), name: value}
    return {name: abs(value) if name in PENALTIES else value}
