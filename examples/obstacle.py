"""Steer a car round an obstacle that moves: nonlinear MPC from a CasADi model, with a nonlinear limit."""

import casadi
import matplotlib.pyplot as plt
import numpy as np

import qpfast

WHEELBASE, CLEARANCE, SPEED, TICKS = 2.7, 2.5, 10.0, 80  # metres and seconds

x, u, d = casadi.SX.sym("x", 4), casadi.SX.sym("u", 2), casadi.SX.sym("d", 2)
heading, speed, (acceleration, steering) = x[2], x[3], casadi.vertsplit(u)
rates = speed * casadi.cos(heading), speed * casadi.sin(heading), speed * casadi.tan(steering) / WHEELBASE, acceleration
car = casadi.Function("car", [x, u, d], [casadi.vertcat(*rates)])
outputs = casadi.Function("outputs", [x, u, d], [casadi.vertcat(x[1], speed, casadi.norm_2(x[:2] - d))])

design: dict = {
    "nd": 2,  # where the obstacle is
    "outputs": outputs,
    "continuous": True,
    "sample_time": 0.1,
    "output_names": ["offset (m)", "speed (m/s)", "distance (m)"],
    "input_names": ["acceleration (m/s²)", "steering (rad)"],
    "Q": [1, 2, 0],
    "R": [1, 50],
    "R_du": [1, 500],
    "u_min": [-4, -0.4],
    "u_max": [2, 0.4],
    "y_min": [-0.5, 0, CLEARANCE],
    "fallback": ("relax", "plan"),
}
controller = qpfast.NonlinearMPC(car, 4, 2, 25, **design)

cyclist = np.c_[30 + 0.3 * np.arange(TICKS + 25), np.full(TICKS + 25, -1)]
run = qpfast.simulate(controller, [0, 0, 0, SPEED], TICKS, y_ref=[0, SPEED, 0], d=cyclist, preview=True)
assert run.prepare_seconds is not None
print(f"least distance {run.y[:, 2].min():.3f} m")
preparation, feedback = 1e6 * np.median([run.prepare_seconds, run.tick_seconds], axis=1)
print(f"a median tick takes {preparation:.0f} µs to prepare and {feedback:.0f} µs to respond")

run.plot()
plt.show()
