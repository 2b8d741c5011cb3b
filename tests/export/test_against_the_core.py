"""The C runtime is a second implementation, so it is held to the first tick for tick, under the sanitizers."""

import numpy as np
import pytest
from hypothesis import given, settings

import qpfast
from tests.export.compiled import Compiled, needs_compiler
from tests.mpc.test_combinations import random_options, random_signals
from tests.mpc.test_estimator import random_plant
from tests.mpc.units import Units
from tests.support import gives_up, seeds

pytestmark = needs_compiler
fewer_examples = settings(max_examples=settings().max_examples // 5 + 1)  # each compiles a program
EVERYTHING = {"preview": ("y_ref", "u_ref", "d", "u_price", "y_price"), "prices": True}
TOLERANCES = {"double": 1e-6, "single": 5e-3}


def assert_same_tick(controller, compiled, measured, signals, units, tolerance):
    """Return the input, or None once the two may differ by design."""
    u = compiled.step(measured, **signals)
    try:
        expected = controller.step(measured, **signals)
    except qpfast.NoSolutionError:
        expected = None
    size = 1 if expected is None else max(1, np.abs(controller.prediction.inputs / units.u).max())
    lacks_digits = compiled.status == "inaccurate" or (compiled.status == "infeasible" and size > 1e3)
    if tolerance > 1e-4 and gives_up(lacks_digits, "single precision does not solve the tick", 0.05):
        assert controller.status != "optimal" or size > 10  # single precision gives up only near infeasibility
        return None
    assert (compiled.status, compiled.used_plan) == (controller.status, controller.fallback_used is not None)
    if not gives_up(expected is None, "the tick has no solution", 0.1):
        np.testing.assert_allclose(u / units.u, expected / units.u, atol=tolerance * size)
    return expected


def tighten_input_limits(rng, controller, compiled, units):
    controller.update(u_min=-units.u * rng.uniform(0.3, 1), u_max=None)
    assert compiled.set_limits("u", controller.u_min) == "optimal"


@pytest.mark.parametrize("precision", TOLERANCES)
@fewer_examples
@given(seed=seeds)
def test_every_combination(tmp_path, precision, seed):
    rng = np.random.default_rng(seed)
    sizes = nx, nu, ny, nd, N = rng.integers([1, 1, 1, 0, 2], [5, 4, 4, 3, 9]).tolist()
    options, units = random_options(rng, *sizes) | {"horizon": N, "fallback": "plan"}, Units(rng, nx, nu, ny, 3)
    options |= {"control_horizon": rng.integers(1, N + 1)} if rng.random() < 0.4 else {}
    mpc, x = qpfast.MPC(**units.convert(options)), 0.5 * rng.normal(size=nx)
    try:
        compiled = Compiled(mpc, tmp_path, precision=precision, **EVERYTHING)
    except qpfast.QPFastError as error:
        assert precision == "single" and "more digits" in str(error)
        compiled = None
    if gives_up(compiled is None, "single precision is refused", 0.2):
        return
    with compiled:
        for tick in range(12):
            if tick == 6:
                tighten_input_limits(rng, mpc, compiled, units)
            signals = random_signals(rng, nu, ny, nd, N, False)
            if mpc.model.D.any():
                signals = {k: np.vstack([v, v[-1]]) if k[0] == "y" and v.ndim == 2 else v for k, v in signals.items()}
            signals |= {"u_prev": 0.3 * rng.normal(size=nu)} if rng.random() < 0.2 else {}
            if (
                assert_same_tick(mpc, compiled, units.x * x, units.convert(signals), units, TOLERANCES[precision])
                is None
            ):
                return
            x = (mpc.prediction.states[1, :nx] / units.x).clip(-3, 3) + 0.05 * rng.normal(size=nx)


@pytest.mark.parametrize("precision", TOLERANCES)
@fewer_examples
@given(seed=seeds)
def test_with_the_estimator(tmp_path, precision, seed):
    rng = np.random.default_rng(seed)
    nx, (nu, ny) = 3, rng.integers(1, 4, 2)
    options = random_plant(rng, nx, nu, ny) | {"u_min": -rng.uniform(0, 1, nu), "u_max": rng.uniform(0.2, 1, nu)}
    optional = [
        {"y_max": rng.uniform(0, 1, ny), "y_soft_quadratic": 30.0, "y_soft_linear": rng.choice([0, 1.0])},
        {"stage_u": np.ones((1, nu)), "stage_max": 0.3},
        {"D": 0.1 * rng.normal(size=(ny, nu)), "u_op": 0.1 * rng.normal(size=nu), "y_op": 0.1},
        {"R_du": 0.2, "control_horizon": 4},
        {"delay": rng.choice([0, 1.5], nu)},
        {"measured": [ny - 1]},
        {"disturbances": ["input", "output", "ramp"][rng.integers(3)]},
        {"du_min": [0, -1, -1][:nu], "du_max": [0, 1, 1][:nu], "u_prev": 0},
        [{"P": "riccati"}, {"P_x": 2.0}][rng.integers(2)],
    ]
    for group in optional:
        options |= group if rng.random() < 0.4 else {}
    units, x = Units(rng, nx, nu, ny, 3), np.zeros(nx)
    controller = qpfast.OffsetFreeMPC(**units.convert(options | {"E": 0.1 * np.ones((nx, 1))}))
    with Compiled(controller, tmp_path, precision=precision, **EVERYTHING) as compiled:
        for tick in range(15):
            if tick % 5 == 0:
                signals = random_signals(rng, nu, ny, 1, 10, False)
                if controller.model.D.any():
                    signals = {
                        k: np.vstack([v, v[-1]]) if k[0] == "y" and v.ndim == 2 else v for k, v in signals.items()
                    }
            if tick == 8:
                tighten_input_limits(rng, controller, compiled, units)
            y = (units.y * (options["C"] @ x))[list(controller.measured)]
            u = assert_same_tick(controller, compiled, y, units.convert(signals), units, TOLERANCES[precision])
            x = options["A"] @ x + options["B"] @ (u / units.u) + 0.02 * rng.normal(size=nx)
