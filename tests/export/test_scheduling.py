"""A controller whose model and weights are set from C."""

import numpy as np
import pytest
from hypothesis import given

import qpfast
from tests.export.compiled import SANITIZERS, STRICT, Compiled, needs_compiler, run
from tests.export.test_against_the_core import EVERYTHING, TOLERANCES, assert_same_tick, fewer_examples
from tests.mpc.test_combinations import random_options, random_signals
from tests.mpc.units import Units
from tests.support import gives_up, seeds

pytestmark = needs_compiler
both_precisions = pytest.mark.parametrize("precision", TOLERANCES)
BOTH = ["model", "weights"]
CART = {"A": [[1, 0.1], [0, 1]], "B": [0.005, 0.1], "horizon": 20, "R": 0.01, "u_min": -1, "u_max": 1}


def constant_options(rng, sizes):
    """All options but those that are refused."""
    options = random_options(rng, *sizes) | {"horizon": sizes[-1], "fallback": "plan"}
    options = {name: value for name, value in options.items() if not isinstance(value, str)}
    options["delay"] = rng.integers(3, size=sizes[1]) * (rng.random() < 0.5)
    mpc = qpfast.MPC(**options)
    for name in {*"ABCDEFQR", "offset", "R_du", "stage_x", "stage_u"} & options.keys():
        options[name] = mpc._formulation.options[name][0]
    return options | {"fallback": "plan"} | ({"blocks": [1, sizes[-1] - 1]} if rng.random() < 0.3 else {})


def run_schedule(rng, folder, precision):
    sizes = nx, nu, ny, nd, N = rng.integers([1, 1, 1, 0, 2], [5, 4, 4, 3, 9]).tolist()
    options, units = constant_options(rng, sizes), Units(rng, nx, nu, ny, 3)
    mpc, x = qpfast.MPC(**units.convert(options)), 0.5 * rng.normal(size=nx)
    try:
        compiled = Compiled(mpc, folder, precision=precision, varying=BOTH, **EVERYTHING)
    except qpfast.QPFastError as error:
        assert precision == "single" and "more digits" in str(error)
        compiled = None
    if gives_up(compiled is None, "single precision is refused", 0.3):
        return
    with compiled:
        for _ in range(12):
            kind, names = [("model", ("A", "B", "offset")), ("weights", ("Q", "R", "R_du", "P"))][rng.integers(2)]
            present = {name: mpc.Q if name == "P" and mpc.P is None else getattr(mpc, name) for name in names}
            changes = {name: rng.uniform(0.8, 1.1) * value for name, value in present.items() if rng.random() < 0.6}
            mpc.update(**changes)
            assert compiled.change(kind, *(changes.get(name, ()) for name in names)) == "optimal"
            signals = random_signals(rng, nu, ny, nd, N, False)
            if mpc.model.D.any():
                signals = {k: np.vstack([v, v[-1]]) if k[0] == "y" and v.ndim == 2 else v for k, v in signals.items()}
            if (
                assert_same_tick(mpc, compiled, units.x * x, units.convert(signals), units, TOLERANCES[precision])
                is None
            ):
                return
            x = (mpc.prediction.states[1, :nx] / units.x).clip(-3, 3) + 0.05 * rng.normal(size=nx)


@both_precisions
@fewer_examples
@given(seed=seeds)
def test_every_combination_follows_its_updates(tmp_path, precision, seed):
    run_schedule(np.random.default_rng(seed), tmp_path, precision)


@both_precisions
def test_bad_settings_are_refused_and_the_working_set_and_the_plan_stay(tmp_path, precision):
    mpc = qpfast.MPC(**CART, y_max=[np.inf, 0.5], fallback="plan")
    with Compiled(mpc, tmp_path, precision=precision, varying=BOTH) as compiled:
        compiled.step([0, 0], y_ref=[9, 0])
        assert compiled.iterations > 10
        for kind, *arrays in (
            ("model", [np.nan, 0, 0, 1]),
            ("model", 1e14 * np.eye(2), [0, 0]),
            ("weights", [[1, 2], [2, 1]]),
            ("weights", [[1, 0.5], [0, 1]]),
            ("weights", (), [-1]),
            ("weights", np.zeros(4), [0]),
        ):
            assert compiled.change(kind, *arrays) == "bad_input"
        assert compiled.step([0, 0], y_ref=[9, 0]) == pytest.approx(mpc.step([0, 0], [9, 0]), abs=1e-4)
        assert compiled.change("model", (), [0.005, 0.1001]) == "optimal"
        assert compiled.step([0, 0], y_ref=[9, 0]) == pytest.approx([1]) and compiled.iterations <= 3
        assert compiled.change("weights", (), [50]) == "optimal"
        for k in range(1, 8):
            assert compiled.step([0, 9]) == pytest.approx(mpc.prediction.inputs[k], abs=0.01) and compiled.used_plan


@both_precisions
def test_a_plant_that_becomes_very_unstable(tmp_path, precision):
    mpc = qpfast.MPC(0.5, 1, 60, u_min=-2, u_max=2, du_min=-3, du_max=3)
    with Compiled(mpc, tmp_path, precision=precision, varying="model") as compiled:
        mpc.update(A=2.5)
        assert (compiled.change("model", [2.5]), compiled.change("weights", [2])) == ("optimal", "bad_input")
        for x in (0.5, 1.2, -0.3):
            assert compiled.step([x]) == pytest.approx(mpc.step(x), abs=1e-4) and compiled.status == "optimal"


@both_precisions
def test_the_example_goes_through_the_users_settings_under_the_sanitizers_and_as_cpp(tmp_path, precision):
    mpc = qpfast.MPC(-1, 2, 10, continuous=True, sample_time=0.1, delay=0.3, u_max=3, u_op=1, x_op=2, R_du=0.1)
    qpfast.export_c(mpc, tmp_path, precision=precision, varying=BOTH, replay=[{"A": -3}, {"B": 1, "Q": 5}])
    for compiler in (["cc", "-std=c99", *SANITIZERS], ["c++", "-x", "c++", "-std=c++11"]):
        run(*compiler, *STRICT, "mpc.c", "mpc_example.c", "-lm", "-o", "example", cwd=tmp_path)
        assert run("env", "ASAN_OPTIONS=detect_leaks=0", tmp_path / "example") == "50 ticks, 0 wrong\n"


def test_the_example_of_a_plant_with_a_dead_time_starts_each_setting_anew(tmp_path):
    qpfast.export_c(qpfast.MPC(0.9, 0.5, 12, R=0.1, u_min=-1, u_max=1, delay=3), tmp_path, varying=["model"])
    run("cc", "mpc.c", "mpc_example.c", "-lm", "-o", "example", cwd=tmp_path)
    assert run(tmp_path / "example") == "75 ticks, 0 wrong\n"


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"delay": 1.5}, {}, "whole number of samples"),
        ({"P": "riccati"}, {}, "riccati"),
        ({"R": np.arange(1, 21)}, {}, "one R for all steps"),
        ({}, {"varying": ["H"]}, '"model" and "weights"'),
        ({}, {"varying": ["model"], "replay": [{"R": 1}]}, "replay must be"),
    ],
)
def test_what_cannot_vary_is_refused_by_name(tmp_path, changes, options, message):
    with pytest.raises(qpfast.QPFastError, match=message):
        qpfast.export_c(qpfast.MPC(**CART | changes), tmp_path, **{"varying": BOTH} | options)
