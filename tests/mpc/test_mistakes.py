"""Nothing that a user may mean is misread in silence."""

import copy
import pickle

import numpy as np
import pytest

import qpfast
from qpfast.interfaces import osqp

CART = {"A": [[1, 0.1], [0, 1]], "B": [[0.005], [0.1]], "horizon": 10}


def lag(x, u):
    return 0.9 * x + 0.5 * u


ARGUMENTS = {qpfast.MPC: (0.9, 0.5, 10), qpfast.OffsetFreeMPC: (0.9, 0.5, 10), qpfast.NonlinearMPC: (lag, 1, 1, 10)}
every_controller = pytest.mark.parametrize("kind", ARGUMENTS)


@every_controller
def test_options_are_attributes(kind):
    controller = kind(*ARGUMENTS[kind], u_max=1)
    controller.u_max = 0.1
    controller.Q = 2 * controller.Q
    assert controller.step(0, 10) == [0.1] and controller.u_max == [0.1] and controller.Q == [[2]]
    with pytest.raises(ValueError, match="read-only"):
        controller.u_max[0] = 5
    with pytest.raises(qpfast.QPFastError, match="u_min"):
        controller.u_min = 1
    for name, message in (("horizon", "fixed"), ("fallback", "fixed"), ("x_max", "y_max")):
        with pytest.raises(AttributeError, match=message):
            setattr(controller, name, 3)


def test_the_model_reads_as_it_was_given_and_as_it_is_used():
    mpc = qpfast.MPC(-1, 1, 5, continuous=True, sample_time=0.5)
    mpc.A = 2 * mpc.A
    np.testing.assert_allclose(np.ravel([mpc.A, mpc.model.A, mpc.model.B]), [-2, np.exp(-1), (1 - np.exp(-1)) / 2])


@every_controller
def test_a_subclass_keeps_its_class_and_its_attributes(kind):
    class Logged(kind):
        def __init__(self, R):
            self.R, self.horizon, self.log = R, 10, ["built"]
            super().__init__(*ARGUMENTS[kind], R=self.R)

    twin = copy.deepcopy(Logged(3))
    assert (type(twin), twin.log, twin.R) == (Logged, ["built"], [[3]])
    assert twin.step(1) == pytest.approx(kind(*ARGUMENTS[kind], R=3).step(1))


def test_so_does_a_solvers():
    class Tagged(qpfast.Solver):
        pass

    assert type(copy.deepcopy(Tagged([[1.0]], [1]))) is Tagged


def test_none_restores_the_default_weight():
    for given in ({}, {"R_du": 2}):
        mpc = qpfast.MPC(0.9, 0.5, 10, R=7, **given)
        mpc.update(R=None)
        assert mpc.step(1) == qpfast.MPC(0.9, 0.5, 10, **given).step(1)


@pytest.mark.parametrize("kind", [qpfast.MPC, qpfast.OffsetFreeMPC])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x_min": 0}, "use y_min"),
        ({"umax": 0}, "did you mean u_max"),
        ({"C": [1, 0], "Q": [1, 0]}, "size of the 2 states"),
        ({"C": [1, 0], "Q": [1, 0], "horizon": 2}, "size of the 2 states"),
        ({"C": [1, 0], "P": np.eye(2)}, "P_x"),
        ({"P": "riccati", "P_x": 1}, "not both"),
        ({"R": [1, 1, -1, *[1] * 7]}, r"R\[2\] is -1"),
        ({"delay": -1}, "delay is -1"),
        ({"delay": [1, 2]}, "delay has shape"),
        ({"delay": 1e12}, "delay"),
        ({"delay": [[1], [2]], "offset": [0, 1]}, "different dead times"),
        ({"d_op": 1}, "E or F"),
        ({"stage_soft_linear": 1}, "stage_x"),
        ({"output_names": ["a", "a"]}, "2 different strings"),
        ({"u_prev": [1, 2]}, "u_prev"),
    ],
)
def test_the_likely_cause_is_named(kind, options, message):
    with pytest.raises(qpfast.QPFastError, match=message):
        kind(**(CART | options))


def test_a_first_tick_that_fails_for_the_default_previous_input():
    options = {"A": 0.9, "B": 0.1, "horizon": 5, "u_min": 50, "u_max": 80, "du_max": 2}
    with pytest.raises(qpfast.NoSolutionError, match="starts at zero"):
        qpfast.MPC(**options).step(60)
    with pytest.raises(qpfast.NoSolutionError) as caught:
        qpfast.MPC(**options).step(60, u_prev=0)
    assert "starts at zero" not in str(caught.value)
    assert qpfast.simulate(qpfast.MPC(**options, u_prev=60), 60, 3, y_ref=99, u_ref=99).u.ravel() == pytest.approx(
        [62, 64, 66]
    )


@every_controller
def test_simulate_refuses_d_without_a_place_for_it(kind):
    with pytest.raises(qpfast.QPFastError, match="passed as disturbance"):
        qpfast.simulate(kind(*ARGUMENTS[kind]), 0, 5, d=1.0)


def test_simulate_warns_of_covariances():
    with pytest.warns(UserWarning, match="process_noise looks like a covariance"):
        qpfast.simulate(qpfast.MPC(**CART), 0, 5, process_noise=1e-4 * np.eye(2))
    with pytest.warns(UserWarning, match="measurement_noise looks like a covariance"):
        qpfast.simulate(qpfast.OffsetFreeMPC(0.9, 0.5, 5, measurement_noise=0.04), 0, 5, measurement_noise=0.04)


def test_a_flat_preview_of_a_single_signal():
    ramp = np.linspace(1, 2, 10)
    steps = [qpfast.MPC(0.9, 0.5, 10, E=1, u_max=9 * form).step(0, form, d=-form) for form in (ramp, ramp[:, None])]
    assert steps[0] == steps[1] != qpfast.MPC(0.9, 0.5, 10, E=1, u_max=9).step(0, 1, d=-1)


def test_every_public_object_has_a_short_repr():
    nx = 40
    controller = qpfast.OffsetFreeMPC(0.5 * np.eye(nx), np.ones(nx), 30)
    run, result = qpfast.simulate(controller, 1, 9), qpfast.solve(np.eye(nx), np.ones(nx), lb=0, trace=True)
    stand_in = osqp.OSQP()
    stand_in.setup(np.eye(nx), np.ones(nx), np.eye(nx), np.zeros(nx), np.ones(nx))
    objects = [kind(*arguments) for kind, arguments in ARGUMENTS.items()]
    objects += [controller.estimate, controller.prediction, controller.model, run, pickle.loads(pickle.dumps(run))]
    objects += [
        result,
        result.trace,
        result.trace[0],
        result.residuals,
        qpfast.Solver([[1]]),
        stand_in,
        stand_in.solve(),
    ]
    for shown in map(repr, objects):
        assert len(shown) <= 120 and "\n" not in shown and " at 0x" not in shown


@pytest.mark.filterwarnings("error")
def test_a_misspelt_assignment_gets_a_warning():
    controller = qpfast.OffsetFreeMPC(0.9, 1, 5)
    controller.label, controller.u_max = "oven", 1
    for name, meant in (("umax", "u_max"), ("measurment_noise", "measurement_noise")):
        with pytest.warns(UserWarning, match=f"did you mean {meant}"):
            setattr(controller, name, 1)
