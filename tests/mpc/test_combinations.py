"""Random combinations of all options, against the uncondensed reference."""

import pickle

import numpy as np
import pytest
from hypothesis import given

import qpfast
from qpfast.mpc.stagewise.compiled import insist_on_feedback
from tests.mpc import reference
from tests.support import assert_infeasible, seeds


def random_options(rng, nx, nu, ny, nd, N):
    def often(share=0.4):
        return rng.random() < share

    def staged(array):
        return array + 0.05 * rng.normal(size=(N, *array.shape)) if often(0.2) else array

    def weight(size):
        root = rng.normal(size=(size, size))
        return [rng.uniform(0.1, 2), rng.uniform(0.1, 2, size), root @ root.T + 0.1 * np.eye(size)][rng.integers(3)]

    def limits(kind, size, width):
        shape = (N, size) if often(0.3) and kind != "terminal" else size
        sides = width * rng.uniform(0.5, 1.5, (2, *np.atleast_1d(shape)))
        sides[rng.random(sides.shape) < 0.2] = np.inf
        return {f"{kind}_min": -sides[0], f"{kind}_max": sides[1]}

    A = rng.normal(size=(nx, nx))
    A *= rng.uniform(0.5, 1.25) / abs(np.linalg.eigvals(A)).max()
    options = {"A": staged(A), "B": staged(rng.normal(size=(nx, nu))), "C": staged(rng.normal(size=(ny, nx)))}
    options |= {"Q": weight(ny), "R": weight(nu)}
    if nd:
        options |= {"E": staged(0.2 * rng.normal(size=(nx, nd))), "F": 0.2 * rng.normal(size=(ny, nd))}
    optional = [
        {"offset": staged(0.1 * rng.normal(size=nx))},
        {"R_du": weight(nu)},
        {"P": "riccati" if often() else weight(ny)},
        limits("u", nu, 1),
        limits("du", nu, 0.7),
        limits("y", ny, 2),
        {"y_soft_linear": rng.choice([0, 3], ny), "y_soft_quadratic": rng.choice([0, 20], ny)},
        {"stage_x": rng.normal(size=(2, nx)), "stage_u": rng.normal(size=(2, nu)) * [[1], [0]]} | limits("stage", 2, 3),
        {"terminal_x": rng.normal(size=(2, nx))} | limits("terminal", 2, 1),
    ]
    for group in optional:
        options |= group if often(0.55) else {}
    return options


def random_signal(rng, N, size):
    return rng.normal(size=(N, size) if rng.random() < 0.4 else size)


@pytest.mark.parametrize("method", ["plain", "feedback"])
@given(seed=seeds)
def test_every_combination_matches_the_reference(method, seed):
    insist_on_feedback(method == "feedback")
    try:
        run_against_reference(np.random.default_rng(seed))
    finally:
        insist_on_feedback(False)


def run_against_reference(rng):
    sizes = nx, nu, ny, nd, N = rng.integers([1, 1, 1, 0, 1], [5, 4, 4, 3, 9]).tolist()
    options = random_options(rng, *sizes) | {"horizon": N}
    blocks = np.diff(np.unique(np.r_[0, rng.integers(1, N + 1, 3)])).tolist()
    options |= [{}, {"control_horizon": rng.integers(1, N + 1)}, {"blocks": blocks}][rng.integers(3)]
    mpc, x, u_prev = qpfast.MPC(**options), rng.normal(size=nx), np.zeros(nu)
    for _ in range(5):
        if rng.random() < 0.4:
            changes = {name: value for name, value in random_options(rng, *sizes).items() if rng.random() < 0.3}
            changes = {k: v for k, v in changes.items() if k in options or not k.startswith(("stage", "terminal"))}
            mpc.update(**changes)
            options |= changes
        if rng.random() < 0.2:
            mpc = pickle.loads(pickle.dumps(mpc))
        signals = {
            "y_ref": 2 * random_signal(rng, N, ny),
            "u_ref": random_signal(rng, N, nu),
            "d": random_signal(rng, N, nd),
        }
        signals = {name: value for name, value in signals.items() if value.size and rng.random() < 0.8}
        override = {"u_prev": 0.3 * rng.normal(size=nu)} if rng.random() < 0.2 else {}
        expected = reference.plan(options, x, override.get("u_prev", u_prev), **signals)
        try:
            u = mpc.step(x, **signals, **override)
        except qpfast.NoSolutionError:
            u = None
        if expected is None and mpc.status != "infeasible":  # feasible only with inputs too vast for the reference
            assert abs(qpfast.solve(**mpc.problem).x).max() > 1e3
            return
        if u is None:
            assert expected is None and mpc.conflict
            assert_infeasible(mpc.problem, qpfast.solve(**mpc.problem))
            x = 0.3 * x
            continue
        u_prev = u
        for found, wanted in zip(mpc.prediction, expected, strict=True):
            np.testing.assert_allclose(found, wanted, rtol=2e-5, atol=2e-5)
        np.testing.assert_allclose(u_prev, mpc.prediction.inputs[0], atol=1e-8)
        x = mpc.prediction.states[1] + 0.05 * rng.normal(size=nx)
