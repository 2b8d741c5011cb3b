"""Rows that depend on each other and conflict a little."""

import pickle

import numpy as np
import pytest
from hypothesis import given

import qpfast
from tests.robots import least_move, standing
from tests.support import (
    METHODS,
    assert_infeasible,
    assert_optimal,
    assert_proven,
    gives_up,
    planted,
    planted_infeasible,
    public_files,
    seeds,
)


def excess(qp, x):
    return np.maximum(qp["lbA"] - qp["A"] @ x, qp["A"] @ x - qp["ubA"]).max()


@pytest.mark.parametrize("conflict", [0, 1e-12, 1e-10, 1e-9, 1e-8, 1e-3])
@given(seed=seeds)
def test_redundant_contacts_get_a_quick_verdict_that_is_the_same_hot_and_cold(conflict, seed):
    rng = np.random.default_rng(seed)
    qp = standing(rng, conflict)
    cold, is_contact = qpfast.solve(**qp), qp["lbA"] == qp["ubA"]
    in_flight = {"lbA": np.full(len(is_contact), -np.inf), "ubA": np.where(is_contact, np.inf, qp["ubA"])}
    solver = qpfast.Solver(**qp | in_flight | {"H": np.eye(len(qp["g"]))})
    solver.solve(H=qp["H"])
    hot = solver.solve(lbA=qp["lbA"], ubA=qp["ubA"])
    for result in (cold, hot):
        assert_proven(qp, result) if result.status != "optimal" else assert_optimal(qp, result, 2e-9)
        assert result.iterations < 200 and result.method_used == "dual"
    assert hot.status == cold.status


@pytest.mark.parametrize("priority", [0, 1])
@given(seed=seeds)
def test_so_do_rows_with_noise_in_the_place_of_zeros(priority, seed):
    rng = np.random.default_rng(seed)
    qp = standing(rng, 1e-7)
    is_contact = qp["lbA"] == qp["ubA"]
    qp["A"] += 1e-17 * rng.normal(size=qp["A"].shape)
    result = qpfast.solve(**qp, priority=priority * ~is_contact)
    y, z = result.farkas
    assert abs(y @ qp["A"] + z).max() < 1e-13 * abs(y).sum() and y[is_contact] @ qp["ubA"][is_contact] < 0
    assert result.iterations < 100 and not y[~is_contact].any()
    assert excess(qp, qpfast.solve(**qp, feasibility_tol=1e-6).x) <= 1e-6


def test_a_tiny_entry_that_is_no_noise_still_counts():
    assert qpfast.solve(np.eye(2), A=[[1, 1e-16], [1, 0]], lbA=[1, 0], ubA=[1, 0]).x == pytest.approx([0, 1e16])
    sides = [1 + 1e-6, 1]
    assert qpfast.solve(np.diag([1, 1e-32]), A=[[1, 1e-16], [1, 0]], lbA=sides, ubA=sides).x == pytest.approx([1, 1e10])


@pytest.mark.parametrize("path", public_files("whole_body", "redundant*"))
def test_a_humanoid_on_flat_feet(path):
    stacks = dict(np.load(path))
    ticks = [{name: stack[k] for name, stack in stacks.items()} for k in range(len(stacks["g"]))]
    strict, forgiving = qpfast.Solver(**ticks[0]), qpfast.Solver(**ticks[0], feasibility_tol=1e-6)
    for qp in ticks:
        verdict, result = strict.solve(**qp), forgiving.solve(**qp)
        assert_proven(qp, verdict)
        assert verdict.method_used == result.method_used == "dual" and verdict.infeasibility < 1e-8
        assert excess(qp, result.x) < 2e-8


@given(seed=seeds)
def test_forgiven_contacts_move_by_about_their_conflict(seed):
    rng = np.random.default_rng(seed)
    qp = standing(rng, 1e-8)
    solver = qpfast.Solver(**qp, feasibility_tol=1e-3)
    for _ in range(3):
        shift = qp["A"] @ rng.normal(size=len(qp["g"]))
        qp |= (sides := {"lbA": qp["lbA"] + shift, "ubA": qp["ubA"] + shift})
        result = solver.solve(**sides)
        assert result.method_used == "dual" and excess(qp, result.x) < 1e-6
        assert result.residuals.primal == pytest.approx(excess(qp, result.x), abs=1e-12)
        assert all(np.array_equal(solver.problem[name], sides[name]) for name in sides)


@pytest.mark.parametrize("method", METHODS)
@given(seed=seeds)
def test_a_conflict_is_solved_exactly_if_moving_each_row_removes_it(method, seed):
    qp = planted_infeasible(np.random.default_rng(seed))
    qp["H"] += np.eye(len(qp["g"]))
    needed = least_move(qp)
    solver = qpfast.Solver(**qp, method=method, feasibility_tol=0.95 * needed)
    assert_infeasible(qp, result := solver.solve())
    assert 0.95 * needed <= result.infeasibility <= 1.001 * needed
    solver.feasibility_tol = 1.05 * needed
    result = pickle.loads(pickle.dumps(solver)).solve()
    assert result.status == "optimal" and excess(qp, result.x) <= 1.051 * needed
    assert (qp["lb"] <= result.x).all() and (result.x <= qp["ub"]).all()


@pytest.mark.parametrize("method", METHODS)
@given(seed=seeds)
def test_without_a_conflict_it_changes_nothing(method, seed):
    qp, _ = planted(np.random.default_rng(seed))
    result = qpfast.solve(**qp, method=method, feasibility_tol=0.1)
    if not gives_up(qpfast.solve(**qp, method=method).status == "inaccurate", "it is inaccurate without", 0.02):
        assert_optimal(qp, result)


def test_only_the_rows_of_the_conflict_move():
    rows = {"A": [[1, 0], [1, 0], [0, 1]], "lbA": [1e-4, -np.inf, -np.inf], "ubA": [np.inf, 0, 1]}
    x = qpfast.solve(np.eye(2), [1, -5], **rows, feasibility_tol=0.1).x
    assert abs(x[0]) <= 2e-4 and x[1] == pytest.approx(1, abs=1e-12)


def test_a_solve_in_pieces_keeps_what_it_has_forgiven():
    A = np.repeat(np.eye(6), 2, axis=0)
    solver = qpfast.Solver(
        np.eye(6), np.ones(6), A, lbA=[1e-3, -9] * 6, ubA=[9, 0] * 6, feasibility_tol=0.01, max_iter=1
    )
    assert "optimal" in [solver.solve().status for _ in range(60)]


def test_an_infeasible_result_says_how_small_its_conflict_is():
    result = qpfast.solve([[1]], A=[[1], [2]], lbA=[3e-8, -np.inf], ubA=[np.inf, 0])
    assert pickle.loads(pickle.dumps(result)).infeasibility == pytest.approx(2e-8) and "2e-08" in repr(result)
    with pytest.raises(qpfast.NoSolutionError, match=r"2e-08.*feasibility_tol"):
        _ = result.x
    assert qpfast.solve([[1]]).infeasibility == 0


@pytest.mark.parametrize("value", [-1, np.nan, np.inf, None, "1e-6"])
def test_a_bad_tolerance_is_refused(value):
    solver = qpfast.Solver([[1]], feasibility_tol=1e-6)
    with pytest.raises(qpfast.QPFastError, match="feasibility_tol"):
        solver.feasibility_tol = value
    assert solver.feasibility_tol == 1e-6
