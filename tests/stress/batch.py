"""solve_batch, where each problem hot-starts from a neighbour that may be infeasible, paused or an outlier."""

import numpy as np

import qpfast
from tests.stress import answers, problems
from tests.stress.hazards import PAUSED, assert_refused, pick, spoiled, with_outlier
from tests.stress.solver import methods_for
from tests.support import VECTORS, gives_up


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
