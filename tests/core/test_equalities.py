"""Problems whose H is definite only with their equality rows, hard or soft."""

import numpy as np
import pytest
from hypothesis import given
from scipy import linalg

import qpfast
from tests.support import assert_optimal, complete, gives_up, random_units, rescaled, seeds


def singular_cost(rng, n, rank):
    """Half of the time its flat directions are variables."""
    root = rng.normal(size=(rank, n)) if rng.random() < 0.5 else np.eye(n)[rng.permutation(n)[:rank]]
    return root.T @ root


@given(seed=seeds)
def test_new_matrices_against_the_null_space_formula(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 70)
    independent, repeated = rng.integers(1, n + 1), rng.integers(0, n)
    solver = None
    for _ in range(3):
        H, g = singular_cost(rng, n, rng.integers(min(n - independent + 2, n - 1), n)), rng.normal(size=n)
        E = linalg.qr(rng.normal(size=(n, n)))[0][:independent]
        A, x = rng.permutation(np.r_[E, rng.normal(size=(repeated, independent)) @ E]), rng.normal(size=n)
        qp = {"H": H, "g": g, "A": A, "lbA": A @ x, "ubA": A @ x}
        Z = linalg.null_space(E)
        if gives_up(np.linalg.eigvalsh(Z.T @ H @ Z).min(initial=1) < 1e-5, "a direction is nearly flat", 0.1):
            continue
        solver = solver or qpfast.Solver(**qp)
        result = solver.solve(**qp)
        gives_up(result.method_used != "dual", "another method takes over", 0.03)
        expected = x - Z @ np.linalg.solve(Z.T @ H @ Z, Z.T @ (H @ x + g))
        assert result.x == pytest.approx(expected, abs=1e-7 * abs(expected).max())


@given(seed=seeds)
def test_with_limits_and_in_any_units(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(4, 40)
    k, x = rng.integers(3, n), rng.normal(size=n)
    A, slack = rng.normal(size=(k + n, n)), np.r_[np.zeros(k), rng.random(n)]
    qp = complete(singular_cost(rng, n, n - k + 2), rng.normal(size=n), A, x - 1, x + 1, A @ x - slack, A @ x + slack)
    plain = qpfast.solve(**qp, method="dual")
    assert_optimal(qp, plain)
    cost, columns, rows = random_units(rng, qp)
    scaled = qpfast.solve(**rescaled(qp, cost, columns, rows))
    assert scaled.objective == pytest.approx(cost[0] * plain.objective, rel=1e-6)


@pytest.mark.parametrize("H", [[[0, 1e-3], [1e-3, 1]], [[1, 1], [1, 1 - 1e-3]], [[0, 0], [0, -1e-30]]])
def test_rows_of_zeros_and_rounding_excuse_no_negative_curvature(H):
    solver = qpfast.Solver(np.diag([1.0, 0]), [1, 0], [[1, 1]], lbA=1, ubA=1)
    with pytest.raises(qpfast.QPFastError, match="not convex"):
        solver.solve(H=H)
    assert solver.solve().x == pytest.approx([-1, 2])


@pytest.mark.parametrize("damping", [0, 1e-12, 1e-6, 1])
@given(seed=seeds)
def test_tasks_as_soft_equalities_take_no_iteration_and_match_least_squares(damping, seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 40)
    m, solver = rng.choice([n, n + 5, 3 * n]), None
    for _ in range(3):
        J, v, weights = np.eye(m, n) + 0.1 * rng.normal(size=(m, n)), rng.normal(size=m), 10.0 ** rng.uniform(-2, 2, m)
        qp = {"H": damping * np.eye(n), "A": J, "lbA": v, "ubA": v, "soft_quadratic": weights}
        solver = solver or qpfast.Solver(**qp)
        result, root = solver.solve(**qp), np.sqrt(weights)
        expected = linalg.lstsq(np.r_[root[:, None] * J, np.sqrt(damping) * np.eye(n)], np.r_[root * v, np.zeros(n)])[0]
        assert result.x == pytest.approx(expected, abs=1e-8 * abs(expected).max())
        assert result.violations == pytest.approx(abs(J @ expected - v), abs=1e-7)
        gives_up((result.method_used, result.iterations) != ("dual", 0), "it takes iterations", 0.02)


@given(seed=seeds)
def test_soft_and_hard_equalities_with_limits_and_their_derivatives(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(4, 20)
    A, x, hard = rng.normal(size=(3 * n, n)), rng.normal(size=n), rng.integers(0, n // 2)
    is_task, is_limit = np.arange(3 * n) // n == 1, (np.arange(3 * n) >= hard) & (np.arange(3 * n) // n != 1)
    sides, slack = A @ x + is_task * rng.normal(size=3 * n), is_limit * rng.uniform(0.5, 3, 3 * n)
    qp = complete(singular_cost(rng, n, 3), rng.normal(size=n), A, x - 1, x + 1, sides - slack, sides + slack)
    solver, weights = qpfast.Solver(**qp, soft_quadratic=2.0 * is_task), rng.normal(size=n)
    tasks = {"H": qp["H"] + 2 * A[is_task].T @ A[is_task], "g": qp["g"] - 2 * sides[is_task] @ A[is_task]}
    plain = qpfast.Solver(**qp | tasks | {name: qp[name][~is_task] for name in ("A", "lbA", "ubA")}, method="primal")
    assert solver.solve().method_used == "dual" and solver.solve().x == pytest.approx(plain.solve().x, abs=1e-8)
    shift = rng.normal(size=3 * n) * ~is_limit
    moved = plain.derivative(g=weights - 2 * shift[is_task] @ A[is_task], lbA=shift[~is_task], ubA=shift[~is_task])
    assert solver.derivative(g=weights, lbA=shift, ubA=shift).x == pytest.approx(moved.x, abs=1e-7)
