"""A bare QP as C."""

import ctypes
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import sparse

import qpfast
from tests.export.compiled import SANITIZERS, STATUSES, STRICT, needs_compiler, run
from tests.support import gives_up, seeds

pytestmark = needs_compiler
inf = np.inf
ARGUMENTS = ("H", "g", "A", "lb", "ub", "lbA", "ubA")
TOLERANCES = {"double": 1e-7, "single": 2e-3}
SMALL = {"H": np.diag([1.0, 2]), "g": [-2, -3], "A": [[1, 1]], "lb": 0, "ubA": 2}
both_precisions = pytest.mark.parametrize("precision", TOLERANCES)


class Library:
    """Its state lies between guards."""

    def __init__(self, solver, folder, precision, **options):
        self.export = qpfast.export_c(solver, folder, precision=precision, **options)
        name = f"qp{len(list(folder.glob('*.so')))}.so"  # a path is loaded only once
        run("cc", "-std=c99", "-O1", *STRICT, "-shared", "-fPIC", "qp.c", "-lm", "-o", name, cwd=folder)
        self._code, self._real = ctypes.CDLL(str(folder / name)), np.float32 if precision == "single" else np.float64
        self._memory = np.full(self.export.ram + 128, 0xAB, np.uint8)
        self.state, self._n = self._memory[64:-64], len(solver.problem["g"])
        self._code.qp_reset(ctypes.c_void_p(self.state.ctypes.data))

    def solve(self, **data):
        x = np.full(self._n, np.nan, self._real)
        arrays = [np.array(data[name], self._real) if name in data else None for name in ARGUMENTS]
        pointers = [None if each is None else ctypes.c_void_p(each.ctypes.data) for each in (self.state, *arrays, x)]
        status = STATUSES[self._code.qp_solve(*pointers)]
        assert (np.r_[self._memory[:64], self._memory[-64:]] == 0xAB).all() and np.isfinite(x).all()
        return status, x.astype(float)

    def multipliers(self, m):
        z, y = np.split(self.state[8:].view(self._real)[self._n : 2 * self._n + m], [self._n])
        return y, z

    @property
    def counters(self):
        """max_iterations and iterations."""
        return self.state[:8].view(np.int32)


def random_qp(rng, n, m, equalities, rank):
    """Its first rows are equalities. It is feasible, unless a row's sides are moved."""
    root, A, point = rng.normal(size=(rank, n)), rng.normal(size=(m, n)), rng.normal(size=n)
    H = root.T @ root + 0.1 * np.eye(n) * (rank == n)
    gaps = np.where(rng.random((2, n + m)) < 0.3, inf, rng.random((2, n + m)))
    gaps[:, n : n + equalities] = 0
    (lb, lbA), (ub, ubA) = (np.split(np.r_[point, A @ point] + gap, [n]) for gap in (-gaps[0], gaps[1]))
    return {"H": H, "g": 3 * rng.normal(size=n), "A": A, "lb": lb, "ub": ub, "lbA": lbA, "ubA": ubA}


