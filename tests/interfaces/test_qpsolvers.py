import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from scipy import optimize, sparse

import qpfast
from qpfast.interfaces.qpsolvers import register, solve_qp
from tests.support import seeds

P, q = np.array([[4.0, 1, 0], [1, 3, 1], [0, 1, 2]]), np.array([-8.0, 3, -3])
PARTS = {
    "inequalities": {"G": np.array([[1.0, -2, 0], [0, 0, 1]]), "h": np.array([2.0, 1])},
    "equality": {"A": np.ones(3), "b": np.array([1.0])},
    "bounds": {"lb": np.full(3, -0.3), "ub": np.full(3, 1.2)},
}


@pytest.mark.parametrize("left_out", [None, *PARTS])
def test_the_registered_solver_matches_another(left_out):
    qpsolvers = pytest.importorskip("qpsolvers")
    register()
    register()
    assert qpsolvers.available_solvers.count("qpfast") == 1
    data = {name: value for kind, part in PARTS.items() if kind != left_out for name, value in part.items()}
    mine = qpsolvers.solve_problem(qpsolvers.Problem(P, q, **data), solver="qpfast")
    assert mine.is_optimal(1e-9)
    assert mine.x == pytest.approx(qpsolvers.solve_qp(P, q, **data, solver="piqp", eps_abs=1e-11), abs=1e-6)
    assert solve_qp(sparse.csc_matrix(P), q, **data, initvals=np.ones(3)) == pytest.approx(mine.x)


def test_failure_is_none_and_bad_input_raises():
    assert solve_qp(P, q, sparse.csc_matrix(np.ones((1, 3))), [-1], lb=0) is None
    with pytest.raises(qpfast.QPFastError, match="G and h"):
        solve_qp(P, q, G=np.eye(3))


@pytest.mark.parametrize(
    "sides",
    [
        {"lb": [-0.02, -0.02, -0.02], "ub": [0.02, -0.1, 0.02]},  # a joint is past its limit by more than one step
        {"lb": [0, np.inf, 0]},
        {"ub": [0, -np.inf, 0]},
        {"G": [[1, 1, 0]], "h": [-np.inf]},
        {"A": [[1, 1, 0]], "b": [np.inf]},
    ],
)
@pytest.mark.parametrize("initvals", [None, np.zeros(3)])
def test_impossible_sides_are_a_problem_without_a_solution(sides, initvals):
    qpsolvers = pytest.importorskip("qpsolvers")
    register()
    problem = qpsolvers.Problem(P, q, **{name: np.array(value, float) for name, value in sides.items()})
    solution = qpsolvers.solve_problem(problem, solver="qpfast", initvals=initvals)
    assert solution.found is False and solution.x is None and solution.build_time > 0 and solution.solve_time > 0
    assert solve_qp(P, q, **sides, initvals=initvals) is None


def test_bounds_crossed_by_rounding_are_solved_and_nan_is_an_error():
    assert solve_qp(P, q, lb=0.1 + 0.2, ub=0.3) == pytest.approx([0.3] * 3)
    with pytest.raises(qpfast.QPFastError, match="NaN"):
        solve_qp(P, q, lb=[np.nan, 1, 1], ub=0)


@given(seed=seeds)
def test_a_solution_is_found_where_an_lp_finds_a_point(seed):
    qpsolvers, rng = pytest.importorskip("qpsolvers"), np.random.default_rng(seed)
    register()
    G, h = rng.normal(size=(2, 3)), rng.normal(size=2)
    lb, ub = rng.choice([-np.inf, -1, 0, 0.5], 3), rng.choice([0, 1, 2, np.inf], 3)
    solution = qpsolvers.solve_problem(qpsolvers.Problem(P, q, G, h, lb=lb, ub=ub), solver="qpfast")
    assert solution.found == optimize.linprog(np.zeros(3), G, h, bounds=np.c_[lb, ub]).success
    assert solution.is_optimal(1e-7) == solution.found and solution.build_time + solution.solve_time > 0


def test_no_adapter_imports_its_partner_early():
    code = (
        "import sys; from qpfast.interfaces import control, cvxpy, osqp, qpsolvers;"
        "print({'control', 'cvxpy', 'osqp', 'qpsolvers', 'matplotlib'} & sys.modules.keys())"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "set()"
