"""An MPC through updates, refusals, outliers, pauses, copies and fallbacks.

Each tick is judged by a fresh controller and by the uncondensed reference. Both are told only the options, the signals
and the past inputs, so nothing else of the history may count.
"""

import numpy as np
from scipy import linalg

import qpfast
from tests.mpc import reference
from tests.mpc.forms import method_for
from tests.mpc.test_combinations import random_changes, random_options, random_signals
from tests.stress import controllers, plans
from tests.stress.controllers import takes, try_step
from tests.stress.hazards import PAUSED, copied, pick, with_outlier
from tests.stress.uncondensed import Tick
from tests.support import gives_up

REMOVABLE = ("R", "Q", "R_du", "P", "offset", "du_min", "du_max", "y_min", "y_max", "y_soft_linear")


def tracking(rng):
    sizes = rng.integers([1, 1, 1, 0, 1], [5, 4, 4, 3, pick(rng, [5, 12])]).tolist()
    options = random_options(rng, *sizes)
    if "delay" not in options and rng.random() < 0.2:
        options |= {"continuous": True, "sample_time": 0.3}
    return sizes, options


def unstable(rng):
    """It grows enough over the horizon to need the feedback, and may saturate beyond recovery."""
    nx, nu, N = rng.integers([1, 1, 10], [4, 3, 26]).tolist()
    A, limit = rng.normal(size=(nx, nx)), pick(rng, [2.0, 10.0, 10.0])
    A *= rng.uniform(1.2, 1.8) / abs(np.linalg.eigvals(A)).max()
    options = {"A": A, "B": rng.normal(size=(nx, nu)), "C": np.eye(nx), "Q": 1.0, "R": rng.uniform(0.1, 2)}
    options |= pick(rng, [{}, {"y_max": 4.0}, {"y_min": -2.0, "y_soft_quadratic": 20.0}, {"R_du": 0.5}])
    return [nx, nu, nx, 0, N], options | {"u_min": -limit, "u_max": limit}


def economic(rng):
    """Only prices are left, so the tick is an LP whose solution need not be unique."""
    sizes, options = tracking(rng)
    options = {name: value for name, value in options.items() if name not in controllers.WEIGHTS}
    return sizes, options | {"Q": 0.0, "R": 0.0, "u_min": -rng.uniform(0.5, 2, sizes[1]), "u_max": 1.0}


def sampled(options):
    """Return the options with the discrete model."""
    if not options.get("continuous"):
        return options
    N, nx, nd = options["horizon"], options["A"].shape[-1], np.shape(options.get("E", [[]]))[-1]
    A, B, E = (
        reference.per_step(options.get(name, 0), N, nx, size)
        for name, size in zip("ABE", (nx, options["B"].shape[-1], nd))
    )
    rates = np.concatenate([A, B, E, reference.per_step(options.get("offset", 0), N, nx)[..., None]], axis=2)
    square = np.pad(rates, [(0, 0), (0, rates.shape[2] - nx), (0, 0)])
    A, B, E, offset = np.split(linalg.expm(options["sample_time"] * square)[:, :nx], np.cumsum([nx, B.shape[2], nd]), 2)
    return options | {"A": A, "B": B, "E": E, "offset": offset[..., 0]}


