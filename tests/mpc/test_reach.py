"""The warning of a horizon that ends before the inputs act."""

import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given
from scipy import signal

import qpfast
from tests.support import seeds

pytestmark = pytest.mark.filterwarnings("error")
LAG = signal.lti(1, [5, 1])
TWO = {"A": 0.5 * np.eye(2), "B": np.eye(2), "horizon": 5, "delay": [0, 7]}
EULER = {"A": [[1, 0.1], [0, 1]], "B": [0, 0.1], "horizon": 1}


@pytest.mark.parametrize("kind", [qpfast.MPC, qpfast.OffsetFreeMPC])
def test_a_horizon_that_ends_with_the_dead_time(kind):
    with pytest.warns(UserWarning, match=r"y\[0\] within the horizon of 10 .* 11 steps") as caught:
        controller = kind(LAG, horizon=10, sample_time=1, delay=10, R_du=0.1)
    assert caught[0].filename == __file__
    assert pickle.loads(pickle.dumps(controller)).horizon == 10


@given(seeds)
def test_it_warns_just_when_the_controller_cannot_act(seed):
    rng = np.random.default_rng(seed)
    options = {"horizon": rng.integers(2, 6), "delay": rng.integers(10) / 2, "sample_time": 1}
    options |= {"continuous": rng.random() < 0.5, "D": rng.integers(2), "P": rng.integers(2)}
    options |= {"control_horizon": rng.integers(1, options["horizon"] + 1)}
    with warnings.catch_warnings(record=True, action="always") as caught:
        mpc = qpfast.MPC(0.5, 1, **options)
    assert bool(caught) == (mpc.step(0, y_ref=1)[0] == 0)


@pytest.mark.parametrize(
    "options",
    [
        TWO,
        TWO | {"Q": [1, 0], "y_max": [np.inf, 1]},
        TWO | {"P": "riccati", "y_min": -1},
        TWO | {"B": [1, 1], "delay": [[0], [5]], "control_horizon": 2},
    ],
)
def test_the_late_output_is_named(options):
    with pytest.warns(UserWarning, match="reaches level within"):
        qpfast.MPC(**options, output_names=["flow", "level"])


def test_inputs_that_never_reach_anything_that_matters():
    with pytest.warns(UserWarning, match="Check B and C"):
        qpfast.MPC(0.5 * np.eye(2), [1, 0], 5, C=[0, 1])


def test_a_dead_time_inside_the_model():
    with pytest.warns(UserWarning, match="9 steps"):
        qpfast.OffsetFreeMPC(signal.dlti([], [0.9, 0.8, *[0] * 7], 1), horizon=8)


@pytest.mark.parametrize(
    "options",
    [
        TWO | {"horizon": 8},
        TWO | {"Q": [1, 0]},
        TWO | {"P": "riccati"},
        TWO | {"B": [[1, 0], [1, 1]]},  # one input is in time
        TWO | {"B": [[1, 0], [0, 0]]},  # the second state is a disturbance
        EULER | {"P": [[2, 1], [1, 2]]},
        EULER | {"P_x": [[2, 1], [1, 2]]},
    ],
)
def test_a_sound_controller_acts_without_a_warning(options):
    assert qpfast.MPC(**options).step([1, 1])[0] < 0
