"""Random combinations of all options, against the uncondensed reference."""

import pickle

import numpy as np
import pytest
from hypothesis import given

import qpfast
from tests.mpc import reference
from tests.mpc.forms import FORMS, method_for
from tests.mpc.units import Units
from tests.support import assert_infeasible, gives_up, seeds


def random_options(rng, nx, nu, ny, nd, N):
    def often(share=0.4):
        return rng.random() < share

    def staged(array):
        return array + 0.05 * rng.normal(size=(N, *array.shape)) if often(0.2) else array

    def weight(size):
        root = rng.normal(size=(size, size))
        return [rng.uniform(0.1, 2), rng.uniform(0.1, 2, size), root @ root.T + 0.1 * np.eye(size)][rng.integers(3)]

    def weights(size):
        forms = [
            rng.uniform(0.1, 2, (N, size)),
            np.array([reference.weights(weight(size), 1, size)[0] for _ in range(N)]),
        ]
        return forms[1 if size == N else rng.integers(2)] if often(0.25) else weight(size)

    def softness(kind, size):
        return {f"{kind}_soft_linear": rng.choice([0, 3], size), f"{kind}_soft_quadratic": rng.choice([0, 20], size)}

    def limits(kind, size, width):
        shape = (N, size) if often(0.3) and kind != "terminal" else size
        sides = width * rng.uniform(0.5, 1.5, (2, *np.atleast_1d(shape)))
        sides[rng.random(sides.shape) < 0.2] = np.inf
        return {f"{kind}_min": -sides[0], f"{kind}_max": sides[1]}

    A = rng.normal(size=(nx, nx))
    A *= rng.uniform(0.5, 1.25) / abs(np.linalg.eigvals(A)).max()
    options = {"A": staged(A), "B": staged(rng.normal(size=(nx, nu))), "C": staged(rng.normal(size=(ny, nx)))}
    options |= {"Q": weights(ny), "R": weights(nu)}
    if nd:
        options |= {"E": staged(0.2 * rng.normal(size=(nx, nd))), "F": 0.2 * rng.normal(size=(ny, nd))}
    optional = [
        {"offset": staged(0.1 * rng.normal(size=nx))},
        {"R_du": weights(nu)},
        {"P": "riccati" if often() else weight(ny)},
        limits("u", nu, 1),
        limits("du", nu, 0.7) | (softness("du", nu) if often(0.3) else {}),
        limits("y", ny, 2),
        softness("y", ny),
        {"stage_x": staged(rng.normal(size=(2, nx))), "stage_u": staged(rng.normal(size=(2, nu))) * [[1], [0]]}
        | limits("stage", 2, 3)
        | (softness("stage", 2) if often() else {}),
        {"terminal_x": rng.normal(size=(2, nx))}
        | limits("terminal", 2, 1)
        | (softness("terminal", 2) if often() else {}),
        {"D": staged(rng.normal(size=(ny, nu))) * (rng.random((ny, 1)) < 0.7)},
        {f"{name}_op": 0.3 * rng.normal(size=size) for name, size in zip("xuyd", (nx, nu, ny, nd)) if often(0.6)},
    ]
    for group in optional:
        options |= group if often(0.55) else {}
    if not isinstance(options.get("P"), str):
        options |= {"P_x": weight(nx)} if often(0.3) else {}
        options |= {"delay": rng.choice([0, 0.4, 1, 1.5, 2], nu)} if often(0.3) else {}
    return options


def random_changes(rng, options, sizes):
    changes = {name: value for name, value in random_options(rng, *sizes).items() if rng.random() < 0.3}
    changes = {k: v for k, v in changes.items() if k in options or not k.startswith(("stage", "terminal", "delay"))}
    if "delay" in changes:
        changes["delay"] = np.minimum(changes["delay"], options["delay"])
    both = options | changes
    if isinstance(both.get("P"), str) and both.keys() & {"P_x", "delay"}:
        return {name: value for name, value in changes.items() if name not in ("P", "P_x")}
    return changes


def random_signals(rng, nu, ny, nd, N, has_feedthrough):
    def signal(size, rows=N):
        return rng.normal(size=(rows, size) if rng.random() < 0.4 else size)

    rows = N + (has_feedthrough and rng.random() < 0.5)
    signals = {"y_ref": 2 * signal(ny, rows), "u_ref": signal(nu), "d": signal(nd)}
    signals |= {"u_price": signal(nu), "y_price": signal(ny, rows)} if rng.random() < 0.4 else {}
    return {name: value for name, value in signals.items() if value.size and rng.random() < 0.8}


@pytest.mark.parametrize("decades", [0, 5], ids=["plain units", "any units"])
@pytest.mark.parametrize("form", FORMS)
@given(seed=seeds)
def test_every_combination_matches_the_reference(form, decades, seed):
    with method_for(form) as method:
        run_against_reference(np.random.default_rng(seed), decades, method)


def run_against_reference(rng, decades, method):
    sizes = nx, nu, ny, nd, N = rng.integers([1, 1, 1, 0, 1], [5, 4, 4, 3, 9]).tolist()
    options, units = random_options(rng, *sizes) | {"horizon": N}, Units(rng, nx, nu, ny, decades)
    blocks = np.diff(np.unique(np.r_[0, rng.integers(1, N + 1, 3)])).tolist()
    options |= [{}, {"control_horizon": rng.integers(1, N + 1)}, {"blocks": blocks}][rng.integers(3)]
    mpc, x = qpfast.MPC(**(units.convert(options) if decades else options), method=method), rng.normal(size=nx)
    u_prev, earlier, has_failed = reference.resting(options)[1], [], False
    for _ in range(5):
        if rng.random() < 0.4:
            changes = random_changes(rng, options, sizes)
            mpc.update(**units.convert(changes))
            options |= changes
        if rng.random() < 0.2:
            mpc = pickle.loads(pickle.dumps(mpc))
        signals = random_signals(rng, nu, ny, nd, N, mpc.model.D.any())
        override = {"u_prev": 0.3 * rng.normal(size=nu)} if rng.random() < 0.2 else {}
        expected = reference.plan(options, x, override.get("u_prev", u_prev), **signals, earlier=earlier)
        try:
            u = mpc.step(units.x * x, **units.convert(signals | override)) / units.u
        except qpfast.NoSolutionError:
            u = None
        if gives_up(expected is None and mpc.status != "infeasible", "the inputs are too vast for the reference", 0.02):
            assert abs(mpc.prediction.inputs / units.u).max() > 1e2
            return
        if gives_up(u is None, "the tick has no solution", 0.2):
            assert expected is None and mpc.conflict
            if not decades:
                assert_infeasible(mpc.problem, qpfast.solve(**mpc.problem))
            if has_failed and np.any(options.get("delay", 0)):  # from the second in a row, the past inputs move on
                u_prev, earlier = mpc.u_prev / units.u, [*earlier, override.get("u_prev", u_prev)]
            x, has_failed = 0.3 * x, True
            continue
        has_failed = False
        states, outputs, inputs = mpc.prediction
        for found, wanted in zip(
            (states[:, :nx] / units.x, outputs / units.y, inputs / units.u), expected, strict=True
        ):
            np.testing.assert_allclose(found, wanted, rtol=2e-5, atol=2e-5)
        np.testing.assert_allclose(u, inputs[0] / units.u, atol=1e-8)
        u_prev, earlier = u, [*earlier, override.get("u_prev", u_prev)]
        x = states[1, :nx] / units.x + 0.05 * rng.normal(size=nx)
