"""Maros-Meszaros, Netlib and robot problems from the folder that QPFAST_DATA names."""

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
