"""Maros-Meszaros, Netlib and robot problems from the folder that QPFAST_DATA names."""

import numpy as np
import pytest

import qpfast
from bench.plants import load
from tests.support import METHODS, assert_infeasible, assert_optimal, public_files


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("path", [*public_files("hard"), *public_files("lp"), *public_files("robots")])
def test_solved(path, method):
    qp = load(path)
    assert_optimal(qp, qpfast.solve(**qp, method=method))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("path", public_files("infeasible"))
def test_proved_infeasible(path, method):
    qp = load(path)
    assert_infeasible(qp, qpfast.solve(**qp, method=method))


@pytest.mark.parametrize("path", public_files("sparse"))
def test_large_and_sparse(path):
    qp = load(path)
    assert_optimal(qp, qpfast.solve(**qp, max_memory=2**29))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("path", public_files("sparse", "QPILOTNO"))
def test_lost_pivots_do_not_leave_success_to_the_last_digits_or_to_pauses(path, seed):
    qp = load(path)
    qp["g"] = qp["g"] * (1 + 1e-13 * np.random.default_rng(seed).normal(size=len(qp["g"])))
    solver = qpfast.Solver(**qp, method="sparse", max_iter=7)
    results = (solver.solve() for _ in range(300))
    assert_optimal(qp, next(result for result in results if result.status != "iteration_limit"))
