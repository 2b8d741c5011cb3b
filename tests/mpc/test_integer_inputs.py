"""Controllers with whole inputs, against enumeration."""

import copy
import itertools
import pickle
import sys
import threading

import numpy as np
import pytest
from hypothesis import given

import qpfast
from tests.mpc.forms import FORMS, method_for
from tests.mpc.test_combinations import random_options, random_signals
from tests.stress.uncondensed import Tick
from tests.support import gives_up, seeds

HEATER = {"A": 0.9, "B": 0.5, "horizon": 12, "R": 0.05, "u_min": 0, "u_max": 1, "u_integer": 1}


def plan_of(mpc):
    return mpc.prediction.states[1:], mpc.prediction.inputs


def enumerated(twin, limits, moves, signals):
    """Return the plans of a continuous controller whose first input is fixed in these moves, in every way."""
    for values in itertools.product((-1, 0, 1), repeat=len(moves)):
        fixed, each = [limit.copy() for limit in limits], copy.deepcopy(twin)
        for steps, value in zip(moves, values):
            fixed[0][steps, 0] = fixed[1][steps, 0] = value
        each.update(u_min=fixed[0], u_max=fixed[1])
        try:
            each.step(**signals)
        except qpfast.NoSolutionError:
            continue
        yield each.prediction


def run_whole_inputs(rng, form):
    sizes = nx, nu, ny, nd, N = rng.integers([1, 1, 1, 0, 2], [4, 3, 3, 2, 6]).tolist()
    options = {name: value for name, value in random_options(rng, *sizes).items() if name != "delay"} | {"horizon": N}
    options |= {name: 2 * options[name] for name in ("du_min", "du_max") if name in options}
    limits = options["u_min"], options["u_max"] = np.full((N, nu), -1.2), np.full((N, nu), 1.0)
    options |= {"blocks": [1, N - 1]} if rng.random() < 0.3 else {}
    steps = int(rng.integers(1, 4))
    with method_for(form) as method:
        mpc = qpfast.MPC(**options, method=method, u_integer=np.arange(nu) == 0, integer_horizon=steps)
        twin, x, ends = qpfast.MPC(**options, method="sparse"), rng.normal(size=nx), np.cumsum([0, *mpc.blocks])
        moves = [slice(start, end) for start, end in itertools.pairwise(ends) if start < steps]
        for _ in range(3):
            mpc = pickle.loads(pickle.dumps(mpc)) if rng.random() < 0.2 else mpc
            signals, u_prev = random_signals(rng, nu, ny, nd, N, False), mpc.u_prev
            tick = Tick(options, x, u_prev, **signals)
            plans = list(enumerated(twin, limits, moves, signals | {"x": x, "u_prev": u_prev}))
            try:
                u = mpc.step(x, **signals)
            except qpfast.NoSolutionError:
                assert mpc.status == "infeasible" and not plans
                u = None
            if gives_up(u is None, "the tick has no solution", 0.45):
                return
            (cost, terms), inputs = tick.cost(plan_of(mpc)), mpc.prediction.inputs
            assert mpc.status == "optimal" and tick.miss(plan_of(mpc)) < 1e-8 and u[0] == inputs[0, 0]
            assert set(inputs[: moves[-1].stop, 0]) <= {-1, 0, 1}
            assert abs(cost - min(tick.cost((plan.states[1:], plan.inputs))[0] for plan in plans)) < 1e-7 * terms
            x = mpc.prediction.states[1].clip(-2, 2) + 0.1 * rng.normal(size=nx)


@pytest.mark.parametrize("form", FORMS)
@given(seed=seeds)
def test_every_combination_matches_enumeration(form, seed):
    run_whole_inputs(np.random.default_rng(seed), form)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("changes", [{}, {"delay": 2}, {"A": 1.3, "R_du": 0.3}])
def test_the_gap_is_a_share_of_the_plans_whole_cost(form, changes):
    def cost(mpc):
        mpc.step(0.4, -0.7)
        u = mpc.prediction.inputs.ravel()
        rates = changes.get("R_du", 0) * np.diff(u, prepend=0) ** 2
        return ((mpc.prediction.outputs + 0.7) ** 2).sum() + 0.05 * u @ u + rates.sum()

    options = HEATER | {"u_min": -1} | changes
    with method_for(form) as method:
        best, loose = (qpfast.MPC(**options, method=method, gap_tol=gap_tol) for gap_tol in (0, 0.9))
        least, found = cost(best), cost(loose)
        relaxed = cost(qpfast.MPC(**options | {"u_integer": 0}))
    assert loose.nodes <= best.nodes and 0 < loose.gap <= 0.9 and best.gap < 1e-9
    assert relaxed - 1e-9 <= found * (1 - loose.gap) <= least + 1e-9


