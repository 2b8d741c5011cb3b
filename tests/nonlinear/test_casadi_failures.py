"""A CasADi function that throws is a model that fails."""

import numpy as np
import pytest

import qpfast

ca = pytest.importorskip("casadi")
pytestmark = pytest.mark.loads_casadi_plugins
OPTIONS = {"nx": 2, "nu": 1, "horizon": 8, "R": 0.1, "u_min": -1, "u_max": 1}


class Root(ca.Callback):
    def __init__(self, error=ValueError, differentiable=True):
        super().__init__()
        self.error = error
        self.construct("root", {"enable_fd": differentiable})

    def eval(self, arguments):
        if float(arguments[0]) < 0:
            raise self.error
        return [float(arguments[0]) ** 0.5]


def cart(kind):
    """A cart whose force has the term sqrt(1 - position)."""
    x, u, z = ca.SX.sym("x", 2), ca.SX.sym("u"), ca.SX.sym("z")
    X, U = ca.MX.sym("x", 2), ca.MX.sym("u")
    if kind == "integrator":
        ode = {"x": x, "u": u, "ode": ca.vertcat(x[1], u - 1 + ca.sqrt(1 - x[0]))}
        return ca.Function("f", [X, U], [ca.integrator("F", "cvodes", ode, 0, 0.1)(x0=X, u=U)["xf"]])
    if kind == "rootfinder":
        root = ca.rootfinder("root", "newton", ca.Function("g", [z, x], [z * z - 1 + x[0]]))(1, X)
    elif kind == "assertion":
        root = ca.sqrt(ca.fabs(1 - X[0])).attachAssert(X[0] < 1, "off the rail")
    else:
        root = ca.sqrt(1 - X[0]) if kind == "plain" else kind(1 - X[0])
    return ca.Function("f", [X, U], [X + 0.1 * ca.vertcat(X[1], U - 1 + root)])


ROOT = Root()
every_kind = pytest.mark.parametrize(
    "kind", ["integrator", "rootfinder", "assertion", ROOT], ids=lambda kind: str(kind)[:10]
)


@every_kind
def test_at_the_measurement_the_fallback_applies(kind):
    controller = qpfast.NonlinearMPC(cart(kind), **OPTIONS, fallback="plan")
    controller.step([0.5, 0])
    planned = controller.prediction.inputs[1]
    assert controller.step([50, 0]) == pytest.approx(planned) and controller.fallback_used == "plan"
    controller.step([0.5, 0])
    assert controller.status == "optimal"


@every_kind
def test_without_one_there_is_no_solution(kind):
    controller = qpfast.NonlinearMPC(cart(kind), **OPTIONS)
    with pytest.raises(qpfast.NoSolutionError, match="dynamics"):
        controller.step([2, 0])
    assert controller.step([0, 0]) == pytest.approx([0], abs=1e-4)


@pytest.mark.parametrize("kind", ["rootfinder", "assertion", ROOT], ids=lambda kind: str(kind)[:10])
def test_later_in_the_plan_it_is_like_a_nan(kind):
    throwing, plain = (qpfast.NonlinearMPC(cart(each), **OPTIONS | {"R": 10}) for each in (kind, "plain"))
    assert throwing.step([0.5, 1.5]) == pytest.approx(plain.step([0.5, 1.5]), abs=1e-4)
    assert throwing.status == "optimal" and np.max(throwing.prediction.states[:, 0]) > 1


@every_kind
def test_so_it_is_just_outside_the_domain(kind):
    throwing, plain = (qpfast.NonlinearMPC(cart(each), **OPTIONS, fallback="plan") for each in (kind, "plain"))
    inputs = [[controller.step(x) for x in ([0.5, 0], [0.5, 0], [2, 0])][-1] for controller in (throwing, plain)]
    assert inputs[0] == pytest.approx(inputs[1]) and throwing.status == plain.status


def test_an_interrupt_is_not_a_failure():
    root = Root(KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt):
        qpfast.NonlinearMPC(cart(root), **OPTIONS).step([2, 0])


def test_a_function_without_derivatives_is_refused():
    root = Root(differentiable=False)
    with pytest.raises(qpfast.QPFastError, match="cannot differentiate dynamics"):
        qpfast.NonlinearMPC(cart(root), **OPTIONS)


@pytest.mark.parametrize("symbol", [ca.SX.sym, ca.MX.sym])
@pytest.mark.parametrize("name", ["dynamics", "outputs"])
def test_a_free_variable_is_named(symbol, name):
    x, u = symbol("x"), symbol("u")
    free = ca.Function("f", [x, u], [x + u / symbol("mass")], {"allow_free": True})
    X, U = ca.MX.sym("x"), ca.MX.sym("u")
    for function in (free, ca.Function("outer", [X, U], [free(X, U)], {"allow_free": True})):
        with pytest.raises(qpfast.QPFastError, match=f"{name} has the free variables mass"):
            qpfast.NonlinearMPC(**{"dynamics": lambda x, u: x + u, name: function}, nx=1, nu=1, horizon=5)
