"""Rows with strict priorities."""

import pickle

import numpy as np
import pytest
from hypothesis import given

import qpfast
from tests import robots
from tests.robots import assert_lexicographic, hierarchy
from tests.support import assert_infeasible, complete, gives_up, planted_infeasible, public_files, seeds

inf = np.inf
TWO_LEVELS = {
    "H": np.eye(2),
    "A": [[1, 1], [1, 1], [1, 0]],
    "lbA": [4, -inf, 3],
    "ubA": [inf, 0, 3],
    "priority": [1, 1, 2],
}


def test_a_level_shares_its_conflict_by_its_weights_and_the_next_gets_the_rest():
    result = qpfast.solve(**TWO_LEVELS, soft_quadratic=[1, 3, 1e30])
    assert result.x == pytest.approx([3, -2]) and result.violations == pytest.approx([3, 1, 0])
    assert result.objective == pytest.approx(6.5)
    assert result.x + np.transpose(TWO_LEVELS["A"]) @ result.y == pytest.approx([0, 0])


@pytest.mark.parametrize("method", ["auto", "primal", "sparse"])
@given(seed=seeds)
def test_no_level_can_be_lowered(method, seed):
    qp = hierarchy(np.random.default_rng(seed))
    result = qpfast.solve(**qp, method=method)
    if not gives_up(method == "sparse" and result.status == "inaccurate", "the cascade alone is inaccurate", 0.01):
        assert_lexicographic(qp, result)
    if method == "primal" and not qp["soft_linear"].any():
        gives_up(result.method_used != "primal", "the cascade takes over", 0.01)


@given(seed=seeds)
def test_hot_starts_through_changes_of_all_the_data(seed, simd):
    rng = np.random.default_rng(seed)
    qp = hierarchy(rng)
    solver, is_ranked = qpfast.Solver(**qp), qp["priority"] > 0
    for _ in range(6):
        shift = is_ranked * rng.choice([0.01, 1]) * rng.normal(size=len(is_ranked))
        changes = [
            {"lbA": qp["lbA"] + shift, "ubA": qp["ubA"] + shift},
            {"A": qp["A"] * (1 + shift[:, None] * rng.normal(size=qp["A"].shape))},
            {"priority": is_ranked * rng.integers(1, 4, len(is_ranked))},
        ]
        qp |= (change := changes[rng.integers(3)])
        solver = pickle.loads(pickle.dumps(solver)) if rng.random() < 0.2 else solver
        assert_lexicographic(qp, result := solver.solve(**change))
    assert solver.solve().violations == pytest.approx(result.violations, rel=1e-6, abs=1e-6)


