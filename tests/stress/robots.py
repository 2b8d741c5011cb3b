"""A Solver through new rows, conflicts and priorities, with pauses, copies, refusals and outliers."""

import numpy as np

import qpfast
from tests import robots, support
from tests.core.test_changing_rows import some_rows
from tests.stress import answers, problems
from tests.stress.hazards import PAUSED, assert_refused, copied, pick, spoiled, with_outlier
from tests.support import gives_up


def solve_in_pieces(rng, solver, change):
    solver.max_iter = pick(rng, [None, None, 1, 5])
    result = solver.solve(**change)
    for _ in range(pick(rng, [0, 3, 300])):
        result = solver.solve() if result.status in PAUSED else result
    solver.max_iter = None
    return solver.solve() if result.status in PAUSED else result


def disturbed(rng, solver, rows):
    """Do what must not change the next answer."""
    kind, (m, n) = rng.integers(6), solver.problem["A"].shape
    if kind == 0 and rows["A"].size:
        name = pick(rng, ["A", "lbA", "ubA"])
        assert_refused(solver.solve, **rows | {name: spoiled(rng, rows[name], name != "A")})
    elif kind == 1:
        solver.warm_start(rng.normal(size=n), rng.integers(-1, 2, n + m))
    elif kind == 2 and rows["A"].size:
        solver.solve(**rows | {"A": with_outlier(rng, rows["A"])})
    return copied(rng, solver) if kind == 3 else solver


def run_rows(rng):
    qp = pick(rng, [problems.definite, problems.eliminated, problems.soft, problems.tasks, problems.unsolvable])(rng)
    solver, m = (
        qpfast.Solver(**qp | some_rows(qp, slice(3)), method=(method := pick(rng, support.METHODS))),
        len(qp["A"]),
    )
    for _ in range(8):
        rows = some_rows(qp, pick(rng, [np.arange, rng.permutation])(m)[: rng.integers(m + 1)])
        solver = disturbed(rng, solver, rows)
        answers.assert_right(qp | rows, solve_in_pieces(rng, solver, rows), method)


def run_priorities(rng):
    qp = robots.hierarchy(rng, pick(rng, [4, 12, 30]))
    solver, m = qpfast.Solver(**qp, method=pick(rng, ["auto", "auto", "primal", "sparse"])), len(qp["A"])
    for _ in range(6):
        shift = (qp["priority"] > 0) * pick(rng, [0, 0.01, 1]) * rng.normal(size=m)
        qp |= {"lbA": qp["lbA"] + shift, "ubA": qp["ubA"] + shift}
        rows = some_rows(qp, slice(pick(rng, [m, m, rng.integers(m + 1)])))
        solver = disturbed(rng, solver, rows)
        result = solve_in_pieces(rng, solver, rows)
        if not gives_up(result.status == "inaccurate", "the ranked result is inaccurate", 0.01):
            robots.assert_lexicographic(qp | rows, result)


def run_contacts(rng):
    qp = robots.standing(rng, 0)
    is_contact, (m, n) = qp["lbA"] == qp["ubA"], qp["A"].shape
    solver = qpfast.Solver(**qp, method=pick(rng, ["auto", "auto", "primal", "sparse"]))
    for _ in range(6):
        conflict, solver.feasibility_tol = 10.0 ** rng.uniform(-12, -4), pick(rng, [0, 1e-6])
        shift = qp["A"] @ rng.normal(size=n) + is_contact * conflict * rng.uniform(-1, 1, m)
        rows = some_rows(qp | {"lbA": qp["lbA"] + shift, "ubA": qp["ubA"] + shift}, slice(pick(rng, [12, 24, m, m])))
        solver = disturbed(rng, solver, rows)
        result, allowed = solve_in_pieces(rng, solver, rows), solver.feasibility_tol
        if gives_up(result.status == "inaccurate", "the result is inaccurate", 0.05):
            continue
        if result.status == "infeasible":
            support.assert_infeasible(qp | rows, result)
            assert allowed <= result.infeasibility <= 1.01 * conflict + 1e-13
        else:
            value = rows["A"] @ result.x
            assert abs(value - value.clip(rows["lbA"], rows["ubA"])).max() <= allowed + 1e-9 * abs(value).max()
