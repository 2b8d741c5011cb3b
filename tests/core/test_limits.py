"""Limits, interruption and threads."""

import copy
import threading

import numpy as np
import pytest
from hypothesis import example, given

import qpfast
from tests import support
from tests.support import assert_optimal, assert_proven, seeds, slow_problem

ALL_METHODS = ["auto", "dual", "primal", "interior", "sparse"]


def solve_in_pieces(rng, qp, method):
    limit = [{"max_iter": 1}, {"max_iter": 3}, {"time_limit": 0}][rng.integers(3)]
    solver = qpfast.Solver(**qp, method=method, **limit)
    for _ in range(3000):
        result = solver.solve()
        assert result.iterations <= limit.get("max_iter", 1)
        if result.status != ("iteration_limit" if "max_iter" in limit else "time_limit"):
            break
        assert np.isfinite(result.x).all()
    return result


@pytest.mark.parametrize("method", ["auto", "primal", "interior", "sparse"])
@example(seed=439)  # the dual method must remember a row that it has tolerated
@example(seed=12851)  # the primal method must remember that a slope was rounding
@given(seed=seeds)
def test_a_solve_in_small_pieces_ends_as_a_whole_one_does(method, seed):
    rng = np.random.default_rng(seed)
    make = [lambda rng: support.planted(rng)[0], support.planted_infeasible, support.planted_unbounded]
    qp = make[rng.integers(3)](rng)
    result = solve_in_pieces(rng, qp, method)
    assert_proven(qp, result)
    assert result.status == qpfast.solve(**qp).status


@given(seed=seeds)
def test_a_solve_in_small_pieces_is_handed_over_when_refinement_fails(seed):
    rng = np.random.default_rng(seed)
    for _ in range(10):
        qp, _ = support.planted_ill_conditioned(rng)
        assert_optimal(qp, solve_in_pieces(rng, qp, "auto"))


@pytest.mark.parametrize("seed", range(6))
def test_the_search_for_a_ray_beyond_a_far_answer_can_be_paused(seed):
    rng = np.random.default_rng(seed)
    held = support.complete([[1, -1, 0], [-1, 1, 0], [0, 0, 0]], [-1, -1, 1], lb=[-np.inf, -np.inf, 0])
    held["ub"][0] = 1e12
    result = solve_in_pieces(rng, held, "primal")
    assert result.status == "optimal" and result.x - [1e12, 1e12, 0] == pytest.approx([0, 1, 0], abs=1e-3)
    adrift = support.planted_unbounded(np.random.default_rng(72386))
    support.assert_unbounded(adrift, solve_in_pieces(rng, adrift, "primal"))


@pytest.mark.parametrize("method", ALL_METHODS)
def test_limits_can_be_lifted(method):
    qp = slow_problem(40)
    solver = qpfast.Solver(**qp, method=method, max_iter=0)
    assert (solver.solve().status, solver.solve().iterations) == ("iteration_limit", 0)
    solver.max_iter, solver.time_limit = None, 1e-9
    assert solver.solve().status == "time_limit"
    solver.time_limit = None
    assert_optimal(qp, solver.solve())


def test_primal_iterates_stay_feasible_and_descend():
    qp = slow_problem(30) | {"lbA": np.full(60, -1.0), "ubA": np.full(60, 1.0)}
    solver, results = qpfast.Solver(**qp, method="primal", max_iter=1), []
    while not results or results[-1].status == "iteration_limit":
        results.append(solver.solve())
    assert len(results) > 20
    assert max(support.infeasibility(qp, result.x) for result in results) < 1e-10
    assert np.diff([result.objective for result in results]).max() < 1e-9


def long_solver():
    qp = slow_problem(300) | {"H": np.zeros((300, 300))}
    return qp, qpfast.Solver(**qp, method="primal")


def test_ctrl_c_stops_a_solve_and_it_can_go_on(press_ctrl_c_soon):
    qp, solver = long_solver()
    with pytest.raises(KeyboardInterrupt):
        press_ctrl_c_soon()
        solver.solve()
    resumed = solver.solve()
    assert_optimal(qp, resumed)
    assert resumed.iterations > 0


def test_a_second_thread_gets_an_error():
    (qp, solver), results, errors = long_solver(), [], []
    worker = threading.Thread(target=lambda: results.append(solver.solve()))
    worker.start()
    while worker.is_alive() and not errors:
        try:
            repr(solver)
        except qpfast.QPFastError:
            with pytest.raises(qpfast.QPFastError, match="in use") as caught:
                solver.solve(g=np.zeros(300))
            errors.append(caught)
    worker.join()
    assert errors
    assert_optimal(qp, results[0])


def test_a_time_limit_interrupts_the_set_up_of_the_general_path():
    qp = slow_problem(60)
    solver, pieces = qpfast.Solver(**qp, method="primal", time_limit=0), 0
    while solver.solve().iterations == 0:
        pieces += 1
    assert pieces >= 20  # the reduced Hessian is factored a column at a time


def test_an_inaccurate_result_says_why():
    rng = np.random.default_rng(0)
    crowded = {"A": rng.normal(size=(300, 2)), "lbA": 50, "soft_quadratic": 1, "max_memory": 2.35e5}
    far = {"A": [[1, -1], [1, -1]], "lbA": [1, -np.inf], "ubA": [np.inf, 5]}
    for g, data, cause in (([0, 0], crowded, "raise max_memory"), ([-1e19, -1e19], far, "x is so large")):
        result = qpfast.solve(np.eye(2), g, **data, method="dual")
        assert result.status == "inaccurate" and cause in result.reason
        assert copy.deepcopy(result).reason == result.reason
    assert qpfast.solve([[1]]).reason is None
