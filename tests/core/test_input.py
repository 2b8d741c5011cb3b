"""Every form of input gives the same answer; bad input gives a clear error and loses nothing."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given
from scipy import sparse

import qpfast
from tests.support import assert_optimal, complete, planted, seeds

QP = complete([[4, 1, 0], [1, 3, 1], [0, 1, 2]], [-8, 3, -3], [[1, 1, 1], [1, -2, 0]], -1, 2, [-1, -4], [1, 2])


def strided(array):
    return np.repeat(array, 2, axis=-1)[..., ::2]


def read_only(array):
    return np.frombuffer(array.tobytes()).reshape(array.shape)


def unaligned(array):
    return np.frombuffer(b"." + array.tobytes(), offset=1).reshape(array.shape)


FORMS = {
    "list": lambda a: a.tolist(),
    "integer": lambda a: a.astype(int),
    "float32": lambda a: a.astype(np.float32),
    "long double": lambda a: a.astype(np.longdouble),
    "big-endian": lambda a: a.astype(">f8"),
    "fractions": lambda a: np.vectorize(Fraction)(a),
    "fortran": np.asfortranarray,
    "strided": strided,
    "reversed": lambda a: a[::-1].copy()[::-1],
    "read-only": read_only,
    "unaligned": unaligned,
    "matrix": lambda a: np.atleast_2d(a).view(np.matrix),
    "column": lambda a: a.reshape(len(a), -1),
    "masked": np.ma.array,
    "csc": lambda a: sparse.csc_matrix(a.reshape(len(a), -1)),
    "coo": lambda a: sparse.coo_array(np.atleast_2d(a)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_answer(form):
    converted = {name: FORMS[form](value) for name, value in QP.items()}
    solver = qpfast.Solver(np.eye(3), A=np.zeros((2, 3)))
    assert_optimal(QP, solver.solve(**converted))
    np.testing.assert_array_equal(qpfast.solve(**converted).x, qpfast.solve(**QP).x)


def test_shorthands():
    assert qpfast.solve(2, -4).x == pytest.approx([2])
    assert qpfast.solve(np.eye(2), [-3, -3], [1, 1], ubA=2, lb=0).x == pytest.approx([1, 1])
    assert qpfast.solve(np.eye(2), [-3, -3], [], lbA=[], ubA=[]).x == pytest.approx([3, 3])
    assert qpfast.solve(None, [1, -1], lb=-2, ub=3).x == pytest.approx([-2, 3])
    assert qpfast.solve(None, A=[[1, 0]], lbA=1, ubA=1).x[0] == pytest.approx(1)
    assert qpfast.solve(None, [1], lb=-1e20).status == "unbounded"
    assert qpfast.solve(None, [1], lb=-9e19).x == [-9e19]


def test_the_callers_arrays_are_neither_kept_nor_changed():
    given_data = {name: value.copy() for name, value in QP.items()}
    solver = qpfast.Solver(**given_data)
    solver.solve(**given_data)
    for name, value in given_data.items():
        np.testing.assert_array_equal(value, QP[name])
        value[...] = np.nan
    solver.problem["g"][:] = np.nan
    assert_optimal(QP, solver.solve())


BAD = [
    ({"g": [0, np.nan, 0]}, r"g\[1\] is NaN"),
    ({"g": [0, 0, np.inf]}, r"g\[2\] is inf"),
    ({"A": [[1, 1, 1], [1, -np.inf, 0]]}, r"A\[1, 1\] is -inf"),
    ({"H": np.diag([1, np.nan, 1])}, r"H\[1, 1\] is NaN"),
    ({"ubA": [1, np.nan]}, r"ubA\[1\] is NaN"),
    ({"lb": np.nan}, r"lb\[0\] is NaN"),
    ({"lb": np.inf, "ub": np.inf}, r"lb\[0\] is inf"),
    ({"g": [1j, 0, 0]}, "g has complex values"),
    ({"g": ["1", "2", "3"]}, "g must hold real numbers"),
    ({"ub": [1, None, 1]}, r"ub\[1\] is None"),
    ({"g": [10**400, 0, 0]}, "g does not fit float64"),
    ({"g": np.ma.array([1, 2, 3], mask=[0, 1, 0])}, "g has masked entries"),
    ({"A": [[1, 2, 3], [1]]}, "A is not a rectangular array"),
    ({"g": [1, 2]}, r"g has shape \(2,\), but \(3,\) is needed"),
    ({"g": 1.0}, r"g has shape \(\)"),
    ({"A": np.ones((2, 4))}, r"A has shape \(2, 4\), but \(2, 3\) is needed"),
    ({"H": np.ones((3, 2))}, r"H has shape \(3, 2\)"),
    ({"lbA": [2, -4]}, r"lbA\[0\] is 2.0, above ubA\[0\], which is 1.0"),
    ({"H": np.triu(QP["H"])}, r"H\[0, 1\] is 1.0 but H\[1, 0\] is 0.0.*upper triangle"),
    ({"H": np.tril(QP["H"])}, "lower triangle"),
    ({"H": QP["H"] + 1e-4 * np.eye(3, k=1)}, "H is not symmetric"),
    ({"H": np.diag([1e6, -1, 1])}, "H is not convex.*index 1"),
    ({"H": [[0, 1, 0], [1, 0, 0], [0, 0, 0]]}, "H is not convex"),
    ({"H": [[1, 1.001, 0], [1.001, 1, 0], [0, 0, 1]]}, "H is not convex"),
]


@pytest.mark.parametrize("method", ["auto", "dual", "primal"])
@pytest.mark.parametrize(("fault", "message"), BAD)
def test_bad_data_is_named_and_changes_nothing(method, fault, message):
    with pytest.raises(qpfast.QPFastError, match=message):
        qpfast.solve(**(QP | fault), method=method)
    solver = qpfast.Solver(**QP, method=method)
    solver.solve()
    with pytest.raises(ValueError, match=message):
        solver.solve(**({"g": np.ones(3), "H": np.eye(3), "lb": -5} | fault))
    for name, value in solver.problem.items():
        np.testing.assert_array_equal(value, QP[name])
    result = solver.solve()
    assert_optimal(QP, result)
    assert result.iterations == 0


@pytest.mark.parametrize(
    "option",
    [
        {"method": "simplex"},
        {"tol": 0},
        {"tol": np.nan},
        {"tol": "small"},
        {"max_iter": -1},
        {"max_iter": 1.5},
        {"time_limit": -1},
        {"time_limit": np.nan},
        {"max_memory": None},
        {"max_memory": 100},
    ],
)
def test_bad_options_are_named(option):
    with pytest.raises(qpfast.QPFastError, match=next(iter(option))):
        qpfast.Solver(**QP, **option)


@pytest.mark.parametrize(
    ("guess", "message"),
    [
        ({"x": [0, np.nan, 0]}, r"x\[1\]"),
        ({"working_set": [1, 0]}, "shape"),
        ({"working_set": [0, 0, 2, 0, 0]}, "-1, 0"),
    ],
)
def test_a_malformed_guess_is_named(guess, message):
    with pytest.raises(qpfast.QPFastError, match=message):
        qpfast.Solver(**QP).warm_start(**guess)


def test_rounding_in_the_data_is_forgiven():
    assert_optimal(QP, qpfast.solve(**(QP | {"H": QP["H"] + 1e-13 * np.eye(3, k=1)})))
    assert qpfast.solve(np.float32([[1, 0.1], [0.1000001, 1]]), [0, 0]).status == "optimal"
    assert qpfast.solve([[1, 1 + 1e-6], [1 + 1e-6, 1]], [1, -1], lb=-1, ub=1).x == pytest.approx([-1, 1], abs=1e-5)
    assert qpfast.solve([[1]], [0], lb=1 + 5e-10, ub=1).x == pytest.approx([1])


def test_the_dual_method_refuses_a_singular_hessian():
    solver = qpfast.Solver(**QP, method="dual")
    with pytest.raises(qpfast.QPFastError, match="semidefinite"):
        solver.solve(H=np.ones((3, 3)), g=np.zeros(3))
    assert_optimal(QP, solver.solve())


def test_a_huge_sparse_problem_is_refused_before_it_is_made_dense():
    with pytest.raises(qpfast.QPFastError, match=r"100000 variables.*max_memory"):
        qpfast.solve(sparse.eye(100_000), np.zeros(100_000), method="dual")


@pytest.mark.parametrize("method", ["auto", "primal", "interior", "sparse"])
@example(seed=36895)  # a denormal H, which rounding has made indefinite
@example(seed=1022)  # the extreme problem has a solution near 1e300, which is no start for the next
@given(seed=seeds)
def test_extreme_magnitudes_neither_hang_nor_poison_the_solver(method, seed):
    rng = np.random.default_rng(seed)
    qp, _ = planted(rng, largest=10)
    solver = qpfast.Solver(**qp, method=method)
    factors = rng.choice([1e-320, 1e-300, 1e-150, 1, 1, 1e150, 1e300], 3)
    solver.solve(H=qp["H"] * factors[0], g=qp["g"] * factors[1], A=qp["A"] * factors[2])
    assert_optimal(qp, solver.solve(**({"g": qp["g"]} if factors[0] == factors[2] == 1 else qp)))