class Loop:
    """A controller, and all that its next input may depend on."""

    def __init__(self, rng, family, method):
        self.rng, self.family, (self.sizes, options) = rng, family, family(rng)
        N = self.sizes[-1]
        blocks = np.diff(np.unique(np.r_[0, rng.integers(1, N + 1, 3)])).tolist()
        if family is not unstable:
            options |= pick(rng, [{}, {"control_horizon": rng.integers(1, N + 1)}, {"blocks": blocks}])
        self.options = options | {"horizon": N, "fallback": pick(rng, controllers.FALLBACKS)}
        self.max_iter = pick(rng, [None] * 5 + [3])
        self.mpc = qpfast.MPC(**self.options, method=method, max_iter=self.max_iter)
        self.history, self.rest_of_plan, self.failed_at, self.may_retry = [self.mpc.u_prev], [], None, False
        np.testing.assert_array_equal(self.history[0], reference.resting(self.options)[1])

    def new_changes(self):
        rng, options = self.rng, self.options
        if self.family is unstable:
            limit = options["u_max"] * rng.uniform(0.7, 1.4)
            model = {"A": options["A"] * pick(rng, [0.6, 0.98, 1.1])}
            return pick(rng, [model, {"R": rng.uniform(0.1, 2)}, {"u_min": -limit, "u_max": limit}])
        changes = random_changes(rng, options, self.sizes)
        changes |= {name: None for name in REMOVABLE if name in options and rng.random() < 0.1}
        if self.family is economic:
            return {k: v for k, v in changes.items() if k not in (*controllers.WEIGHTS, "u_min", "u_max")}
        if not np.any(options["R"]):  # the reference needs some weight on the inputs for its Riccati equation
            return changes | {"R": 0.5}
        if isinstance((options | changes).get("P"), str) and changes.get("R", 1) is None:
            del changes["R"]
        if rng.random() < 0.1:  # R falls to its default of zero
            return {"R": None, "R_du": 0.0, "P": None, "u_min": -1.0, "u_max": 1.0}
        # Whether an R that was left to its default follows a later R_du is not specified.
        return {"R": options["R"]} | changes if "R_du" in changes else changes

    def update(self, changes):
        controllers.update(self.mpc, changes)
        self.may_retry = True
        given = {name: value for name, value in (self.options | changes).items() if value is not None}
        self.options = {"Q": 1.0, "R": 0.0 if "R_du" in given else 1.0} | given

    def reset(self):
        self.history, self.rest_of_plan, self.failed_at = [0.3 * self.rng.normal(size=self.sizes[1])], [], None
        self.mpc.reset(self.history[0])

    def disturb(self, x):
        rng, kind = self.rng, self.rng.integers(8)
        if kind == 0:
            self.mpc = copied(rng, self.mpc)
        elif kind == 1:
            controllers.refuse_update(rng, self.mpc, self.options, self.new_changes())
        elif kind == 2:
            controllers.refuse_step(rng, self.mpc, self.new_signals() | {"x": x, "u_prev": np.ones(self.sizes[1])})
        elif kind == 3 and rng.random() < 0.3:
            self.reset()

    def new_signals(self):
        rng, (_, nu, ny, nd, N) = self.rng, self.sizes
        signals = random_signals(rng, nu, ny, nd, N, self.mpc.model.D.any())
        signals |= {"u_price": rng.normal(size=(N, nu))} if self.family is economic else {}
        return signals | ({"u_prev": 0.3 * rng.normal(size=nu)} if rng.random() < 0.2 else {})

    def step(self, x, signals, is_outlier=False, changes=None):
        """Take a step and judge it. `changes` are made in between, and must not touch what is told of the step."""
        mpc, options = self.mpc, self.options
        history = [*self.history[:-1], signals.get("u_prev", self.history[-1])]
        u, may_retry = try_step(mpc, x, **signals), self.may_retry
        self.may_retry = mpc.status in PAUSED
        if changes:
            self.update(changes)
        if u is not None:
            controllers.assert_applicable(options, u, history[-1])
            self.history, self.failed_at = [*history, u], None
        elif np.any(options.get("delay", 0)):
            self.follow_failure(options, x, history, may_retry)
        self.check_fallback(options, u, history[-1])
        signals = {name: value for name, value in signals.items() if name != "u_prev"}
        is_limited = self.max_iter is not None or mpc.time_limit is not None
        if is_limited and mpc.status in PAUSED:
            return
        if is_outlier or gives_up(abs(np.array(history[-3:])).max() > plans.VAST, "a past input is vast", 0.1):
            has_origin = any(name.endswith("_op") for name in options)  # whose products with a vast model lose all else
            is_blurred = has_origin and max(np.abs(options.get(name, 0)).max(initial=0) for name in "ABCDEF") > 1e9
            if mpc.status == "optimal" and not is_blurred:
                plans.assert_first_limits(self.tick(options | {"P": 0.0}, x, history, signals), u)
        else:
            fresh = self.fresh(options, x, history, signals)
            plans.assert_right(
                self.tick(options, x, history, signals), mpc, u, fresh, plans.is_unique(options, len(history[0]))
            )
            if mpc.fallback_used == "relax":
                relaxed = plans.relaxed(options, self.sizes[2])
                unpriced = {name: value for name, value in signals.items() if name == "d"}
                plans.assert_least_violations(self.tick(relaxed, x, history, unpriced), mpc)

    def follow_failure(self, options, x, history, may_retry):
        """From the second failed tick in a row, the past inputs move on with the previous one held."""
        if self.failed_at is not None and not (may_retry and np.array_equal(x, self.failed_at)):
            self.history = [*history, controllers.clipped(options, history[-1], history[-1])]
        self.failed_at = x

    def check_fallback(self, options, u, u_prev):
        if self.mpc.fallback_used == "plan":
            assert len(self.rest_of_plan), "the plan had run out"
            np.testing.assert_allclose(u, controllers.clipped(options, self.rest_of_plan[0], u_prev), atol=1e-9)
            self.rest_of_plan = self.rest_of_plan[1:]
        elif u is not None:
            self.rest_of_plan = self.mpc.prediction.inputs[1:]
        elif "plan" in (options.get("fallback") or ()):
            assert not len(self.rest_of_plan), "the plan was not used"

    @staticmethod
    def tick(options, x, history, signals):
        with np.errstate(all="ignore"):
            return Tick(sampled(options), x, history[-1], **signals, earlier=history[:-1])

    def fresh(self, options, x, history, signals):
        """Return a new controller, in either form, after the same tick."""
        fresh = qpfast.MPC(**options | {"fallback": None}, method=pick(self.rng, ["dense", "sparse"]))
        lengths = np.ceil(np.broadcast_to(options.get("delay", 0), len(history[0]))).astype(int)
        past = [history[max(len(history) - 1 - age, 0)][j] for j, length in enumerate(lengths) for age in range(length)]
        try_step(fresh, np.r_[x, past], **signals, u_prev=history[-1])
        return fresh

    def pause(self, x, signals):
        self.mpc.time_limit = 0
        for _ in range(pick(self.rng, [1, 3, 30])):
            self.step(x, signals)
            if self.mpc.status not in PAUSED:
                break
        self.mpc.time_limit = None

    def meet_outlier(self, x):
        rng, signals, undo = self.rng, self.new_signals() | {"x": x}, {}
        if rng.random() < 0.5:
            name = pick(rng, ["x", pick(rng, signals)])
            signals[name] = with_outlier(rng, signals[name])
        else:
            change = controllers.outlying_option(rng, self.options)
            before = {name: self.options[name] for name in change}
            undo = before if takes(self.update, change) else {}
        takes(self.step, signals.pop("x"), signals, is_outlier=True)
        if undo:
            self.update(undo)


