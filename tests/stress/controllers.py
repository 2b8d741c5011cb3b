"""What holds for every kind of controller."""

import numpy as np

import qpfast
from tests.mpc import reference
from tests.stress.hazards import assert_refused, outlier_size, pick, spoiled, with_outlier
from tests.stress.solver import dense
from tests.support import gives_up

WEIGHTS = ("Q", "R", "R_du", "P", "P_x")
RATE_LIMITS = (("du_min", -np.inf), ("du_max", np.inf))
FALLBACKS = [None, "relax", "plan", ("relax", "plan")]


def try_step(controller, *measured, **signals):
    """Return the input, or None if the tick has no solution."""
    try:
        return controller.step(*measured, **signals)
    except qpfast.NoSolutionError:
        assert controller.status != "optimal" and controller.fallback_used is None, "an optimal tick gave no input"
        return None


def takes(call, *arguments, **keywords):
    """Return whether the call accepts its outlier."""
    try:
        call(*arguments, **keywords)
        is_refused = False
    except qpfast.QPFastError:
        is_refused = True
    return not gives_up(is_refused, "the outlier is refused", 0.6)


def last_step(controller):
    """What a controller tells of its last step. The prediction is left out, since reading it changes how it is kept."""
    told = {name: getattr(controller, name) for name in ("status", "fallback_used", "binding", "conflict", "u_prev")}
    # A nonlinear tick that fails without an iteration may have had no model, and so no QP.
    is_blank = hasattr(controller, "prepare") and told["status"] != "optimal" and not controller.iterations
    return told if told["status"] is None or is_blank else told | dense(controller.problem)


def clipped(options, u, u_prev, is_relaxed=False):
    """The input limits go before the rate limits, unless it is relaxed. A held input has those of all its steps."""
    N = options["horizon"]
    blocks = options.get("blocks", [1] * options.get("control_horizon", N))
    held = blocks[0] if len(blocks) > 1 else N

    def limit(name, default):
        return reference.per_step(options.get(name, default), N, len(u))

    is_soft = limit("du_soft_linear", 0)[0] + limit("du_soft_quadratic", 0)[0] > 0
    least, most = (np.where(is_soft, end, u_prev + limit(name, end)[0]) for name, end in RATE_LIMITS)
    u = u.clip(least, most).clip(limit("u_min", -np.inf)[:held].max(axis=0), limit("u_max", np.inf)[:held].min(axis=0))
    return u.clip(least, most) if is_relaxed else u


def assert_applicable(options, u, u_prev):
    allowed = [
        clipped(options, u, u_prev, is_relaxed) for is_relaxed in {False, "relax" in (options.get("fallback") or ())}
    ]
    assert np.isfinite(u).all() and (u == allowed).any(axis=0).all(), f"the input {u} is outside its limits"


def numeric(options):
    """The names of the options that `update` takes as arrays."""
    fixed = ("horizon", "blocks", "control_horizon", "sample_time", "continuous", "fallback", "delay", "measured")
    fixed += ("disturbances",)
    return [
        name
        for name, value in options.items()
        if name not in fixed and "noise" not in name and not isinstance(value, str) and np.size(value)
    ]


def refuse_update(rng, controller, options, good):
    """The good part of the change must not stay either."""
    name, before = pick(rng, numeric(options)), last_step(controller)
    bad = {name: spoiled(rng, options[name], name.endswith(("_min", "_max")) or "soft" in name)}
    bad = pick(rng, [{"R": -1.0}, {"u_min": 1.0, "u_max": -1.0}]) if rng.random() < 0.3 else bad
    assert_refused(controller.update, **good | bad)
    np.testing.assert_equal(last_step(controller), before)


def refuse_step(rng, controller, signals):
    name, before = pick(rng, signals), last_step(controller)
    assert_refused(controller.step, **signals | {name: spoiled(rng, signals[name])})
    np.testing.assert_equal(last_step(controller), before)


def update(controller, changes):
    before = last_step(controller)
    try:
        controller.update(**changes)
    finally:
        np.testing.assert_equal(last_step(controller), before, err_msg=f"after an update of {', '.join(changes)}")


def outlying_option(rng, options):
    """Return a change of one matrix, weight or penalty to a vast one."""
    name = pick(rng, [name for name in numeric(options) if not name.endswith(("_min", "_max"))])
    is_weight = name in WEIGHTS or "soft" in name
    return {name: outlier_size(rng) * np.asarray(options[name]) if is_weight else with_outlier(rng, options[name])}
