import copy
import pickle

import numpy as np
import pytest
from hypothesis import given
from scipy import sparse

import qpfast
from bench.structured import KINDS
from tests.core.test_sensitivity import random_rates, regular
from tests.support import METHODS, assert_proven, seeds, slow_problem


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("singular", [False, True])
def test_a_batch_gives_the_answers_of_single_solves(threads, singular):
    rng, qp = np.random.default_rng(0), slow_problem(12)
    qp["H"] *= not singular
    shifts = rng.choice([0.05, 3], (150, 1), p=[0.9, 0.1]) * rng.normal(size=(150, 24))
    stacks = {"g": qp["g"] + rng.normal(size=(150, 12)), "lbA": qp["lbA"] + shifts, "ubA": qp["ubA"] + shifts}
    results = qpfast.solve_batch(**(qp | stacks), threads=threads)
    assert {result.status for result in results} == {"optimal", "infeasible"}
    for k, result in enumerate(results):
        single = qp | {name: stack[k] for name, stack in stacks.items()}
        assert_proven(single, result)
        assert result.objective == pytest.approx(qpfast.solve(**single).objective)


def test_small_shapes():
    assert qpfast.solve_batch(np.eye(2), np.zeros((0, 2))) == []
    assert [r.x[0] for r in qpfast.solve_batch([[1]], [[1], [2], [3]], lb=-2)] == pytest.approx([-1, -2, -2])
    assert [r.x[0] for r in qpfast.solve_batch(None, [1, 1], lb=[[0, 0], [4, 4]])] == [0, 4]
    assert [list(r.x) for r in qpfast.solve_batch(None, lb=np.ones((3, 2)))] == [[1, 1]] * 3


def test_a_batch_keeps_to_the_chosen_method():
    with pytest.raises(qpfast.QPFastError, match="semidefinite"):
        qpfast.solve_batch([[1, 0], [0, 0]], [0, -1], [[1, 1]], lbA=1, ubA=[[1], [3]], method="dual", threads=1)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"g": [[0, 0], [0, np.nan]]}, r"g\[1, 1\] is NaN"),
        ({"g": np.zeros((3, 2)), "lb": np.zeros((4, 2))}, "same number of rows"),
        ({"g": np.zeros(2)}, "must be stacked"),
        ({"g": np.zeros((3, 4))}, r"g has shape \(3, 4\)"),
        ({"lb": [[0, 0], [0, 2]], "ub": 1}, r"lb\[1, 1\] is 2"),
        ({"g": np.zeros((3, 2)), "threads": 0}, "threads"),
    ],
)
def test_bad_batches_are_named(data, message):
    with pytest.raises(qpfast.QPFastError, match=message):
        qpfast.solve_batch(np.eye(2), **data)


def random_batch(rng, qp, count):
    """Return the data with some of its parts stacked, and the single problems."""
    members, names = [dict(qp) for _ in range(count)], [name for name in qp if rng.random() < 0.5]
    for member in members:
        rates = random_rates(rng, qp)
        for name in names:
            is_tied = name[:2] in ("lb", "ub") and {"l" + name[1:], "u" + name[1:]} - set(names)
            member[name] = qp[name] if is_tied else qp[name] + 0.03 * rates[name].clip(-1, 1) / len(qp["g"])
        member["H"] = rng.uniform(0.5, 2) * qp["H"] if "H" in names else qp["H"]
    return qp | {name: np.array([member[name] for member in members]) for name in names or ["g"]}, members


def assert_as_single(solver, result, members, data, rng):
    weights = [rng.normal(size=part.shape) for part in (result.x, result.y, result.z)]
    gradient, expected = solver.gradient(*weights), []
    for k, member in enumerate(members):
        single = qpfast.Solver(**member)
        alone = single.solve()
        assert result.status[k] == alone.status
        if alone.status != "optimal":
            assert np.isnan(np.r_[result.x[k], result.y[k], result.z[k], result.objective[k]]).all()
            expected.append({name: np.zeros(np.shape(value)) for name, value in member.items()})
            continue
        for name in ("x", "y", "z", "violations", "objective"):
            np.testing.assert_allclose(getattr(result, name)[k], getattr(alone, name), rtol=1e-6, atol=1e-7)
        expected.append(single.gradient(*(each[k] for each in weights)))
    assert gradient.keys() == data.keys()
    for name, value in data.items():
        each = np.array([one[name] for one in expected])
        total = each if np.ndim(value) == each.ndim else each.sum(axis=0)
        np.testing.assert_allclose(gradient[name], total, rtol=1e-5, atol=1e-6 * (1 + abs(each).max()))


