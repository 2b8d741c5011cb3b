"""Exported C where many limits meet at zero, and where outliers leave few digits."""

import numpy as np
import pytest

import qpfast
from tests.export.compiled import Compiled, needs_compiler
from tests.export.test_solver import TOLERANCES, Library, random_qp
from tests.stress import export

pytestmark = needs_compiler
inf = np.inf
both_precisions = pytest.mark.parametrize("precision", TOLERANCES)
FEET = [[0.3, 0.2, -0.4], [0.3, -0.2, -0.4], [-0.3, 0.2, -0.4], [-0.3, -0.2, -0.4]]
WRENCH = np.vstack([np.tile(np.eye(3), 4), np.hstack([np.cross(np.eye(3), foot) for foot in FEET])])
CONES = np.kron(np.eye(4), [[1, 0, -0.6], [-1, 0, -0.6], [0, 1, -0.6], [0, -1, -0.6]])
LEAST_FORCE = np.tile([-1200.0, -1200, 0], 4)


def gait(rng, phases):
    """Yield the most force, which is zero upwards for a lifted foot, and the wanted wrench, which is often zero."""
    for _ in range(phases):
        wrench = np.round([0, 0, 800, 0, 0, 0] + rng.normal(size=6) * np.repeat([100, 10], 3)) * (rng.random() < 0.6)
        yield 1200 * np.c_[np.ones((4, 2)), rng.integers(2, size=4)].ravel(), wrench


def run_gait(rng, folder, precision, varying=()):
    limits = {"u_min": LEAST_FORCE, "u_max": 1200, "stage_u": CONES, "stage_max": 0}
    mpc = qpfast.MPC(np.zeros((6, 6)), WRENCH, 2, R=0.01, **limits)
    with Compiled(mpc, folder, precision=precision, varying=varying) as compiled:
        for most, wrench in gait(rng, 60):
            mpc.update(u_max=most)
            assert compiled.set_limits("u", LEAST_FORCE, most) == "optimal"
            expected = mpc.step(np.zeros(6), wrench)
            for _ in range(10):  # each refines the last, until its squares underflow
                u = compiled.step(np.zeros(6), y_ref=wrench)
                assert compiled.status == "optimal" and u == pytest.approx(expected, abs=600 * TOLERANCES[precision])


@both_precisions
@pytest.mark.parametrize("varying", [[], ["model"]])
def test_a_controller_with_forces_at_the_tips_of_their_cones(tmp_path, precision, varying):
    run_gait(np.random.default_rng(0), tmp_path, precision, varying)


@both_precisions
@pytest.mark.parametrize("varying", [[], ["H", "A"]])
def test_a_solver_with_forces_at_the_tips_of_their_cones(tmp_path, precision, varying):
    solver = qpfast.Solver(WRENCH.T @ WRENCH + 0.01 * np.eye(12), None, CONES, lb=LEAST_FORCE, ub=1200, ubA=0)
    library = Library(solver, tmp_path, precision, varying=varying)
    for most, wrench in gait(np.random.default_rng(0), 300):
        expected = solver.solve(g=-wrench @ WRENCH, ub=most).x
        for _ in range(10):
            status, x = library.solve(g=-wrench @ WRENCH, ub=most)
            assert status == "optimal" and abs(x - expected).max() <= 600 * TOLERANCES[precision]


@both_precisions
@pytest.mark.parametrize("varying", [[], ["A"]])
def test_a_safety_filter_comes_to_rest_on_two_barriers(tmp_path, precision, varying):
    rows = [[2, 0, 0], [1.2, 1.6, 0]]
    solver = qpfast.Solver(np.eye(3), [4, 1.7, 0], rows, lb=-2, ub=2, lbA=-1)
    library = Library(solver, tmp_path, precision, varying=varying)
    for gap in 10.0 ** -np.arange(1, 40):
        status, x = library.solve(lbA=[-gap, -1.1 * gap])
        assert status == "optimal" and x == pytest.approx([-gap / 2, -0.3125 * gap, 0], rel=1e-3, abs=1e-11)


@both_precisions
def test_an_outlier_in_the_gradient_hides_no_conflict(tmp_path, precision):
    solver = qpfast.Solver(np.eye(3), None, [[1, 0.3, 1], [2, 0.6, -1]], lb=0, ub=[inf, inf, 0], lbA=0, ubA=0)
    library = Library(solver, tmp_path, precision)
    for outlier in 10.0 ** np.arange(15):
        assert library.solve(g=[0, 0, -outlier], lbA=[1, 1], ubA=[1, 1])[0] != "optimal"
        status, x = library.solve(lbA=[1, 2], ubA=[1, 2])
        assert x == pytest.approx([1 / 1.09, 0.3 / 1.09, 0], abs=1e-3) if status == "optimal" else outlier > 1e8


