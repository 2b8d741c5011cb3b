"""Each form of a model and each integrator gives the right step and the right derivatives."""

import math

import numpy as np
import pytest
from hypothesis import given
from scipy.integrate import solve_ivp

import qpfast
from tests.nonlinear.ipopt import symbolic
from tests.support import seeds


def swing(library, x, u, d):
    return [x[1], -library.sin(x[0]) * d[0] - 0.1 * x[1] + u[0] * library.cos(0.5 * x[0]), 0.25]


def swing_jacobians(x, u, d):
    by_angle = -np.cos(x[0]) * d[0] - 0.5 * u[0] * np.sin(0.5 * x[0])
    return [[0, 1, 0], [by_angle, -0.1, 0], [0, 0, 0]], [0, np.cos(0.5 * x[0]), 0]


FORMS = {
    "function": (lambda *point: swing(math, *point), {}),
    "jacobians": (lambda *point: swing(math, *point), {"jacobians": swing_jacobians}),
    "vectorized": (lambda *point: swing(np, *point), {"vectorized": True}),
    "casadi": (symbolic(swing, 3, 1, 1), {}),
}


def linearized(controller, point):
    """Return the next state beside its derivatives by (x, u, d)."""
    linearizer, nx = controller._nonlinear_model.linearizer(1, False), controller._nonlinear_model.nx
    linearizer.path[:], linearizer.hints[:] = point, np.abs(point)
    linearizer.linearize(np.inf)
    return np.c_[linearizer.ends[0], np.delete(linearizer.transitions, nx + controller._nonlinear_model.nu, axis=1)]


def integrated(rate, point, nx, duration):
    def flow(z):
        parts = z[nx:-1], z[-1:]
        return solve_ivp(lambda t, x: rate(x, *parts), (0, duration), z[:nx], "LSODA", rtol=1e-12, atol=1e-13).y[:, -1]

    return np.column_stack(
        [flow(point), *((flow(point + h) - flow(point - h)) / 2e-4 for h in 1e-4 * np.eye(len(point)))]
    )


@pytest.mark.parametrize("integrator", ["explicit", "implicit"])
@pytest.mark.parametrize("form", FORMS)
def test_a_sample_and_its_derivatives(form, integrator):
    (dynamics, options), point = FORMS[form], np.array([1, -0.5, 2, 0.4, 1.3])
    timing = {"continuous": True, "sample_time": 0.3, "substeps": 6, "integrator": integrator}
    controller = qpfast.NonlinearMPC(dynamics, 3, 1, 5, nd=1, **timing, **options)
    np.testing.assert_allclose(
        linearized(controller, point), integrated(FORMS["function"][0], point, 3, 0.3), atol=1e-6
    )


@given(seeds)
def test_a_stiff_model_in_any_units(seed):
    rng = np.random.default_rng(seed)
    units, fast, point = 10 ** rng.uniform(-6, 6, 4), 10 ** rng.uniform(2, 6), rng.uniform(0.5, 1.5, 4)
    point[1] = point[2] * point[0] ** 2

    def rate(x, u, d):
        return np.array([d[0] - x[0] * x[1], fast * (u[0] * x[0] ** 2 - x[1])])

    def in_units(x, u, d):
        return units[:2] * rate(x / units[:2], u / units[2], d / units[3])

    controller = qpfast.NonlinearMPC(in_units, 2, 1, 5, nd=1, continuous=True, sample_time=0.1, substeps=4)
    found = linearized(controller, units * point) / units[:2, None] * np.r_[1, units]
    np.testing.assert_allclose(found, integrated(rate, point, 2, 0.1), atol=2e-3)


def test_a_vectorized_model_is_called_once_per_stage():
    shapes = []
    controller = qpfast.NonlinearMPC(
        lambda x, u: shapes.append(x.shape) or x * np.cos(x) + u, 1, 1, 20, vectorized=True
    )
    controller.step(0.5)
    shapes.clear()
    controller.prepare()
    assert shapes == [(1, 20 * 3)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"dynamics": symbolic(swing, 3, 1, 1)}, "arguments of the sizes"),
        ({"dynamics": lambda x, u: x[:2], "vectorized": True}, "must return 3 rows"),
        ({"outputs": lambda x, u: x, "C": np.eye(3)}, "outputs defines y"),
        ({"outputs": 3}, "outputs must be a function"),
        ({"integrator": "euler"}, "integrator"),
        ({"jacobians": lambda x, u: (np.eye(2), np.ones(3))}, r"jacobians\(x, u\)\[0\] has shape"),
    ],
)
def test_a_model_that_does_not_fit_is_named(arguments, message):
    with pytest.raises(qpfast.QPFastError, match=message):
        qpfast.NonlinearMPC(
            **{"dynamics": lambda x, u: x + u, **arguments}, nx=3, nu=1, horizon=4, fallback="plan"
        ).step([0, 0, 0])