def run_sequence(rng, folder, precision):
    n, m = rng.integers([1, 0], [9, 12]).tolist()
    equalities = rng.integers(min(n, m + 1))
    shape = n, m, equalities, n - equalities * (rng.random() < 0.5)
    qp, varying = random_qp(rng, *shape), [name for name in "HA" if rng.random() < 0.6]
    soft = {"soft_quadratic": rng.choice([0, 0, 50], m)} if rng.random() < 0.4 else {}
    soft |= {"soft_linear": rng.choice([0, 2], m) * (np.arange(m) >= equalities)} if rng.random() < 0.3 else {}
    try:
        library = Library(qpfast.Solver(**qp, **soft), folder, precision, varying=varying)
    except qpfast.QPFastError as error:
        assert gives_up("more digits" in str(error), "single precision is declined", 0.1)
        return
    gives_up(False, "single precision is declined", 0.1)
    for _ in range(25):
        other, share = random_qp(rng, *shape), rng.choice([0.01, 0.1, 1])
        shift = share * rng.normal(size=m)
        changes = {name: (1 - share) * qp[name] + share * other[name] for name in ("g", *varying) if rng.random() < 0.7}
        if rng.random() < 0.2:
            changes |= {name: other[name] for name in ARGUMENTS[3:]}
        elif rng.random() < 0.3:
            changes |= {"lbA": qp["lbA"] + shift, "ubA": qp["ubA"] + shift}
        if rng.random() < 0.1:
            spoiled = {"g": other["g"] * np.nan} if rng.random() < 0.5 else {"H": -np.eye(n)}
            assert library.solve(**changes | spoiled)[0] == "bad_input"
            continue
        qp |= changes
        (status, x), expected = library.solve(**changes), qpfast.solve(**qp, **soft)
        assert (qp["lb"] - 1e-6 <= x).all() and (x <= qp["ub"] + 1e-6).all()
        if gives_up(status == "inaccurate", "the C is inaccurate", 0.002 if precision == "double" else 0.05):
            continue
        assert status == expected.status
        if status == "optimal":
            assert x == pytest.approx(expected.x, abs=TOLERANCES[precision] * abs(expected.x).max())
            y, z = library.multipliers(m)
            terms = abs(qp["H"]) @ abs(x) + abs(qp["g"]) + abs(y) @ abs(qp["A"])
            assert abs(qp["H"] @ x + qp["g"] + y @ qp["A"] + z).max() <= TOLERANCES[precision] * terms.max()


