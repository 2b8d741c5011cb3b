"""A hot solve agrees with a cold one, whatever came before it."""

import numpy as np
import pytest
from hypothesis import example, given

import qpfast
from bench import loops, plants
from tests import support
from tests.support import assert_optimal, assert_proven, complete, planted, seeds


def random_change(rng, qp, definite):
    n, m = len(qp["g"]), len(qp["A"])
    change = {}
    if rng.random() < 0.6:
        change["g"] = qp["g"] + rng.choice([1e-3, 1, 10]) * rng.normal(size=n)
    if rng.random() < 0.15:
        root = rng.normal(size=(n if definite else rng.integers(0, n + 3), n))
        change["H"] = root.T @ root + 0.1 * definite * np.eye(n)
    if rng.random() < 0.15:
        change["A"] = support.random_rows(rng, m, n) if rng.random() < 0.3 else qp["A"] * rng.uniform(0.99, 1.01, n)
    centre = rng.normal(size=n)
    anew = rng.random() < 0.3
    for lower, upper, value in (("lb", "ub", centre), ("lbA", "ubA", change.get("A", qp["A"]) @ centre)):
        if anew:  # feasible again, with sides turned infinite, finite, equal or unequal
            below, above = rng.choice([0, 0.5, 1, np.inf], (2, len(value)))
            change |= {lower: value - below, upper: value + above}
        elif rng.random() < 0.3:
            shift = 0.03 * rng.normal(size=len(value))
            change |= {lower: qp[lower] + shift, upper: qp[upper] + shift}
    return change


def spoiled(rng, qp, change):
    n = len(qp["g"])
    faults = [
        {"g": np.full(n, np.nan)},
        {"lb": np.ones(n), "ub": np.zeros(n)},
        {"H": -np.eye(n)},
        {"g": np.ones(n + 1)},
    ]
    return change | faults[rng.integers(len(faults))]


