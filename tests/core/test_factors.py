"""After any sequence of updates, each factorization equals a fresh one."""

import numpy as np
from hypothesis import given

import qpfast
from qpfast.core.dual.compiled import GramProbe
from qpfast.core.primal.compiled import NullSpaceProbe
from tests.support import planted, seeds


@given(seed=seeds)
def test_dual_cholesky_factor(simd, seed):
    rng = np.random.default_rng(seed)
    qp, x = planted(rng, definite=True, largest=40)
    normals = np.vstack([np.eye(len(x)), qp["A"]])
    gram, errors = normals @ np.linalg.solve(qp["H"], normals.T), rng.normal(size=len(normals))
    probe, members = GramProbe(qpfast.Solver(qp["H"], A=qp["A"])._parts()[1]), []
    for j in rng.integers(len(normals), size=80):
        smallest = np.linalg.svd(normals[[*members, j]].T, compute_uv=False)[-1] * (len(members) < len(x))
        if j in members:
            probe.remove(j)
            members.remove(j)
        elif smallest > 1e-2:
            assert probe.append(j, errors[j])
            members.append(j)
        elif smallest < 1e-14:
            assert not probe.append(j, errors[j])
        state, fresh = probe.state(), np.linalg.cholesky(gram[np.ix_(members, members)])
        assert state["members"] == members
        np.testing.assert_allclose(state["U"], fresh.T, atol=1e-8)
        np.testing.assert_allclose(fresh @ state["forward"], errors[members], atol=1e-5)


@given(seed=seeds)
def test_primal_qr_and_reduced_hessian(simd, seed):
    rng = np.random.default_rng(seed)
    definite = rng.random() < 0.5
    qp, x = planted(rng, definite, largest=30)
    n, probe = len(x), NullSpaceProbe(qpfast.Solver(qp["H"], A=qp["A"])._parts()[0])
    for j in rng.integers(n + len(qp["A"]), size=80):
        probe.toggle(j)
        free, rows, Y, Z, T, R = probe.state().values()
        working = qp["A"][np.ix_(np.array(rows, int) - n, free)]
        basis, curved = np.hstack([Y, Z]), Z[:, : len(R)]
        np.testing.assert_allclose(basis.T @ basis, np.eye(len(free)), atol=1e-12)
        np.testing.assert_allclose(Y @ T, working.T, atol=1e-11)
        np.testing.assert_allclose(R.T @ R, curved.T @ qp["H"][np.ix_(free, free)] @ curved, atol=1e-7)
        assert not np.tril(T, -1).any() and not np.tril(R, -1).any()
        assert len(R) == Z.shape[1] or not definite
        if rows:
            np.testing.assert_allclose(abs(T), abs(np.linalg.qr(working.T, mode="r")), atol=1e-8)
