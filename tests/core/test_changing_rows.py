"""A Solver whose number of rows changes."""

import pickle

import numpy as np
import pytest
from hypothesis import given

import qpfast
from qpfast.linalg.compiled import allocation_count
from tests.robots import ROW_VECTORS, assert_lexicographic, hierarchy
from tests.support import METHODS, assert_optimal, may_give_up, planted, seeds, slow_problem


def some_rows(qp, rows):
    return {name: qp[name][rows] for name in ("A", *ROW_VECTORS) if name in qp}


@pytest.mark.parametrize("method", [*METHODS, "dual"])
@given(seed=seeds)
def test_any_rows_in_turn(method, seed):
    rng = np.random.default_rng(seed)
    qp, _ = planted(rng, definite=True)
    qp["g"] += rng.normal(size=len(qp["g"]))
    m = len(qp["A"])
    solver = qpfast.Solver(**qp | some_rows(qp, slice(rng.integers(m + 1))), method=method)
    for _ in range(8):
        rows = some_rows(qp, (rng.permutation(m) if rng.random() < 0.3 else np.arange(m))[: rng.integers(m + 1)])
        result = solver.solve(**rows)
        if not may_give_up(method, result, 0.01):
            assert_optimal(qp | rows, result)
        solver = pickle.loads(pickle.dumps(solver)) if rng.random() < 0.1 else solver


@pytest.mark.parametrize("method", ["auto", "primal"])
@given(seed=seeds)
def test_with_penalties_and_priorities(method, seed):
    rng = np.random.default_rng(seed)
    qp = hierarchy(rng)
    solver = qpfast.Solver(**qp | some_rows(qp, slice(2)), method=method)
    for _ in range(6):
        rows = some_rows(qp, slice(rng.integers(len(qp["A"]) + 1)))
        assert_lexicographic(qp | rows, solver.solve(**rows))


@pytest.mark.parametrize("method", ["auto", "dual"])
def test_the_rows_that_stay_keep_their_places(method):
    qp = slow_problem(40)
    solver = qpfast.Solver(**qp | some_rows(qp, slice(60)), method=method)
    solver.solve()
    for count in (61, 60, 300):  # the last are free, and do not fit the room that it has
        rows = some_rows(qp, np.arange(count) % 80)
        rows["lbA"][60:], rows["ubA"][60:] = -1e3, 1e3
        assert solver.solve(**rows).iterations == 0


@pytest.mark.measures_memory
def test_rows_that_it_has_had_need_no_memory():
    qp = slow_problem(20)
    solver = qpfast.Solver(**qp)
    solver.solve()
    before = allocation_count()
    assert all(solver.solve(**some_rows(qp, slice(count))).status == "optimal" for count in (3, 40, 0, 17))
    assert allocation_count() == before


def test_a_failed_solve_leaves_a_start_for_other_rows():
    solver = qpfast.Solver(np.eye(2), [-2, -2], np.eye(2), ubA=1)
    solver.solve()
    assert solver.solve(A=[[1, 0], [0, 1], [-1, 0]], ubA=[1, 1, -2]).status == "infeasible"
    assert pickle.loads(pickle.dumps(solver)).solve(A=[[1, 0]], ubA=1).iterations == 0
    assert solver.solve(A=[1, 0], ubA=1).x == pytest.approx([1, 2])
    assert solver.gradient(x=[1, 0])["ubA"] == pytest.approx([1])


@pytest.mark.parametrize("method", ["auto", "sparse", "dual"])
@pytest.mark.parametrize("count", [1, 5])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ubA": None}, "so ubA must come with it"),
        ({"soft_quadratic": None}, "so soft_quadratic must come with it"),
        ({"ubA": [1, 1]}, "ubA has shape"),
        ({"lbA": 2}, "crossed"),
        ({"g": [np.nan, 0]}, "NaN"),
        ({"H": -np.eye(2)}, "not convex"),
        ({"H": np.eye(3)}, "H has shape"),
    ],
)
def test_bad_data_change_nothing(method, count, change, message):
    solver = qpfast.Solver(np.eye(2), [-2, -2], np.eye(2), ubA=1, soft_quadratic=[0, 1], method=method)
    with pytest.raises(qpfast.QPFastError, match=message):
        solver.solve(**{"A": np.ones((count, 2)), "ubA": 1, "soft_quadratic": 0} | change)
    assert solver.solve().x == pytest.approx([1, 1.5])