@pytest.mark.parametrize("method", ["auto", "dual", "primal", "interior", "sparse"])
@example(seed=970)  # rounding in x makes a dependent row look violated at a degenerate vertex
@given(seed=seeds)
def test_hot_agrees_with_cold_after_any_changes(simd, method, seed):
    rng = np.random.default_rng(seed)
    definite = method == "dual" or rng.random() < 0.5
    qp, _ = planted(rng, definite, largest=15)
    solver = qpfast.Solver(**qp, method=method)
    for _ in range(12):
        change = random_change(rng, qp, definite)
        if rng.random() < 0.2:
            with pytest.raises(qpfast.QPFastError):
                solver.solve(**spoiled(rng, qp, change))
            change = {}
        if rng.random() < 0.15:
            solver.max_iter = rng.integers(3)
            solver.solve(g=rng.normal(size=len(qp["g"])))
            solver.max_iter, change = None, {"g": qp["g"]} | change
        qp |= change
        hot, cold = solver.solve(**change), qpfast.solve(**qp)
        assert_proven(qp, hot)
        assert hot.status == cold.status
        assert hot.objective == pytest.approx(cold.objective, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("method", ["auto", "primal", "interior", "sparse"])
def test_unchanged_data_needs_no_change_of_working_set(method):
    solver = qpfast.Solver(**support.slow_problem(40), method=method)
    first, second = solver.solve(), solver.solve()
    assert first.iterations > 5
    assert second.iterations == 0
    np.testing.assert_allclose(second.y, first.y, atol=1e-10)


@pytest.mark.parametrize("method", ["dual", "primal"])
def test_new_matrices_keep_the_working_set_and_reset_forgets_it(method):
    qp = support.slow_problem(40)
    solver = qpfast.Solver(**qp, method=method)
    cold = solver.solve().iterations
    assert solver.solve(H=qp["H"] * 1.0001, A=qp["A"] * 1.00001).iterations <= 2
    solver.reset()
    assert solver.solve().iterations >= cold / 2


@pytest.mark.parametrize("method", ["dual", "primal"])
def test_an_infeasible_tick_leaves_no_trace(method):
    qp = support.slow_problem(40)
    solver = qpfast.Solver(**qp, method=method)
    before = solver.solve()
    far = {"lbA": qp["lbA"] + 100, "ubA": qp["ubA"] + 100}
    support.assert_infeasible(qp | far, solver.solve(**far))
    after = solver.solve(lbA=qp["lbA"], ubA=qp["ubA"])
    assert after.iterations == 0
    np.testing.assert_allclose(after.x, before.x, atol=1e-11)


@pytest.mark.parametrize("method", ["dual", "primal"])
@pytest.mark.parametrize("field", ["x", "working_set"])
def test_a_good_guess_saves_the_iterations(method, field):
    qp = support.slow_problem(40)
    solver = qpfast.Solver(**qp, method=method)
    solver.warm_start(**{field: getattr(qpfast.solve(**qp), field)})
    result = solver.solve()
    assert_optimal(qp, result)
    assert result.iterations <= 1


def uncondensed_mpc(horizon=12):
    """A double integrator as OSQP users write it: states as variables, an unweighted velocity, bounds as rows."""
    plant, push, states = np.array([[1, 0.1], [0, 1]]), np.array([[0.005], [0.1]]), 2 * (horizon + 1)
    dynamics = np.hstack(
        [np.kron(np.eye(horizon + 1, k=-1), plant) - np.eye(states), np.kron(np.eye(horizon + 1, horizon, k=-1), push)]
    )
    limit = np.r_[np.tile([np.inf, 0.8], horizon + 1), np.ones(horizon)]
    H = np.diag(np.r_[np.tile([1.0, 0], horizon + 1), np.full(horizon, 0.01)])
    rows = np.vstack([dynamics, np.eye(len(H))])
    sides = {"lbA": np.r_[np.zeros(states), -limit], "ubA": np.r_[np.zeros(states), limit]}
    return complete(H, np.zeros(len(H)), rows, **sides), plant, push[:, 0], states


def test_uncondensed_mpc_runs_on_the_dual_method(simd):
    qp, plant, push, states = uncondensed_mpc()
    solver, x = qpfast.Solver(**qp, method="dual"), np.array([3.0, 0])
    for _ in range(80):
        qp["lbA"][:2] = qp["ubA"][:2] = -x
        result = solver.solve(lbA=qp["lbA"], ubA=qp["ubA"])
        assert_optimal(qp, result)
        x = plant @ x + push * result.x[states]
    assert abs(x[0]) < 0.01
    qp["lbA"][:2] = qp["ubA"][:2] = [0, 2]
    support.assert_infeasible(qp, solver.solve(lbA=qp["lbA"], ubA=qp["ubA"]))


def test_an_eliminated_equality_may_become_an_inequality():
    qp = complete([[1, 0], [0, 0]], [0, -1], [[1, 1]], lbA=1, ubA=1)
    solver, dual_only = qpfast.Solver(**qp), qpfast.Solver(**qp, method="dual")
    np.testing.assert_allclose(solver.solve().x, [-1, 2])
    assert solver.solve(ubA=np.inf).status == "unbounded"
    np.testing.assert_allclose(solver.solve(ubA=3).x, [-1, 4])
    with pytest.raises(qpfast.QPFastError, match="semidefinite"):
        dual_only.solve(ubA=3)
    np.testing.assert_allclose(dual_only.solve().x, [-1, 2])


@pytest.mark.parametrize("method", ["auto", "primal"])
def test_a_loop_that_decays_through_the_denormals_stays_optimal(method):
    qp = complete([[2, 1], [1, 3]], [1, -1], [[1, 1]], lb=[0, -1], ubA=0)
    solver = qpfast.Solver(**qp, method=method)
    for exponent in range(0, 330, 3):
        result = solver.solve(g=qp["g"] * 10.0**-exponent)
        assert result.status == "optimal"
        assert abs(result.x).max() <= 10.0**-exponent + 1e-12
    assert np.float64(1e-310) * 2 > 0  # the caller's floating-point mode is back


@given(seed=seeds)
def test_sequences_with_most_variables_at_a_bound(simd, seed):
    """Here "auto" moves between block pivoting and the dual method, as bounds and rows come and go."""
    rng = np.random.default_rng(seed)
    n, m = [(12, 0), (50, 0), (50, 20), (70, 150)][rng.integers(4)]
    root = rng.normal(size=(n, n)) * np.logspace(0, -rng.integers(3), n)
    qp = complete(root @ root.T / n + 0.01 * np.eye(n), np.zeros(n), np.tril(rng.normal(size=(m, n))), -1, 1, -50, 50)
    solver, pull = qpfast.Solver(**qp), rng.normal(size=n)
    for _ in range(25):
        pull += rng.choice([0.01, 0.1, 1]) * rng.normal(size=n)
        change = {"g": pull * rng.choice([0.01, 1], p=[0.1, 0.9])}
        if rng.random() < 0.2:
            change |= {
                "lb": rng.choice([-np.inf, -1, -0.5, 0], n, p=[0.05, 0.5, 0.35, 0.1]),
                "ub": rng.choice([0, 1], n),
            }
        if rng.random() < 0.2:
            change["ubA"] = np.full(m, rng.choice([-20, 3, 50, 50]), float)
        if rng.random() < 0.05:
            change["H"] = qp["H"] * 1.1
        qp |= change
        assert_proven(qp, solver.solve(**change))


@pytest.mark.parametrize("equalities", [0, 150])
def test_changes_to_a_problem_large_enough_for_lapack(equalities):
    rng, n = np.random.default_rng(0), 520
    root, sides = rng.normal(size=(n, n)), np.where(np.arange(200) < equalities, 0.0, 3.0)
    qp = complete(root.T @ root / n + np.eye(n), rng.normal(size=n), rng.normal(size=(200, n)), -1, 1, -sides, sides)
    solver = qpfast.Solver(**qp, method="dual")
    for change in ({}, {"g": 1.1 * qp["g"]}, {"ubA": sides + 1}, {"A": 1.01 * qp["A"]}, {"H": qp["H"] + np.eye(n)}):
        with pytest.raises(qpfast.QPFastError):
            solver.solve(H=-qp["H"])
        qp |= change
        assert_optimal(qp, solver.solve(**change))


def test_a_huge_solution_does_not_hide_the_next_ticks_conflict():
    solver = qpfast.Solver(None, [0, 0], [[1, -1], [1, -1]], lb=1e12, lbA=[-np.inf, 0], ubA=[0, np.inf])
    assert solver.solve().x == pytest.approx([1e12, 1e12])
    assert solver.solve(lb=-np.inf, lbA=[-np.inf, 1]).status == "infeasible"


def test_a_result_that_is_held_never_changes():
    solver = qpfast.Solver(np.eye(2), [0, 0], lb=-10, ub=10)
    held = {k: result for k in range(9) if (result := solver.solve(g=[-k, k])) is not None and k % 3 == 0}
    for k, result in held.items():
        assert result.x.tolist() == [k, -k]


def test_a_loop_with_states_as_variables_stays_on_the_dual_path():
    """Most states carry no cost, so the multipliers of their last dynamics must come out as zeros."""
    first, ticks = loops.record(plants.heater(), 4).uncondensed
    qp = {name: value.toarray() if name in ("H", "A") else value for name, value in first.items()}
    solver = qpfast.Solver(**qp, method="dual")
    for g, lower, upper in ticks:
        changes = {"g": g, "lbA": lower, "ubA": upper}
        assert_optimal(complete(**qp | changes), solver.solve(**changes))


def test_a_working_row_gives_way_to_its_neighbour_among_saturated_variables():
    """The bounds' multipliers mean nothing while the wrong row still pulls on them, so they must not all leave."""
    n, rng = 200, np.random.default_rng(0)
    A = 1 + 0.01 * rng.normal(size=(2, n))
    qp = complete(np.eye(n), -3 + rng.random(n) / 5, A=A, ub=np.ones(n))
    qp["g"][0] = -1.9
    solver = qpfast.Solver(**qp)
    for tick in range(12):
        qp["ubA"] = A.sum(axis=1) - (0.2 + 0.1 * (np.arange(2) == tick % 2))
        result = solver.solve(ubA=qp["ubA"])
        assert_optimal(qp, result)
        assert result.y[tick % 2] > 0 and (tick == 0 or result.iterations <= 4)


@given(seed=seeds)
def test_long_runs_of_variables_that_stay_at_their_bounds(simd, seed):
    """The check keeps their part of H x, which must follow a new bound, a new side and a new H."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(64, 150))
    root, units = rng.normal(size=(n, n)) / n, 10 ** rng.uniform(-3, 3, n)
    qp = complete((root @ root.T + np.eye(n)) / np.outer(units, units), np.zeros(n), lb=-units, ub=units)
    solver, switch = qpfast.Solver(**qp), rng.uniform(0, n)
    for _ in range(20):
        switch += rng.normal()
        change = {"g": (np.arange(n) - switch) / units}
        if rng.random() < 0.2:
            change["ub"] = qp["ub"] * np.where(rng.random(n) < 0.02, 1.01, 1)
        if rng.random() < 0.2:
            change["H"] = 1.01 * qp["H"]
        qp |= change
        result = solver.solve(**change)
        assert_optimal(qp, result)
        x = result.x
        assert result.objective == pytest.approx(x @ (qp["H"] @ x / 2 + qp["g"]), rel=1e-12)
