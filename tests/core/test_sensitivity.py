"""Derivatives against differences of solutions, and gradients against derivatives."""

import copy
import pickle

import numpy as np
import pytest
from hypothesis import example, given
from scipy import sparse

import qpfast
from bench.structured import KINDS
from qpfast.core.sensitivity.tangent import Tangent
from tests.support import METHODS, VECTORS, complete, gives_up, planted, random_units, rescaled, seeds


def regular(rng):
    """A problem with a unique solution and no weakly active constraint: definite, semidefinite or linear."""
    n, m = rng.integers([2, 1], [14, 12])
    root, A, x = (
        rng.normal(size=(rng.choice([0, n // 2, 2 * n]), n)),
        rng.normal(size=(m, n)),
        rng.uniform(-0.5, 0.5, n),
    )
    width = np.where(np.arange(m) < rng.integers(min(m, n - 1) + 1), 0, rng.uniform(0.1, 1, m))
    qp = complete(root.T @ root, 3 * rng.normal(size=n), A, -1, 1, A @ x - width, A @ x + width)
    if rng.random() < 0.5:
        qp |= {name: rng.uniform(0.2, 2, m) * (rng.random(m) < 0.5) for name in ("soft_linear", "soft_quadratic")}
    return qp


def random_rates(rng, qp):
    rates = {name: rng.normal(size=value.shape) for name, value in qp.items()}
    rates["H"] = qp["H"] @ (rates["H"] + rates["H"].T) @ qp["H"] / (1 + qp["H"].trace())  # so that H stays convex
    for kind in ("", "A"):
        rates["lb" + kind] = np.where(qp["lb" + kind] == qp["ub" + kind], rates["ub" + kind], rates["lb" + kind])
    return rates | {name: rates[name] * qp[name] for name in qp if name.startswith("soft")}


def stacked(result):
    return np.r_[result.x, result.y, result.z]


def moved(qp, rates, step):
    return qpfast.solve(**qp | {name: qp[name] + step * rate for name, rate in rates.items()}, tol=1e-12)


@pytest.mark.parametrize("method", METHODS)
@example(seed=801)  # only a soft row has curvature
@given(seed=seeds)
def test_against_differences_from_the_factors_alone(method, seed):
    rng = np.random.default_rng(seed)
    qp = regular(rng)
    solver, rates = qpfast.Solver(**qp, method=method), random_rates(rng, qp)
    solver.solve(g=rng.normal(size=len(qp["g"])))
    result = solver.solve(g=qp["g"])
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(Tangent, "solve_within")
        change, weights = solver.derivative(**rates), [rng.normal(size=len(v)) for v in (result.x, result.y, result.z)]
        gradient = solver.gradient(*weights)
    expected = (stacked(moved(qp, rates, 1e-7)) - stacked(moved(qp, rates, -1e-7))) / 2e-7
    np.testing.assert_allclose(stacked(change), expected, atol=1e-4 * (1 + abs(expected).max()))
    assert gradient.keys() == qp.keys() and not change.one_sided and not gradient.one_sided
    total = sum((gradient[name] * rates[name]).sum() for name in qp)
    assert total == pytest.approx(np.concatenate(weights) @ stacked(change), rel=1e-8, abs=1e-8)
    assert solver.solve().iterations == 0


@pytest.mark.parametrize("method", METHODS)
@example(seed=1459)  # x is zero but for noise
@example(seed=2568974740)  # and so are the slacks of rows that are not in the working set
@given(seed=seeds)
def test_at_degenerate_solutions_it_is_that_of_a_small_step_or_there_is_none(method, seed):
    rng = np.random.default_rng(seed)
    qp, _ = planted(rng, largest=8)
    if rng.random() < 0.3:
        qp |= {name: rng.choice([0, 1.0], len(qp["A"])) for name in ("soft_linear", "soft_quadratic")}
    rates = {name: rate for name, rate in random_rates(rng, qp).items() if name in VECTORS}
    rates = {"g": rates["g"]} if rng.random() < 0.5 else rates
    solver, step = qpfast.Solver(**qp, method=method), 1e-7
    result, ahead = solver.solve(), moved(qp, rates, step)
    try:
        change, complaint = solver.derivative(**rates), None
    except qpfast.NoSolutionError as error:
        complaint = str(error)
    if gives_up(complaint is not None, "there is no derivative", 0.6):
        if "unique" not in complaint:
            assert ahead.status == result.status != "optimal" or ahead.status == "infeasible"
            return
        others = [moved(qp, {"g": rates["g"]}, sign * step) for sign in (1, -1)]
        assert any(other.status == "unbounded" or abs(other.x - result.x).max() > 1e-4 for other in others)
        return
    np.testing.assert_allclose(change.x, (ahead.x - result.x) / step, atol=1e-4 * (1 + abs(change.x).max()))
    if not change.one_sided:
        np.testing.assert_allclose(-change.x, (moved(qp, rates, -step).x - result.x) / step, atol=1e-4)


@pytest.mark.parametrize("method", METHODS)
@given(seed=seeds)
def test_in_any_units(method, seed):
    rng = np.random.default_rng(seed)
    qp = {name: value for name, value in regular(rng).items() if not name.startswith("soft")}
    units, rates = random_units(rng, qp), random_rates(rng, qp)
    units[2] = units[2].clip(1e-3)  # the solver excuses any conflict below 1e-13
    expected = qpfast.Solver(**qp).derivative(**rates)
    change = qpfast.Solver(**rescaled(qp, *units), method=method).derivative(**rescaled(rates, *units))
    np.testing.assert_allclose(change.x * units[1], expected.x, atol=1e-7 * (1 + abs(expected.x).max()))
    assert not change.one_sided


def test_with_most_variables_at_a_bound():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(120, 80))
    qp = complete(root.T @ root, 300 * rng.normal(size=80), np.ones((1, 80)), -1, 1, ubA=900)
    solver, rates = qpfast.Solver(**qp), random_rates(rng, qp)
    qp["ubA"][0] = solver.solve().x.sum() - 0.1
    for change in ({}, {"ubA": qp["ubA"]}):
        solver.solve(**change)
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(Tangent, "solve_within")
        found = stacked(solver.derivative(**rates))
    assert found == pytest.approx((stacked(moved(qp, rates, 1e-6)) - stacked(moved(qp, rates, -1e-6))) / 2e-6, abs=1e-4)


def test_a_weakly_active_bound_is_one_sided_only_if_it_takes_part():
    solver = qpfast.Solver(np.eye(2), [0, -1], lb=0)
    assert [
        (list(d.x), list(d.z), d.one_sided) for d in (solver.derivative(g=g) for g in ([1, 0], [-1, 0], [0, 1]))
    ] == [
        ([0, 0], [-1, 0], True),
        ([1, 0], [0, 0], True),
        ([0, -1], [0, 0], False),
    ]
    assert solver.gradient(x=[1, 1]).one_sided


@pytest.mark.parametrize("method", METHODS)
def test_of_two_equal_rows_the_tighter_one_counts(method):
    solver = qpfast.Solver([[1]], [-3], [[1], [1]], ubA=1, method=method)
    for rates in ([1, 2], [2, 1], [-1, 0], [0, -1]):
        assert solver.derivative(ubA=rates).x == pytest.approx([min(rates)]) and solver.derivative(ubA=rates).one_sided
    assert solver.gradient([1]).one_sided


def test_what_has_no_derivative_says_why_and_loses_nothing():
    solver = qpfast.Solver(None, [1, 1], [[1, 1]], lb=0, lbA=1, ubA=1)
    for ask in (lambda: solver.derivative(g=[1, 0]), lambda: solver.gradient([1, 0])):
        with pytest.raises(qpfast.NoSolutionError, match="not unique"):
            ask()
    solver.solve(g=[1, 2])
    for rates, complaint in (({"lbA": 1}, "both"), ({"g": [np.nan, 0]}, "NaN"), ({"A": np.eye(3)}, "shape")):
        with pytest.raises(qpfast.QPFastError, match=complaint):
            solver.derivative(**rates)
    assert list(pickle.loads(pickle.dumps(solver)).derivative(lbA=1, ubA=1).x) == [1, 0]
    solver.solve(ub=0.5)
    with pytest.raises(qpfast.NoSolutionError, match="makes the problem infeasible"):
        solver.derivative(ub=-1)
    solver.solve(ub=0.1)
    with pytest.raises(qpfast.NoSolutionError, match="status is infeasible"):
        solver.gradient([1, 0])


def test_a_large_problem_gets_its_gradient_on_its_pattern():
    rng = np.random.default_rng(0)
    qp = KINDS["control"](rng, 16_000)
    solver, weights = qpfast.Solver(**qp), rng.normal(size=16_000)
    gradient, rate = solver.gradient(weights), qp["A"].copy()
    rate.data *= rng.normal(size=rate.nnz)
    ahead, behind = (solver.solve(A=qp["A"] + step * rate).x for step in (1e-8, -1e-8))
    assert sparse.issparse(gradient["A"]) and gradient["A"].nnz == rate.nnz
    assert gradient["A"].multiply(rate).sum() == pytest.approx(weights @ (ahead - behind) / 2e-8, rel=1e-4)


@pytest.mark.parametrize("is_given_sparse", [False, True])
def test_a_gradient_is_like_its_matrix_however_that_is_stored(is_given_sparse):
    n, weights = 600, np.random.default_rng(0).normal(size=600)
    H, A = sparse.eye(n), sparse.diags([-1.0, 1], [0, 1], (n - 1, n))
    solver = qpfast.Solver(H if is_given_sparse else H.toarray(), np.sin(np.arange(n)), A, lbA=-0.1)
    dense = qpfast.Solver(**solver.problem, method="dual").gradient(weights)
    for gradient in (solver.gradient(weights), pickle.loads(pickle.dumps(solver)).gradient(weights)):
        assert sparse.issparse(gradient["H"]) == is_given_sparse and sparse.issparse(gradient["A"])
        np.testing.assert_allclose(gradient["H"].diagonal(), dense["H"].diagonal(), atol=1e-9)
        np.testing.assert_allclose(gradient["A"].toarray(), dense["A"] * (A.toarray() != 0), atol=1e-9)


def test_a_gradient_is_formed_on_demand_and_is_a_dict_like_any_other():
    solver = qpfast.Solver(np.eye(2), [-2, -3], [[1, 1]], ubA=2)
    solver.solve(), solver.solve()  # the first rounds otherwise
    expected = {name: solver.gradient([1, 0])[name] for name in ("H", "g", "A", "lb", "ub", "lbA", "ubA")}
    ways = [dict, copy.copy, copy.deepcopy, lambda d: {**d}, lambda d: d | {}, lambda d: {} | d, lambda d: d.copy()]
    ways += [lambda d: dict(zip(d, d.values())), lambda d: {k: d.pop(k) for k in list(d)}]
    for way in (*ways, lambda d: {k: d.get(k) for k in d}, lambda d: pickle.loads(pickle.dumps(d))):
        np.testing.assert_equal(dict(way(solver.gradient([1, 0]))), expected)
    gradient = solver.gradient([1, 0])
    gradient["g"] *= 0
    solver.solve(g=[5, 5])
    np.testing.assert_equal(gradient["H"], expected["H"])


@pytest.mark.parametrize("method", METHODS)
@given(seed=seeds)
def test_unique_variables_have_their_gradient_beside_loose_auxiliary_ones(method, seed):
    """|x| <= t and sum(t) <= a budget that does not bind. The start may leave t on any of its limits."""
    rng, one = np.random.default_rng(seed), np.eye(3)
    curvature, g, weights = rng.uniform(1, 2, 3), rng.normal(size=3) * (rng.random(3) < 0.7), rng.normal(size=3)
    rows = np.block([[one, -one], [-one, -one], [np.zeros(3), np.ones(3)]])
    solver = qpfast.Solver(np.diag([*curvature, 0, 0, 0]), [*g, 0, 0, 0], rows, ubA=[0] * 6 + [50], method=method)
    solver.solve(g=rng.normal(size=6))
    solver.solve(g=[*g, 0, 0, 0])
    gradient = solver.gradient([*weights, 0, 0, 0])
    np.testing.assert_allclose(gradient["g"][:3], -weights / curvature, atol=1e-8)
    assert gradient.one_sided and abs(gradient["ubA"]).max() < 1e-8
    with pytest.raises(qpfast.NoSolutionError, match="not unique"):
        solver.gradient([*weights, 1, 0, 0])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("last", [1, 0])
@pytest.mark.parametrize("penalty", [{}, {"soft_linear": 1}, {"soft_quadratic": 2}])
def test_equalities_without_a_multiplier_bind_all_the_same(method, last, penalty):
    """As for a plant at rest: x[0] is fixed and x[1] + x[2] is given, where they would be anyway."""
    data = {"H": np.diag([1, 1, 1, last]), "g": [0, 0, 0, 1], "A": [[0, 1, 1, 0]], "lbA": 0, "ubA": 0, "method": method}
    data |= {"lb": [0, -1, -1, -0.5], "ub": [0, 1, 1, 1]} | penalty
    share = 0.4 if "soft_quadratic" in penalty else 0.5
    for kind in (qpfast.Solver, qpfast.BatchSolver):
        gradient = kind(**data).gradient(x=[1, 1, 0, 0])
        assert gradient["g"] == pytest.approx([0, share - 1, share, 0])
        assert gradient["lbA"] + gradient["ubA"] == pytest.approx([share])
        assert gradient["lb"] + gradient["ub"] == pytest.approx([1, 0, 0, 0])
