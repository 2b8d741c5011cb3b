"""One of everything that can be pickled. `python -m tests.released.objects NAME` stores them."""

import pickle
import sys
from pathlib import Path

import numpy as np
from scipy import signal, sparse

import qpfast
from qpfast.interfaces import osqp


def pendulum(x, u):
    return [x[1], u[0] - np.sin(x[0])]


def make():
    from tests.released.objects import pendulum  # by this path, also when run as a script

    A, B = [[1, 0.1], [0, 1]], [[0.005], [0.1]]
    rows = {"A": [[1, 1], [1, -1]], "ubA": [2, -0.5], "soft_quadratic": [0, 5]}
    solver = qpfast.Solver(np.diag([1.0, 2]), [-2, -3], **rows, lb=0, trace=True)
    limits = {"u_min": -1, "u_max": 1, "du_max": 0.3, "y_max": [2, 0.5], "terminal_x": [[0, 1]], "terminal_max": 0.4}
    mpc = qpfast.MPC(
        A, B, 12, Q=[1, 0.1], R_du=0.1, P="riccati", E=[0, 0.1], blocks=[1, 2, 3], fallback="plan", **limits
    )
    unstable = qpfast.MPC(
        [[0, 1], [9, 0]], [0, 1], 40, continuous=True, sample_time=0.2, u_max=5, y_soft_linear=9, y_max=1
    )
    offset_free = qpfast.OffsetFreeMPC(0.9, 0.5, horizon=10, R=0.1, u_min=-2, u_max=2, process_noise=0.01)
    nonlinear = qpfast.NonlinearMPC(pendulum, 2, 1, 15, continuous=True, sample_time=0.2, R=0.1, u_min=-2, u_max=2)
    stand_in = osqp.OSQP()
    stand_in.setup(np.eye(2), np.ones(2), np.ones((1, 2)), [1], [1], rho=0.5)
    run, result = qpfast.simulate(mpc, [0, 0], 5, y_ref=[1, 0], d=0.1), solver.solve()
    qpfast.simulate(offset_free, 0, 150, y_ref=1, disturbance=0.3)
    qpfast.simulate(nonlinear, [0.5, 0], 5)
    nonlinear.prepare()
    unstable.step([0.1, 0])
    return {
        "solver": solver,
        "result": result,
        "infeasible": qpfast.solve([[1]], None, [[1]], ub=1, lbA=3),
        "unbounded": qpfast.solve(None, [-1]),
        "parts": (result.status, result.residuals, result.trace, result.trace[-1]),
        "mpc": mpc,
        "unstable": unstable,
        "prediction": mpc.prediction,
        "simulation": run,
        "offset_free": offset_free,
        "estimate": offset_free.estimate,
        "nonlinear": nonlinear,
        "osqp": stand_in,
        "osqp_result": stand_in.solve(),
        "public": {name: getattr(qpfast, name) for name in qpfast.__all__},
    } | make_since_format_2()


def make_since_format_2():
    """The controllers are stored in the middle of a transient."""
    from tests.released.objects import pendulum

    A, B = [[1, 0.1], [0, 1]], [[0.005], [0.1]]
    second_differences = sparse.diags([-1.0, 2.1, -1], [-1, 0, 1], (30, 30))
    smoother = qpfast.Solver(second_differences, -np.sin(np.arange(30)), lb=0, method="sparse")
    oven = qpfast.OffsetFreeMPC(
        signal.lti([0.1], [9000, 330, 1]), horizon=40, sample_time=10, delay=45, u_op=1500, y_op=180, R_du=1e-4
    )
    heaters = qpfast.OffsetFreeMPC(0.9, [[0.1, 0.05]], 15, delay=2, u_min=0, u_max=5, input_names=["main", "spare"])
    rows = {"stage_x": [[1, 1]], "stage_max": 1, "stage_soft_quadratic": 50}
    far = qpfast.MPC(A, B, 40, D=[[0], [0.1]], R=0.01, u_min=-1, u_max=1, **rows, method="sparse")
    held = qpfast.MPC(A, B, 9, R_du=0.5, control_horizon=3, u_min=-1, u_max=1, u_prev=0.2)
    stiff = qpfast.NonlinearMPC(pendulum, 2, 1, 8, continuous=True, sample_time=0.2, integrator="implicit", u_max=1)
    for controller, y_ref in ((oven, 200), (heaters, 1), (far, [1, 0]), (held, [1, 0]), (stiff, [0.5, 0])):
        qpfast.simulate(controller, None, 8, y_ref=y_ref, disturbance=0.01)
    heaters.step(None, 1)
    return {
        "smoother": smoother,
        "oven": oven,
        "heaters": heaters,
        "far": far,
        "held": held,
        "stiff": stiff,
        "binding": far.binding,
        "model": heaters.model,
        "derivative": smoother.derivative(g=np.ones(30)),
        "gradient": smoother.gradient(x=np.ones(30)),
        "path": smoother.path(g=np.zeros(30)),
    }


if __name__ == "__main__":
    Path(__file__).with_name(f"{sys.argv[1]}.pickle").write_bytes(pickle.dumps(make()))
