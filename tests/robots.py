"""Problems of the kinds that robots pose, and a judge of priorities that owes nothing to qpfast."""

import numpy as np
from scipy import optimize
from scipy.spatial.transform import Rotation

from tests.support import complete, planted, random_rows

ROW_VECTORS = ("lbA", "ubA", "soft_linear", "soft_quadratic", "priority")


def contact_rows(rng, feet, n):
    """Four points on each nearly level sole: twelve rows of rank six."""
    rows = []
    for _ in range(feet):
        tilt = Rotation.from_rotvec(10.0 ** rng.uniform(-6, -1) * rng.normal(size=3)).as_matrix()
        twist = rng.normal(size=(6, n)) * (rng.random(n) < 0.7)
        twist[:, :6] = np.eye(6) + np.eye(6, k=3) * rng.normal(size=6)
        corners = [(x, y, 0) for x in (-0.1, 0.1) for y in (-0.06, 0.06)] @ tilt.T
        rows += [twist[:3] - np.cross(np.eye(3), corner) @ twist[3:] for corner in corners]
    return np.vstack(rows)


def standing(rng, conflict):
    """Contacts whose sides are each off by up to `conflict`, with limits. Some variables may cost nothing."""
    n = rng.integers(20, 40)
    E, G, x = contact_rows(rng, 2, n), rng.normal(size=(n, n)), rng.normal(size=n)
    b, weights = E @ x + conflict * rng.uniform(-1, 1, len(E)), 10.0 ** rng.uniform(-3, 1, n)
    weights[:3] *= rng.random() < 0.5
    lower, upper = np.r_[b, np.full(n, -np.inf)], np.r_[b, G @ x + rng.random(n)]
    return complete(np.diag(weights), rng.normal(size=n), np.r_[E, G], lbA=lower, ubA=upper)


def least_move(qp):
    """Return the least distance by which all rows must move for a point to meet them."""
    A, n, column = qp["A"], len(qp["g"]), -np.ones((len(qp["A"]), 1))
    rows, sides = np.block([[A, column], [-A, column]]), np.r_[qp["ubA"], -qp["lbA"]]
    bounds, is_finite = [*zip(qp["lb"], qp["ub"]), (0, None)], np.isfinite(sides)
    return optimize.linprog(np.eye(n + 1)[n], rows[is_finite], sides[is_finite], bounds=bounds).fun


def hierarchy(rng, largest=12):
    """A planted problem under tasks that conflict, repeat each other and have weights, in any order."""
    qp, x = planted(rng, largest=largest)
    n, m, count = len(x), len(qp["A"]), rng.integers(1, 3 * len(x) + 2)
    A = random_rows(rng, count, n)
    if m:
        A = np.where(rng.random((count, 1)) < 0.1, qp["A"][rng.integers(m, size=count)], A)
    centre = A @ x + rng.choice([0, 1, 1, 10]) * rng.normal(size=count).round(rng.choice([0, 9]))
    below, above = rng.choice([0, 0, 0.5, np.inf], (2, count))
    tasks = {"A": A, "lbA": centre - below, "ubA": centre + above, "soft_linear": np.zeros(count)}
    tasks["priority"] = rng.choice([1, 2, 3, 7, 1000][: rng.integers(1, 6)], count).astype(float)
    tasks["soft_quadratic"] = rng.choice([0, 0, 0.01, 3, 100], count) * (rng.random() < 0.5)
    is_soft = rng.random(m) < rng.choice([0, 0, 0.3])
    own = {"soft_quadratic": 5.0 * is_soft, "soft_linear": is_soft * (rng.random() < 0.2), "priority": np.zeros(m)}
    order = rng.permutation(m + count)
    qp |= {name: np.concatenate([(qp | own)[name], value])[order] for name, value in tasks.items()}
    if rng.random() < 0.2:
        qp |= {"H": 0 * qp["H"], "g": 0 * qp["g"]}
    if np.linalg.matrix_rank(qp["H"]) < n and qp["g"].any():
        qp |= {"lb": np.maximum(qp["lb"], x - 30), "ub": np.minimum(qp["ub"], x + 30)}
    return qp


def assert_lexicographic(qp, result, tol=1e-7):
    """At each level, no direction that keeps the earlier ones lowers it. An LP looks for one."""
    assert result.status == "optimal", result.reason
    A, x, n = qp["A"], result.x, len(qp["g"])
    priority, linear, quadratic = (
        qp.get(name, np.zeros(len(A))) for name in ("priority", "soft_linear", "soft_quadratic")
    )
    C, lower, upper = np.r_[np.eye(n), A], np.r_[qp["lb"], qp["lbA"]], np.r_[qp["ub"], qp["ubA"]]
    value, near = C @ x, tol * (1 + abs(C) @ abs(x))
    excess, is_soft = value - value.clip(lower, upper), (priority == 0) & (linear + quadratic > 0)
    level = np.r_[np.zeros(n), np.where(is_soft, np.inf, priority)]
    assert not excess[:n].any() and (abs(excess) <= near)[level == 0].all(), "a hard limit is violated"
    np.testing.assert_allclose(result.violations, abs(excess[n:]) * (level[n:] > 0), atol=near.max())

    def assert_least(now, gradient, terms, kinks):
        """A kink is a soft row at its side, which costs its linear penalty to leave."""
        outward = np.r_[C, -C] * np.r_[value >= upper - near, value <= lower + near][:, None]
        limits, prices = np.tile(level < now, 2) | (np.tile(kinks, 2) > 0), np.tile(kinks, 2)
        rows = np.c_[outward, -np.diag(1.0 * (prices > 0))][limits]
        found = optimize.linprog(
            np.r_[gradient, prices], rows, 0 * rows[:, 0], bounds=[(-1, 1)] * n + [(0, None)] * len(prices)
        )
        assert found.fun >= -100 * tol * (1 + terms.sum()), f"level {now} falls at the rate {found.fun:.1e}"

    for now in np.unique(priority[priority > 0]):
        pull = np.r_[np.zeros(n), np.where(quadratic > 0, quadratic, 1)] * excess * (level == now)
        assert_least(now, pull @ C, abs(pull) @ abs(C), np.zeros(len(C)))
    linear, is_beyond = np.r_[np.zeros(n), linear], abs(excess) > near
    pull = (np.r_[np.zeros(n), quadratic] * excess + linear * np.sign(excess) * is_beyond) * (level == np.inf)
    terms = abs(qp["H"]) @ abs(x) + abs(qp["g"]) + abs(pull) @ abs(C)
    assert_least(np.inf, qp["H"] @ x + qp["g"] + pull @ C, terms, linear * ~is_beyond)
