"""A NonlinearMPC through outliers, updates, refusals, pauses and copies, on plants that are mild near the origin.

A fresh controller iterates each tick to convergence, and the reference confirms its plan on a linearization of its own.
"""

from functools import partial

import numpy as np

import qpfast
from tests.mpc.forms import FORMS, method_for
from tests.stress import controllers, plans
from tests.stress.controllers import takes, try_step
from tests.stress.hazards import PAUSED, copied, pick, with_outlier
from tests.stress.uncondensed import Tick
from tests.support import gives_up

SAMPLE = 0.1
ONE_LINEARIZATION = 0.05  # how far a real-time iteration's input may be from the converged one, on these plants


def van_der_pol(x, u, d=(0,)):
    return np.array([x[1], (1 - x[0] ** 2) * x[1] - x[0] + u[0] + d[0]])


def cubic(x, u, d=(0,)):
    return np.array([x[0] ** 3 + u[0] + d[0], x[0] - x[1]])


def reactor(x, u, d=(0,)):
    rate = (1 - x[0]) * np.exp(x[1])
    return np.array([0.1 * rate - x[0], 0.8 * rate - 1.3 * x[1] + u[0] + d[0]])


def tanks(x, u, d=(0,)):
    """It is not defined for levels below -2."""
    outflow = np.sqrt(x + 2) - np.sqrt(2)
    return np.array([u[0] + d[0] - outflow[0], outflow[0] - outflow[1]])


def euler(rate, x, *others):
    return x + SAMPLE * rate(x, *others)


def runge_kutta(rate, x, *others):
    slopes = [rate(x, *others)]
    for share in (0.5, 0.5, 1):
        slopes.append(rate(x + share * SAMPLE * slopes[-1], *others))
    return x + SAMPLE * np.dot([1, 2, 2, 1], slopes) / 6


def jacobians(function, x, u, *d):
    """By complex steps, which are exact."""
    both = np.transpose([function(x + step[:2], u + step[2:], *d).imag for step in 1e-30j * np.eye(3)]) / 1e-30
    return both[:, :2], both[:, 2:]


def states(x, *_):
    return np.array([x[0], x[1]])


def random_model(rng):
    """Return the controller's arguments, and the plant's step."""
    rate, is_continuous = pick(rng, [van_der_pol, cubic, reactor, tanks]), rng.random() < 0.4
    advance = partial(runge_kutta if is_continuous else euler, rate)
    model = {"dynamics": rate if is_continuous else advance, "nx": 2, "nu": 1, "nd": int(rng.random() < 0.3)}
    if is_continuous:
        model |= {"continuous": True, "sample_time": SAMPLE, "integrator": pick(rng, ["auto", "explicit", "implicit"])}
    model |= pick(rng, [{}, {"vectorized": True}, {"jacobians": partial(jacobians, model["dynamics"])}])
    return model | ({"outputs": states} if rng.random() < 0.2 else {}), advance


def random_options(rng):
    options = {"horizon": rng.integers(3, 9), "Q": 1.0, "R": rng.uniform(0.1, 0.5), "u_min": -2.0, "u_max": 2.0}
    optional = [
        {"du_min": -1.0, "du_max": 1.0},
        pick(rng, [{"y_max": 5.0}, {"y_max": 0.3, "y_soft_quadratic": 3.0}]),
        {"R_du": 0.1},
        {"control_horizon": 2},
    ]
    for group in optional:
        options |= group if rng.random() < 0.5 else {}
    return options | {"fallback": pick(rng, controllers.FALLBACKS)}


