"""The "relax" fallback on random plants. Where one has a zero outside the unit circle, the violations fade away."""

import numpy as np
import pytest
from hypothesis import example, given
from scipy import optimize

import qpfast
from tests.support import seeds


@example(seed=4)  # the first QP ends inaccurate
@given(seed=seeds)
def test_the_violations_are_those_of_bounded_least_squares(seed):
    rng = np.random.default_rng(seed)
    nx, nu, ny, N = rng.integers([1, 1, 1, 10], [5, 4, 4, 35])
    A, B, C, D = (rng.normal(size=shape) for shape in [(nx, nx), (nx, nu), (ny, nx), (ny, nu)])
    A *= 0.7 / abs(np.linalg.eigvals(A)).max()
    mpc = qpfast.MPC(A, B, N, C=C, D=0.2 * D, u_min=-3, u_max=3, y_min=-1, y_max=1, fallback="relax")
    mpc.step(10 * rng.normal(size=nx))
    qp, inputs = mpc.problem, mpc.prediction.inputs.ravel()
    values, bounds = qp["A"] @ inputs, (np.r_[qp["lb"], qp["lbA"]], np.r_[qp["ub"], qp["ubA"]])
    misses = np.c_[qp["A"], -np.eye(len(values))]
    least = optimize.lsq_linear(misses, np.zeros(len(values)), bounds, "bvls", tol=1e-14, max_iter=999)
    violations = values - values.clip(qp["lbA"], qp["ubA"])
    assert abs(inputs).max() <= 3 and violations @ violations == pytest.approx(2 * least.cost, rel=1e-6, abs=1e-12)
