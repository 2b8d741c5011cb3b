import copy
import pickle

import numpy as np
import pytest
from hypothesis import given

import qpfast
from qpfast.interfaces.control import iosystem
from tests.support import seeds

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


def test_a_loop_stays_at_its_operating_point():
    def lag(t, x, u, params):
        return 5 + 0.9 * (x - 5) + 0.5 * (u - 1)

    plant = control.nlsys(lag, None, states=1, inputs="u[0]", outputs="x[0]", dt=1)
    block = iosystem(qpfast.MPC(0.9, 0.5, 10, R=1, x_op=5, u_op=1, y_op=5, sample_time=1))
    loop = control.interconnect([plant, block], inplist="y_ref[0]", outlist="x[0]", check_unused=False)
    for system in (loop, loop.copy()):
        assert np.ravel(control.input_output_response(system, np.arange(30), 5, [5, 1]).outputs) == pytest.approx(5)


MODELS = [
    {},
    {"continuous": True},
    {"delay": [0.1, 0.25]},
    {"D": [[0, 0], [0.2, 0]], "y_op": [7, -2]},
    {"method": "sparse", "R_du": 1},
]


@given(seed=seeds)
def test_unconnected_inputs_stand_at_the_operating_point_and_connected_zeros_do_not(seed):
    """Two interconnections, one inside the other, each pass on only some of the inputs."""
    rng = np.random.default_rng(seed)
    x_op, u_op, d_op = rng.normal(size=2), rng.normal(size=2), rng.normal(size=1)
    options = {"R": 1, "E": [[1], [0]], "x_op": x_op, "u_op": u_op, "d_op": d_op, **rng.choice(MODELS)}
    mpc = qpfast.MPC(A, np.eye(2), 8, sample_time=0.1, **options)
    block = iosystem(mpc)
    inner, names = np.sort(rng.permutation(7)[:5]), np.array(block.input_labels)
    outer = np.sort(rng.permutation(inner)[:3])
    system = block
    for level, passed in enumerate((inner, outer)):
        inputs, outputs = names[passed].tolist(), block.output_labels
        other = control.ss(0.5, 1, 1, 0, 0.1, inputs=f"v{level}", outputs=f"w{level}")
        system = control.interconnect([other, system], inputs=inputs, outputs=outputs, check_unused=False)
    signals = np.r_[x_op, options.get("y_op", x_op), u_op, d_op]
    signals[outer] = rng.choice([0, 1.5], 3)
    run = control.input_output_response(system, 0.1 * np.arange(3), np.tile(signals[outer, None], 3), [0, 0, *u_op])
    x, y_ref, u_ref, d = np.split(signals, [2, 4, 6])
    np.testing.assert_allclose(run.outputs.T, [mpc.step(x, y_ref, u_ref, d=d) for _ in range(3)], atol=1e-8)


def test_a_block_by_itself_takes_zero_as_zero():
    mpc = qpfast.MPC(0.9, 0.5, 10, R=1, x_op=5, u_op=1)
    assert iosystem(mpc).output(0, [1], [5, 0, 0]) == pytest.approx(mpc.step([5], 0, 0))


@pytest.mark.parametrize("disturbances", [None, "ramp"])
def test_an_offset_free_controller_in_an_interconnection_equals_simulate(disturbances):
    options = {"C": [[0, 1], [1, 0]], "Q": [0, 1], "measured": [1], "R_du": 1, "u_max": 1, "sample_time": 0.1}
    controller = qpfast.OffsetFreeMPC(A, B, 15, **options, disturbances=disturbances)
    run = qpfast.simulate(controller, [3, 0], 40, y_ref=[0, 4], plant={"B": 0.8 * np.array(B)})
    plant = control.ss(A, 0.8 * np.array(B), [[1, 0]], 0, 0.1, inputs=["u[0]"], outputs=["y[1]"])
    loop = control.interconnect([plant, iosystem(controller)], inplist="y_ref[1]", outlist="u[0]", check_unused=False)
    for _ in range(2):
        inputs = control.input_output_response(loop, 0.1 * np.arange(40), 4, [3, 0, 0]).outputs
        np.testing.assert_allclose(np.ravel(inputs), run.u.ravel(), atol=1e-6)
