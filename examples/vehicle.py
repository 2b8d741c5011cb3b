"""Steer round an obstacle while speeding up: the model and the limits change on every tick."""

import matplotlib.pyplot as plt
import numpy as np

import qpfast

DT, HORIZON, TICKS, WHEELBASE = 0.1, 20, 100, 2.7
speed = np.minimum(5 + 1.5 * DT * np.arange(TICKS + HORIZON), 15)
distance = DT * np.cumsum(speed)
right_edge = np.where((distance > 60) & (distance < 75), 2.0, -1.5)  # the obstacle


def lateral_model(v: np.ndarray) -> dict[str, np.ndarray]:
    """A kinematic bicycle, one model per step. States: lateral position and heading. Input: steering angle."""
    A = np.tile(np.eye(2), (len(v), 1, 1))
    A[:, 0, 1] = v * DT
    return {"A": A, "B": np.column_stack([(v * DT) ** 2 / 2, v * DT])[:, :, None] / WHEELBASE}


first = lateral_model(speed[:HORIZON])
mpc = qpfast.MPC(first["A"], first["B"], HORIZON, C=[1, 0], R=100, R_du=2000, y_max=4, fallback="relax")

x, positions = np.zeros(2), []
for k in range(TICKS):
    ahead = slice(k, k + HORIZON)
    model, grip = lateral_model(speed[ahead]), 4 * WHEELBASE / speed[ahead, None] ** 2  # 4 m/s² sideways
    mpc.update(**model, u_min=-grip, u_max=grip, y_min=right_edge[ahead, None])
    x = model["A"][0] @ x + model["B"][0] @ mpc.step(x)
    positions.append(x[0])
print(f"least clearance: {np.min(positions - right_edge[:TICKS]) + 1e-9:.3f} m")

plt.fill_between(distance[:TICKS], -2, right_edge[:TICKS], step="mid", color="lightgray", label="off limits")
plt.plot(distance[:TICKS], positions, label="vehicle")
plt.gca().set(xlabel="distance (m)", ylabel="lateral position (m)")
plt.legend()
plt.show()
