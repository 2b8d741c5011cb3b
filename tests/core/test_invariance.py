"""Status and solution depend neither on units, idle sides, the start nor earlier solves. The reference is exact."""

import numpy as np
import pytest
from hypothesis import example, given

import qpfast
from tests import support
from tests.exact import rational, solve_exactly
from tests.support import METHODS, VECTORS, complete, seeds

every_method = pytest.mark.parametrize("method", METHODS)


def tiny(rng):
    """Small integers, so that singular, degenerate, infeasible and unbounded problems are all common."""
    n, m = rng.integers(1, 6), rng.integers(0, 6)
    root = rng.integers(-2, 3, (rng.integers(0, n + 2), n)) * (rng.random(n) < 0.85)
    A, centre = rng.integers(-2, 3, (m, n)), rng.integers(-2, 3, n)
    value = np.r_[centre, A @ centre] + rng.integers(-2, 3, n + m) * (rng.random(n + m) < 0.3)
    below, above = rng.choice([0, 1, 2, np.inf], (2, n + m), p=[0.25, 0.15, 0.1, 0.5])
    lower, upper = value - below, value + above
    return complete(root.T @ root, rng.integers(-3, 4, n), A, lower[:n], upper[:n], lower[n:], upper[n:])


def bounded_or_infeasible(rng):
    while solve_exactly(qp := tiny(rng))[0] == "unbounded":
        pass
    return qp


def with_big_m(rng, qp, size):
    return qp | {
        name: np.where(rng.random(len(qp[name])) < 0.8, qp[name].clip(-size, size), qp[name]) for name in VECTORS[1:]
    }


def assert_solves(qp, result, columns=1):
    status, _, objective = solve_exactly(qp)
    assert result.status == status
    if status == "optimal":
        x = result.x * columns
        assert abs(x).max() < 1e7 and support.infeasibility(qp, x) < 1e-8
        assert support.objective(qp, x) == pytest.approx(float(objective), rel=1e-7, abs=1e-7)


def test_the_reference_on_problems_solved_by_hand():
    assert list(solve_exactly(complete(np.diag([1, 2]), [-2, -3], [[1, 1]], lb=0, ubA=2))[1]) == [1, 1]
    assert solve_exactly(complete([[0]], [1], ub=3))[0] == "unbounded"
    assert solve_exactly(complete([[0]], [1], [[1]], ub=0, lbA=1e-300))[0] == "infeasible"


@every_method
@given(seed=seeds)
def test_units(simd, method, seed):
    rng = np.random.default_rng(seed)
    qp = tiny(rng)
    cost, columns, rows = support.random_units(rng, qp)
    assert_solves(qp, qpfast.solve(**support.rescaled(qp, cost, columns, rows), method=method), columns)


@every_method
@pytest.mark.parametrize("start", ["cold", "guess", "after others"])
@given(seed=seeds)
def test_idle_sides(method, start, seed):
    rng = np.random.default_rng(seed)
    qp = bounded_or_infeasible(rng)
    (m, n), boxed = qp["A"].shape, with_big_m(rng, qp, 10.0 ** rng.choice([9, 15, 19]))
    solver, vectors = qpfast.Solver(**boxed, method=method), {name: boxed[name] for name in VECTORS}
    if start == "guess":
        guess = {
            "x": rng.integers(-1, 2, n) * 10.0 ** rng.choice([0, 9, 19]),
            "working_set": rng.integers(-1, 2, n + m),
        }
        solver.warm_start(**{name: part for name, part in guess.items() if rng.random() < 0.7})
    for _ in range(2 * (start == "after others")):
        near = {"ub": np.minimum(boxed["ub"], boxed["lb"].clip(0) + 1)} if rng.random() < 0.5 else {}
        solver.solve(
            **vectors
            | near
            | {"g": rng.integers(-3, 4, n), "lbA": np.where(rng.random(m) < 0.4, -np.inf, boxed["lbA"])}
        )
    assert_solves(qp, solver.solve(**vectors))