def run(family, forms, rng):
    with method_for(pick(rng, forms)) as method:
        loop = Loop(rng, family, method)
        nx, nu = loop.sizes[:2]
        x = 0.5 * rng.normal(size=nx)
        for _ in range(6):
            loop.disturb(x)
            x = 3 * rng.normal(size=nx) if rng.random() < 0.2 else x  # an upset, which the limits may not survive
            if rng.random() < 0.25:
                loop.meet_outlier(x)
            signals = loop.new_signals()
            if abs(loop.history[-1]).max() > 10:
                signals["u_prev"] = np.zeros(nu)
            if rng.random() < 0.25:
                loop.pause(x, signals)
            loop.step(x, signals, changes=loop.new_changes() if rng.random() < 0.5 else None)
            signals = loop.new_signals()
            for _ in range(20):  # under max_iter, a tick takes several calls
                if loop.mpc.status not in PAUSED:
                    break
                loop.step(x, signals)
            gives_up(loop.mpc.status in PAUSED, "the tick does not end in pieces", 0.25)
            is_planned = loop.mpc.status == "optimal" and rng.random() < 0.7
            x = (loop.mpc.prediction.states[1, :nx].clip(-3, 3) if is_planned else 0.3 * x) + 0.1 * rng.normal(size=nx)