@both_precisions
@settings(max_examples=max(settings().max_examples // 3, 5))
@given(seed=seeds)
def test_a_sequence_of_problems_has_pythons_solutions(tmp_path, precision, seed):
    run_sequence(np.random.default_rng(seed), tmp_path, precision)


@both_precisions
@pytest.mark.parametrize("varying", [[], ["A"], ["H", "A"]])
def test_the_example_passes_under_the_sanitizers_and_as_cpp(tmp_path, precision, varying):
    qp = random_qp(np.random.default_rng(0), 6, 8, 2, 4)
    solver = qpfast.Solver(**qp | {"A": sparse.csr_array(qp["A"])}, soft_quadratic=[9, 0, 0, 9, 0, 0, 0, 0])
    export = qpfast.export_c(solver, tmp_path, "ik", precision, varying=varying)
    (tmp_path / "size.c").write_text(
        f'#include "ik.h"\ntypedef char fits[sizeof(ik_state) == {export.ram} ? 1 : -1];\n'
    )
    for compiler in (["cc", "-std=c99", *SANITIZERS], ["c++", "-x", "c++", "-std=c++11"]):
        run(*compiler, *STRICT, "ik.c", "ik_example.c", "size.c", "-lm", "-o", "example", cwd=tmp_path)
        assert run("env", "ASAN_OPTIONS=detect_leaks=0", tmp_path / "example") == "8 ticks, 0 wrong\n"


@both_precisions
def test_bad_data_are_refused_and_the_last_good_ones_stay(tmp_path, precision):
    library = Library(qpfast.Solver(**SMALL), tmp_path, precision, varying="H")
    assert library.solve(H=np.eye(2))[1] == pytest.approx([0.5, 1.5])
    for bad in (
        *({"H": H} for H in ([[1, 2], [2, 1]], [[1, 0.5], [0, 1]], [[np.nan, 0], [0, 1]], [[1e30, 0], [0, 1]])),
        *({"A": [[1, 0]]}, {"lb": [3, 0], "ub": [2, 9]}, {"lbA": [np.nan]}, {"ubA": [-inf]}),
    ):
        status, x = library.solve(**bad, g=[0, 0])
        assert status == "bad_input" and x == pytest.approx([0.5, 1.5])
        assert library.solve()[0] == "optimal" and library.multipliers(1)[0] == pytest.approx([1.5])


@both_precisions
@pytest.mark.parametrize("varying", [[], ["H", "A"]])
def test_a_conflict_a_zero_and_a_cap(tmp_path, precision, varying):
    library = Library(qpfast.Solver(**SMALL), tmp_path, precision, varying=varying)
    assert library.solve(ubA=[-1])[0] == "infeasible"
    status, x = library.solve(g=[0.3, 0.3], lb=[-inf, -inf], lbA=[0], ubA=[0])
    assert status == "optimal" and abs(x).max() < 1e-7
    library.counters[0] = 1
    statuses = [library.solve(g=[-9, -9], ub=[1, 1], lbA=[-inf], ubA=[inf])[0] for _ in range(9)]
    assert statuses[0] == "iteration_limit" and library.counters[1] <= 1
    library.counters[0] = 20
    assert library.solve()[1] == pytest.approx([1, 1])


@both_precisions
def test_new_matrices_start_from_the_last_active_set(tmp_path, precision):
    qp = random_qp(np.random.default_rng(1), 20, 30, 3, 20)
    library = Library(qpfast.Solver(**qp), tmp_path, precision, varying=["H", "A"])
    assert library.solve()[0] == "optimal" and library.counters[1] > 10
    assert library.solve(H=1.001 * qp["H"], A=0.9999 * qp["A"])[0] == "optimal" and library.counters[1] <= 3


def test_an_equality_that_a_fixed_H_needs_must_stay_one(tmp_path):
    solver = qpfast.Solver(np.diag([1.0, 0]), [0, 1], [[1, -1]], lbA=0, ubA=0, lb=-5)
    fixed, varying = (Library(solver, tmp_path, "double", varying=names) for names in ([], ["A"]))
    assert fixed.solve(lbA=[1], ubA=[1])[1] == pytest.approx([-1, -2])
    assert fixed.solve(lbA=[0])[0] == varying.solve(ubA=[1])[0] == "bad_input"


def test_single_precision_is_tried_on_the_users_own_matrices(tmp_path):
    solver, nearly_singular = qpfast.Solver(np.eye(2), [1, 0]), {"H": [[1, 1], [1, 1 + 1e-6]]}
    qpfast.export_c(
        solver, tmp_path, precision="single", varying=["H"], replay=[{"H": [[2, 1], [1, 2]]}, {"g": [0, 1]}]
    )
    with pytest.raises(qpfast.QPFastError, match="more digits"):
        qpfast.export_c(solver, tmp_path, precision="single", varying=["H"], replay=[nearly_singular])


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"H": np.diag([1, 0])}, {}, "definite"),
        ({"priority": 1}, {}, "priority"),
        ({"feasibility_tol": 1e-6}, {}, "feasibility_tol"),
        ({"time_limit": 1}, {}, "time_limit"),
        ({}, {"varying": ["model"]}, '"H" and "A"'),
        ({}, {"prices": True}, "for a controller"),
        ({}, {"replay": [{"H": np.eye(2)}]}, "replay changes H"),
        ({}, {"replay": 3}, "list of dicts"),
    ],
)
def test_what_cannot_be_exported_is_refused_by_name(tmp_path, changes, options, message):
    with pytest.raises(qpfast.QPFastError, match=message):
        qpfast.export_c(qpfast.Solver(**SMALL | changes), tmp_path, **options)
    assert not list(Path(tmp_path).iterdir())


def test_an_estimating_controller_takes_no_varying(tmp_path):
    with pytest.raises(qpfast.QPFastError, match="varying does not work with an OffsetFreeMPC"):
        qpfast.export_c(qpfast.OffsetFreeMPC(0.9, 1, 5), tmp_path, varying=["model"])


@both_precisions
def test_the_size_of_a_row_does_not_matter(tmp_path, precision):
    library = Library(qpfast.Solver(**SMALL), tmp_path, precision, varying=["A"])
    for size in 10.0 ** np.arange(-36, 12, 4):
        status, x = library.solve(A=[[size, size]], ubA=[2 * size])
        assert x == pytest.approx([1, 1], abs=1e-4) if status == "optimal" else status == "inaccurate" and size < 1e-29


