"""An OffsetFreeMPC beside a fresh one in the other form, which gets the same ticks but nothing of the hazards.

A square plant is also held to the textbook: a Kalman filter, the target by one linear solve, and the reference's plan.
"""

import numpy as np
from scipy import linalg

import qpfast
from tests.mpc.forms import FORMS, method_for
from tests.mpc.test_estimator import random_plant
from tests.stress import controllers, plans
from tests.stress.controllers import takes, try_step
from tests.stress.hazards import PAUSED, copied, pick, with_outlier
from tests.stress.uncondensed import Tick
from tests.support import gives_up


def own_disturbances(rng, ny):
    cosine, sine = np.cos(angle := rng.uniform(0.1, 2)), np.sin(angle)
    return {"A": [[cosine, sine], [-sine, cosine]], "E": rng.normal(size=(3, 2)), "F": rng.normal(size=(ny, 2))}


def random_options(rng, is_square):
    nu, ny = [rng.integers(1, 4)] * 2 if is_square else rng.integers(1, 4, 2)
    options = random_plant(rng, 3, nu, ny) | {"horizon": rng.integers(4, 11), "E": 0.1 * rng.normal(size=(3, 1))}
    options |= {"u_min": -rng.uniform(0.5, 3, nu), "u_max": rng.uniform(0.5, 3, nu)}
    optional = [{"R_du": 0.2}, {"du_min": -0.4, "du_max": 0.4}, {"control_horizon": 3}]
    if is_square:
        options |= {"process_noise": 0.01, "disturbance_noise": rng.uniform(0.05, 1), "measurement_noise": 1.0}
    else:
        optional += [
            {"y_max": rng.uniform(0, 1, ny), "y_soft_quadratic": 30.0},
            {"y_min": -rng.uniform(0.3, 1, ny), "fallback": pick(rng, [None, "relax"])},
            {"stage_u": np.ones((1, nu)), "stage_max": 0.5},
            {"D": 0.1 * rng.normal(size=(ny, nu)), "u_op": 0.1 * rng.normal(size=nu), "y_op": 0.1},
            {"delay": rng.choice([0, 1.5], nu)},
            {"measured": [ny - 1]},
            {"disturbances": pick(rng, ["input", "output", "ramp", own_disturbances(rng, ny)])},
            {"du_min": [0, -1, -1][:nu], "du_max": [pick(rng, [0, 1]), 1, 1][:nu]},
            pick(rng, [{"P": "riccati"}, {"P_x": 2.0}]),
        ]
    for group in optional:
        options |= group if rng.random() < 0.4 else {}
    return options


def random_changes(rng, options):
    name = pick(rng, ["u_min", "u_max", "Q", "R", "A", "B", "measurement_noise"])
    if name == "measurement_noise":
        return {name: rng.uniform(0.5, 2)}
    return {name: options[name] * rng.uniform(0.9, 1.02 if name == "A" else 1.1)}


class Textbook:
    """The filter for disturbances on the inputs, and the plan for a target that no limit holds back."""

    def __init__(self, options, x):
        self.estimate, self.d = np.r_[x, 0 * options["u_min"]], None
        self.design(options)

    def design(self, options):
        (nx, nu), self.options = options["B"].shape, options
        self.A = np.block([[options["A"], options["B"]], [np.zeros((nu, nx)), np.eye(nu)]])
        self.C, self.V = np.c_[options["C"], np.zeros((nu, nu))], options["measurement_noise"] * np.eye(nu)
        self.W = np.diag(np.repeat([options["process_noise"], options["disturbance_noise"]], [nx, nu]))
        self.P = linalg.solve_discrete_are(self.A.T, self.C.T, self.W, self.V)

    def follow(self, y, d, u_prev):
        A, z, there = self.A, self.estimate, ~np.ma.getmaskarray(y)
        if self.d is not None:
            z = A @ z + np.r_[self.options["B"] @ u_prev + self.options["E"] @ self.d, 0 * u_prev]
        C = self.C[there]
        gain = self.P @ C.T @ np.linalg.inv(C @ self.P @ C.T + self.V[np.ix_(there, there)])
        self.estimate, self.d = z + gain @ (y.compressed() - C @ z), d
        self.P = A @ (self.P - gain @ C @ self.P) @ A.T + self.W

    def check(self, controller, options, y, y_ref, d, u_prev):
        self.follow(y, d, u_prev)
        np.testing.assert_allclose(np.concatenate(controller.estimate), self.estimate, rtol=1e-3, atol=1e-3)
        (x, disturbance), (A, B, C, E) = controller.estimate, (options[name] for name in "ABCE")
        at_rest = C @ np.linalg.inv(np.eye(len(A)) - A)
        target = np.linalg.solve(at_rest @ B, y_ref - at_rest @ E @ d) - disturbance
        tick = Tick(options | {"offset": B @ disturbance}, x, u_prev, y_ref, target, d)
        plan = plans.plan_of(controller, len(x))
        assert tick.miss(plan) <= 1e-7, f"the plan misses the model or a hard limit by {tick.miss(plan):.1e}"
        is_reachable = (options["u_min"] < target).all() and (target < options["u_max"]).all()
        if not gives_up(not is_reachable, "a limit moves the target", 0.35):
            peer = tick.best()
            if not gives_up(peer is None, "PIQP fails", 0.05):
                plans.assert_no_dearer(tick, plan, peer, "PIQP's")


