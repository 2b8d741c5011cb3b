"""What people really type: big-M sides, priorities, long chains, large or rounded data. Each answer is known."""

from math import factorial

import numpy as np
import pytest
from hypothesis import example, given
from numpy import inf
from scipy import linalg

import qpfast
from tests.support import METHODS, assert_optimal, assert_proven, assert_unbounded, complete, seeds

M = 1e15
pytestmark = pytest.mark.parametrize("method", METHODS)


def test_a_hot_start_does_not_follow_a_side_out(method):
    solver = qpfast.Solver(np.ones((2, 2)), [-1, 0], lb=[0, -M], ub=[1, M], method=method)
    solver.solve()
    assert list(solver.solve(g=[1, 0], ub=M).x) == [0, 0]  # both terms of ½(x0 + x1)² + x0 are at least zero


def test_phase_one_stops_at_the_near_side_of_a_row(method):
    result = qpfast.solve([[4, -4], [-4, 4]], [-3, -1], [[0, -2]], lb=-M, ub=[2, -1], lbA=4, ubA=M, method=method)
    assert result.x == pytest.approx([-1.25, -2])


@pytest.mark.parametrize("far", [1e9, 1e19])
@pytest.mark.parametrize("curvature", [0, 1e-20])
def test_a_far_solution_does_not_hide_a_conflict(method, far, curvature):
    rows = {"A": [[1, -1], [1, -1]], "lbA": [0, -inf], "ubA": [inf, 0]}
    solver = qpfast.Solver(curvature * np.eye(2), [-1, -1], **rows, lb=-far, ub=far, method=method)
    assert solver.solve().x == pytest.approx([far, far])
    assert solver.solve(lbA=[1, -inf]).status == qpfast.solve(**solver.problem).status == "infeasible"


def test_a_low_priority_is_kept_in_a_hot_solve(method):
    w = 1e12
    solver = qpfast.Solver([[w + 1, w], [w, w + 1]], [-2 * w - 1, -2 * w - 1], method=method)
    solver.solve()
    assert solver.solve(g=[-2 * w - 2, -2 * w]).x == pytest.approx([2, 0], abs=1e-3)


def test_a_weak_part_beside_an_enormous_one(method):
    H = linalg.block_diag(1e60 * np.ones((2, 2)), [[2, 1], [1, 2]])
    result = qpfast.solve(H, [9e60, 8e60, -1, 0], lb=-1, ub=1, method=method)
    assert result.x == pytest.approx([-1, -1, 2 / 3, -1 / 3])


@pytest.mark.parametrize("price", [1e12, 1e15, 1e19])
def test_a_large_cost_does_not_hide_a_ray(method, price):
    solver = qpfast.Solver(None, [price, 1], lb=0, method=method)
    solver.solve()
    assert list(solver.solve(g=[price, -1]).ray) == [0, 1]


@pytest.mark.parametrize(("growth", "n"), [(2, 42), (-3, 80), (10, 60)])
@pytest.mark.parametrize("curvature", [0, 1])
def test_a_growing_chain_is_solved(method, growth, n, curvature):
    A, b = np.eye(n) - growth * np.eye(n, k=-1), np.eye(n)[0]
    result = qpfast.solve(curvature * np.eye(n), None, A, lbA=b, ubA=b, method=method)
    assert result.x == pytest.approx(float(growth) ** np.arange(n), rel=1e-9)


@pytest.mark.parametrize("T", [1e-3, 1, 3000, 1e6])
def test_minimum_snap_in_any_unit_of_time(method, T):
    def at(t, d):
        return np.array([factorial(i) / factorial(i - d) * t ** (i - d) if i >= d else 0 for i in range(8)])

    snap, power, none = at(1.0, 4)[4:], np.add.outer(np.arange(4), np.arange(4)) + 1, np.zeros(8)
    block = linalg.block_diag(np.zeros((4, 4)), np.outer(snap, snap) * float(T) ** power / power)
    rows = [(at(0.0, 0), none), (at(float(T), 0), none), (none, at(0.0, 0)), (none, at(float(T), 0))]
    for d in (1, 2, 3):
        rows += [(at(0.0, d), none), (none, at(float(T), d)), (at(float(T), d), -at(0.0, d))]
    b, A = np.r_[0, 1, 1, 3, np.zeros(9)], np.array(rows).reshape(13, 16)
    result = qpfast.solve(linalg.block_diag(block, block), None, A, lbA=b, ubA=b, method=method)
    assert result.status == "optimal" and result.objective * float(T) ** 7 == pytest.approx(7575.75)


def test_a_fit_to_large_data(method):
    t, y = np.array([1e7, 3e7, 7e7]), [2, 3, 1]
    result = qpfast.solve(np.diag([0, 1, 1, 1]), None, np.c_[t, -np.eye(3)], lbA=y, ubA=y, method=method)
    assert result.status == "optimal" and result.x[0] == pytest.approx(18 / 59e7, rel=1e-9, abs=0)