@both_precisions
def test_dependent_equalities_that_agree(tmp_path, precision):
    rng = np.random.default_rng(0)
    library = Library(qpfast.Solver(np.eye(4), None, np.eye(3, 4), lb=-1, ub=1), tmp_path, precision, varying=["A"])
    for _ in range(200):
        A = np.array([[1, 0], [0, 1], [1, 1]]) @ rng.integers(-9, 10, (2, 4))
        sides, g = A @ rng.integers(-3, 4, 4) / 4, rng.integers(-9, 10, 4)
        status, x = library.solve(g=g, A=A, lbA=sides, ubA=sides)
        expected = qpfast.solve(np.eye(4), g, A, lb=-1, ub=1, lbA=sides, ubA=sides).x
        assert status == "optimal" and x == pytest.approx(expected, abs=1e-4)


def test_an_optimum_of_zero_passes_the_trial(tmp_path):
    solver = qpfast.Solver(np.eye(2), [-1.3, -0.7], [[1, 0.3], [0.2, 1]], ubA=0)
    status, x = Library(solver, tmp_path, "single", varying=["A"]).solve()
    assert status == "optimal" and abs(x).max() < 1e-9


@both_precisions
def test_a_gradient_that_points_far_beyond_the_limits(tmp_path, precision):
    rng = np.random.default_rng(0)
    library = Library(qpfast.Solver(**random_qp(rng, 6, 12, 2, 6)), tmp_path, precision, varying=["H", "A"])
    for _ in range(30):
        qp = random_qp(rng, 6, 12, 2, 6) | {"g": 1e7 * rng.normal(size=6), "lb": np.full(6, -9), "ub": np.full(6, 9)}
        status, x = library.solve(**qp)
        assert status == "optimal" and x == pytest.approx(qpfast.solve(**qp).x, abs=TOLERANCES[precision])


@both_precisions
def test_lost_digits_do_not_pass_for_an_optimum_of_zero(tmp_path, precision):
    """H is singular to its rounding, or the gradient is vast, so x is tiny beside the optimum without limits."""
    rng = np.random.default_rng(0)
    library = Library(qpfast.Solver(**random_qp(rng, 4, 6, 0, 4)), tmp_path, precision, varying=["H", "A"])
    for rank, slope in [(3, 1e3), (4, 1e13)] * 100:
        qp = random_qp(rng, 4, 6, 0, rank) | {
            "g": slope * rng.normal(size=4),
            "lb": np.full(4, -9),
            "ub": np.full(4, 9),
        }
        status, x = library.solve(**qp)
        assert status != "optimal" or x == pytest.approx(qpfast.solve(**qp).x, abs=0.01)


@both_precisions
def test_a_row_that_the_last_optimum_was_far_from_is_met(tmp_path, precision):
    solver = qpfast.Solver(np.eye(2), [0, 0], [[1, 0], [1, 1], [0, 1]], lb=-9, ubA=[1, 3, 99])
    library = Library(solver, tmp_path, precision, varying=["A"])
    assert library.solve()[1] == pytest.approx([0, 0])
    assert library.solve(g=[-2, -0.9], A=[[1, -1], [0, 1], [1, 0]], ubA=[0.1, 1, 99])[1] == pytest.approx([1.1, 1])


def test_rows_that_are_missed_beside_much_larger_entries_are_no_optimum(tmp_path):
    """Each row asks for a variable several times the one before, so x grows over many orders of magnitude."""
    rng, n = np.random.default_rng(0), 16
    library = Library(qpfast.Solver(np.eye(n), None, np.eye(n)), tmp_path, "single", varying=["A"])
    for growth in np.linspace(1.2, 4, 200):
        A = np.float32(np.eye(n) - growth * np.eye(n, k=-1) + 0.1 * np.tril(rng.normal(size=(n, n))))
        status, x = library.solve(A=A, lbA=np.ones(n), ubA=np.ones(n))
        assert status == "optimal" or growth > 1.5
        assert status != "optimal" or (abs(A @ x - 1) <= 1e-4 * abs(A) @ abs(x) + 1e-7 * abs(x).max()).all()


def test_a_vast_fixed_row_does_not_hide_the_next(tmp_path):
    solver = qpfast.Solver(**SMALL | {"A": [[1e25, 0], [1, 1]], "ubA": [inf, 2]})
    assert Library(solver, tmp_path, "double").solve()[1] == pytest.approx([1, 1])
