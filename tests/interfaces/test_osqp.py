"""The stand-in against the real package."""

import pickle
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import sparse

import qpfast
from qpfast.interfaces import osqp as ours
from tests.support import seeds

theirs = pytest.importorskip("osqp")
TIGHT = {"eps_abs": 1e-10, "eps_rel": 1e-10, "max_iter": 100_000, "verbose": False}
P, A = sparse.csc_matrix([[4.0, 1], [1, 2]]), sparse.csc_matrix([[1.0, 1], [1, 0], [0, 1]])
SMALL = {"P": P, "q": np.ones(2), "A": A, "l": np.array([1.0, 0, 0]), "u": np.array([1, 0.7, 0.7])}


def both(data, **settings):
    pair = ours.OSQP(), theirs.OSQP()
    for solver in pair:
        solver.setup(**{name: value.copy() for name, value in data.items()}, **(TIGHT | settings))
    return pair


def solve_both(pair):
    mine, peer = (solver.solve(raise_error=False) for solver in pair)
    assert (mine.info.status, mine.info.status_val) == (peer.info.status, peer.info.status_val)
    return mine, peer


@settings(max_examples=20)
@given(seed=seeds)
def test_a_script_with_every_kind_of_update(seed):
    rng = np.random.default_rng(seed)
    upper = sparse.csc_matrix(np.triu(rng.uniform(-1, 1, (6, 6)) * (rng.random((6, 6)) < 0.5), 1) + 8 * np.eye(6))
    rows = sparse.csc_matrix(rng.normal(size=(9, 6)) * (rng.random((9, 6)) < 0.6))
    ignored = sparse.csc_matrix(np.tril(rng.normal(size=(6, 6)), -1))
    pair = both({"P": upper + ignored, "q": rng.normal(size=6), "A": rows, "l": -np.ones(9), "u": np.ones(9)})
    some_P, some_A = rng.permutation(upper.nnz)[:3], rng.permutation(rows.nnz)[:5]
    for change in (
        {"q": 20 * rng.normal(size=6)},
        {"l": rng.choice([-1e30, -0.5], 9), "u": rng.choice([np.inf, 0.3], 9)},
        {"Px": 1.2 * upper.data, "Ax": rng.normal(size=rows.nnz)},
        {"Px": upper.data[some_P], "Px_idx": some_P},
        {"Ax": rng.normal(size=5), "Ax_idx": some_A},
    ):
        for solver in pair:
            solver.update(**{name: value.copy() for name, value in change.items()})
        mine, peer = solve_both(pair)
        np.testing.assert_allclose(np.r_[mine.x, mine.y], np.r_[peer.x, peer.y], atol=1e-6)
        assert mine.info.obj_val == pytest.approx(peer.info.obj_val, abs=1e-6)


def test_certificates():
    mine, peer = solve_both(both(SMALL | {"u": np.array([1, 0.2, 0.2])}))
    assert mine.prim_inf_cert == pytest.approx(peer.prim_inf_cert, abs=1e-3)
    assert np.isnan(mine.x).all() and mine.info.obj_val == peer.info.obj_val
    open_ended = {"P": 0 * P, "q": np.array([1.0, 0]), "l": np.array([-1e30, -1e30, 0])}
    mine, peer = solve_both(both(SMALL | open_ended))
    assert mine.dual_inf_cert == pytest.approx(peer.dual_inf_cert, abs=1e-3)


@pytest.mark.parametrize("limit", [{"max_iter": 1}, {"time_limit": 1e-10}])
def test_limits_and_raise_error(limit):
    pair = both(SMALL | {"u": np.array([2, 0.7, 0.6])}, **limit, warm_starting=False)
    mine, _ = solve_both(pair)
    with pytest.raises(ours.OSQPException) as caught:
        pair[0].solve(raise_error=True)
    assert caught.value == mine.info.status_val


def test_names_match_the_real_package():
    mine, peer = pair = both(SMALL)
    assert {s.name: s.value for s in ours.SolverStatus} == {s.name: s.value for s in theirs.SolverStatus}
    assert ours.constant("OSQP_INFTY") == theirs.constant("OSQP_INFTY")
    mine.update_settings(**{name: getattr(peer.settings, name) for name in dir(peer.settings) if name[0] != "_"})
    info, peer_info = (result.info for result in solve_both(pair))
    missing = {name for name in vars(peer_info) if name[0] != "_" and not hasattr(info, name)}
    assert missing <= {"primdual_int", "rel_kkt_error"}
    with pytest.raises(ValueError, match="eps_abss"):
        mine.update_settings(eps_abss=1e-3)


