"""The linear law, its margins and the warnings."""

import pickle
import re
from fractions import Fraction

import control
import numpy as np
import pytest
from hypothesis import given
from matplotlib import pyplot
from scipy import signal

import qpfast
from tests.mpc.test_estimator import random_plant
from tests.mpc.units import Units
from tests.support import gives_up, seeds


def random_controller(rng, nu, ny):
    options = random_plant(rng, 3, nu, ny) | {"u_min": -1e6, "u_max": 1e6}
    optional = [{"R_du": 0.3}, {"delay": rng.choice([0, 1.5, 3], nu)}, {"D": 0.05 * np.eye(ny, nu)}, {"P": "riccati"}]
    for group in (*optional, {"control_horizon": 3}):
        options |= group if rng.random() < 0.4 else {}
    if rng.random() < 0.3:
        return qpfast.MPC, options
    return qpfast.OffsetFreeMPC, options | {"disturbances": rng.choice([None, "input", "output", "ramp"])}


@given(seeds)
def test_the_law_is_what_the_controller_does_while_no_limit_binds(seed):
    rng = np.random.default_rng(seed)
    kind, options = random_controller(rng, *rng.integers(1, 4, 2))
    controller = kind(**options, sample_time=1.0)
    law = controller.linear_controller()
    measured = rng.normal(size=(20, law.B.shape[1])) * (np.arange(20) > 0)[:, None]
    np.testing.assert_allclose(signal.dlsim(law, measured)[1], [controller.step(y) for y in measured], atol=1e-7)


