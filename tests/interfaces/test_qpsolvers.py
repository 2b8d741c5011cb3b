import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

import qpfast
from qpfast.interfaces.qpsolvers import register, solve_qp

P, q = np.array([[4.0, 1, 0], [1, 3, 1], [0, 1, 2]]), np.array([-8.0, 3, -3])
PARTS = {
    "inequalities": {"G": np.array([[1.0, -2, 0], [0, 0, 1]]), "h": np.array([2.0, 1])},
    "equality": {"A": np.ones(3), "b": np.array([1.0])},
    "bounds": {"lb": np.full(3, -0.3), "ub": np.full(3, 1.2)},
}


@pytest.mark.parametrize("left_out", [None, *PARTS])
def test_the_registered_solver_matches_another(left_out):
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


def test_no_adapter_imports_its_partner_early():
    code = (
        "import sys; from qpfast.interfaces import control, cvxpy, osqp, qpsolvers;"
        "print({'control', 'cvxpy', 'osqp', 'qpsolvers', 'matplotlib'} & sys.modules.keys())"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "set()"
