import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from scipy import optimize, sparse

import qpfast
from qpfast.interfaces import qpsolvers as adapter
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
    pytest.importorskip("piqp")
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


def inverse_kinematics(rng, n):
    """Limits as rows with one entry, some of them twice, beside bounds, a few other rows and equalities."""
    J, single = (
        rng.normal(size=(n, n)),
        np.eye(n)[rng.integers(n, size=3 * n)] * rng.choice([-2, -1, 1, 0.5], (3 * n, 1)),
    )
    G = rng.permutation(np.r_[single, rng.normal(size=(rng.integers(4), n)), np.zeros((1, n))])
    data = {
        "P": J.T @ J + 0.1 * np.eye(n),
        "q": 3 * rng.normal(size=n),
        "G": G,
        "h": rng.choice([0.2, 0.4, np.inf], len(G)),
    }
    if count := rng.integers(min(n, 3)):
        data |= {"A": rng.normal(size=(count, n)), "b": np.zeros(count)}
    return data | ({"lb": np.full(n, -0.2), "ub": np.full(n, 0.3)} if rng.random() < 0.5 else {})


@pytest.mark.parametrize("layout", [np.array, np.asfortranarray, sparse.csc_matrix])
@given(seed=seeds)
def test_answers_and_multipliers_owe_nothing_to_earlier_calls(layout, seed):
    qpsolvers, rng = pytest.importorskip("qpsolvers"), np.random.default_rng(seed)
    register()
    for n in rng.choice([2, 7, 70], 5, p=[0.4, 0.5, 0.1]):
        data = inverse_kinematics(rng, n)
        problem = qpsolvers.Problem(**{name: layout(v) if v.ndim == 2 else v for name, v in data.items()})
        solution, traced = (qpsolvers.solve_problem(problem, "qpfast", **options) for options in ({}, {"trace": True}))
        assert solution.x == pytest.approx(traced.x, abs=1e-8)
        forces = data["G"].T @ solution.z + data.get("A", np.zeros((0, n))).T @ solution.y
        forces += solution.z_box if "lb" in data else 0
        assert data["P"] @ solution.x + data["q"] + forces == pytest.approx(np.zeros(n), abs=1e-8)
        assert (solution.z >= 0).all() and np.allclose((data["G"] @ solution.x - data["h"])[solution.z > 0], 0)
        assert solution.extras["result"].working_set[n:][: len(solution.z)][solution.z > 0].all()


@pytest.mark.parametrize("initvals", [None, np.full(30, 9.0)])
def test_it_starts_hot_in_each_thread_apart(initvals):
    qpsolvers = pytest.importorskip("qpsolvers")
    register()

    def iterations(seed):
        problem = qpsolvers.Problem(**inverse_kinematics(np.random.default_rng(seed), 30))
        return qpsolvers.solve_problem(problem, "qpfast", initvals).extras["result"].iterations

    iterations(0)
    with ThreadPoolExecutor(1) as other:
        assert other.submit(iterations, 1).result() > 0
    assert iterations(0) == 0


def test_what_is_left_out_is_not_taken_from_the_last_call():
    assert solve_qp(P, q, **PARTS["bounds"], **PARTS["equality"]) is not None
    assert solve_qp(P, q) == pytest.approx(np.linalg.solve(P, -q))
    assert solve_qp(P, None, lb=[-1, -1, -1]) == pytest.approx(np.zeros(3))
    assert solve_qp(None, q, lb=[-1, -1, -1], ub=1) == pytest.approx([1, -1, 1])
    assert solve_qp(P, q, np.eye(3), np.zeros(3), soft_quadratic=1e-12) == pytest.approx(np.linalg.solve(P, -q))


def test_rows_that_became_bounds_are_still_forgiven_and_refuted_as_rows():
    G, h = np.array([[1.0, 0, 0], [0, 1, 0], [-1, -1, 0]]), np.array([0, 0, -2.5e-6])
    assert solve_qp(P, q, G, h) is None and solve_qp(P, q, G, h, feasibility_tol=1e-6) is not None


def test_the_memory_of_a_thread_is_bounded():
    for n in [*range(1, 30), 600, 601, 602, 1100]:
        assert solve_qp(np.eye(n) + 1, np.zeros(n), ub=np.ones(n)) is not None
        kept = adapter._workspaces.kept.values()
        assert 0 < len(kept) <= adapter.MOST_WORKSPACES and sum(each.memory for each in kept) <= adapter.MOST_BYTES


def test_no_adapter_imports_its_partner_early():
    code = (
        "import sys; from qpfast.interfaces import control, cvxpy, osqp, qpsolvers;"
        "print({'control', 'cvxpy', 'osqp', 'qpsolvers', 'matplotlib'} & sys.modules.keys())"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "set()"
