"""One of everything that can be pickled. `python -m tests.released.objects NAME` stores them."""

import pickle
import sys
from pathlib import Path

import numpy as np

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
    }


if __name__ == "__main__":
    Path(__file__).with_name(f"{sys.argv[1]}.pickle").write_bytes(pickle.dumps(make()))
