"""Batches, where a problem may follow a neighbour or a past that is infeasible, paused or an outlier."""

import numpy as np

import qpfast
from tests.core.test_batch import assert_as_single, random_batch
from tests.core.test_sensitivity import regular
from tests.stress import answers, problems
from tests.stress.hazards import PAUSED, assert_refused, copied, pick, spoiled, with_outlier
from tests.stress.solver import methods_for
from tests.support import METHODS, VECTORS, gives_up


def run(rng):
    qp = pick(rng, [problems.definite, problems.semidefinite, problems.linear, problems.soft])(rng)
    members = [qp | problems.new_vectors(rng, qp) for _ in range(rng.integers(1, 12))]
    is_outlier = rng.random(len(members)) < 0.15
    for index in np.flatnonzero(is_outlier):
        members[index]["g"] = with_outlier(rng, qp["g"])
    varying = [name for name in VECTORS if name == "g" or any(each[name] is not qp[name] for each in members)]
    data = qp | {name: np.array([each[name] for each in members]) for name in varying}
    options = {"method": pick(rng, methods_for(qp)), "threads": pick(rng, [1, 2])}
    options |= pick(rng, [{}, {}, {}, {"max_iter": 5}, {"time_limit": 0}])
    assert_refused(qpfast.solve_batch, **data | {"g": spoiled(rng, data["g"])}, **options)
    results = qpfast.solve_batch(**data, **options)
    for member, result, has_outlier in zip(members, results, is_outlier, strict=True):
        if gives_up(result.status in PAUSED, "the limit is reached", 0.5):
            assert has_outlier or options.keys() & {"max_iter", "time_limit"}, f"{result.status} without a limit"
        elif has_outlier:
            answers.assert_right_with_outlier(member, result)
        else:
            answers.assert_right(member, result)


def run_solver(rng):
    qp, count = regular(rng), rng.integers(1, 8)
    options = {"method": pick(rng, METHODS), "threads": pick(rng, [1, 2])}
    solver = qpfast.BatchSolver(**random_batch(rng, qp, count)[0], **options)
    for _ in range(4):
        count = pick(rng, [count, count, rng.integers(1, 8)])
        data, members = random_batch(rng, qp, count)
        upset = pick(rng, ["refusal", "outlier", "conflict", "concave", "copy"])
        if upset == "refusal":
            name = pick(rng, ["H", "g", "A"])
            assert_refused(solver.solve, **data | {name: spoiled(rng, data[name])})
        elif upset == "copy":
            solver = copied(rng, solver)
        else:
            signs = rng.choice([1, -1], (count, 1, 1))
            far = {"lbA": data["lbA"] + 50, "ubA": data["ubA"] + 50}
            changes = {
                "outlier": {"g": with_outlier(rng, data["g"])},
                "conflict": far,
                "concave": {"H": signs * qp["H"]},
            }
            result = solver.solve(**data | changes[upset])
            assert (
                (result.status == "not_convex") == ((upset == "concave") * qp["H"].any() & (signs.ravel() < 0))
            ).all()
        assert_as_single(solver, solver.solve(**data), members, data, rng)