def test_a_warm_start_is_used():
    cold, _ = solve_both(both(SMALL))
    warm, _ = both(SMALL)
    warm.warm_start(x=cold.x, y=cold.y)
    assert warm.solve().info.iter == 0 < cold.info.iter


def test_three_faults_are_not_copied():
    solver, _ = both(SMALL)
    with pytest.raises(qpfast.QPFastError, match="crossed"):
        solver.update(q=np.zeros(2), l=np.full(3, 5.0))
    assert solver.solve().x == pytest.approx([0.3, 0.7])
    solver.update(q=np.array([-9.0, 99, 1, 99])[::2])
    assert solver.solve().x == pytest.approx([0.7, 0.3])
    with pytest.raises(qpfast.QPFastError, match="lower triangular"):
        ours.OSQP().setup(**(SMALL | {"P": sparse.tril(P)}))


@pytest.mark.parametrize("change", [{"Px": [1]}, {"Px": [1], "Px_idx": [3]}, {"Ax_idx": [0]}, {"Px": [1, 9, 1]}])
def test_a_bad_matrix_update_changes_nothing(change):
    solver, _ = both(SMALL)
    with pytest.raises(qpfast.QPFastError):
        solver.update(**change)
    solver.update(Px=[4], Px_idx=[0])
    assert solver.solve().info.obj_val == pytest.approx(1.88)


@pytest.mark.parametrize("name", ["A", "P"])
def test_an_update_with_the_data_of_a_matrix_that_was_unsorted(name):
    def unsorted():
        flipped = SMALL[name] if name == "A" else sparse.triu(P, format="csc")
        order = np.concatenate([np.arange(*ends)[::-1] for ends in zip(flipped.indptr, flipped.indptr[1:])])
        data = flipped.data[order] * np.linspace(1, 1.3, len(order))
        return sparse.csc_matrix((data, flipped.indices[order], flipped.indptr), flipped.shape)

    pair = ours.OSQP(), theirs.OSQP()
    for solver, matrix in zip(pair, (unsorted(), unsorted())):
        solver.setup(**SMALL | {name: matrix}, **TIGHT)
        solver.update(**{f"{name}x": matrix.data})
    mine, peer = solve_both(pair)
    np.testing.assert_allclose(mine.x, peer.x, atol=1e-7)


def test_a_warm_start_from_the_result_of_an_infeasible_tick():
    problem = ours.OSQP()
    problem.setup(sparse.eye(1), np.ones(1), sparse.csc_matrix([[1.0], [1]]), [1, -np.inf], [np.inf, 0])
    result = problem.solve()
    problem.update(u=np.array([np.inf, 2]))
    problem.warm_start(x=result.x, y=result.y)
    assert problem.solve().x == pytest.approx([1])


@pytest.mark.parametrize(
    "fault", [{"P": sparse.csc_matrix([[2.0, 5], [0, 1]])}, {"l": SMALL["u"] + 1}, {"max_iter": -1}]
)
def test_setup_raises_the_same_codes(fault):
    codes = []
    for module in (ours, theirs):
        with pytest.raises(module.OSQPException) as raised:
            module.OSQP().setup(**SMALL | fault, verbose=False)
        codes.append(raised.value)
    assert codes[0] == theirs.SolverError(codes[1].args[0])


def test_what_scripts_read_is_there():
    pair = both(SMALL)
    not_offered = ("ext", "interface", "raises_error", "codegen", "tests", "_")
    for mine, peer in ((ours, theirs), pair, (solver.settings for solver in pair), (r.info for r in solve_both(pair))):
        assert [name for name in dir(peer) if not (name.startswith(not_offered) or hasattr(mine, name))] == []
    assert ours.__version__.startswith("1.")


@pytest.mark.parametrize("u", [SMALL["u"], np.array([1, 0.2, 0.2])])
def test_results_are_namespaces_with_all_fields(u):
    mine, peer = solve_both(both(SMALL | {"u": u}))
    for part, peer_part in ((mine, peer), (mine.info, peer.info)):
        assert isinstance(part, SimpleNamespace)
        assert {name for name in vars(peer_part) if name[0] != "_"} <= vars(part).keys()
    mine.info.obj_val += 1
    assert pickle.loads(pickle.dumps(mine)).info.obj_val == pytest.approx(peer.info.obj_val + 1)


def test_changing_a_result_does_not_reach_the_solver():
    solver, _ = both(SMALL)
    result = solver.solve()
    result.x[:], result.info.status = 9, "seen"
    solver.adjoint_derivative_compute(dx=np.array([1.0, 0]))
    assert solver.adjoint_derivative_get_vec()[2][2] == pytest.approx(-1)  # x[0] = 1 - u[2]


