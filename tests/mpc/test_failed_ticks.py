"""What a controller remembers of steps that raise."""

import numpy as np
import pytest

import qpfast

RAIL = {"horizon": 30, "measured": [0], "Q": [4e4, 0], "R_du": 1, "u_min": -20, "u_max": 20, "y_max": [np.inf, 0.5]}
A, B = np.array([[1, 0.01], [0, 0.985]]), np.array([[0], [0.005]])
BUILDERS = {
    "linear": lambda: qpfast.OffsetFreeMPC(A, B, **RAIL),
    "nonlinear": lambda: qpfast.OffsetFreeNonlinearMPC(lambda x, u: A @ x + B @ u, 2, 1, **RAIL),
}


@pytest.mark.parametrize("kind", BUILDERS)
def test_the_estimate_follows_a_plant_that_is_left_to_itself(kind):
    """The sensor is coarse, so it comes to give the same reading for ever."""
    controller, x, u, failures = BUILDERS[kind](), np.zeros(2), np.zeros(1), 0
    for k in range(900):
        try:
            u = controller.step(x[0].round(3), y_ref=[3, 0], u_prev=u)
        except qpfast.NoSolutionError:
            u, failures = np.zeros(1), failures + 1
        x = A @ x + B @ u + [0, 3 * (k == 100)]
    assert 2 < failures < 300 and x[0] == pytest.approx(3, abs=0.01)


def test_the_past_inputs_shift_while_steps_keep_failing():
    mpc = qpfast.MPC(0.9, 0.1, 20, delay=5, R_du=0.1, u_min=0, u_max=10, y_max=5, u_prev=4)
    mpc.step(4, y_ref=4)
    for _ in range(10):
        with pytest.raises(qpfast.NoSolutionError):
            mpc.step(9, y_ref=4, u_prev=0)
    mpc.step(4, y_ref=4, u_prev=0)
    assert not mpc.prediction.states[0, 1:].any()


def test_a_tick_can_be_tried_again_with_other_limits():
    tried, spared = BUILDERS["linear"](), BUILDERS["linear"]()
    for controller in (tried, spared):
        controller.step(0)
    for limit in (0.5, 0.6, 0.7):
        tried.y_max = [np.inf, limit]
        with pytest.raises(qpfast.NoSolutionError):
            tried.step(9)
    tried.y_max = spared.y_max = np.inf
    np.testing.assert_allclose(tried.step(9), spared.step(9))
    np.testing.assert_array_equal(tried.estimate.state, spared.estimate.state)
