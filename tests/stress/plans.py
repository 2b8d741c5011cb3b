"""Judge a controller's plan in the uncondensed problem. Costs are compared, as PIQP is inexact and optima may tie."""

import numpy as np

from tests.mpc import reference
from tests.support import gives_up

VAST = 1e4  # beyond this, a plan is too ill-conditioned to be compared in doubles


def is_unique(options, nu):
    weights = (reference.weights(options.get(name, 0), options["horizon"], nu) for name in ("R", "R_du"))
    return np.linalg.eigvalsh(sum(weights)).min() > 1e-2


def plan_of(controller, nx):
    states, _, inputs = controller.prediction
    return states[1:, :nx], inputs


def size_of(plan):
    return max(1, *(abs(part).max() for part in plan))


def assert_first_limits(tick, u):
    miss = tick.first_miss(u)
    assert miss <= 1e-6, f"the optimal input {u} misses a hard limit of step 0 by {miss:.1e}"


def assert_no_dearer(tick, plan, other, whose, share=1e-6):
    (cost, terms), (other_cost, _) = tick.cost(plan), tick.cost(other)
    assert cost <= other_cost + share * terms, f"the plan costs {cost}, and {whose} {other_cost}"


def assert_right(tick, controller, u, fresh, is_unique):
    """`fresh` is another controller after the same tick, and `u` the input of the first."""
    both, peer = (controller, fresh), tick.best()
    plan, fresh_plan = (plan_of(each, tick.nx) if each.status == "optimal" else None for each in both)
    if plan is not None:
        assert_first_limits(tick, u)
    if gives_up(any(size_of(each) > VAST for each in (plan, fresh_plan, peer) if each), "the plan is vast", 0.1):
        return
    if gives_up(any(each.status == "inaccurate" for each in both), "a tick is inaccurate", 0.03):
        return
    assert controller.status == fresh.status, f"{controller.status}, but a fresh controller says {fresh.status}"
    if gives_up(plan is None, "the tick has no solution", 0.35):
        assert controller.status == "infeasible" and controller.conflict, controller.status
        assert peer is None or tick.miss(peer) > 1e-11, "the tick is called infeasible, but PIQP has a plan"
        return
    size = size_of(plan)
    np.testing.assert_allclose(u, plan[1][0], atol=1e-7 * size, err_msg="the input is not the plan's")
    assert tick.miss(plan) <= 1e-7 * size, f"the plan misses the model or a hard limit by {tick.miss(plan):.1e}"
    assert_no_dearer(tick, plan, fresh_plan, "a fresh controller's")
    assert_no_dearer(tick, fresh_plan, plan, "a running controller's")
    if is_unique:
        np.testing.assert_allclose(plan[1], fresh_plan[1], atol=1e-5 * size, err_msg="a fresh controller differs")
    if not gives_up(peer is None or tick.miss(peer) > 1e-9, "PIQP fails", 0.08):
        assert_no_dearer(tick, plan, peer, "PIQP's")


def relaxed(options, ny):
    """Return the options whose only cost is the sum of the squared violations of the hard output limits."""
    changed = {
        name: value for name, value in options.items() if name not in ("P", "P_x", "R_du") and "soft" not in name
    }
    for kind in ("du", "y", "stage", "terminal"):
        is_soft = options.get(f"{kind}_soft_linear", 0) + options.get(f"{kind}_soft_quadratic", 0) > 0
        for name, far in ((f"{kind}_min", -np.inf), (f"{kind}_max", np.inf)):
            changed[name] = np.where(is_soft, far, options.get(name, far))
    return changed | {"Q": 0.0, "R": 0.0, "y_soft_quadratic": np.ones(ny)}


def assert_least_violations(tick, controller):
    plan, peer = plan_of(controller, tick.nx), tick.best()
    if gives_up(peer is None or max(map(size_of, (plan, peer))) > VAST, "the relaxed plan is vast or PIQP fails", 0.5):
        return
    assert tick.miss(plan) <= 1e-6 * size_of(plan), f"the relaxed plan misses another limit by {tick.miss(plan):.1e}"
    assert_no_dearer(tick, plan, peer, "PIQP's least violations", 1e-4)
