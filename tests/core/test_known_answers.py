"""Small solve sequences with answers known by hand."""

import numpy as np
import pytest
from numpy import inf

import qpfast
from tests.support import METHODS

SEQUENCES = {
    "textbook: one active row": [
        {
            "data": {"H": [[1, 0], [0, 2]], "g": [-2, -3], "A": [[1, 1]], "ubA": [2], "lb": [0, 0]},
            "x": [1, 1],
            "y": [1],
            "z": [0, 0],
        }
    ],
    "textbook: coupled cost": [
        {
            "data": {"H": [[2, 1], [1, 4]], "g": [-4, -6], "A": [[1, 1]], "ubA": [2], "lb": [0, 0], "ub": [inf, 1.5]},
            "x": [1, 1],
            "y": [1],
        }
    ],
    "textbook: two-step MPC, both inputs saturated": [
        {
            "data": {"H": [[1.02, 0.4], [0.4, 0.7]], "g": [3.936, 1.92], "lb": [-1, -1], "ub": [1, 1]},
            "x": [-1, -1],
            "z": [-2.516, -0.82],
        }
    ],
    "textbook: lower side of a row": [
        {
            "data": {"H": [[1, 0], [0, 1]], "g": [0, 0], "A": [[1, 1]], "lbA": [1], "lb": [0, 0]},
            "x": [0.5, 0.5],
            "y": [-0.5],
        }
    ],
    "textbook: equality": [
        {
            "data": {"H": [[2, 0], [0, 2]], "g": [0, 0], "A": [[1, 2]], "lbA": [3], "ubA": [3]},
            "x": [0.6, 1.2],
            "y": [-1.2],
        }
    ],
    "textbook: three rows, two active": [
        {
            "data": {
                "H": [[1, 0], [0, 1]],
                "g": [-2, -6],
                "A": [[1, 1], [-1, 2], [2, 1]],
                "ubA": [2, 2, 3],
                "lb": [0, 0],
            },
            "x": [2 / 3, 4 / 3],
            "y": [22 / 9, 10 / 9, 0],
        }
    ],
    "textbook: portfolio, active row with zero multiplier": [
        {
            "data": {
                "H": [[1, 0], [0, 1]],
                "g": [0, 0],
                "A": [[0.08, 0.12], [1, 1]],
                "lbA": [0.1, 1],
                "ubA": [inf, 1],
                "lb": [0, 0],
            },
            "x": [0.5, 0.5],
        }
    ],
    "textbook: LP": [
        {
            "data": {"H": [[0, 0], [0, 0]], "g": [-3, -2], "A": [[1, 2], [2, 1]], "ubA": [4, 4], "lb": [0, 0]},
            "x": [4 / 3, 4 / 3],
            "y": [1 / 3, 4 / 3],
        }
    ],
    "textbook: unbounded LP": [
        {
            "data": {"H": [[0, 0], [0, 0]], "g": [-1, -1], "A": [[-1, 1]], "ubA": [1], "lb": [0, 0]},
            "status": "unbounded",
        }
    ],
    "textbook: infeasible LP": [
        {
            "data": {
                "H": [[0, 0], [0, 0]],
                "g": [1, 1],
                "A": [[1, 1], [1, 1]],
                "lbA": [-inf, 2],
                "ubA": [1, inf],
                "lb": [0, 0],
            },
            "status": "infeasible",
        }
    ],
    "LP that cycles under the largest-multiplier rule": [
        {
            "data": {
                "H": [[0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]],
                "g": [-0.75, 150, -0.02, 6],
                "A": [[0.25, -60, -0.04, 9], [0.5, -90, -0.02, 3]],
                "ubA": [0, 0],
                "lb": [0, 0, 0, 0],
                "ub": [inf, inf, 1, inf],
            },
            "x": [0.04, 0, 1, 0],
        }
    ],
    "infinite side made finite, then infinite again": [
        {
            "data": {"H": [[2, 0], [0, 2]], "g": [-2, -2], "A": [[1, 1]], "lbA": [0], "ubA": [inf], "lb": [0, 0]},
            "x": [1, 1],
        },
        {"data": {"ubA": [1]}, "x": [0.5, 0.5]},
        {"data": {"ubA": [inf]}, "x": [1, 1]},
    ],
    "hot start after infeasible solves": [
        {
            "data": {"H": [[2, 0], [0, 4]], "g": [0, 0], "A": [[1, 2]], "lbA": [2], "ubA": [2], "lb": [1, 2]},
            "status": "infeasible",
        },
        {"data": {}, "status": "infeasible"},
        {"data": {"lb": [0, 0]}, "x": [2 / 3, 2 / 3]},
    ],
    "row turns from equality to inequality and back": [
        {"data": {"H": [[2, 0], [0, 2]], "g": [-2, -2], "A": [[1, 1]], "lbA": [4], "ubA": [4]}, "x": [2, 2]},
        {"data": {"lbA": [0]}, "x": [1, 1]},
        {"data": {"lbA": [1], "ubA": [1]}, "x": [0.5, 0.5]},
    ],
    "unchanged data, unchanged multipliers": [
        {"data": {"H": [[1, 0], [0, 100]], "g": [-3, -300], "lb": [-1, -1], "ub": [1, 1]}, "x": [1, 1], "z": [2, 200]},
        {"data": {}, "x": [1, 1], "z": [2, 200]},
        {"data": {}, "x": [1, 1], "z": [2, 200]},
        {"data": {}, "x": [1, 1], "z": [2, 200]},
    ],
    "bounds and rows both move": [
        {
            "data": {
                "H": [[1.0, 0.0], [0.0, 0.5]],
                "g": [1.5, 1],
                "A": [[1, 1]],
                "lb": [0.5, -2],
                "ub": [5, 2],
                "lbA": [-1],
                "ubA": [2],
            },
            "x": [0.5, -1.5],
        },
        {"data": {"g": [1, 1.5], "lb": [0, -1], "ub": [5, -0.5], "lbA": [-2], "ubA": [1]}, "x": [0, -1]},
    ],
    "integer data": [
        {
            "data": {
                "H": [[4, 5], [5, 8]],
                "g": [-3, 2],
                "A": [[1, 1], [-2, -3], [1, 0], [0, 1], [-1, 0], [0, -1]],
                "ubA": [2400, -1100, 1200, 1500, -300, 0],
            },
            "x": [300, 500 / 3],
        }
    ],
    "one row given as a flat list": [
        {"data": {"H": [[2, 0], [0, 2]], "g": [-2, -4], "A": [1, 1], "ubA": 2}, "x": [0.5, 1.5]}
    ],
    "no constraints": [{"data": {"H": [[2]], "g": [0]}, "x": [0]}],
    "tiny objective": [
        {
            "data": {
                "H": 5e-6 * np.diag(np.arange(1, 11)),
                "g": 5e-6 * np.array([-4, -2, 2, -3, -3, -7, -3, -11, -10, -14]),
                "A": np.eye(9, 10) - np.eye(9, 10, 1),
                "ubA": 0,
            },
            "x": [2 / 3] * 5 + [10 / 13] * 2 + [21 / 17] * 2 + [1.4],
        }
    ],
    "zero row, violated and then harmless": [
        {"data": {"H": [[1, 0], [0, 1]], "g": [0, 0], "A": [[0, 0]], "ubA": [-1]}, "status": "infeasible"},
        {"data": {"ubA": [1]}, "x": [0, 0]},
    ],
    "one equality three times": [
        {
            "data": {
                "H": [[2, 0], [0, 2]],
                "g": [-2, -4],
                "A": [[1, 1], [3, 3], [4, 4]],
                "lbA": [2, 6, 8],
                "ubA": [2, 6, 8],
            },
            "x": [0.5, 1.5],
        }
    ],
    "narrowly infeasible LP": [
        {
            "data": {"H": [[0]], "g": [1], "A": [[1], [1]], "lbA": [-inf, 0.0001], "ubA": [0, inf]},
            "status": "infeasible",
        }
    ],
    "weights eight orders apart": [
        {
            "data": {
                "H": np.diag([61, 2e9, 61, 2e9, 1000, 100]),
                "g": [0, 0, 0, 0, 0, 0],
                "A": [[1, 0, 1, 0, 1, 0], [2.4, 0, -2.4, 0, 0, 1]],
                "lbA": [0, 0],
                "ubA": [0, 0],
                "lb": [-20000.0, -0.3491, -20000.0, -0.3491, -inf, -inf],
                "ub": [20000.0, 0.3491, 20000.0, 0.3491, inf, inf],
            },
            "x": [0, 0, 0, 0, 0, 0],
        }
    ],
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", SEQUENCES)
def test_sequence(simd, name, method):
    steps = SEQUENCES[name]
    solver = qpfast.Solver(**steps[0]["data"], method=method)
    for step in steps:
        result = solver.solve(**step["data"])
        assert result.status == step.get("status", "optimal")
        for field in {"x", "y", "z"} & step.keys():
            np.testing.assert_allclose(getattr(result, field), step[field], rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("side", [1e-17, 1.7e-16, 1e-14])
def test_a_row_of_rounding_errors_does_not_move_the_solution(method, side):
    result = qpfast.solve([[1]], [0.5], [[1.4e-17], [1]], lb=-1, ub=1, lbA=[side, -2], method=method)
    assert result.x == pytest.approx([-0.5])


@pytest.mark.parametrize("method", METHODS)
def test_rows_that_are_all_tiny_are_in_small_units(method):
    charge = {"H": [[1]], "g": [0.5], "A": [[1.6e-19]], "lb": -1, "ub": 1, "method": method}
    assert qpfast.solve(**charge, lbA=0.8e-19).x == pytest.approx([0.5])
    assert qpfast.solve(**charge, lbA=3.2e-19).status == "infeasible"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("gap", "status"), [(1e-13, "optimal"), (5e-10, "optimal"), (1e-7, "infeasible")])
@pytest.mark.parametrize("H", [[[1]], None])
def test_a_conflict_within_tol_is_solved(method, gap, status, H):
    two_rows = qpfast.solve(H, [-2], [[1], [1]], lbA=[-inf, 1 + gap], ubA=[1, inf], method=method)
    row_and_bound = qpfast.solve(H, [-2], [[1]], lbA=1 + gap, ub=1, method=method)
    assert two_rows.status == row_and_bound.status == status


def test_a_certificate_names_only_the_conflict():
    result = qpfast.solve(np.eye(3), np.ones(3), [[1, 1, 0], [0, 1, 1]], lb=0, ub=1, lbA=[3, 0.5])
    y, z = result.farkas
    assert list(y) == [-1, 0]
    assert list(z) == [1, 1, 0]