def test_a_limit_applies_the_best_plan_and_says_so():
    mpc, x, statuses = qpfast.MPC(**HEATER | {"horizon": 30}, max_iter=60), 0.0, set()
    for _ in range(40):
        (u,) = mpc.step(x, 2.2)
        assert u in (0, 1) and set(mpc.prediction.inputs.ravel()) <= {0, 1} and mpc.fallback_used is None
        assert mpc.iterations <= 60 and 0 <= mpc.gap < 1
        x, statuses = 0.9 * x + 0.5 * u, statuses | {mpc.status}
    assert "iteration_limit" in statuses and abs(x - 2.2) < 0.5


def test_without_any_whole_plan_a_limit_gives_no_input():
    with pytest.raises(qpfast.NoSolutionError, match="iteration_limit"):
        qpfast.MPC(**HEATER, y_min=2.1, y_max=2.35, max_iter=1).step(2, 2.2)


def test_the_shifted_plan_saves_nodes():
    hot, x, counts = qpfast.MPC(**HEATER), 2.0, []
    for _ in range(30):
        cold = qpfast.MPC(**HEATER)
        u, _ = hot.step(x, 2.2), cold.step(x, 2.2)
        x, counts = 0.9 * x + 0.5 * u, [*counts, (hot.nodes, cold.nodes)]
    assert np.less(*np.sum(counts, axis=0))


@pytest.mark.parametrize("method", ["dense", "sparse"])
def test_a_very_unstable_plant(method):
    """Its plain Hessian would have a condition of 1e24."""
    options = {"B": [[0.5, 1]], "u_min": [-np.inf, -0.3], "u_max": [np.inf, 0.3], "R": 0.1, "u_integer": [1, 0]}
    mpc, x = qpfast.MPC(2, horizon=40, **options, integer_horizon=6, method=method), 3.3
    for _ in range(15):
        u = mpc.step(x)
        x = 2 * x + u @ [0.5, 1]
        assert u[0] == round(u[0]) and mpc.status == "optimal"
    assert abs(x) < 1e-6


@given(seed=seeds)
def test_unstable_plants_beyond_recovery_match_enumeration(seed):
    """The multipliers reach 1e10, so the nodes' solutions are noisy."""
    rng = np.random.default_rng(seed)
    for _ in range(20):
        pole, N, least = rng.choice([-5, -3, 3, 4]), rng.integers(6, 9), rng.integers(-1, 1)
        x, y_ref, rate = *rng.uniform(-1.5, 1.5, 2), rng.choice([1, 1.5, 9])
        inputs = np.indices([2 - least] * N).reshape(N, -1).T + least
        inputs = inputs[abs(np.diff(inputs, prepend=0)).max(axis=1) <= rate]
        mpc = qpfast.MPC(pole, 1, N, R=0.1, u_min=least, u_max=1, du_min=-rate, du_max=rate, u_integer=True)
        mpc.step(x, y_ref)
        inputs, costs = np.r_[mpc.prediction.inputs.T, inputs], 0
        for u in inputs.T:
            x = pole * x + u
            costs += (x - y_ref) ** 2 + 0.1 * u**2
        assert mpc.status != "optimal" or costs[0] <= costs.min() * (1 + 1e-8)
        gives_up(mpc.status != "optimal", "the tick is inaccurate", 0.02)


def test_a_mode_that_runs_away_at_no_cost():
    options = {"Q": 0, "R": 0.1, "u_min": -1, "u_max": 1, "du_min": -1, "du_max": 1, "y_max": np.inf}
    mpc = qpfast.MPC(-5, 846672.9, 12, **options, blocks=[3, 1, 1, 2, 1, 2, 1, 1], u_integer=True)
    assert mpc.step(18676419.1, u_prev=-1) == [0] and not mpc.prediction.inputs.any()


def test_the_rounded_root_is_a_first_plan():
    mpc = qpfast.MPC(**HEATER | {"horizon": 100}, max_iter=60)
    assert mpc.step(2, 2.2) in ([0], [1]) and mpc.status == "iteration_limit" and mpc.gap <= 1


def test_relax_approaches_a_new_limit_in_whole_steps():
    mpc = qpfast.MPC(**HEATER | {"u_max": 9}, du_min=-1.5, du_max=1.5, fallback="relax")
    assert mpc.step(0, 4) == [1]
    mpc.u_min = 4
    assert [mpc.step(0, 4)[0] for _ in range(3)] == [2, 3, 4]


