"""Long horizons after large upsets. A tick may take only a few times the work of a cold interior-point solve."""

import numpy as np
from scipy import linalg

import qpfast
from tests.stress import controllers
from tests.stress.hazards import pick
from tests.support import gives_up

SLOW, STALLED = 4, 10  # times that work
USUAL_ITERATIONS, MOST_ITERATIONS = 15, 200  # of a cold solve


def random_options(rng):
    nx, nu, ny = rng.integers([2, 1, 1], [7, 4, 4])
    A = pick(rng, [rng.normal(size=(nx, nx)), rng.normal(size=(nx, nx)), np.eye(nx, k=1) * (nx < 5)])
    A = linalg.expm(0.1 * (A - (np.linalg.eigvals(A).real.max() + pick(rng, [0, 0.1, 0.5])) * np.eye(nx)))
    options = {"A": A, "B": 0.1 * rng.normal(size=(nx, nu)), "C": rng.normal(size=(ny, nx)), "u_min": -1, "u_max": 1}
    options |= {"horizon": rng.integers(50, 150), "Q": pick(rng, [1, 1, 0]), "R": pick(rng, [0, 1e-6, 0.01])}
    options |= pick(rng, [{}, {"du_min": -0.2, "du_max": 0.2}]) | pick(
        rng, [{}, {}, {"delay": rng.integers(1, 20, nu)}]
    )
    kinds = [{"y_soft_quadratic": 1e4}, {"y_soft_linear": 100}, {"fallback": "relax"}]
    return options | pick(rng, [{}, *({"y_min": -1, "y_max": 1} | kind for kind in kinds)])


def cost(options, signals, plan):
    """Return it, and the size of its terms."""
    excess = (abs(plan.outputs) - 1).clip(0)
    terms = [options["Q"] * (plan.outputs - signals["y_ref"]) ** 2, options["R"] * plan.inputs**2]
    terms += [options.get("y_soft_quadratic", 0) * excess**2, options.get("y_soft_linear", 0) * excess]
    terms += [signals["u_price"] * plan.inputs]
    return sum(term.sum() for term in terms), 1 + sum(abs(term).sum() for term in terms)


def run(rng):
    options = random_options(rng)
    (nx, nu), ny = options["B"].shape, len(options["C"])
    mpc, x = qpfast.MPC(**options, method=pick(rng, ["auto", "auto", "sparse"])), np.zeros(len(options["A"]))
    past = np.zeros(sum(options.get("delay", [])))
    for tick in range(7):
        if tick % 3 == 0:
            signals = {"y_ref": rng.normal(size=ny), "u_price": rng.normal(size=nu) * (options["Q"] == 0)}
        x = x + (tick in (1, 5)) * pick(rng, [1, 5]) * rng.normal(size=nx)
        cold, u_prev = qpfast.MPC(**options, method="sparse"), mpc.u_prev
        u, expected = (controllers.try_step(each, np.r_[x, past], **signals, u_prev=u_prev) for each in (mpc, cold))
        if gives_up(u is None or expected is None, "the tick gives no input", 0.01):
            return
        controllers.assert_applicable(options, u, u_prev)
        if mpc.status == cold.status == "optimal":
            (ours, terms), (theirs, _) = (cost(options, signals, each.prediction) for each in (mpc, cold))
            assert abs(ours - theirs) <= 1e-6 * terms, f"the plan costs {ours}, and a cold controller's {theirs}"
        else:
            gives_up(mpc.status != cold.status, "the limits can just hold", 0.1)
        hot, fresh = (each._compiled.regulator.result for each in (mpc, cold))
        gives_up(fresh.iterations > MOST_ITERATIONS, "a cold solve is slow", 0.01)
        ratio = hot._work / fresh._work * min(max(fresh.iterations, 1) / USUAL_ITERATIONS, 1)  # a conflict shows sooner
        gives_up(ratio > SLOW, "the tick is slow", 0.005)
        assert ratio <= STALLED, f"tick {tick} takes the work of {ratio:.0f} cold solves"
        x, past = np.split(mpc.prediction.states[1], [nx])
