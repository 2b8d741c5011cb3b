"""A hot tick takes no memory but that of what it returns."""

import tracemalloc

import numpy as np
import pytest

import qpfast
from qpfast.core.linalg.compiled import allocation_count
from tests.support import slow_problem

pytestmark = pytest.mark.measures_memory


def assert_allocates_only(returned_bytes, tick, arguments):
    """Workspace comes from arenas, which count their blocks. All else comes from Python or NumPy, and is traced."""
    for given in arguments[:5]:
        tick(*given)
    blocks, rest = allocation_count(), arguments[5:]
    tracemalloc.start()
    try:
        for given in rest:
            tick(*given)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert allocation_count() == blocks
    assert peak <= 3 * returned_bytes + 1000  # the solver keeps its last result, and a controller its plan


@pytest.mark.parametrize("method", ["auto", "primal"])
def test_a_solver(method):
    qp, rng = slow_problem(60), np.random.default_rng(0)
    solver = qpfast.Solver(**qp, method=method)
    gradients = [(qp["g"] + rng.normal(size=60),) for _ in range(100)]
    assert_allocates_only(8 * (2 * 64 + 120) + 400, lambda g: solver.solve(g=g), gradients)


def test_a_controller():
    limits = {"u_min": -1, "u_max": 1, "y_max": [np.inf, 0.5], "y_soft_quadratic": 100}
    mpc, rng = qpfast.MPC([[1, 0.1], [0, 1]], [0.005, 0.1], 40, R=0.01, **limits), np.random.default_rng(0)
    assert_allocates_only(8 * 4 * 40 + 400, mpc.step, [(rng.normal(size=2), np.ones(2)) for _ in range(100)])