def test_an_outlier_does_not_hide_a_limit_that_the_rates_must_reach(tmp_path):
    """The first input wants to rise and the later ones to fall, so the floor of those decides how far it does."""
    mpc = qpfast.MPC([[-0.9, 1], [0, 0.5]], [0, 1], 6, R=1, u_min=0, u_max=0.4, du_min=-0.08, du_max=0.08)
    rng = np.random.default_rng(0)
    with Compiled(mpc, tmp_path, precision="single") as compiled:
        for _ in range(1500):
            x, before = np.float32(rng.normal(size=2) * 10 ** rng.uniform(5, 14)), np.float32(rng.uniform(0, 0.4))
            u = compiled.step(x, u_prev=before)
            if compiled.status == "optimal" or abs(x).max() < 1e6:
                assert u == pytest.approx(mpc.step(x, u_prev=before), abs=1e-4)


@pytest.mark.parametrize("varying", [[], ["H", "A"]])
def test_stiff_soft_equalities_beside_a_small_damping(tmp_path, varying):
    limits = {"lb": LEAST_FORCE, "ub": 1200, "lbA": np.r_[[-inf] * 16, np.zeros(6)], "ubA": 0}
    solver = qpfast.Solver(1e-4 * np.eye(12), None, np.r_[CONES, WRENCH], **limits, soft_quadratic=[0] * 16 + [1e4] * 6)
    library = Library(solver, tmp_path, "single", varying=varying)
    for _, wrench in gait(np.random.default_rng(0), 100):
        sides = {"lbA": np.r_[[-inf] * 16, wrench], "ubA": np.r_[np.zeros(16), wrench]}
        status, x = library.solve(**sides)
        assert status == "optimal" and x == pytest.approx(solver.solve(**sides).x, abs=0.01)


@both_precisions
def test_many_limits_that_meet_in_one_point(tmp_path, precision):
    """The data are small whole numbers, so the limits agree exactly."""
    rng, (m, n) = np.random.default_rng(0), (10, 4)
    library = Library(qpfast.Solver(np.eye(n), None, np.ones((m, n))), tmp_path, precision, varying=["H", "A"])
    for _ in range(1000):
        root, A, point = (rng.integers(-2, 3, shape) for shape in ((n, n), (m, n), n))
        values, gaps = np.r_[point, A @ point], rng.choice([0, 0, 1, inf], (2, n + m))
        (lb, lbA), (ub, ubA) = (np.split(values + gap, [n]) for gap in (-gaps[0], gaps[1]))
        qp = {"H": root @ root.T + np.eye(n), "g": rng.integers(-5, 6, n), "A": A}
        qp |= {"lb": lb, "ub": ub, "lbA": lbA, "ubA": ubA}
        status, x = library.solve(**qp)
        assert status == "optimal" and x == pytest.approx(qpfast.solve(**qp).x, abs=TOLERANCES[precision])


@both_precisions
def test_a_large_entry_does_not_drop_its_row(tmp_path, precision):
    """Such a row is nearly parallel to its variable's bound, which then barely seems violated."""
    rng, soft = np.random.default_rng(0), {"soft_quadratic": [0, 100, 0, 100, 0]}
    library = Library(qpfast.Solver(np.eye(6), None, np.eye(5, 6), **soft), tmp_path, precision, varying=["H", "A"])
    for _ in range(1000):
        qp, i = random_qp(rng, 6, 5, 2, 6), rng.integers(6)
        qp["A"][rng.integers(5), i] = rng.choice([-1, 1]) * 10 ** rng.uniform(2, 9)
        qp["lb"][i], qp["ub"][i] = 0, rng.choice([0, 1])
        qp = {name: np.float32(values).astype(float) for name, values in qp.items()}
        (status, x), expected = library.solve(**qp), qpfast.Solver(**qp, **soft).solve()
        if status == expected.status == "optimal":
            assert x == pytest.approx(expected.x, abs=max(TOLERANCES[precision], 1e-5) * abs(expected.x).max())
        assert (status, expected.status) != ("optimal", "infeasible")
        assert status == expected.status or abs(qp["A"]).max() > 1e3


def test_a_barely_violated_soft_limit_is_not_left_alone():
    """In this loop, a violation of a few roundings on a row with a linear penalty is worth 0.5% of an input."""
    export.run("single", np.random.default_rng(220659905651))
