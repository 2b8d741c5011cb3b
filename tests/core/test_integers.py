"""Branch and bound against enumeration and HiGHS."""

import copy
import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given
from scipy import optimize

import qpfast
from tests.support import METHODS, gives_up, random_rows, seeds


def random_problem(rng):
    """Definite, singular or linear, with soft rows, equalities and odd units for the continuous part."""
    n, m, count = rng.integers(1, 8), rng.integers(0, 7), rng.integers(1, 5)
    whole, root = rng.permutation(n) < count, rng.normal(size=(rng.choice([0, n // 2, n, 2 * n, 2 * n]), n))
    units, A = np.where(whole, 1, 10 ** rng.uniform(-2, 2, n)), random_rows(rng, m, n)
    centre = np.where(whole, rng.integers(-1, 2, n), rng.uniform(-1, 1, n))
    below, above = rng.choice([0, 0.3, 1, np.inf], (2, m), p=[0.2, 0.3, 0.2, 0.3])
    value = A @ centre + 0.2 * rng.normal(size=m) * (rng.random() < 0.3)
    lb, ub = centre - rng.choice([0, 1, 1.5], n), centre + rng.choice([0.5, 1, 2], n)
    scale = 10 ** rng.uniform(-3, 3)
    qp = {"H": scale * root.T @ root / np.outer(units, units), "g": scale * 3 * rng.normal(size=n) / units}
    qp |= {"A": A / units, "lb": lb * units, "ub": ub * units, "lbA": value - below, "ubA": value + above}
    if rng.random() < 0.4:
        qp |= {
            f"soft_{kind}": scale * rng.uniform(0.2, 5, m) * (rng.random(m) < 0.5) for kind in ("linear", "quadratic")
        }
    return qp | {"integrality": whole * 1.0}


def enumerated(qp):
    """Return the least objective over all whole values, each solved as a continuous problem."""
    whole, plain = qp["integrality"] > 0, {name: value for name, value in qp.items() if name != "integrality"}
    ranges = [range(int(np.ceil(low)), int(np.floor(high)) + 1) for low, high in zip(qp["lb"][whole], qp["ub"][whole])]
    solver, best = qpfast.Solver(**plain), np.inf
    for values in itertools.product(*ranges):
        lb, ub = qp["lb"].copy(), qp["ub"].copy()
        lb[whole] = ub[whole] = values
        result = solver.solve(lb=lb, ub=ub)
        if result.status not in ("optimal", "infeasible"):
            return None
        best = min(best, result.objective)
    return best


def cost_of(qp, x):
    """Also assert that it is whole and feasible."""
    whole, values = qp["integrality"] > 0, qp["A"] @ x
    excess = np.maximum(qp["lbA"] - values, values - qp["ubA"]).clip(0)
    linear, quadratic = (qp.get(name, 0 * excess) for name in ("soft_linear", "soft_quadratic"))
    assert (x[whole] == x[whole].round()).all() and (qp["lb"] <= x).all() and (x <= qp["ub"]).all()
    assert (excess <= 1e-8 * (1 + abs(qp["A"]) @ abs(x)))[linear + quadratic == 0].all()
    return x @ (qp["H"] @ x / 2 + qp["g"]) + excess @ (linear + quadratic * excess / 2)


def assert_as_enumerated(qp, result, gap_tol=0):
    best = enumerated(qp)
    if gives_up(best is None or result.status == "inaccurate", "a node is inaccurate", 0.01):
        return
    if best == np.inf:
        assert result.status == "infeasible"
        return
    rounding = 1e-8 * (abs(qp["g"]) @ (abs(result.x) + abs(qp["ub"])) + abs(best))
    assert result.status == "optimal" and abs(cost_of(qp, result.x) - result.objective) <= rounding
    assert best - rounding <= result.objective <= best + result.gap * abs(result.objective) + rounding
    assert result.gap <= max(gap_tol, 1e-9) * (1 + 1e-9)


def new_vectors(rng, qp):
    shift = rng.choice([0, 0.3]) * rng.normal(size=len(qp["A"]))
    return {"g": qp["g"] * rng.uniform(-0.5, 2, len(qp["g"])), "lbA": qp["lbA"] + shift, "ubA": qp["ubA"] + shift}


@pytest.mark.parametrize("method", METHODS)
@given(seed=seeds)
def test_a_sequence_matches_enumeration(method, seed):
    rng = np.random.default_rng(seed)
    qp = random_problem(rng)
    solver = qpfast.Solver(**qp, method=method)
    for change in ({}, new_vectors(rng, qp), {"H": 2 * qp["H"]}, new_vectors(rng, qp)):
        qp |= change
        assert_as_enumerated(qp, solver.solve(**change))
        np.testing.assert_equal(
            {name: solver.problem[name] for name in ("g", "lb", "ub")}, {name: qp[name] for name in ("g", "lb", "ub")}
        )


@given(seed=seeds)
def test_a_gap_tolerance_is_kept_and_the_gap_is_true(seed):
    qp = random_problem(np.random.default_rng(seed))
    assert_as_enumerated(qp, qpfast.solve(**qp, gap_tol=0.3), 0.3)


def lattice(n, seed=0, linear=False):
    """The nearest point of a skewed lattice; or a knapsack with several rows."""
    rng = np.random.default_rng(seed)
    if linear:
        A = rng.uniform(1, 9, (4, n))
        data = {"H": np.zeros((n, n)), "g": -A.mean(axis=0) - rng.uniform(0, 2, n), "A": A, "ubA": A.sum(axis=1) / 2}
        return data | {"lb": np.zeros(n), "ub": np.ones(n), "lbA": np.full(4, -np.inf), "integrality": np.ones(n)}
    root, none = rng.normal(size=(n, n)), np.zeros(0)
    data = {"H": root.T @ root, "g": -root.T @ root @ rng.uniform(-3, 3, n), "A": np.zeros((0, n)), "lbA": none}
    return data | {"ubA": none, "lb": np.full(n, -np.inf), "ub": np.full(n, np.inf), "integrality": np.ones(n)}


@pytest.mark.parametrize("seed", range(3))
def test_knapsacks_match_highs(seed):
    qp = lattice(25, seed, linear=True)
    rows = optimize.LinearConstraint(qp["A"], ub=qp["ubA"])
    best = optimize.milp(qp["g"], constraints=rows, bounds=(0, 1), integrality=1, options={"mip_rel_gap": 0})
    assert qpfast.solve(**qp).objective == pytest.approx(best.fun, rel=1e-7)


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("limit", [{"max_iter": 1}, {"max_iter": 20}, {"time_limit": 1e-4}])
def test_a_limit_leaves_the_best_point_with_a_true_gap_and_the_search_goes_on(linear, limit):
    qp = lattice(14, linear=linear)
    best, solver, results = qpfast.solve(**qp).objective, qpfast.Solver(**qp, **limit), []
    while not results or results[-1].status != "optimal":
        results.append(solver.solve())
        assert len(results) < 50_000
    found = [result for result in results if result.objective < np.inf]
    assert found[-1].objective == pytest.approx(best) and (np.diff([result.objective for result in found]) <= 0).all()
    assert "time_limit" in limit or len(found) > 1
    for result in found[:: 1 + len(found) // 50]:
        assert cost_of(qp, result.x) == pytest.approx(result.objective)
        assert result.objective - result.gap * abs(result.objective) <= best + 1e-9


def test_a_limit_before_any_whole_point_leaves_no_x():
    result = qpfast.solve(np.eye(14), None, np.full(14, 2), lbA=7, ubA=7, integrality=1, max_iter=9)
    for each in (result, pickle.loads(pickle.dumps(result))):
        assert (each.status, each.gap, each.objective, each.nodes) == ("iteration_limit", np.inf, np.inf, result.nodes)
        with pytest.raises(qpfast.NoSolutionError, match="before any whole point"):
            each.x  # noqa: B018


def test_ctrl_c_brings_the_best_point(press_ctrl_c_soon):
    qp = lattice(70)
    solver = qpfast.Solver(**qp, max_iter=10**12)
    press_ctrl_c_soon()
    with pytest.raises(KeyboardInterrupt) as caught:
        solver.solve()
    result, solver.max_iter = caught.value.result, 100
    assert cost_of(qp, result.x) == pytest.approx(result.objective) and 0 < result.gap < np.inf
    assert solver.solve().objective <= result.objective


@pytest.mark.parametrize("keep", [lambda each: each, copy.deepcopy])
def test_it_starts_from_the_last_solution_or_a_guess(keep):
    qp = lattice(16)
    solver = qpfast.Solver(**qp)
    cold, solver = solver.solve(), keep(solver)
    assert solver.solve(g=qp["g"] * (1 + 1e-9)).nodes < cold.nodes
    guided = qpfast.Solver(**qp, max_iter=0)
    guided.warm_start(cold.x + 0.2)
    assert guided.solve().x.tolist() == cold.x.tolist()


def test_infeasible_and_unbounded():
    parity = {"H": None, "A": [[2, -2, 0]], "lb": [0, 0, -np.inf], "ub": [5, 5, np.inf], "integrality": 1}
    odd = qpfast.solve(**parity, g=[0, 0, 1], lbA=1, ubA=1)
    assert odd.status == "infeasible" and odd.farkas is None and "whole" in odd.reason
    even = qpfast.solve(**parity, g=[0, 0, 1], lbA=2, ubA=2)
    assert even.status == "unbounded" and even.ray.tolist() == [0, 0, -1]
    assert qpfast.solve(**parity, lbA=20).farkas[0] == [-1]
    assert qpfast.solve([[1]], lb=0.2, ub=0.8, integrality=1).status == "infeasible"
    assert qpfast.solve([[1]], lb=0.1 * 3 * 10, integrality=1).x == [3]


def test_a_search_without_an_end_says_that_it_has_none():
    result = qpfast.solve(np.eye(2), None, [[2, -2]], lbA=1, ubA=1, integrality=1)
    assert result.status == "inaccurate" and "unbounded integers" in result.reason


@pytest.mark.parametrize("big", [1e4, 1e7, 1e10])
@pytest.mark.parametrize("curvature", [0, 1e-3])
def test_a_tiny_fraction_does_not_open_a_big_gate(big, curvature):
    """x <= big z, where z costs 5. The relaxed z is nearly whole, but x is worth 1 or else 10."""
    for worth, x in ((1, [0, 0]), (10, [1, 1])):
        data = {"A": [[1, -big]], "lb": 0, "ub": 1, "ubA": 0, "integrality": [0, 1]}
        assert qpfast.solve(curvature * np.eye(2), [-worth, 5], **data).x == pytest.approx(x, abs=1e-9)


def test_a_vast_constant_in_the_objective_hides_no_better_point():
    qp = lattice(8)
    far = qp | {"g": qp["g"] - qp["H"] @ np.full(8, 1e4)}
    assert (qpfast.solve(**far).x - 1e4).tolist() == qpfast.solve(**qp).x.tolist()


def test_the_integers_and_the_rows_can_change():
    solver = qpfast.Solver(np.eye(2), [-0.4, -1.7])
    assert solver.solve(integrality=[1, 0]).x == pytest.approx([0, 1.7])
    assert solver.solve(A=np.ones((40, 2)), ubA=1.2).x == pytest.approx([0, 1.2])
    assert solver.solve(integrality=1).x == pytest.approx([0, 1]) and solver.problem["integrality"].all()
    relaxed = solver.solve(integrality=0, priority=1)
    assert relaxed.x == pytest.approx([-0.05, 1.25]) and (relaxed.nodes, relaxed.gap) == (0, 0)


def test_a_batch():
    data = {"H": np.eye(2), "g": [[-0.4, -1.7], [0.6, 0.2]], "integrality": [1, 0]}
    assert qpfast.BatchSolver(**data).solve().x == pytest.approx(np.array([[0, 1.7], [-1, -0.2]]))
    assert [result.x[0] for result in qpfast.solve_batch(**data)] == [0, -1]
    loose = qpfast.BatchSolver(**data, gap_tol=0.9).solve()
    singles = [qpfast.solve(**data | {"g": g}, gap_tol=0.9) for g in data["g"]]
    assert list(zip(loose.gap, loose.nodes)) == [(pytest.approx(each.gap), each.nodes) for each in singles]


def test_what_does_not_work_with_integers_is_refused_by_name(tmp_path):
    data = {"H": [[1]], "g": [-0.7], "A": [[1]], "ubA": 2, "integrality": 1}
    solver = qpfast.Solver(**data)
    for name, call in (
        ("integrality", lambda: solver.solve(integrality=2, g=[5])),
        ("priority", lambda: solver.solve(priority=1, g=[5])),
        ("priority", lambda: qpfast.solve(**data, priority=1)),
        ("trace", lambda: qpfast.solve(**data, trace=True)),
        ("feasibility_tol", lambda: setattr(solver, "feasibility_tol", 0.1)),
        ("gap_tol", lambda: setattr(solver, "gap_tol", -1)),
        ("gradient", lambda: solver.gradient([1])),
        ("gradient", lambda: qpfast.BatchSolver(**data).gradient([1])),
        ("path", lambda: solver.path(g=[1])),
        ("export_c", lambda: qpfast.export_c(solver, tmp_path)),
    ):
        with pytest.raises(qpfast.QPFastError, match=name):
            call()
        assert solver.solve().x == [1]