def test_other_threads_run_during_a_search():
    """Only then can one of them find the controller busy."""
    mpc = qpfast.MPC(**HEATER | {"horizon": 70}, max_iter=10**6)
    search = threading.Thread(target=mpc.step, args=(2, 2.2))
    interval = sys.getswitchinterval()
    sys.setswitchinterval(100)  # so this thread goes on only when the other lets go
    try:
        search.start()
        with pytest.raises(qpfast.QPFastError, match="in use"):
            mpc.reset()
    finally:
        sys.setswitchinterval(interval)
        search.join()


@pytest.mark.parametrize("form", FORMS)
def test_limits_that_only_fractions_could_meet(form):
    options = HEATER | {"horizon": 4, "y_min": 0.2, "y_max": 0.35}
    with method_for(form) as method:
        strict = qpfast.MPC(**options, method=method)
        with pytest.raises(qpfast.NoSolutionError, match="no whole inputs"):
            strict.step(0)
        relaxed = qpfast.MPC(**options, method=method, fallback="relax")
        u = relaxed.step(0)

    def violation(inputs):
        y = np.convolve(inputs, 0.5 * 0.9 ** np.arange(4))[:4]
        return ((y - y.clip(0.2, 0.35)) ** 2).sum()

    assert (strict.conflict, relaxed.status, relaxed.fallback_used, u) == ((), "infeasible", "relax", 1)
    assert relaxed.prediction.inputs.ravel().tolist() == list(min(itertools.product((0, 1), repeat=4), key=violation))


def test_an_old_plan_gives_whole_inputs_beyond_the_integer_horizon():
    mpc = qpfast.MPC(**HEATER | {"u_max": 3.6}, y_max=9, integer_horizon=1, fallback="plan")
    mpc.step(0, 8.7)
    assert {mpc.step(50)[0] for _ in range(8)} <= {1, 2, 3} and mpc.fallback_used == "plan"


@pytest.mark.parametrize("form", FORMS)
def test_updates_and_new_rows(form):
    with method_for(form) as method:
        mpc = qpfast.MPC(
            **HEATER
            | {"B": [[0.2, 0.5]], "u_min": [-np.inf, 0], "u_max": [np.inf, 1], "R": [9, 0.05], "u_integer": [0, 1]},
            method=method,
        )
        for changes in ({}, {"u_max": [0, 2]}, {"y_max": 2.1}, {"A": 0.8}, {"du_max": 1}):
            mpc.update(**changes)
            fresh = copy.deepcopy(mpc)
            np.testing.assert_allclose(mpc.step(1, 2.2), fresh.step(1, 2.2), atol=1e-9)
            assert set(mpc.prediction.inputs[:, 1]) <= {0, 1, 2}


def test_the_offset_free_controller_holds_the_mean():
    controller, x, outputs = qpfast.OffsetFreeMPC(**HEATER | {"horizon": 8}), 0.0, []
    for _ in range(300):
        (u,) = controller.step(x, 2.0)
        assert u in (0, 1)
        outputs.append(x := 0.9 * x + 0.5 * u - 0.07)
    assert np.mean(outputs[100:]) == pytest.approx(2, abs=0.05)


def test_its_problem_replays():
    mpc = qpfast.MPC(**HEATER)
    mpc.step(1, 2.2)
    mpc.update(R=9)
    assert qpfast.solve(**mpc.problem).x.tolist() == mpc.prediction.inputs.ravel().tolist()


def test_what_does_not_work_with_whole_inputs_is_refused_by_name(tmp_path):
    mpc = qpfast.MPC(**HEATER, y_max=9)
    first = mpc.step(0, 2)
    for message, call in (
        ("gain", lambda: mpc.gain),
        ("binding", lambda: mpc.binding),
        ("review", lambda: qpfast.review(mpc)),
        ("export_c", lambda: qpfast.export_c(mpc, tmp_path)),
        ("y_priority", lambda: mpc.update(y_priority=1)),
        ("no whole number", lambda: mpc.update(u_min=0.2, u_max=0.8)),
        ("u_integer.*built", lambda: mpc.update(u_integer=0)),
        ("u_integer.*only in an MPC", lambda: qpfast.NonlinearMPC(np.add, 1, 1, 5, u_integer=1)),
        ("0 or 1", lambda: qpfast.MPC(**HEATER | {"u_integer": 2})),
        ("integer_horizon", lambda: qpfast.MPC(**HEATER, integer_horizon=0)),
    ):
        with pytest.raises(qpfast.QPFastError, match=message):
            call()
    assert mpc.step(0, 2) == first
