"""Models that are hard to read or to sample, against sums of partial fractions and responses known by hand."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from scipy import signal, special

import qpfast
from tests.mpc.test_models import control, step_responses
from tests.support import seeds


def response(system, steps=30, sample_time=1):
    return step_responses(qpfast.MPC(system, horizon=steps, sample_time=sample_time), steps)[:, 0, 0]


def steady_gain(controller):
    model = controller.model
    return model.C @ np.linalg.solve(np.eye(len(model.A)) - model.A, model.B) + model.D


def partial_fraction_step(zeros, poles, gain, times):
    """For distinct poles that are not zero."""
    residues = [gain * np.prod(p - zeros) / np.prod(p - np.delete(poles, i)) / p for i, p in enumerate(poles)]
    return (np.expm1(np.outer(times, poles)) @ residues).real


def spread_roots(rng, decades):
    """One stable root or pair in each of these decades."""
    pairs = 10.0 ** (decades + rng.uniform(0, 0.6, len(decades))) * -np.exp(1j * rng.uniform(0.2, 1.4, len(decades)))
    is_real = rng.random(len(decades)) < 0.6
    return np.r_[-np.abs(pairs[is_real]), pairs[~is_real], pairs[~is_real].conj()]


def as_polynomials(zeros, poles, gain, dt=0):
    return control.tf(gain * np.atleast_1d(np.poly(zeros).real), np.poly(poles).real, dt)


@given(seeds)
def test_poles_over_twelve_decades_with_any_gain(seed):
    rng = np.random.default_rng(seed)
    decades = np.sort(rng.choice(np.arange(-6, 7), 5, replace=False))
    poles, zeros = spread_roots(rng, decades), spread_roots(rng, decades[3:]) * rng.choice([-1, 1])
    size, sample_time = 10 ** rng.uniform(-12, 12), 10 ** rng.uniform(-1, 1) / np.abs(poles).min()
    gain = size * (np.prod(-poles) / np.prod(-zeros)).real
    expected = partial_fraction_step(zeros, poles, gain, sample_time * np.arange(30))
    for system in (signal.lti(zeros, poles, gain), as_polynomials(zeros, poles, gain)):
        np.testing.assert_allclose(response(system, 30, sample_time), expected, atol=1e-7 * size)


def test_lags_far_above_the_sample_rate_keep_their_gain():
    rates = np.logspace(-3, 4, 8)
    controller = qpfast.OffsetFreeMPC(signal.lti([], -rates, rates.prod()), horizon=30, sample_time=100, R_du=0.1)
    assert steady_gain(controller) == pytest.approx(1, rel=1e-9)


@given(seeds)
def test_poles_far_below_the_sample_rate_are_not_taken_for_copies(seed):
    rng = np.random.default_rng(seed)
    poles, zeros = -(10 ** rng.uniform(-6, -4, 6)), -(10 ** rng.uniform(-6, -4, 4))
    system = signal.lti(zeros, poles, poles.prod() / zeros.prod())
    assert steady_gain(qpfast.MPC(system, horizon=3, sample_time=1)) == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("order", [4, 8, 14, 20])
def test_a_pade_approximation_of_a_short_dead_time(order):
    plant = control.tf(*control.pade(0.1, order)) * control.tf(1, [20, 1])
    assert response(plant)[3:] == pytest.approx(-np.expm1(-(np.arange(3, 30) - 0.1) / 20), abs=1e-7)
    controller = qpfast.OffsetFreeMPC(plant, horizon=30, sample_time=1, R_du=0.1)
    real = {"A": control.tf(1.1, [20, 1]), "delay": 0.1}
    assert qpfast.simulate(controller, None, 200, y_ref=1, plant=real).y[-1] == pytest.approx([1], abs=1e-5)


@pytest.mark.parametrize("rate", [1e-3, 0.5, 1e4])
def test_a_repeated_pole(rate):
    expected = special.gammainc(12, rate * np.arange(30))
    assert response(signal.lti([], [-rate] * 12, rate**12)) == pytest.approx(expected, abs=1e-9 * expected.max())


def test_a_small_gain_keeps_its_zero():
    slow = signal.ZerosPolesGain([-0.01], [-0.001] * 6, 1e-16)  # (100 s + 1) / (1000 s + 1)^6
    time = 0.1 * np.arange(30)
    expected = 0.9 * special.gammainc(6, time) + 0.1 * special.gammainc(5, time)
    assert response(slow, sample_time=100) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("pole", [0.5, 0.99, 0.9999])
def test_discrete_poles_that_crowd_near_one(pole):
    system = signal.dlti([], [pole] * 6, (1 - pole) ** 6)
    expected = special.betainc(6, np.arange(6, 30) - 5, 1 - pole)  # six successes, each with that chance
    assert response(system)[6:] == pytest.approx(expected, rel=1e-9)
    assert steady_gain(qpfast.MPC(system, horizon=10)) == pytest.approx(1, rel=1e-9)


@given(seeds)
def test_a_discrete_transfer_function_follows_its_difference_equation(seed):
    rng = np.random.default_rng(seed)
    bottom = np.r_[np.poly(np.exp(spread_roots(rng, np.array([-1, -1, 0])))).real, np.zeros(rng.integers(30))]
    bottom[-1] += 1e-5 * rng.integers(2)  # a loop around the dead time
    top = rng.normal(size=len(bottom))
    expected = signal.lfilter(top, bottom, np.ones(60))
    np.testing.assert_allclose(response(control.tf(top, bottom, 1), 60), expected, atol=1e-8 * np.abs(expected).max())


def test_a_pulse_that_is_over_within_a_sample_is_no_error():
    system = control.tf([[[1], [1e3, 0]]], [[[1, 1], [1, 3e3, 2e6]]])
    assert steady_gain(qpfast.MPC(system, horizon=5, sample_time=1)) == pytest.approx(np.array([[1, 0]]))


def test_nor_is_a_discrete_one_whose_terms_cancel():
    system = control.tf([0.1, 0.2, -0.3], np.eye(8)[0], 1)
    assert response(system, 9) == pytest.approx([0, 0, 0, 0, 0, 0.1, 0.3, 0, 0])


@pytest.mark.parametrize("shared", [[0], [0, 0], [0.05], [0.3j, -0.3j], [0, -1e-5]])
@given(seeds)
def test_a_stiff_transfer_matrix_in_any_units_has_each_lasting_pole_as_often_as_it_must(shared, seed):
    rng = np.random.default_rng(seed)
    ny, nu = rng.integers(1, 3, 2)
    rates = 10 ** rng.uniform(-1, 5, (ny, nu, 2))
    gains = rng.normal(size=(ny, nu)) * 10 ** rng.uniform(-6, 6, (ny, 1)) * 10 ** rng.uniform(-6, 6, nu)
    bottoms = [[np.poly([*shared, *-pair]).real / pair.prod() for pair in row] for row in rates]
    mpc = qpfast.MPC(control.tf(gains[..., None].tolist(), bottoms), horizon=2, sample_time=1)
    assert len(mpc.model.A) == rates.size + len(shared) * min(ny, nu)
    responses = step_responses(mpc, 20) / gains
    for i, j in np.ndindex(ny, nu):
        expected = signal.step(([1], bottoms[i][j]), T=np.arange(20.0))[1]
        np.testing.assert_allclose(responses[:, i, j], expected, atol=1e-6 * np.abs(expected).max())


def inputs_after_update(before, after):
    """Return the inputs of a loop that is updated in the middle of a transient, and of one that is not."""
    runs = []
    for model in (after, before):
        controller = qpfast.OffsetFreeMPC(before, horizon=25, sample_time=0.5, R_du=1)

        def update(k, controller=controller, model=model):
            if k == 6:
                controller.update(A=model)

        runs.append(qpfast.simulate(controller, None, 14, y_ref=1, before_tick=update).u)
    return runs


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        ([-1, -1.0001, -0.3], [-0.3, -1 + 1e-4j, -1 - 1e-4j]),
        ([-0.9999, -0.6 + 0.8j, -0.6 - 0.8j], [-1.0001, -0.6 + 0.8j, -0.6 - 0.8j]),
        ([0, -1, -1], [-1e-4, -1, -1]),
        ([-0.3, -1, -1e4, -1e5], [-0.3, -1, -3e4, -2e5]),
    ],
)
def test_an_estimate_keeps_its_meaning_under_a_similar_model(before, after, discrete):
    def factors(poles):
        gain = np.prod([abs(pole) for pole in poles if abs(pole) > 0.01])
        return ([0.4], np.exp(0.5 * np.array(poles)), 0.1) if discrete else ([-2], poles, gain)

    first = signal.dlti(*factors(before), dt=0.5) if discrete else signal.lti(*factors(before))
    updated, kept = inputs_after_update(first, as_polynomials(*factors(after), 0.5 * discrete))
    np.testing.assert_allclose(updated, kept, atol=3e-3 * np.abs(kept).max())


@pytest.mark.parametrize("gain", [0.999, 1.001])
def test_so_does_that_of_shared_integrators(gain):
    def tanks(gain):
        return control.tf([[[1], [gain]], [[-1], [1]]], [[[1, 0], [2, 1, 0]], [[3, 1, 0], [1, 0]]])

    updated, kept = inputs_after_update(tanks(1), tanks(gain))
    np.testing.assert_allclose(updated, kept, atol=3e-3)


@pytest.mark.parametrize("dt", [0, 1])
def test_a_controller_in_the_plain_observer_form_takes_its_transfer_function(dt):
    """That is the form in which earlier releases stored it."""
    matrices = {"A": [[1.5 if dt else -1.5, 1], [-0.56, 0]], "B": [0, 0.1], "C": [1, 0]}
    old = qpfast.OffsetFreeMPC(**matrices, horizon=20, continuous=not dt, sample_time=1)
    qpfast.simulate(old, None, 4, y_ref=1)
    new = pickle.loads(pickle.dumps(old))
    new.update(A=control.tf(0.1, [1, -matrices["A"][0][0], 0.56], dt))
    assert new.step(0.5, 1) == pytest.approx(old.step(0.5, 1))


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (signal.lti(*signal.butter(50, 10, analog=True, output="zpk")), r"entry \(0, 0\).*ill-conditioned"),
        (signal.lti([-3e-6, -7e-6, -2e-5], [-1e-5, -1e5, -2e5, -3e5], 1), "ill-conditioned"),
        (signal.lti([], [-1 + 1j, -2], 1), "conjugate pairs"),
        (signal.lti([], [-1, np.nan], 1), "poles.*finite"),
        (signal.lti([-1, -2], [-1], 1), "improper"),
        (signal.lti([], [1e4], 1), "overflows"),
    ],
)
def test_a_model_that_cannot_be_realized_is_refused_and_changes_nothing(system, message):
    controller, twin = (qpfast.OffsetFreeMPC(signal.lti(1, [1, 1]), horizon=5, sample_time=1) for _ in range(2))
    for attempt in (
        lambda: qpfast.MPC(system, horizon=5, sample_time=1),
        lambda: controller.update(A=system),
        lambda: qpfast.simulate(controller, None, 3, plant=system),
    ):
        with pytest.raises(qpfast.QPFastError, match=message):
            attempt()
    assert controller.step(0.3, 1) == twin.step(0.3, 1)


@given(seeds)
def test_a_stiff_state_space_model_in_odd_units_keeps_its_states(seed):
    rng = np.random.default_rng(seed)
    rates, units = 10 ** (np.arange(-2, 8, 3) + rng.random(4)), 10 ** rng.uniform(-10, 10, 4)
    A = rates[:, None] * (np.eye(4, k=-1) - np.eye(4)) * units[:, None] / units
    system = signal.lti(A, rates[0] * units[0] * np.eye(4, 1), np.eye(4), np.zeros((4, 1)))
    states = step_responses(qpfast.MPC(system, horizon=3, sample_time=10), 10)[:, :, 0] / units
    for k in range(4):
        poles = -rates[: k + 1]
        expected = partial_fraction_step(np.zeros(0), poles, np.prod(-poles), 10 * np.arange(10))
        np.testing.assert_allclose(states[:, k], expected, atol=1e-10)


def test_coordinates_in_which_rounding_decides_the_response_are_refused():
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    A, B = rotation @ (1e5 * np.eye(3, k=1) - np.diag([1, 2, 3])) @ rotation.T, np.ones((3, 1))
    with pytest.raises(qpfast.QPFastError, match="ill-conditioned"):
        qpfast.MPC(A, B, 5, continuous=True, sample_time=0.1)
    mpc = qpfast.MPC(-np.eye(3), B, 5, continuous=True, sample_time=0.1)
    with pytest.raises(qpfast.QPFastError, match="ill-conditioned"):
        mpc.update(A=control.ss(A, B, np.eye(3), 0))
    assert np.array_equal(mpc.A, -np.eye(3))


def test_a_subclass_of_a_scipy_model():
    class Lag(signal.TransferFunction, signal.lti):
        def __new__(cls, *arguments):
            return object.__new__(cls)

    assert response(Lag([1], [1, 1]), 5, 0.1) == pytest.approx(-np.expm1(-0.1 * np.arange(5)))