@given(seed=seeds)
def test_a_derivative_exists_when_it_does_in_osqp(seed):
    rng, pair = np.random.default_rng(seed), both(SMALL | {"u": np.array([1.0, 2, 2])})
    for _ in range(8):
        q, scale = rng.normal(size=2), rng.uniform(1, 2)
        method, arguments = [
            *3 * [("solve", {"raise_error": False})],
            ("update", {"q": q}),
            ("update", {"u": np.array([1, 2, 2] if scale < 1.5 else [1, 0.2, 0.2], float)}),
            ("update", {"Px": scale * np.array([4.0, 1, 2])}),
            ("update_settings", {"eps_abs": 1e-11}),
            ("warm_start", {"x": q}),
        ][rng.integers(8)]
        gradients = []
        for solver in pair:
            getattr(solver, method)(**arguments)
            try:
                solver.adjoint_derivative_compute(dx=np.array([1.0, 0]))
                gradients.append(solver.adjoint_derivative_get_vec()[0])
            except ValueError:
                gradients.append(None)
                with pytest.raises(ValueError):
                    solver.adjoint_derivative_get_mat()
        mine, peer = gradients
        assert (mine is None) == (peer is None)
        if peer is not None and method == "solve":
            np.testing.assert_allclose(mine, peer, atol=1e-3)


@pytest.mark.parametrize("polishing", [False, True])
@pytest.mark.parametrize(
    "change",
    [
        {"u": np.array([1.0, 2, 2])},
        {"l": np.array([1.0, -9, -9]), "u": np.full(3, 9.0)},
        {"l": np.full(3, -9.0), "u": np.full(3, 9.0)},
        {"u": np.array([1, 0.2, 0.2])},
    ],
)
def test_the_status_of_polishing(change, polishing):
    mine, peer = solve_both(both(SMALL | change, polishing=polishing, eps_abs=1e-3, eps_rel=1e-3))
    assert mine.info.status_polish == peer.info.status_polish


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_every_constant():
    names = [name for name in dir(theirs.ext_builtin) if name.startswith("OSQP_")]
    assert {"OSQP_DIRECT_SOLVER", "OSQP_INDIRECT_SOLVER", "OSQP_USE_FLOAT"} <= set(names)
    assert {name: ours.constant(name) for name in names} == {name: theirs.constant(name) for name in names}
    for module in (ours, theirs):
        for probe in (module.constant, module.OSQP().has_capability):
            with pytest.raises(RuntimeError, match="OSQP_MAGIC"):
                probe("OSQP_MAGIC")
        assert module.OSQP().n is module.OSQP().m is None


def test_a_matrix_that_rounding_left_indefinite():
    rng = np.random.default_rng(0)
    first, second = (np.triu(np.cov(rng.normal(size=(20, 8))).round(4)) for _ in range(2))
    rows, sides = sparse.csc_matrix(np.r_[np.ones((1, 20)), np.eye(20)]), np.r_[1, np.zeros(20)]
    pair = both({"P": sparse.csc_matrix(first), "q": rng.normal(size=20), "A": rows, "l": sides, "u": np.ones(21)})
    for _ in range(2):
        mine, peer = solve_both(pair)
        np.testing.assert_allclose(np.r_[mine.x, mine.info.obj_val], np.r_[peer.x, peer.info.obj_val], atol=1e-3)
        for solver in pair:
            solver.update(Px=second.T[np.tril_indices(20)])


def test_the_tests_that_ship_with_osqp():
    """Left out: those that time threads, or need PyTorch or code generation."""
    about_admm = {
        "test_update_max_iter",  # expects 80 iterations to be too few
        "test_update_check_termination",
        "test_non_convex_big_sigma",  # expects sigma to hide a negative eigenvalue
        "test_dual_infeasible_lp",  # these two expect the very certificate that ADMM converges to
        "test_primal_infeasible_problem",
    }
    shipped = Path(theirs.__file__).parent / "tests"
    files = [p for p in shipped.glob("*_test.py") if not p.name.startswith(("multithread", "nn", "codegen"))]
    command = [sys.executable, "-m", "pytest", "-p", "tests.interfaces.as_osqp", "-p", "no:cacheprovider", "-rfp"]
    command += ["-c", "pyproject.toml"]  # or pytest looks above OSQP's files, and may find another checkout
    report = subprocess.run([*command, *files], cwd=Path(__file__).parents[2], capture_output=True, text=True).stdout
    assert set(re.findall(r"^FAILED \S*::(\w+)", report, re.MULTILINE)) == about_admm
    assert len(re.findall("^PASSED", report, re.MULTILINE)) >= 34
