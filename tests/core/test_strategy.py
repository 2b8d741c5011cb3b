"""Spend, then switch; and blocks of changes after a jump. Work is counted, so none of this is timed."""

import numpy as np
import pytest
from hypothesis import given
from scipy import linalg

import qpfast
from tests.support import assert_optimal, complete, seeds


def degenerate(rng, n):
    """Small integers, so that many more constraints meet at the optimum than it needs, and it is not unique."""
    root, A = (rng.integers(-2, 3, (rows, n)) * (rng.random((rows, n)) < 4 / n) for rows in (n // 3, n))
    x = rng.integers(-2, 3, n)
    return complete(root.T @ root, rng.integers(-2, 3, n), A, x - 2, x + 1, ubA=A @ x + rng.integers(0, 2, n))


@pytest.mark.parametrize("seed", range(3))
def test_a_solve_takes_about_the_work_of_the_better_method_and_the_next_is_hot(seed):
    qp = degenerate(np.random.default_rng(seed), 200)
    solver, alone = qpfast.Solver(**qp), {name: qpfast.solve(**qp, method=name) for name in ("primal", "interior")}
    result = solver.solve()
    assert_optimal(qp, result)
    assert [each.method_used for each in alone.values()] == list(alone)
    assert result.objective == pytest.approx(alone["primal"].objective)
    assert result._work <= 4 * alone["interior"]._work
    again = solver.solve(g=qp["g"] * (1 + 1e-9))
    assert again.status == "optimal" and again.method_used != "interior"


def test_many_violated_soft_rows_go_to_the_interior_point_method():
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(3000, 5)), rng.normal(size=3000)
    result = qpfast.solve(np.eye(5), None, np.r_[A, -A], ubA=np.r_[b, -b], soft_quadratic=1)
    assert result.method_used == "interior" and result.iterations < 1000
    assert result.x == pytest.approx(np.linalg.solve(np.eye(5) + A.T @ A, A.T @ b))


def saturating(rng, n):
    response = np.tril(linalg.toeplitz(0.8 ** np.arange(n)))
    return complete(response.T @ response + rng.uniform(0.3, 3) * np.eye(n), np.zeros(n), lb=-1, ub=1)


@pytest.mark.parametrize("method", ["auto", "dual"])
@given(seed=seeds)
def test_a_jump_changes_the_bounds_in_blocks(method, seed):
    rng = np.random.default_rng(seed)
    qp = saturating(rng, 80)
    solver = qpfast.Solver(**qp, method=method)
    for sign in (1, -1, 1):
        qp["g"] = sign * rng.uniform(30, 60, 80)
        result = solver.solve(g=qp["g"])
        assert_optimal(qp, result)
        assert result.iterations < 0.5 * np.count_nonzero(result.working_set)


@given(seed=seeds)
def test_blocks_of_changes_may_be_paused_anywhere(seed):
    rng = np.random.default_rng(seed)
    qp = saturating(rng, 30) | {"A": rng.normal(size=(5, 30)), "lbA": -np.ones(5), "ubA": np.ones(5)}
    solver = qpfast.Solver(**qp, method="dual", max_iter=1)
    for _ in range(3):
        qp["g"] = 20 * rng.normal() + 10 * rng.normal(size=30)
        result, calls = solver.solve(g=qp["g"]), 1
        while result.status == "iteration_limit" and calls < 300:
            result, calls = solver.solve(), calls + 1
        assert_optimal(qp, result)
