"""Judge a QP's result by its optimality conditions or its certificate, and against a fresh solver's."""

import numpy as np

import qpfast
from tests import support
from tests.core.test_soft_rows import with_slacks
from tests.stress.hazards import quietly
from tests.stress.problems import PENALTIES, SIDES
from tests.support import gives_up

UNRESOLVED = 1e20  # beside terms of this size, those near one approach the 1e-26 of docs/accuracy.md
FAR = 1e6  # an x beyond this is held only by rounding, or by rows that are nearly parallel


def as_read(qp):
    """A side of 1e20 or more is infinite."""
    return qp | {name: np.where(abs(qp[name]) >= 1e20, np.copysign(np.inf, qp[name]), qp[name]) for name in SIDES}


def negative_curvature(H):
    """Return minus the least eigenvalue of H with a unit diagonal, or 0 if that is only the rounding of doubles."""
    sizes = np.sqrt(np.where(H.diagonal() > 0, H.diagonal(), 1))
    least = np.linalg.eigvalsh(H / sizes / sizes[:, None])[0]
    return -least if least < -1e-13 else 0


def _explicit(qp):
    """Return the problem with slack variables, in a type whose products do not overflow, and its soft rows."""
    explicit, soft = with_slacks(as_read(qp), *(qp.get(name, np.zeros(len(qp["A"]))) for name in PENALTIES))
    return {name: value.astype(np.longdouble) for name, value in explicit.items()}, soft


def _optimality_error(qp, result):
    (explicit, soft), n, x, y = _explicit(qp), len(qp["g"]), result.x, result.y
    # A multiplier shows which side is passed, unless it has underflowed.
    above = np.where(y != 0, y > 0, explicit["A"][:, :n] @ x > explicit["ubA"])[soft]
    slacks = np.r_[above, ~above] * np.tile(result.violations[soft], 2)
    forces = np.minimum(np.r_[y[soft], -y[soft]] - explicit["g"][n:] - explicit["H"].diagonal()[n:] * slacks, 0)
    x, y, z = (part.astype(np.longdouble) for part in (np.r_[x, slacks], y, np.r_[result.z, forces]))
    H, g, A = explicit["H"], explicit["g"], explicit["A"]
    largest = (abs(H) @ abs(x) + abs(g) + abs(A.T) @ abs(y) + abs(z)).max()
    if largest > UNRESOLVED:  # the duality gap would depend on entries that the solver need not tell from zeros
        return max(support.infeasibility(explicit, x), abs(H @ x + g + A.T @ y + z).max() / largest)
    return support.optimality_error(explicit, x, y, z)


@quietly
def assert_proven(qp, result, tol=1e-8):
    if result.status == "infeasible":
        is_soft = sum(qp.get(name, np.zeros(len(qp["A"]))) for name in PENALTIES) > 0
        assert not result.farkas[0][is_soft].any(), "a soft row is part of a conflict"
        support.assert_infeasible(_explicit({name: qp[name] for name in qp if name not in PENALTIES})[0], result)
    elif result.status == "unbounded":
        _assert_unbounded(qp, result)
    else:
        x, sides = result.x, as_read(qp)
        assert result.status == "optimal" and np.isfinite(x).all(), (result.status, x)
        assert (sides["lb"] <= x).all() and (x <= sides["ub"]).all(), "x is outside its bounds"
        error = _optimality_error(qp, result)
        # The diagonal of a rounded H may be raised by twice its negative eigenvalue.
        assert error <= tol + 10 * negative_curvature(qp["H"]), f"the optimality conditions are missed by {error:.1e}"


def _assert_unbounded(qp, result):
    """A ray may leave the rows that have only a linear penalty, if it still descends with that."""
    linear, quadratic = (qp.get(name, np.zeros(len(qp["A"]))) for name in PENALTIES)
    hard, is_priced = _explicit({name: qp[name] for name in qp if name not in PENALTIES})[0], linear * (quadratic == 0)
    rates = hard["A"] @ result.ray
    leaving = np.where(rates > 0, hard["ubA"] < np.inf, hard["lbA"] > -np.inf)
    g = hard["g"] + (is_priced * leaving * np.sign(rates)) @ hard["A"]
    sides = {name: np.where(is_priced > 0, end, hard[name]) for name, end in (("lbA", -np.inf), ("ubA", np.inf))}
    support.assert_unbounded(hard | sides | {"g": g}, result)


def assert_right(qp, result, method="auto"):
    """The costs are compared, since the solution need not be unique."""
    if gives_up(result.status == "inaccurate", "the result is inaccurate", 0.03):
        return
    assert_proven(qp, result)
    fresh = qpfast.solve(**qp, method=method)
    if gives_up(fresh.status == "inaccurate", "the fresh solver is inaccurate", 0.03):
        return
    assert_proven(qp, fresh)
    solved, curvature = [each.x for each in (result, fresh) if each.status == "optimal"], negative_curvature(qp["H"])
    is_far = any(abs(x).max() > FAR for x in solved)
    is_local = curvature and {result.status, fresh.status} == {"optimal", "unbounded"}
    if gives_up(is_far or is_local, "rounding decides where x stops", 0.15):
        return
    assert result.status == fresh.status, f"{result.status}, but a fresh solver says {fresh.status}"
    if solved:
        terms = max(1 + abs(x) @ abs(qp["H"]) @ abs(x) + abs(qp["g"]) @ abs(x) for x in solved) + abs(fresh.objective)
        difference = abs(result.objective - fresh.objective)
        assert difference <= (1e-7 + 10 * curvature) * terms, f"a fresh solver's objective differs by {difference:.1e}"


def assert_right_with_outlier(qp, result):
    """Whatever is claimed must be proved. Two solvers may differ, since the outlier's rounding hides the rest."""
    if not gives_up(result.status == "inaccurate", "the result with an outlier is inaccurate", 0.25):
        assert_proven(qp, result, 1e-6)