@given(seeds)
def test_each_loop_turns_unstable_at_just_its_gain_margin_in_any_units(seed):
    rng = np.random.default_rng(seed)
    nu = rng.integers(1, 3)
    kind, options = random_controller(rng, nu, nu)
    controller = kind(**options)
    review = qpfast.review(controller)
    if gives_up(not review.stable, "the loop is unstable", 0.05):
        return
    for j, loop in enumerate(review.loops):
        for share in (0.99, 1.01):
            gains = np.where(np.arange(nu) == j, share * loop.gain_margin, 1)
            assert qpfast.review(controller, {"B": controller.B * gains, "D": controller.D * gains}).stable == (
                share < 1
            )
    other = qpfast.review(kind(**Units(rng, 3, nu, nu, 4).convert(options)))
    np.testing.assert_allclose(*([each[1:] for each in of.loops] for of in (other, review)), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("pole", [-1, 0, 0.5])
def test_the_margins_of_one_loop_are_those_of_python_control(pole):
    plant = control.c2d(control.ss(control.tf(1, np.poly([pole, -2]))), 0.1)
    controller = qpfast.OffsetFreeMPC(plant, horizon=40, R_du=0.3)
    law, review = controller.linear_controller(), qpfast.review(controller)
    loop = -control.ss(law.A, law.B, law.C, law.D, 0.1) * plant
    frequencies = np.geomspace(1e-3, 31.4, 20000)
    gains, phases, _, _, crossovers, _ = control.stability_margins(control.frd(loop, frequencies), returnall=True)
    assert review.gain_margin == pytest.approx(gains[gains > 1].min(), rel=1e-4)
    assert review.loops[0].least_gain == pytest.approx(gains[gains < 1].max(initial=0), abs=1e-4)
    assert review.phase_margin == pytest.approx(phases.min(), rel=1e-4)
    assert review.delay_margin == pytest.approx(np.radians(phases[0]) / crossovers[0], rel=1e-4)
    np.testing.assert_allclose(review.responses[0], loop(np.exp(0.1j * review.frequencies)), rtol=1e-5, atol=1e-9)


def test_a_plant_that_is_later_by_the_delay_margin_is_on_the_edge():
    controller = qpfast.OffsetFreeMPC(-0.1, 0.1, 30, continuous=True, sample_time=0.5, delay=3, R_du=0.5)
    margin = qpfast.review(controller).delay_margin
    assert [qpfast.review(controller, {"delay": 3 + share * margin}).stable for share in (0.97, 1.03)] == [True, False]


def test_a_function_is_linearized_at_the_operating_point():
    controller = qpfast.OffsetFreeMPC(0.9, 0.5, 15, R_du=0.5, x_op=4, u_op=2)
    review = qpfast.review(controller, lambda x, u: 0.9 * x + u**2 / 4)
    assert review.gain_margin == pytest.approx(qpfast.review(controller).gain_margin / 2)


def test_a_mode_on_the_unit_circle_counts_only_if_a_weighted_output_shows_it():
    A, B = [[1, 0.1], [0, 0.9]], [0, 0.1]
    assert qpfast.review(qpfast.MPC(A, B, 20, Q=[0, 1])).stable
    assert qpfast.review(qpfast.OffsetFreeMPC(0.9, [[0.5, 0.2]], 20, R_du=1)).stable
    review = qpfast.review(qpfast.MPC([[1, 0], [0, 0.9]], B, 20))
    assert (
        not review.stable
        and review.gain_margin == 0
        and "unstable" in review.warnings[0]
        and "UNSTABLE" in repr(review)
    )


LAG = {"A": 0.9, "B": 0.1, "horizon": 20, "R_du": 1}
INVERSE = {"A": control.tf([-3, 1], [1, 2, 1]), "B": None, "sample_time": 0.2}
TWO = {"A": np.diag([0.9, 0.8]), "B": [0.1, 0.2]}


@pytest.mark.parametrize(
    ("bad", "warning", "remedy"),
    [
        ({"A": 0.99}, "short against the settling time", {"P": "riccati"}),
        (INVERSE | {"horizon": 12}, "short against the inverse response", {"horizon": 60}),
        ({"y_max": 1}, "no fallback", {"fallback": "relax"}),
        ({"y_min": 0}, "no fallback", {"y_priority": 1}),
        ({"stage_x": 1, "stage_max": 1}, "no fallback", {"stage_soft_linear": 9}),
        (TWO, "y[0], y[1] cannot be freed of offset", {"Q": [1, 0]}),
        (TWO | {"Q": [1, 0], "measured": [1]}, "y[0] cannot be freed of offset", {"measured": [0]}),
        ({"disturbances": {"A": 0.9, "F": 1}}, "0 constant modes", {"disturbances": {"A": 1, "F": 1}}),
        ({"disturbances": "ramp", "control_horizon": 3}, "Held inputs", {"control_horizon": None}),
        ({"R_du": 0, "input_names": ["valve"]}, "valve has no weight", {"R_du": 1}),
        ({"delay": 5, "disturbance_noise": 1e4, "R_du": 1e-3}, "are thin", {"disturbance_noise": None}),
    ],
)
def test_each_warning_goes_with_its_remedy(bad, warning, remedy):
    assert any(warning in each for each in qpfast.review(qpfast.OffsetFreeMPC(**LAG | bad)).warnings)
    assert qpfast.review(qpfast.OffsetFreeMPC(**LAG | bad | remedy)).warnings == ()


@pytest.mark.parametrize(("horizon", "name"), [(30, "noise"), (5, "riccati")])
def test_the_remedy_for_thin_margins_gives_what_it_says(horizon, name):
    model = {"A": [[0, 1], [0, -1.5]], "B": [0, 0.5], "C": [1, 0], "continuous": True, "sample_time": 0.01}
    rail = qpfast.OffsetFreeMPC(**model, horizon=horizon, Q=4e4, R_du=1)
    before = qpfast.review(rail)
    how, option, phase = re.search(r"With (\S+?)(?: \w+ the (\w+))?, .* (\d+) deg", before.warnings[0]).groups()
    assert name in (option or how)
    rail.update(**{option: float(Fraction(how)) * getattr(rail, option)} if option else {"P": "riccati"})
    assert qpfast.review(rail).phase_margin == pytest.approx(int(phase), abs=0.5) and int(phase) > before.phase_margin


def test_an_inverse_response_that_no_single_entry_has():
    from bench.process_plants import PLANTS

    options = PLANTS["four tanks, inverse response"]
    assert "together" in qpfast.review(qpfast.OffsetFreeMPC(**options | {"horizon": 10})).warnings[-1]
    assert not qpfast.review(qpfast.OffsetFreeMPC(**options)).warnings


def test_a_review_leaves_the_controller_alone_and_can_be_drawn_and_stored():
    controller, twin = (qpfast.OffsetFreeMPC(**LAG, input_names=["valve"]) for _ in range(2))
    assert controller.step(0, 1) == twin.step(0, 1)
    review = pickle.loads(pickle.dumps(qpfast.review(controller)))
    assert controller.step(0.3, 1) == twin.step(0.3, 1) and "valve" in repr(review)
    np.testing.assert_allclose(review.plot().axes[0].lines[0].get_ydata(), abs(review.responses[0]))
    pyplot.close("all")


def test_mistakes():
    with pytest.raises(qpfast.QPFastError, match="not a NonlinearMPC"):
        qpfast.review(qpfast.NonlinearMPC(np.add, 1, 1, 5))
    with pytest.raises(qpfast.QPFastError, match="dead time"):
        qpfast.review(qpfast.MPC(**LAG, delay=2), np.add)


def test_an_input_that_is_dead_or_frozen_is_missed():
    assert "cannot be freed" in qpfast.review(qpfast.OffsetFreeMPC(**LAG), {"B": 0}).warnings[0]
    frozen = {"du_min": [0, -1], "du_max": [0, 1]}
    assert qpfast.review(qpfast.MPC(np.diag([0.9, 0.5]), np.eye(2), 20, **frozen)).stable
    assert not qpfast.review(qpfast.MPC(np.diag([1.02, 0.5]), np.eye(2), 20, **frozen)).stable
