"""Dead times of hundreds of samples, in each form."""

import numpy as np
import pytest
from scipy import linalg

import qpfast

LAG = {"continuous": True, "sample_time": 1, "R_du": 0.1, "max_memory": 2**28}


@pytest.mark.parametrize("method", ["auto", "dense", "sparse"])
@pytest.mark.parametrize("rate", [-1 / 230, 1 / 150], ids=["stable", "unstable"])
def test_the_first_move_is_that_of_least_squares_on_the_step_response(rate, method):
    mpc = qpfast.MPC(rate, 0.001, 600, delay=500, control_horizon=10, method=method, **LAG)
    response = 0.001 * np.expm1(rate * np.arange(1, 101)) / rate
    rows = np.r_[linalg.toeplitz(response, np.eye(10)[0] * response[0]), 0.1**0.5 * np.eye(10)]
    moves = np.linalg.lstsq(rows, np.r_[np.full(100, 5), np.zeros(10)], rcond=None)[0]
    assert mpc.step(0, y_ref=5) == pytest.approx(moves[:1], rel=1e-6)
    assert mpc.prediction.outputs[:, 0] == pytest.approx(np.r_[np.zeros(500), rows[:100] @ moves], rel=1e-6)


@pytest.mark.parametrize("kind", [qpfast.MPC, qpfast.OffsetFreeMPC])
@pytest.mark.parametrize(("growth", "horizon", "P"), [(0.9, 90, None), (1.25, 90, None), (0.9, 15, "riccati")])
def test_the_forms_agree_over_a_loop_with_unequal_dead_times(kind, growth, horizon, P):
    rng, A, B = np.random.default_rng(0), np.diag([growth, 0.8]), [[1, 0.3, 0], [0.2, 1, 0.5]]
    options = {"delay": [12.5, 0, 7], "R": 0.1, "R_du": 0.1, "du_min": -0.5, "du_max": 0.5, "y_max": [np.inf, 0.9]}
    options |= {"D": [[0, 0, 0], [0.1, 0, 0.1]], "y_soft_quadratic": 100}
    dense, sparse = (kind(A, B, horizon, P=P, method=method, **options) for method in ("dense", "sparse"))
    for _ in range(20):
        seen = 0.01 * rng.normal(size=2)
        u = dense.step(seen, y_ref=[0, 1])
        assert sparse.step(seen, y_ref=[0, 1]) == pytest.approx(u, abs=1e-6)
        assert sparse.prediction.states == pytest.approx(dense.prediction.states, abs=1e-5)


def test_the_sparse_form_has_no_variables_for_the_past_inputs():
    mpc = qpfast.MPC(-1 / 230, 0.001, 600, delay=500, method="sparse", **LAG)
    mpc.step(0, y_ref=5)
    assert len(mpc.problem["g"]) == 2 * 600 and mpc.prediction.states.shape == (601, 501)