@given(seed=seeds)
def test_the_units_of_the_variables_and_of_whole_levels_change_nothing(seed):
    rng = np.random.default_rng(seed)
    qp = hierarchy(rng)
    columns, factors = 10.0 ** rng.uniform(-4, 4, len(qp["g"])), 10.0 ** rng.uniform(-4, 4, 1001)
    rows = np.where(qp["priority"] > 0, factors[qp["priority"].astype(int)], 1)
    scaled = {"H": qp["H"] * np.outer(columns, columns), "g": qp["g"] * columns, "A": rows[:, None] * qp["A"] * columns}
    scaled |= {"lb": qp["lb"] / columns, "ub": qp["ub"] / columns, "lbA": qp["lbA"] * rows, "ubA": qp["ubA"] * rows}
    plain, result = qpfast.solve(**qp), qpfast.solve(**qp | scaled)
    if not gives_up(result.status == "inaccurate", "it is inaccurate", 0.01):
        assert result.violations / rows == pytest.approx(plain.violations, rel=1e-5, abs=1e-5)
        assert result.objective == pytest.approx(plain.objective, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("path", public_files("priorities"))
def test_robots(path):
    stacks = dict(np.load(path))
    ticks = [{name: stack[k] for name, stack in stacks.items()} for k in range(len(stacks["g"]))]
    solver = qpfast.Solver(**ticks[0])
    results = [solver.solve(**qp) for qp in ticks]
    assert {result.method_used for result in results} == {"primal"}
    assert np.median([result.iterations for result in results]) == 0
    for qp, result in list(zip(ticks, results))[::5]:
        assert_lexicographic(qp, result)


def test_without_an_objective_x_is_the_shortest():
    rng = np.random.default_rng(0)
    J, v = rng.normal(size=(4, 9)), rng.normal(size=4)
    solver = qpfast.Solver(None, A=J, lbA=v, ubA=v, priority=[1, 1, 2, 2])
    for _ in range(2):
        assert solver.solve().x == pytest.approx(np.linalg.pinv(J) @ v)


@pytest.mark.parametrize("method", ["auto", "primal", "sparse"])
@given(seed=seeds)
def test_hard_rows_that_conflict_are_proved_to(method, seed):
    qp = planted_infeasible(np.random.default_rng(seed))
    task = complete(
        qp["H"], qp["g"], np.r_[qp["A"], [qp["g"]]], qp["lb"], qp["ub"], np.r_[qp["lbA"], 1], np.r_[qp["ubA"], 1]
    )
    result = qpfast.solve(**task, priority=np.arange(len(task["A"])) == len(qp["A"]), method=method)
    assert_infeasible(task, result)
    assert result.farkas[0][-1] == 0


def test_an_objective_that_falls_for_ever_is_unbounded():
    result = qpfast.solve(None, [0, -1], [[1, 0], [1, 0]], lbA=[1, -inf], ubA=[inf, 0], priority=1)
    assert result.status == "unbounded" and result.ray == pytest.approx([0, 1])


@given(seed=seeds)
def test_redundant_contacts_above_the_tasks(seed):
    rng = np.random.default_rng(seed)
    qp = robots.standing(rng, 1e-8)
    n, m = len(qp["g"]), len(qp["A"])
    target = rng.normal(size=n)
    qp |= {"A": np.r_[qp["A"], np.eye(n)], "lbA": np.r_[qp["lbA"], target], "ubA": np.r_[qp["ubA"], target]}
    qp["priority"] = np.r_[np.zeros(m), rng.integers(1, 3, n)]
    assert_infeasible(qp, qpfast.solve(**qp))
    result = qpfast.solve(**qp, feasibility_tol=1e-6)
    assert_lexicographic(qp, result)
    assert result.method_used == "primal" and 0 < result.residuals.primal < 1e-7


@pytest.mark.parametrize("method", ["auto", "sparse"])
@given(seed=seeds)
def test_a_solve_in_pieces_ends_as_a_whole_one(method, seed):
    qp = hierarchy(np.random.default_rng(seed), 8)
    solver = qpfast.Solver(**qp, method=method, max_iter=1)
    for _ in range(3000):
        if (result := solver.solve()).status != "iteration_limit":
            break
    if not gives_up(method == "sparse" and result.status == "inaccurate", "the cascade alone is inaccurate", 0.02):
        assert_lexicographic(qp, result)


def test_a_batch():
    data = TWO_LEVELS | {"lbA": [[4, -inf, 3], [-1, -inf, 3], [6, -inf, 3]]}
    assert [result.x[1] for result in qpfast.solve_batch(**data)] == pytest.approx([-1, -3, 0])


def test_priorities_can_be_given_and_taken_away():
    solver = qpfast.Solver(**TWO_LEVELS | {"priority": None}, soft_quadratic=[1, 1, 0])
    soft = solver.solve().x
    assert solver.solve(priority=[1, 2, 0]).x == pytest.approx([3, 1])
    assert list(solver.problem["priority"]) == [1, 2, 0] and list(solver.problem["soft_quadratic"]) == [1, 1, 0]
    assert solver.solve(priority=0).x == pytest.approx(soft)
    assert solver.solve(priority=[1, 2, 0], soft_quadratic=[0, inf, 0]).x == pytest.approx([3, -3])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"priority": [1, -1, 0]}, r"priority\[1\]"),
        ({"priority": [1, 1.5, 0]}, "whole number"),
        ({"priority": [1, np.nan, 0]}, "NaN"),
        ({"priority": inf}, "whole number"),
        ({"priority": [1, 2]}, "shape"),
        ({"soft_linear": [0, 0, 1]}, "row 2 has a priority and a soft_linear"),
    ],
)
def test_bad_priorities_change_nothing(change, message):
    solver = qpfast.Solver(**TWO_LEVELS)
    with pytest.raises(qpfast.QPFastError, match=message):
        solver.solve(g=[5, 5], lbA=[9, -inf, 3], **change)
    assert solver.solve().x == pytest.approx([3, -1])


def test_what_does_not_work_with_them_is_refused_by_name():
    solver = qpfast.Solver(**TWO_LEVELS)
    for call in (
        lambda: solver.gradient(x=[1, 0]),
        lambda: solver.derivative(g=[1, 0]),
        lambda: solver.path(g=[1, 0]),
        lambda: qpfast.solve(**TWO_LEVELS, trace=True),
        lambda: qpfast.solve(**TWO_LEVELS, method="dual"),
    ):
        with pytest.raises(qpfast.QPFastError, match="not work with priority"):
            call()
