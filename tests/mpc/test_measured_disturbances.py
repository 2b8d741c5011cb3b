"""d_inputs: the inputs of a model object that are measured disturbances, with their own dead times."""

import pickle

import control
import numpy as np
import pytest
from hypothesis import given
from scipy import signal

import qpfast
from tests.mpc.forms import FORMS, method_for
from tests.support import seeds


def random_system(rng, is_transfer_matrix):
    if is_transfer_matrix:
        lags = [[[lag, 1] for lag in row] for row in rng.uniform(2, 9, (2, 4))]
        return control.tf(rng.normal(size=(2, 4, 1)).tolist(), lags)
    A, D = np.diag(rng.uniform(-0.5, 0.05, 3)), rng.normal(size=(2, 4)) * (rng.random((2, 4)) < 0.3)
    return signal.StateSpace(A, rng.normal(size=(3, 4)), rng.normal(size=(2, 3)), D)


@pytest.mark.parametrize("form", FORMS)
@given(seed=seeds)
def test_a_measured_disturbance_acts_as_an_input_that_is_held_to_it(form, seed):
    run_beside_held_inputs(np.random.default_rng(seed), form)


def run_beside_held_inputs(rng, form, N=8):
    system, d_inputs = random_system(rng, rng.random() < 0.5), rng.permutation(4)[: rng.integers(1, 3)].tolist()
    free = np.delete(range(4), d_inputs)
    delay = rng.choice([0, 0.4, 1, 2.5, 3], (2, 4) if rng.random() < 0.5 else 4)
    shared = {"horizon": N, "sample_time": 1, "delay": delay, "R": 0.1, "y_max": 1, "y_soft_quadratic": 30}
    with method_for(form) as method:
        mpc = qpfast.MPC(system, **shared, d_inputs=d_inputs, u_min=-1, u_max=1, method=method)
        lower, upper, d = -np.ones((N, 4)), np.ones((N, 4)), rng.normal(size=(N + 6, len(d_inputs)))
        u = np.zeros(4)
        u[d_inputs] = d[0]
        whole = qpfast.MPC(system, **shared, u_prev=u)
        for k in range(6):
            x, seen = 0.3 * rng.normal(size=len(mpc.A)), d[k : k + N] if rng.random() < 0.5 else d[k]
            lower[:, d_inputs] = upper[:, d_inputs] = seen
            whole.update(u_min=lower, u_max=upper)
            np.testing.assert_allclose(mpc.step(x, [0.5, 0.5], d=seen), whole.step(x, [0.5, 0.5])[free], atol=1e-6)
            np.testing.assert_allclose(mpc.prediction.outputs, whole.prediction.outputs, atol=1e-6)
            if k == 2:
                mpc = pickle.loads(pickle.dumps(mpc))
            elif k == 3 and isinstance(system, control.TransferFunction):
                for each in (mpc, whole):
                    each.update(A=control.tf((1.1 * np.array(system.num)).tolist(), system.den))


def test_one_that_arrives_after_the_input_is_cancelled_before_it_is_felt():
    plant = control.tf([[[1], [2]]], [[[10, 1], [10, 1]]], inputs=["feed", "steam"])
    controller = qpfast.OffsetFreeMPC(plant, horizon=20, sample_time=1, delay=[5, 2], d_inputs=["feed"], R_du=1e-8)
    assert (controller.d_inputs, controller.input_names) == ((0,), ("steam",))
    run = qpfast.simulate(controller, 0, 60, d=np.where(np.arange(60) < 10, 0.0, 1), plant=plant)
    assert abs(run.y).max() < 1e-3 and run.u[-1] == pytest.approx([-0.5], abs=1e-3)


def test_a_plant_at_rest_under_its_disturbance_is_left_alone():
    plant = control.tf([[[2], [1]]], [[[10, 1], [4, 1]]])
    controller = qpfast.OffsetFreeMPC(plant, horizon=20, sample_time=1, delay=[2, 5.5], d_inputs=[1], u_prev=3)
    assert np.ravel([controller.step(7, 7, d=4) for _ in range(9)]) == pytest.approx(3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"d_inputs": [2]}, "there are only"),
        ({"d_inputs": [0, 1]}, "one to control"),
        ({"d_inputs": [1], "F": 1}, "its own E and F"),
        ({"d_inputs": [1], "delay": [1, 2, 3]}, "delay has shape"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(qpfast.QPFastError, match=message):
        qpfast.MPC(control.tf([[[2], [1]]], [[[10, 1], [4, 1]]]), horizon=20, sample_time=1, **options)
