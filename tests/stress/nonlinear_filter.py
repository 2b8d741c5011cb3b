"""An OffsetFreeNonlinearMPC beside a twin that gets the same ticks but no copies, refusals or preparations."""

from functools import partial

import numpy as np

import qpfast
from tests.mpc.forms import FORMS, method_for
from tests.stress import controllers
from tests.stress.controllers import takes, try_step
from tests.stress.hazards import copied, pick, with_outlier
from tests.stress.nonlinear_mpc import euler, reactor, tanks
from tests.support import gives_up


def random_options(rng):
    options = {"horizon": rng.integers(8, 16), "C": np.array([[0.0, 1]]), "Q": 1.0, "R_du": rng.uniform(0.01, 0.1)}
    options |= {"u_min": -1.0, "u_max": 1.0, "disturbances": pick(rng, [None, "input", "output", "ramp"])}
    optional = [{"R": 0.01}, {"du_min": -0.3, "du_max": 0.3}, {"y_max": 0.5, "y_soft_quadratic": 100.0}]
    for group in (*optional, {"P": "riccati"}, {"fallback": "plan"}):
        options |= group if rng.random() < 0.4 else {}
    return options


def meet_outlier(rng, controller, options):
    def step(y):
        u_prev = controller.u_prev
        if (u := try_step(controller, y)) is not None:
            controllers.assert_applicable(options, u, u_prev)

    takes(step, with_outlier(rng, [0.0]))
    takes(step, [0.0])


def run(rng):
    dynamics, options, load = partial(euler, pick(rng, [tanks, reactor])), random_options(rng), 0.1 * rng.normal()
    with method_for(pick(rng, FORMS)) as method:
        controller, twin = (qpfast.OffsetFreeNonlinearMPC(dynamics, 2, 1, **options, method=method) for _ in range(2))
        x, y_ref = np.zeros(2), 0.1 * rng.normal(size=1)
        for each in (controller, twin):
            each.reset(x=x)
        for tick in range(300):
            kind = rng.integers(10) if 0 < tick < 30 else 9
            if kind == 0:
                controller = copied(rng, controller)
            elif kind == 1:
                controllers.refuse_update(rng, controller, options, {"measurement_noise": 3.0})
            elif kind == 2:
                controllers.refuse_step(rng, controller, {"y": x[1:], "y_ref": y_ref})
            elif kind == 3:
                controller.prepare()
            elif kind == 4 and rng.random() < 0.3:
                meet_outlier(rng, controller, options)
                for each in (controller, twin):
                    each.reset(twin.u_prev, x)
            y = None if kind == 5 else x[1:]
            u = controller.step(y, y_ref)
            if tick < 30:
                np.testing.assert_allclose(u, twin.step(y, y_ref), atol=1e-5)
            x = dynamics(x, u + load)
        assert abs(x[1] - y_ref) < 1e-2
        gives_up(abs(x[1] - y_ref[0]) > 1e-4, "it settles slowly", 0.3)
