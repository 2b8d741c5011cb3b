"""The path along a line of vectors, against solves at its points and between them."""

import numpy as np
import pytest
from hypothesis import given

import qpfast
from tests.core.test_sensitivity import regular
from tests.support import METHODS, VECTORS, gives_up, infeasibility, objective, planted, random_units, rescaled, seeds


def random_end(rng, qp):
    end = {"g": qp["g"] + rng.choice([0, 0.3, 3]) * rng.normal(size=len(qp["g"]))}
    for kind in ("", "A"):
        shift = rng.choice([0, 0.5]) * rng.normal(size=len(qp["lb" + kind]))
        end |= {"lb" + kind: qp["lb" + kind] + shift, "ub" + kind: qp["ub" + kind] + shift + rng.choice([0, 0, 0.2])}
    return end


def between(qp, end, t):
    with np.errstate(invalid="ignore"):
        return qp | {
            name: np.where(end[name] == qp[name], qp[name], qp[name] + t * (end[name] - qp[name])) for name in end
        }


def cost_and_violation(qp, x):
    linear, quadratic = (qp.get(name, 0 * qp["A"][:, 0]) for name in ("soft_linear", "soft_quadratic"))
    excess, is_soft = np.maximum(qp["lbA"] - qp["A"] @ x, qp["A"] @ x - qp["ubA"]).clip(0), linear + quadratic > 0
    hard = qp | {"lbA": np.where(is_soft, -np.inf, qp["lbA"]), "ubA": np.where(is_soft, np.inf, qp["ubA"])}
    return objective(qp, x) + excess @ (linear + 0.5 * quadratic * excess), infeasibility(hard, x)


@pytest.mark.parametrize("method", METHODS)
@given(seed=seeds)
def test_every_point_is_optimal_and_it_stops_where_the_solutions_do(method, seed):
    rng = np.random.default_rng(seed)
    qp = regular(rng) if rng.random() < 0.4 else planted(rng, largest=8)[0]
    solver, end = qpfast.Solver(**qp, method=method), random_end(rng, qp)
    t, x, status = solver.path(**end)
    assert t[0] == 0 and (np.diff(t) >= 0).all() and (t[-1] == 1 or status != "optimal")
    assert status in ("optimal", "infeasible", "unbounded")
    for at, point in zip(np.r_[t, 0.6 * t[:-1] + 0.4 * t[1:]], np.r_[x, 0.6 * x[:-1] + 0.4 * x[1:]]):
        there = between(qp, end, at)
        (cost, violation), best = cost_and_violation(there, point), qpfast.solve(**there)
        assert violation < 1e-8
        if at < t[-1] or best.status == "optimal":
            assert cost == pytest.approx(best.objective, abs=1e-7 * (1 + point @ point))
    if status != "optimal":
        assert qpfast.solve(**between(qp, end, t[-1] + 1e-6)).status in ("infeasible", "unbounded")
    assert all((solver.problem[name] == qp[name]).all() for name in VECTORS)


@pytest.mark.parametrize("method", METHODS)
@given(seed=seeds)
def test_in_any_units(method, seed):
    rng = np.random.default_rng(seed)
    qp = {name: value for name, value in regular(rng).items() if not name.startswith("soft")}
    end, units = random_end(rng, qp), random_units(rng, qp)
    units[2] = units[2].clip(1e-3)  # the solver excuses any conflict below 1e-13
    expected, far = qpfast.Solver(**qp).path(**end), rescaled(qp | end, *units)
    if not gives_up(max(abs(far[name]).max() for name in VECTORS[1:]) >= 1e19, "a side counts as infinite", 0.1):
        path = qpfast.Solver(**rescaled(qp, *units), method=method).path(**{name: far[name] for name in VECTORS})
        assert path.status == expected.status and path.t == pytest.approx(expected.t, abs=1e-7)
        assert path.x * units[1] == pytest.approx(expected.x, abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_by_hand(method):
    """Three bounds come at once; an LP's vertex jumps, and then its ray opens; two sides meet."""
    t, x, status = qpfast.Solver(np.eye(3), ub=1, method=method).path(g=[-4, -4, -4])
    assert (list(t), x.tolist(), status) == ([0, 0.25, 1], [[0] * 3, [1] * 3, [1] * 3], "optimal")
    t, x, status = qpfast.Solver(None, [1, 3], lb=0, ub=[1, np.inf], method=method).path(g=[-3, -1])
    assert (list(t), x.tolist(), status) == ([0, 0.25, 0.25, 0.75], [[0, 0], [0, 0], [1, 0], [1, 0]], "unbounded")
    t, x, status = qpfast.Solver([[1]], A=[[1]], ub=2, lbA=-1, method=method).path(lbA=4)
    assert (t, x.ravel(), status) == (pytest.approx([0, 0.2, 0.6]), pytest.approx([0, 0, 2]), "infeasible")


def test_bad_ends_and_limits_lose_nothing():
    solver = qpfast.Solver(np.eye(4), -np.arange(4), lb=0)
    for end, complaint in (
        ({"ub": 1}, "stay finite"),
        ({"g": [np.nan] * 4}, "NaN"),
        ({"lb": [1, 2]}, "shape"),
        ({"lb": 9, "ub": -np.inf}, "ub"),
    ):
        with pytest.raises(qpfast.QPFastError, match=complaint):
            solver.path(**end)
    solver.solve()
    solver.max_iter = 0
    assert solver.path(lb=9).status == "iteration_limit" and list(solver.solve().x) == [0, 1, 2, 3]
    assert qpfast.Solver(None, [1]).path(g=[0]).t.size == 0