@pytest.mark.parametrize("method", METHODS)
@given(seed=seeds)
def test_any_mix_of_stacked_and_shared_data_gives_the_single_answers_and_gradients(method, seed):
    rng = np.random.default_rng(seed)
    qp = regular(rng)
    solver = qpfast.BatchSolver(**random_batch(rng, qp, 3)[0], method=method, threads=rng.integers(1, 3))
    for count in (3, 3, 5, 1):
        data, members = random_batch(rng, qp, count)
        assert_as_single(solver, solver.solve(**data), members, data, rng)


def filters(count, n=4, m=9, seed=0):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(count, n, n))
    return {"H": np.eye(n) + root @ root.swapaxes(1, 2), "g": 5 * rng.normal(size=(count, n))} | {
        "A": rng.normal(size=(count, m, n)),
        "ubA": rng.uniform(0.1, 1, (count, m)),
    }


@pytest.mark.parametrize("keep", [lambda each: each, copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_each_problem_keeps_its_working_set_until_a_reset(keep):
    data = filters(50)
    solver = qpfast.BatchSolver(**data, threads=2)
    first = keep(solver.solve())
    assert solver.solve(lb=100).status.tolist().count("infeasible") > 40
    solver.solve(lb=-np.inf, g=data["g"] * (1 + 1e-9))
    solver = keep(solver)
    again = solver.solve()
    assert first.iterations.sum() > 100 and not again.iterations.any() and np.allclose(first.x, again.x)
    solver.reset()
    assert solver.solve().iterations.sum() > 100


def test_limited_solves_go_on_where_they_stopped():
    data = filters(30, 8, 30)
    solver = qpfast.BatchSolver(**data, max_iter=2)
    result = solver.solve()
    assert "iteration_limit" in result.status and np.isnan(result.x[result.status != "optimal"]).all()
    for _ in range(30):
        result = solver.solve()
    solver.max_iter = 0
    assert solver.solve(g=-data["g"]).iterations.sum() == solver.max_iter == 0
    np.testing.assert_allclose(result.x, qpfast.BatchSolver(**data).solve().x, atol=1e-8)


def test_a_problem_without_a_solution_spoils_no_other():
    H = np.array([np.diag(each) for each in ([1, -1], [1, 1], [1, 0], [1, 1], [2, 2])], float)
    data = {"H": H, "g": [-1, -1], "A": [[0, 0]], "lbA": [[0], [0], [0], [1], [0]]}
    solver = qpfast.BatchSolver(**data, threads=1)
    result = solver.solve()
    assert result.status.tolist() == ["not_convex", "optimal", "unbounded", "infeasible", "optimal"]
    np.testing.assert_allclose(result.x[:, 0], [np.nan, 1, np.nan, np.nan, 0.5])
    np.testing.assert_allclose(solver.gradient(x=result.x)["g"], [-1.25, -1.25])
    with pytest.raises(qpfast.QPFastError, match="problem 0: H is not convex"):
        qpfast.solve_batch(**data)


def test_a_gradient_that_does_not_exist_is_named_unless_its_weights_are_zero():
    solver = qpfast.BatchSolver(None, [[1, 2], [1, 1]], [[1, 1]], lb=0, lbA=1)
    with pytest.raises(qpfast.NoSolutionError, match=r"problem 1: .* not unique"):
        solver.gradient(x=[1, 0])
    assert solver.gradient(x=[[1, 0], [0, 0]])["lbA"] == pytest.approx([1])
    gradient = solver.gradient(x=1)
    assert gradient["lbA"] == pytest.approx([2]) and gradient.one_sided.tolist() == [False, True]


def spoiled(array, index, value):
    array = array.copy()
    array[index] = value
    return array


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("H", lambda H: spoiled(H, (17, 1, 1), np.nan), r"H\[17, 1, 1\] is NaN"),
        ("H", lambda H: spoiled(H, (17, 0, 1), 9), r"H\[17\] is not symmetric"),
        ("H", lambda H: -H[0], "not convex"),
        ("A", lambda A: spoiled(A, (39, 2, 0), np.inf), r"A\[39, 2, 0\] is inf"),
        ("A", lambda A: A[:, 1:], r"A has shape \(40, 8, 4\)"),
        ("g", lambda g: g[1:], "same number of rows"),
        ("ubA", lambda ubA: spoiled(ubA, (5, 0), -np.inf), r"ubA\[5, 0\] is -inf"),
    ],
)
def test_bad_data_is_named_and_loses_nothing(name, change, message, threads):
    data = filters(40)
    solver, bad = qpfast.BatchSolver(**data, threads=threads), {name: change(data[name])}
    before = solver.solve().x, solver.gradient(x=1)["A"]
    with pytest.raises(qpfast.QPFastError, match=message):
        solver.solve(**{"g": -data["g"]} | bad)
    np.testing.assert_allclose(solver.gradient(x=1)["A"], before[1], atol=1e-9)
    np.testing.assert_allclose(solver.solve().x, before[0], atol=1e-9)
    with pytest.raises(qpfast.QPFastError, match=None if "A has" in message else message):
        qpfast.BatchSolver(**data | bad)


