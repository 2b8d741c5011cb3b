"""What only the sparse path has: its factor, large problems, and the choice between the two storages."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import sparse

import qpfast
from bench.structured import KINDS
from qpfast.base.conversion import to_compressed
from qpfast.core.sparse.compiled import FactorProbe, SparsePath
from tests.support import assert_infeasible, assert_optimal, assert_unbounded, planted, seeds


def probe_of(H, A, is_precise=False):
    return FactorProbe(to_compressed(H, "H", *H.shape), to_compressed(A, "A", *A.shape), 1e9, is_precise)


def is_stored_sparse(solver):
    return isinstance(solver._parts()[1], SparsePath)


@given(seed=seeds)
def test_the_factor_follows_any_changes_of_the_working_set(simd, seed):
    rng = np.random.default_rng(seed)
    (n, m), density = rng.integers([1, 0], 90), rng.choice([0.03, 0.1, 0.6])
    root, A = (rng.normal(size=(k, n)) * (rng.random((k, n)) < density) for k in (n, m))
    H = root.T @ root
    probe, whole, signs = probe_of(H, A), np.block([[H, A.T], [A, np.zeros((m, m))]]), np.r_[np.ones(n), -np.ones(m)]
    diagonal, updated = np.ones(n + m), 0
    for count in (n + m, 1, 1, 2, 1, 5, 1):
        diagonal[rng.integers(n + m, size=count)] = rng.choice([0.01, 3, np.inf], count)
        updates, repairs = probe.match(diagonal)
        on, b, expected = np.isfinite(diagonal), rng.normal(size=n + m), np.zeros(n + m)
        expected[on] = np.linalg.solve(whole[on][:, on] + np.diag((signs * diagonal)[on]), b[on])
        np.testing.assert_allclose(probe.solve(b), expected, atol=1e-8 * abs(expected).max())
        assert repairs == 0
        updated += updates
    assert updated or n + m < 8


@settings(max_examples=10)
@given(seed=seeds)
def test_the_precise_factor_keeps_its_digits_under_tiny_pivots(simd, seed):
    rng = np.random.default_rng(seed)
    m, density = int(rng.integers(2, 45)), rng.choice([0.05, 0.5])
    A = 3 * np.eye(m, m + 3) + 0.2 * rng.normal(size=(m, m + 3)) * (rng.random((m, m + 3)) < density)
    probe, b = probe_of(np.zeros((m + 3, m + 3)), A, is_precise=True), rng.normal(size=2 * m + 3)
    for last_three in ([1, 1, 1], [np.inf, 5, np.inf]):
        diagonal = np.r_[np.full(m, 1e-13), last_three, np.full(m, 1e-13)]
        on, signs = np.isfinite(diagonal), np.r_[np.ones(m + 3), -np.ones(m)]
        whole = np.block([[np.zeros((m + 3, m + 3)), A.T], [A, np.zeros((m, m))]]) + np.diag(signs * diagonal)
        assert probe.match(diagonal) == (0, 0)
        x = probe.solve(b)
        assert not x[~on].any()
        np.testing.assert_allclose(x[on], np.linalg.solve(whole[on][:, on], b[on]), rtol=0, atol=1e-12 * abs(x).max())


def test_a_dense_row_and_a_dense_column_do_not_fill_the_factor():
    n = 5000
    A = sparse.bmat([[np.ones((1, 1)), np.ones((1, n - 1))], [np.ones((n - 1, 1)), sparse.eye(n - 1)]])
    assert probe_of(sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (n, n)), A).entries < 12 * n


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=2)
@given(seed=seeds)
def test_a_large_sequence_stays_exact_and_hot(kind, seed):
    rng = np.random.default_rng(seed)
    qp = KINDS[kind](rng, 300 if kind == "scattered" else 4000)
    solver = qpfast.Solver(**qp, method="sparse", max_memory=5e7)
    assert_optimal(qp, solver.solve())
    for names in ("g", "A", "gH"):
        change = {name: qp[name] * (1 + 1e-7 * rng.random()) for name in names}
        qp |= change
        assert_optimal(qp, result := solver.solve(**change))
        assert result.iterations <= 3


def test_auto_chooses_by_size_and_by_fill():
    rng = np.random.default_rng(0)
    for kind, size, expected in (("lasso", 100, False), ("lasso", 800, True), ("scattered", 500, False)):
        assert is_stored_sparse(qpfast.Solver(**KINDS[kind](rng, size))) == expected
    qp = KINDS["control"](rng, 800)
    solver = qpfast.Solver(**qp | {name: qp[name].toarray() for name in "HA"})
    assert is_stored_sparse(solver) and isinstance(solver.problem["H"], np.ndarray)


def test_a_new_pattern_a_refusal_and_a_pickle_lose_nothing():
    rng = np.random.default_rng(0)
    qp = KINDS["control"](rng, 2000)
    solver, n = qpfast.Solver(**qp, max_memory=1e7), len(qp["g"])
    solver.solve()
    scattered = sparse.random(n, n, 4 / n, random_state=rng)
    for H, complaint in ((scattered.T @ scattered, "max_memory"), (qp["H"] - 2 * sparse.eye(n), "not convex")):
        with pytest.raises(qpfast.QPFastError, match=complaint):
            solver.solve(H=H)
    qp["H"] = sparse.csr_array(sparse.diags([0.01, 1.0, 0.01], [-1, 0, 1], (n, n)))
    assert_optimal(qp, solver.solve(H=qp["H"]))
    stored = pickle.dumps(solver)
    assert_optimal(qp, result := pickle.loads(stored).solve())
    assert result.iterations == 0 and b"scipy" not in stored


def test_large_problems_without_a_solution_get_certificates():
    qp = KINDS["portfolio"](np.random.default_rng(0), 5000)
    capped = qp | {"ub": np.where(qp["lb"] == 0, 1e-4, np.inf)}
    assert_infeasible(capped, qpfast.solve(**capped))
    short = qp | {"H": 0 * qp["H"], "lb": np.r_[-np.inf, qp["lb"][1:]]}
    assert_unbounded(short, qpfast.solve(**short))


@pytest.mark.parametrize("penalties", [(0, 1), (1, 0), (1, 2)])
def test_a_tiny_problem_with_thousands_of_violated_soft_rows(penalties):
    rng, (linear, quadratic) = np.random.default_rng(0), penalties
    A = rng.normal(size=(6000, 3)) * [1, 1e3, 1e-3]
    b = A @ [1, 2e-3, 3e3] + rng.normal(size=6000) + 1e4 * np.eye(1, 6000)[0]
    solver = qpfast.Solver(None, np.zeros(3), A, soft_linear=linear, soft_quadratic=quadratic)
    for _ in range(2):
        b += 1e-3 * rng.normal(size=6000)
        result = solver.solve(lbA=b - 0.1, ubA=b + 0.1)
        miss = A @ result.x - b
        excess, y = (abs(miss) - 0.1).clip(0), result.y
        assert result.status == "optimal" and (abs(A.T @ y) <= 1e-12 * abs(A.T) @ abs(y)).all()
        assert y[excess > 1e-9] == pytest.approx((np.sign(miss) * (linear + quadratic * excess))[excess > 1e-9])
        assert not y[abs(miss) < 0.1 - 1e-9].any() and (y * miss >= 0).all()
        assert (abs(y) <= linear + quadratic * excess + 1e-9).all() and result.iterations < 1500


def test_multipliers_that_cancel_each_other_prove_nothing():
    """Beside a dependent pair of rows, any multipliers in balance pass for rounding."""
    qp, x = planted(np.random.default_rng(3), True)
    row = np.ones((2, len(x)))
    qp |= {
        "A": np.r_[qp["A"], row],
        "lbA": np.r_[qp["lbA"], x.sum(), -np.inf],
        "ubA": np.r_[qp["ubA"], np.inf, x.sum()],
    }
    solver = qpfast.Solver(**qp, method="sparse")
    solver.solve(g=1e14 * qp["g"] + 1e14)
    result = solver.solve(g=qp["g"])
    assert result.x == pytest.approx(x) and result.residuals.gap < 1e-8


def test_ctrl_c_stops_a_solve_and_it_can_go_on(press_ctrl_c_soon):
    qp = KINDS["membrane"](np.random.default_rng(0), 20_000)
    solver = qpfast.Solver(**qp)
    with pytest.raises(KeyboardInterrupt):
        press_ctrl_c_soon()
        solver.solve()
    assert_optimal(qp, solver.solve())


def test_a_batch():
    rng = np.random.default_rng(0)
    qp = KINDS["portfolio"](rng, 3000)
    stack = qp["g"] * rng.uniform(0.9, 1.1, (6, len(qp["g"])))
    for g, result in zip(stack, qpfast.solve_batch(**qp | {"g": stack}, threads=2, max_memory=1e8), strict=True):
        assert_optimal(qp | {"g": g}, result)