class Loop:
    def __init__(self, rng, is_square, method):
        self.rng, self.is_square, self.method = rng, is_square, method
        self.first = self.options = random_options(rng, is_square)
        self.controller = qpfast.OffsetFreeMPC(**self.options, method=method)
        self.restart()

    def restart(self):
        """After a reset nothing is left of the past, except the sizes behind the default covariances."""
        rng, method = self.rng, "dense" if self.method == "sparse" else "sparse"
        self.fresh = qpfast.OffsetFreeMPC(**(self.options if self.is_square else self.first), method=method)
        if not self.is_square:
            self.fresh.update(
                **{name: value for name, value in self.options.items() if value is not self.first.get(name)}
            )
        self.u_prev, self.x = 0.1 * rng.normal(size=len(self.options["u_min"])), 0.3 * rng.normal(size=3)
        known = self.x if self.is_square or rng.random() < 0.5 else None
        for each in (self.controller, self.fresh):
            each.reset(self.u_prev, known)
        self.textbook, self.has_gaps = Textbook(self.options, known) if self.is_square else None, False

    def update(self, changes):
        controllers.update(self.controller, changes)
        self.fresh.update(**changes)
        self.options = self.options | changes
        if self.textbook and changes.keys() & {"A", "B", "measurement_noise"}:
            self.textbook.design(self.options)
            if self.has_gaps:  # what becomes of a covariance that has not settled is not specified
                self.restart()

    def new_signals(self):
        rng, C = self.rng, self.options["C"]
        y = (C @ self.x + 0.02 * rng.normal(size=len(C)))[list(self.controller.measured)]
        gaps = (rng.random(len(y)) < 0.15) & (self.controller.estimate is not None)
        return {"y": np.ma.array(y, mask=gaps), "y_ref": 0.3 * rng.normal(size=len(C)), "d": rng.normal(size=1)}

    def step(self, signals):
        controller, options, rng = self.controller, self.options, self.rng
        controller.time_limit, self.has_gaps = pick(rng, [None, None, 0]), self.has_gaps or signals["y"].mask.any()
        for _ in range(pick(rng, [1, 20])):  # a tick that gives no input must leave the estimate alone
            u = try_step(controller, **signals)
            if controller.status not in PAUSED:
                break
        was_limited, controller.time_limit = controller.time_limit is not None, None
        if u is None and was_limited:
            u = try_step(controller, **signals)
        expected = try_step(self.fresh, **signals, u_prev=self.u_prev)
        if gives_up(u is None or expected is None, "the tick has no solution", 0.05):
            assert (controller.status == "optimal") == (self.fresh.status == "optimal"), "a fresh controller differs"
            return self.restart()
        controllers.assert_applicable(options, u, self.u_prev)
        assert controller.status == self.fresh.status, f"{controller.status}, but a fresh one says {self.fresh.status}"
        np.testing.assert_allclose(*(np.concatenate(each.estimate) for each in (controller, self.fresh)), atol=1e-6)
        np.testing.assert_allclose(u, expected, atol=1e-3 if controller.fallback_used else 1e-5)
        if self.textbook:
            self.textbook.check(controller, options, **signals, u_prev=self.u_prev)
        self.u_prev, self.x = u, options["A"] @ self.x + options["B"] @ (u + 0.1) + options["E"] @ signals["d"]

    def check_law(self):
        before = controllers.last_step(self.controller)
        reviews = [qpfast.review(each) for each in (self.controller, self.fresh)]
        np.testing.assert_allclose(*([loop[1:] for loop in each.loops] for each in reviews), rtol=1e-3, atol=1e-4)
        np.testing.assert_equal(controllers.last_step(self.controller), before)

    def unjudged_step(self, signals):
        if (u := try_step(self.controller, **signals)) is not None:
            controllers.assert_applicable(self.options, u, self.u_prev)
            self.u_prev = u

    def meet_outlier(self):
        """The estimate remembers an outlier that is not refused, so a reset follows."""
        rng, signals, undo = self.rng, self.new_signals(), {}
        if rng.random() < 0.6:
            name = pick(rng, signals)
            signals[name] = with_outlier(rng, signals[name])
        else:
            change = controllers.outlying_option(rng, self.options)
            if not takes(controllers.update, self.controller, change):
                return
            undo = {name: self.options[name] for name in change}
        if not takes(self.unjudged_step, signals) and not undo:
            return
        takes(self.unjudged_step, self.new_signals())
        self.controller.update(**undo)
        self.restart()


def run(is_square, rng):
    with method_for(pick(rng, FORMS)) as method:
        loop = Loop(rng, is_square, method)
        for _ in range(10):
            kind = rng.integers(12)
            if kind == 0:
                loop.controller = copied(rng, loop.controller)
            elif kind == 1:
                controllers.refuse_update(rng, loop.controller, loop.options, random_changes(rng, loop.options))
            elif kind == 2:
                controllers.refuse_step(rng, loop.controller, loop.new_signals() | {"u_prev": 2 * loop.u_prev})
            elif kind == 3:
                loop.meet_outlier()
            elif kind == 4:
                loop.check_law()
            elif kind < 8:
                loop.update(random_changes(rng, loop.options))
            loop.step(loop.new_signals())
