"""sqp on smooth convex programs with a planted solution: from near and far, in pieces, and after refused calls."""

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize

import qpfast
from tests.stress.hazards import assert_refused, outlier_size, pick, quietly
from tests.support import gives_up


class Planted:
    """A quadratic with a quartic term, within ellipsoids and on planes. Its only minimum is `x`."""

    def __init__(self, rng):
        n, m = rng.integers([1, 1], [7, 5])
        self.x, roots, is_plane = rng.normal(size=n), rng.normal(size=(m + 1, n, n)), rng.random(m) < 0.4
        self.H, self.quartic = roots[0] @ roots[0].T + 0.2 * np.eye(n), pick(rng, [0, 0.3])
        self.curvatures = 0.3 * roots[1:] @ roots[1:].transpose(0, 2, 1) * ~is_plane[:, None, None]
        self.normals, is_active = rng.normal(size=(m, n)), rng.random(m + n) < 0.4
        is_active &= np.cumsum(is_active) <= n  # so that the multipliers are unique
        slack = np.where(is_active, 0, rng.uniform(0.2, 2, m + n))
        forces = is_active * rng.uniform(0.2, 2, m + n)
        self.lower, self.upper = np.where(is_active[:m] & is_plane & (rng.random(m) < 0.5), 0, -np.inf), slack[:m]
        self.bounds = Bounds(np.where(rng.random(n) < 0.5, self.x - 3, -np.inf), self.x + slack[m:])
        self.g, self.points = -forces[:m] @ self.normals - forces[m:], []

    @quietly
    def cost(self, x):
        self.points.append(x.copy())
        step = x - self.x
        return step @ (0.5 * self.H @ step + self.g) + self.quartic * (step**4).sum()

    @quietly
    def gradient(self, x):
        return self.H @ (x - self.x) + self.g + 4 * self.quartic * (x - self.x) ** 3

    @quietly
    def rows(self, x):
        return (self.normals + 0.5 * self.curvatures @ (x - self.x)) @ (x - self.x)

    @quietly
    def jacobian(self, x):
        return self.normals + self.curvatures @ (x - self.x)


def assert_solved(program, result):
    x, (y,), z = result.x, result.multipliers, result.bound_multipliers
    np.testing.assert_allclose(x, program.x, atol=1e-4, err_msg="a success is not at the minimum")
    assert (program.lower - 1e-6 <= program.rows(x)).all() and (program.rows(x) <= program.upper + 1e-6).all()
    forces = program.gradient(x) + y @ program.jacobian(x) + z
    np.testing.assert_allclose(forces, 0, atol=1e-2 * (1 + abs(y).max()), err_msg="the multipliers are wrong")


def run(rng):
    program = Planted(rng)
    n, known = len(program.x), {"jac": program.jacobian} if rng.random() < 0.5 else {}
    arguments = {"fun": program.cost, "jac": pick(rng, [None, program.gradient]), "bounds": program.bounds}
    arguments |= {"constraints": NonlinearConstraint(program.rows, program.lower, program.upper, **known)}

    def solve(**changes):
        return minimize(method=qpfast.sqp, **arguments | changes)

    start = program.x + rng.normal(size=n)
    first = solve(x0=start)
    if not gives_up(not first.success, "sqp fails from a near start", 0.02):
        assert_solved(program, first)

    refused = [{"bounds": [(1, 0)] * n}, {"x0": np.full(n, np.nan)}, {"jac": lambda x: np.ones(n + 1)}]
    assert_refused(solve, **{"x0": start} | pick(rng, refused))
    resumed = solve(x0=solve(x0=start, options={"maxiter": int(rng.integers(1, 4))}).x)
    if not gives_up(not resumed.success, "sqp fails after a pause", 0.02):
        assert_solved(program, resumed)

    far = solve(x0=start * np.where(rng.random(n) < 0.5, outlier_size(rng), 1), options={"maxiter": 100})
    if not gives_up(not far.success, "sqp fails from an outlying start", 0.6):
        assert_solved(program, far)

    np.testing.assert_array_equal(solve(x0=start).x, first.x, err_msg="the same call gives another answer")
    assert (program.bounds.lb <= program.points).all() and (program.points <= program.bounds.ub).all()
