"""Rate limits with penalties, in each kind of controller and in exported C."""

import pickle

import numpy as np
import pytest

import qpfast
from tests.export.compiled import Compiled, needs_compiler

# One step of x = u towards 1: (u - 1)² + 0.01 u² + linear (u - 0.1) + quadratic (u - 0.1)² is least at this input.
PENALTIES = [(0, 4, 1.4 / 5.01), (1, 0, 0.5 / 1.01), (1, 4, 0.9 / 5.01), (5, 0, 0.1)]


def options(linear, quadratic):
    limits = {"u_min": -2, "u_max": 2, "du_min": -0.1, "du_max": 0.1}
    return {"horizon": 1, "R": 0.01, "du_soft_linear": linear, "du_soft_quadratic": quadratic, **limits}


@pytest.mark.parametrize("method", ["dense", "sparse"])
@pytest.mark.parametrize("linear, quadratic, expected", PENALTIES)
def test_the_input_passes_its_rate_limit_as_far_as_that_pays(linear, quadratic, expected, method):
    mpc = qpfast.MPC(0, 1, **options(linear, quadratic), method=method)
    nonlinear = qpfast.NonlinearMPC(lambda x, u: u, 1, 1, **options(linear, quadratic), method=method)
    for controller in (pickle.loads(pickle.dumps(mpc)), mpc, nonlinear):
        assert controller.step(0, y_ref=1) == pytest.approx(expected)
        assert controller.binding[0].option == "du_max"


def test_an_update_makes_it_soft_and_hard_again():
    mpc = qpfast.MPC(0, 1, **options(None, None))
    for quadratic, expected in ((None, 0.1), (4, 1.4 / 5.01), (0, 0.1)):
        mpc.du_soft_quadratic = quadratic
        assert mpc.step(0, y_ref=1, u_prev=0) == pytest.approx(expected)


def test_an_estimating_controller_passes_it_too():
    controller = qpfast.OffsetFreeMPC(0.9, 0.5, 10, R=0.01, du_min=-0.01, du_max=0.01, du_soft_quadratic=1)
    run = qpfast.simulate(controller, 0, 100, y_ref=1, disturbance=-0.05)
    assert run.u[0] > 0.1 and run.y[-1] == pytest.approx(1)


@needs_compiler
@pytest.mark.parametrize("precision", ["double", "single"])
def test_exported_code_keeps_a_hard_rate_and_passes_a_soft_one(tmp_path, precision):
    mpc = qpfast.MPC(np.zeros((2, 2)), np.eye(2), **options(None, [4, 0]))
    with Compiled(mpc, tmp_path, precision=precision) as compiled:
        assert compiled.step(np.zeros(2), y_ref=np.ones(2)) == pytest.approx([1.4 / 5.01, 0.1], rel=1e-5)
        assert compiled.status == "optimal"
