"""Branch and bound through pauses, outliers, copies and bad guesses, against enumeration."""

import numpy as np

import qpfast
from tests.core.test_integers import assert_as_enumerated, cost_of, new_vectors, random_problem
from tests.stress.hazards import PAUSED, assert_refused, copied, pick, spoiled, with_outlier
from tests.support import METHODS


def run(rng):
    qp, gap_tol = random_problem(rng), pick(rng, [0, 0, 0.1])
    solver = qpfast.Solver(**qp, method=pick(rng, [*METHODS, "auto"]), gap_tol=gap_tol)
    for _ in range(4):
        upset = pick(rng, ["none", "pause", "outlier", "copy", "guess", "refusal", "rows"])
        change = new_vectors(rng, qp)
        if upset == "outlier":
            solver.solve(g=with_outlier(rng, qp["g"]))
        elif upset == "copy":
            solver = copied(rng, solver)
        elif upset == "guess":
            solver.warm_start(with_outlier(rng, rng.normal(size=len(qp["g"]))))
        elif upset == "refusal":
            assert_refused(solver.solve, g=spoiled(rng, qp["g"]), integrality=1 - qp["integrality"])
        elif upset == "rows":
            change["A"] = qp["A"] * rng.uniform(0.9, 1.1, qp["A"].shape)
        qp |= change
        solver.max_iter = rng.integers(4) if upset == "pause" else None
        result = solver.solve(**change)
        for _ in range(rng.integers(1, 6) * (result.status in PAUSED)):
            if result.objective < np.inf:
                np.testing.assert_allclose(cost_of(qp, result.x), result.objective, rtol=1e-6, atol=1e-6)
            result = solver.solve()
        if result.status in PAUSED:
            solver.max_iter = None
            result = solver.solve()
        assert_as_enumerated(qp, result, gap_tol)