def test_the_callers_arrays_are_its_own():
    data = filters(5)
    solver = qpfast.BatchSolver(**data)
    result, gradient = solver.solve(), solver.gradient(x=1)
    x, by_rows = result.x.copy(), solver.gradient(x=1)["A"]
    for array in (*data.values(), result.x, result.y):
        array[:] = 0
    np.testing.assert_allclose(solver.solve().x, x)
    solver.solve(g=np.ones(4))
    np.testing.assert_allclose(gradient["A"], by_rows, atol=1e-12)


def test_shapes_of_one_and_none():
    solver = qpfast.BatchSolver(np.eye(2)[None], [[1, 2], [3, 4], [5, 6]], lb=[[-2], [-9]])
    assert solver.solve().x.tolist() == [[-1, -2], [-2, -4], [-2, -6]]
    assert {name: by.shape for name, by in solver.gradient(x=1).items()} == {"H": (1, 2, 2), "g": (3, 2), "lb": (2,)}
    assert solver.solve(g=np.zeros((0, 2))).x.shape == (0, 2) and not solver.gradient(x=1)["H"].any()
    assert solver.solve(g=[1, 1]).x.tolist() == [[-1, -1]]


def test_stacked_priorities():
    data = {"H": [[1]], "A": [[1], [1]], "lbA": [1, 3], "ubA": [1, 3], "priority": [[1, 2], [2, 1], [1, 1]]}
    solver = qpfast.BatchSolver(**data)
    assert solver.solve().x.ravel() == pytest.approx([1, 3, 2])
    with pytest.raises(qpfast.QPFastError, match="priority"):
        solver.gradient(x=1)


def test_shared_sparse_matrices_get_a_sparse_gradient():
    rng = np.random.default_rng(0)
    qp = KINDS["control"](rng, 2000)
    stack, weights = qp["g"] + 0.1 * rng.normal(size=(3, len(qp["g"]))), rng.normal(size=len(qp["g"]))
    by_rows = qpfast.BatchSolver(**qp | {"g": stack}).gradient(x=weights)["A"]
    expected = sum(qpfast.Solver(**qp | {"g": g}).gradient(x=weights)["A"] for g in stack)
    assert sparse.issparse(by_rows) and abs(by_rows - expected).max() < 1e-7 * abs(expected).max()


def test_a_batch_that_is_too_large_is_refused_before_it_is_read():
    with pytest.raises(qpfast.QPFastError, match="max_memory"):
        qpfast.BatchSolver(np.broadcast_to(np.eye(100), (10**7, 100, 100)))
    with pytest.raises(qpfast.QPFastError, match="max_memory"):
        qpfast.BatchSolver(**filters(1000), max_memory=1e6)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(("n", "count"), [(500, 2), (30, 20_000)])
def test_ctrl_c_stops_long_problems_and_many_short_ones(press_ctrl_c_soon, n, count, threads):
    qp = slow_problem(n) | {"H": None}
    solver = qpfast.BatchSolver(**qp | {"g": np.tile(qp["g"], (count, 1))}, method="primal", threads=threads)
    press_ctrl_c_soon()
    with pytest.raises(KeyboardInterrupt):
        solver.solve()
    assert not solver._batch.solutions.is_start.all()
    assert solver.solve(g=np.zeros(n), lbA=-np.inf, ubA=np.inf).status.tolist() == ["optimal"]