@given(seed=seeds)
def test_least_squares_of_low_rank(method, seed):
    rng = np.random.default_rng(seed)
    n, samples = rng.integers(2, 30), rng.integers(2, 200)
    rank = rng.integers(1, n)
    G, y = rng.normal(size=(samples, rank)) @ rng.normal(size=(rank, n)), rng.normal(size=samples)
    result = qpfast.solve(G.T @ G, -G.T @ y, method=method)
    assert result.status == "optimal"
    assert G @ result.x == pytest.approx(G @ np.linalg.lstsq(G, y, rcond=1e-10)[0], abs=1e-6)


def test_a_rounded_covariance_gets_its_saddle_point(method):
    H = np.outer([1, 2 / 3, 1 / 3], [1, 2 / 3, 1 / 3]).round(6)
    qp = complete(H, np.zeros(3), [[1, 1, 1]], lbA=1, ubA=1)
    result = qpfast.solve(**qp, method=method)
    assert_optimal(qp, result)
    assert result.x == pytest.approx([-1 / 3, -1 / 3, 5 / 3], abs=1e-5)


@example(seed=631)  # a later attempt slides down the rounding to the far bounds
@given(seed=seeds)
def test_singular_covariances_in_single_precision(method, seed):
    rng = np.random.default_rng(seed)
    n, big = rng.integers(6, 30), rng.choice([inf, M])
    factors = rng.normal(size=(rng.integers(1, n // 2), n))
    lb = np.where(np.arange(n) < rng.choice([0, n // 3]), 0, -big)
    result = qpfast.solve(
        (factors.T @ factors).astype(np.float32), None, np.ones(n), lb=lb, ub=big, lbA=1, ubA=1, method=method
    )
    assert result.status == "optimal" and result.x.sum() == pytest.approx(1) and (result.x >= lb).all()
    assert abs(factors @ result.x).max() < 1e-4 * abs(result.x).max() < 10


def test_an_unbounded_diagonal_problem(simd, method):
    A = [
        [1, 2, 1, 2, 2, 2, 1, 1, 2, 1],
        [0, -1, -2, 0, 2, 1, 1, 2, -2, 2],
        [-2, -2, -1, 1, 1, 0, 1, -2, 1, 0],
        [-1, 2, -2, 1, 2, -2, -2, 0, 0, 0],
        [-2, -1, 1, 1, 2, 2, 0, 0, 2, -2],
    ]
    qp = complete(np.diag([2, 0, 0, 0, 0, 2, 1, 0, 2, 0]), [3, -3, -3, 2, -2, -3, 1, -1, 4, 4], A, ubA=[1, 2, 1, 0, 1])
    assert_unbounded(qp, qpfast.solve(**qp, method=method))


@given(seed=seeds)
def test_diagonal_problems_end_soon(method, seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(3, 14), rng.integers(1, 9)
    qp = complete(
        np.diag(rng.integers(0, 3, n)), rng.integers(-4, 5, n), rng.integers(-2, 3, (m, n)), ubA=rng.integers(0, 3, m)
    )
    assert_proven(qp, qpfast.solve(**qp, method=method, max_iter=300))


@given(seed=seeds)
def test_degenerate_integer_ticks_do_not_cycle(method, seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 12)
    root, A = rng.integers(-2, 3, (n, n)), rng.integers(-2, 3, (rng.integers(n, 4 * n), n))
    qp = complete(rng.choice([1, 1e-4, 1e-8]) * (root.T @ root + np.eye(n)), np.zeros(n), A)
    solver = qpfast.Solver(**qp, method=method, max_iter=10 * n + 100)
    for _ in range(10):
        centre = rng.integers(-2, 3, n) * rng.integers(2)
        value, (below, above) = np.r_[centre, A @ centre], rng.choice([0, 1, inf], (2, n + len(A)))
        lower, upper = value - below, value + above
        change = {"g": rng.integers(-9, 10, n), "lb": lower[:n], "ub": upper[:n], "lbA": lower[n:], "ubA": upper[n:]}
        assert_optimal(qp | change, solver.solve(**change))


@pytest.mark.parametrize("size", [1e10, 1e25, 1e35, 1e108])
def test_a_vast_slope_does_not_push_x_through_a_side_of_zero(size, method):
    result = qpfast.solve(
        [[1.5908]], [-size], [[-0.3557], [0.601], [-0.4596]], lb=0, lbA=[0, -0.5, 0], ubA=[np.inf, 0, 0], method=method
    )
    assert abs(result.x) < 1e-9 if result.status == "optimal" else result.status == "inaccurate" and method != "auto"
