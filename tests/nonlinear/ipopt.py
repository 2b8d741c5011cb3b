"""A nonlinear control problem solved to convergence by IPOPT, through CasADi."""

import numpy as np
import pytest

casadi = pytest.importorskip("casadi")


def symbolic(function, *sizes):
    """`function` takes the library of its sines and exponentials first."""
    arguments = [casadi.SX.sym(name, size) for name, size in zip("xud", sizes)]
    return casadi.Function("f", arguments, [casadi.vertcat(*function(casadi, *arguments))])


def exact_step(rate, sample_time):
    x, u, d = (casadi.MX.sym(name, rate.numel_in(i)) for i, name in enumerate("xud"))
    model = {"x": x, "p": casadi.vertcat(u, d), "ode": rate(x, u, d)}
    tolerances = {"number_of_finite_elements": 4, "interpolation_order": 4, "simplify": False}
    flow = casadi.integrator("flow", "collocation", model, 0, sample_time, tolerances)
    return lambda x, u, d: flow(x0=x, p=casadi.vertcat(u, d))["xf"]


def best_inputs(controller, step, outputs, x0, u_prev, y_ref, u_ref, d, guess):
    """The problem of docs/mpc.md for the controller's weights and limits. `d` has one row per step."""
    problem, N = casadi.Opti(), controller.horizon
    x, u = problem.variable(len(x0), N + 1), problem.variable(len(u_prev), N)
    problem.subject_to(x[:, 0] == x0)
    cost = 0
    for k in range(N):
        change, y = (
            u[:, k] - (u[:, k - 1] if k else u_prev),
            outputs(x[:, k + 1], u[:, min(k + 1, N - 1)], d[min(k + 1, N - 1)]),
        )
        problem.subject_to(x[:, k + 1] == step(x[:, k], u[:, k], d[k]))
        for kind, values in (("u", u[:, k]), ("du", change), ("y", y)):
            for i, (low, high) in enumerate(
                zip(getattr(controller, f"{kind}_min"), getattr(controller, f"{kind}_max"))
            ):
                if np.isfinite([low, high]).any():
                    problem.subject_to(problem.bounded(low, values[i], high))
        for weight, error in ((controller.Q, y - y_ref), (controller.R, u[:, k] - u_ref), (controller.R_du, change)):
            cost += casadi.bilin(np.array(weight), error, error)
    problem.minimize(cost)
    problem.set_initial(x, guess.states.T)
    problem.set_initial(u, guess.inputs.T)
    problem.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes", "tol": 1e-10})
    return np.reshape(problem.solve().value(u), (len(u_prev), N)).T
