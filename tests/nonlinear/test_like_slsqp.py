"""SciPy's own tests of SLSQP, run on qpfast.sqp, and the other forms of a call written for it."""

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import minimize

import qpfast

scipy_tests = pytest.importorskip("scipy.optimize.tests.test_slsqp")


@pytest.mark.skipif(not hasattr(optimize, "_slsqplib"), reason="older tests expect the warnings of the Fortran code")
class TestAsSLSQP(scipy_tests.TestSLSQP):
    @pytest.fixture(autouse=True)
    def in_its_place(self, monkeypatch):
        def with_sqp(*arguments, method="SLSQP", **keywords):
            return minimize(*arguments, method=qpfast.sqp if method.upper() == "SLSQP" else method, **keywords)

        monkeypatch.setattr(scipy_tests, "minimize", with_sqp)
        monkeypatch.setattr(optimize._slsqp_py, "_minimize_slsqp", qpfast.sqp)


def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] - 2.5) ** 2


LIMIT = {"type": "ineq", "fun": lambda x: 2 - x.sum()}


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"options": {"ftol": 1e-9, "eps": 1e-8, "iprint": 0, "maxiter": 1e3}}, [1, 2.5]),
        ({"options": {"ftol": 0, "finite_diff_rel_step": [1e-6, 1e-7], "workers": map}, "jac": "cs"}, [1, 2.5]),
        ({"options": {"eps": [1e-8], "finite_diff_rel_step": np.array([1e-7]), "maxiter": np.array(50)}}, [1, 2.5]),
        ({"bounds": zip([0, 0], [0.5, 0.5])}, [0.5, 0.5]),
        ({"bounds": np.array([[0, None], [0, 0.5]], float)}, [1, 0.5]),
        ({"bounds": [(0, None), (np.array([0]), np.array([0.5]))]}, [1, 0.5]),
        ({"bounds": [(None, 0.5)]}, [0.5, 0.5]),
        ({"bounds": [], "constraints": {}}, [1, 2.5]),
        ({"constraints": np.array([LIMIT])}, [0.25, 1.75]),
        ({"constraints": {"sum": LIMIT}.values()}, [0.25, 1.75]),
        ({"constraints": iter([LIMIT])}, [0.25, 1.75]),
        ({"callback": lambda x, state: state.fun < 0}, [1, 2.5]),
    ],
)
def test_the_forms_of_a_call(arguments, expected):
    result = minimize(bowl, [2, 0], method=qpfast.sqp, **arguments)
    assert result.success and result.x == pytest.approx(expected)


@pytest.mark.parametrize("value", [0, 1e-20, 0.9, 1, 50, np.inf, -1e-6, np.array(1e-6)])
@pytest.mark.parametrize("name", ["tol", "ftol"])
def test_any_tolerance_gives_the_minimum(name, value):
    for fun, start in ((lambda x: 100 * (x[0] - 2) ** 2, [0]), (optimize.rosen, [-1.2, 1])):
        result = minimize(fun, start, method=qpfast.sqp, options={name: value})
        assert result.success and result.fun < 1e-3 * fun(start)


@pytest.mark.parametrize(("maxiter", "count"), [(-1, 0), (True, 1), (2.7, 2)])
def test_maxiter_is_cut_to_a_count(maxiter, count):
    result = minimize(optimize.rosen, [-1.2, 1], method=qpfast.sqp, options={"maxiter": maxiter})
    assert (result.success, result.nit) == (False, count)


@pytest.mark.parametrize("value", [np.nan, "tight", [1e-6, 1e-6]])
@pytest.mark.parametrize("name", ["tol", "ftol", "maxiter"])
def test_an_option_that_is_no_number_is_named(name, value):
    with pytest.raises(qpfast.QPFastError, match=f"^{name} must be a number"):
        minimize(bowl, [2, 0], method=qpfast.sqp, options={name: value})


def test_an_unknown_option_gets_scipys_warning():
    with pytest.warns(optimize.OptimizeWarning, match="gtol"):
        assert minimize(bowl, [2, 0], method=qpfast.sqp, options={"gtol": 1e-3}).success


def test_eps_serves_a_noisy_function():
    result = minimize(
        lambda x: round(np.cosh(x[0] - 1), 8), [3], method=qpfast.sqp, options={"eps": 1e-3, "ftol": 1e-4}
    )
    assert result.success and result.x == pytest.approx([1], abs=1e-3)


def test_it_stops_when_it_is_done():
    """A survey of five points, one step, its differences, and a survey that confirms it."""
    assert minimize(bowl, [2, 0], method=qpfast.sqp).nfev <= 12