@every_method
@example(seed=999)  # the rounding of H x hides a multiplier's sign
@given(seed=seeds)
def test_far_sides_that_do_hold_the_solution(method, seed):
    rng = np.random.default_rng(seed)
    qp = with_big_m(rng, tiny(rng), 10.0 ** rng.choice([9, 15, 19]))
    (status, _, objective), result = solve_exactly(qp), qpfast.solve(**qp, method=method)
    if support.may_give_up(method, result, 0.15):
        return
    assert result.status == status
    assert status != "optimal" or result.objective == pytest.approx(float(objective), rel=1e-7, abs=1e-7)


@every_method
@given(seed=seeds)
def test_variables_that_are_unix_times(method, seed):
    rng = np.random.default_rng(seed)
    qp = tiny(rng)
    origin = 1.7e9 * rng.integers(0, 2, len(qp["g"]))
    rows = qp["A"] @ origin
    late = complete(
        qp["H"],
        qp["g"] - qp["H"] @ origin,
        qp["A"],
        qp["lb"] + origin,
        qp["ub"] + origin,
        qp["lbA"] + rows,
        qp["ubA"] + rows,
    )
    (status, _, objective), result = solve_exactly(qp), qpfast.solve(**late, method=method)
    if support.may_give_up(method, result, 0.15):
        return
    if support.gives_up(status == "infeasible" and rows.any(), "seconds are within tol of sides of 1.7e9", 0.4):
        assert result.status != "inaccurate"
        return
    assert result.status == status
    if status == "optimal":
        assert support.infeasibility(qp, result.x - origin) < 1e-4
        assert support.objective(qp, result.x - origin) == pytest.approx(float(objective), abs=1e-3)


@every_method
@given(seed=seeds)
def test_priorities_far_apart(method, seed):
    rng = np.random.default_rng(seed)
    qp, weight = tiny(rng), 10.0 ** rng.choice([6, 9, 12])
    n = len(qp["g"])
    first = rng.integers(-1, 2, (rng.integers(0, n + 1), n))
    qp["H"] += np.eye(n) + weight * first.T @ first
    qp["g"] += weight * first.T @ rng.integers(-2, 3, len(first))
    solver, (status, x, _) = qpfast.Solver(**qp, method=method), solve_exactly(qp)
    for result in (solver.solve(), (solver.solve(g=qp["g"] + rng.integers(-3, 4, n)), solver.solve(g=qp["g"]))[1]):
        assert result.status == status
        if status == "optimal":  # as good as a plain LU of the optimality conditions
            assert abs(result.x - x.astype(float)).max() <= 3e-15 * weight * (1 + abs(result.x).max())


@every_method
@given(seed=seeds)
def test_prices_far_apart(method, seed):
    rng = np.random.default_rng(seed)
    qp = tiny(rng)
    qp |= {"H": 0 * qp["H"], "g": qp["g"] + 1e12 * rng.integers(-1, 2, len(qp["g"]))}
    (status, _, objective), result = solve_exactly(qp), qpfast.solve(**qp, method=method)
    assert result.status == status
    if status == "optimal":
        assert abs(rational(result.x) @ rational(qp["g"]) - objective) <= 1e-3 * (1 + abs(result.x).sum())


@every_method
@given(seed=seeds)
def test_units_of_soft_rows(method, seed):
    rng = np.random.default_rng(seed)
    qp, _ = support.planted(rng, largest=10)
    shift, (cost, columns, rows) = rng.normal(size=len(qp["A"])), support.random_units(rng, qp)
    qp |= {"lbA": qp["lbA"] + shift, "ubA": qp["ubA"] + shift}
    linear, quadratic = rng.choice([0.3, 5, 1e6], len(shift)), rng.choice([0, 1, 1e9], len(shift))
    expected = qpfast.solve(**qp, soft_linear=linear, soft_quadratic=quadratic, method="primal")
    penalties = {"soft_linear": cost * linear / rows, "soft_quadratic": cost * quadratic / rows**2}
    result = qpfast.solve(**support.rescaled(qp, cost, columns, rows), **penalties, method=method)
    assert result.status == expected.status != "inaccurate"
    assert result.objective / cost[0] == pytest.approx(expected.objective, rel=1e-6, abs=1e-6)