class Loop:
    def __init__(self, rng, method):
        self.rng, (self.model, self.advance), self.options = rng, random_model(rng), random_options(rng)
        linearizations = pick(rng, [1, 1, 30])
        self.controller = qpfast.NonlinearMPC(
            **self.model, **self.options, max_linearizations=linearizations, method=method
        )
        self.u_prev, self.x = np.zeros(1), rng.uniform(-0.3, 0.3, 2)
        self.signals = {"y_ref": rng.uniform(-0.2, 0.2, 2)} | (
            {"d": rng.uniform(-0.2, 0.2, 1)} if self.model["nd"] else {}
        )
        self.misled_ticks = 0  # those that still linearize along a plan for an outlying reference or weight

    def update(self, changes):
        controllers.update(self.controller, changes)
        self.options = self.options | changes

    def step(self, **signals):
        u = try_step(self.controller, **{"x": self.x} | self.signals | signals)
        if u is not None:
            controllers.assert_applicable(self.options, u, signals.get("u_prev", self.u_prev))
            self.u_prev = u
        if self.rng.random() < 0.5:
            self.controller.prepare()
        return u

    def best_input(self, u_prev):
        """Return the input of a fresh controller whose plan is optimal for the linearization along itself, or None."""
        fresh = qpfast.NonlinearMPC(**self.model, **self.options, max_linearizations=50)
        u = try_step(fresh, self.x, **self.signals, u_prev=u_prev)
        if gives_up(not fresh.converged, "the fresh controller does not converge", 0.05):
            return None
        if self.rng.random() < 0.3:
            (path, _, inputs), d = fresh.prediction, self.signals.get("d", np.zeros(1))
            A, B = map(np.array, zip(*(jacobians(self.advance, *point, d) for point in zip(path, inputs))))
            offset = [self.advance(x, u, d) - a @ x - b @ u for a, b, x, u in zip(A, B, path, inputs)]
            tick = Tick(self.options | {"A": A, "B": B, "offset": offset}, self.x, u_prev, self.signals["y_ref"])
            plan, peer = plans.plan_of(fresh, 2), tick.best()
            assert tick.miss(plan) <= 1e-5, f"the converged plan misses the model or a limit by {tick.miss(plan):.1e}"
            if not gives_up(peer is None, "PIQP fails", 0.05):
                np.testing.assert_allclose(inputs, peer[1], atol=1e-3, err_msg="the converged plan is not optimal")
        return u

    def judged_step(self):
        u_prev = self.u_prev
        u, best, is_misled = self.step(), self.best_input(u_prev), self.misled_ticks > 0
        self.misled_ticks -= is_misled
        if best is not None and not gives_up(is_misled, "the last plan was for an outlying reference or weight", 0.4):
            assert self.controller.status == "optimal", f"an ordinary tick is {self.controller.status}"
            np.testing.assert_allclose(u, best, atol=1e-3 if self.controller.converged else ONE_LINEARIZATION)
        following = self.advance(self.x, self.u_prev, self.signals.get("d", (0,)))
        self.x = (following + 0.005 * self.rng.normal(size=2)).clip(-0.4, 0.4)

    def pause(self):
        self.controller.time_limit = 0
        self.step()
        assert self.controller.status in (*PAUSED, "optimal") or self.misled_ticks, self.controller.status
        self.controller.time_limit = None

    def meet_outlier(self):
        """One in the measurement must not spoil the next tick."""
        rng, kind = self.rng, self.rng.integers(6)
        if kind < 4:
            # A nearer one is an upset, which one linearization may take some ticks to get over.
            modest = rng.uniform(4, 40, 2) * rng.permutation([pick(rng, [-1, 1]), rng.integers(-1, 2)])
            takes(self.step, x=with_outlier(rng, self.x) if kind < 2 else modest)
            return
        change = controllers.outlying_option(rng, self.options) if kind == 4 else {}
        undo, name = {name: self.options[name] for name in change}, pick(rng, self.signals)
        if takes(self.update, change):
            takes(self.step, **{} if change else {name: with_outlier(rng, self.signals[name])})
        self.update(undo)
        self.misled_ticks = 3


def run(rng):
    with method_for(pick(rng, FORMS)) as method:
        loop = Loop(rng, method)
        for _ in range(8):
            kind, change = rng.integers(10), {pick(rng, ["R", "u_max"]): rng.uniform(0.1, 0.5)}
            if kind == 0:
                loop.controller = copied(rng, loop.controller)
            elif kind == 1:
                controllers.refuse_update(rng, loop.controller, loop.options, change)
            elif kind == 2:
                controllers.refuse_step(rng, loop.controller, loop.signals | {"x": loop.x, "u_prev": np.ones(1)})
            elif kind == 3:
                loop.update(change)
            elif kind == 4:
                loop.pause()
            elif kind < 8:
                loop.meet_outlier()
            loop.judged_step()
