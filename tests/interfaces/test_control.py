import copy
import pickle

import numpy as np
import pytest

import qpfast
from qpfast.interfaces.control import iosystem

control = pytest.importorskip("control")
A, B = [[1, 0.1], [0, 1]], [[0.005], [0.1]]


def interconnected(mpc, x0, y_ref):
    plant = control.ss(A, B, np.eye(2), 0, 0.1, inputs=["u[0]"], outputs=["x[0]", "x[1]"])
    loop = control.interconnect([plant, iosystem(mpc)], inplist="y_ref[0]", outlist="u[0]", check_unused=False)
    return control.input_output_response(loop, 0.1 * np.arange(40), y_ref, [*x0, 0]).outputs


@pytest.mark.parametrize(
    "options",
    [
        {"du_min": -0.3, "du_max": 0.3},
        {"y_min": [2, -np.inf]},  # the zero state that python-control tries first is infeasible
        {"y_max": [4.02, np.inf], "horizon": 3, "fallback": ("plan", "relax")},
    ],
)
def test_the_interconnection_equals_simulate(options):
    mpc = qpfast.MPC(
        A, B, **({"horizon": 15, "Q": [1, 0], "R": 1e-3, "u_min": -1, "u_max": 1} | options), sample_time=0.1
    )
    inputs, run = interconnected(mpc, [3, 0], 4), qpfast.simulate(mpc, [3, 0], 40, y_ref=[4, 0])
    np.testing.assert_allclose(np.ravel(inputs), run.u.ravel(), atol=1e-6)
    assert run.fallback_used.any() == ("fallback" in options)


def test_a_truly_infeasible_tick_raises():
    with pytest.raises(qpfast.NoSolutionError):
        interconnected(qpfast.MPC(A, B, 5, u_min=-1, u_max=1, y_max=[1, 9], sample_time=0.1), [3, 0], 0)


def test_a_new_simulation_does_not_follow_the_plan_of_the_last():
    plant = control.ss(0.9, 0.5, 1, 0, dt=0.1, inputs="u[0]", outputs="x[0]")
    mpc = qpfast.MPC(plant, horizon=10, R=0.01, u_min=-0.5, u_max=0.5, y_max=1, fallback="plan")
    loop = control.interconnect([plant, iosystem(mpc)], inplist="y_ref[0]", outlist="x[0]", check_unused=False)
    assert control.input_output_response(loop, 0.1 * np.arange(3), 1, [0, 0]).outputs[1] == pytest.approx(0.25)
    with pytest.raises(qpfast.NoSolutionError):
        control.input_output_response(loop, 0.1 * np.arange(3), 1, [2, 0])


@pytest.mark.parametrize(
    "duplicate", [lambda block: block.copy("other"), copy.deepcopy, lambda block: pickle.loads(pickle.dumps(block))]
)
def test_a_copy_goes_on_by_itself(duplicate):
    """The past inputs of a dead time are the block's own memory."""
    mpc = qpfast.MPC(0.9, 0.5, 10, R=0.1, delay=0.3, sample_time=0.1)
    block, u = iosystem(mpc), np.zeros(1)
    for t in range(3):
        u = block.dynamics(t, u, [0, 1, 0])
        mpc.step([0], y_ref=1)
    other, expected = duplicate(block), mpc.step([0.2], y_ref=1)
    block.dynamics(3, u, [7, -5, 0])
    assert other.output(3, u, [0.2, 1, 0]) == pytest.approx(expected)
    assert other.dynamics(3, u, [0.2, 1, 0]) == pytest.approx(expected)
