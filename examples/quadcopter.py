"""A quadcopter flies a figure of eight. With preview it leans into each turn before the turn begins."""

import matplotlib.pyplot as plt
import numpy as np

import qpfast

# Near hover. States: position, roll, pitch, yaw, and their rates. Inputs: each rotor's thrust less its trim.
A, B = np.eye(12, k=6), np.zeros((12, 4))
A[6, 4], A[7, 3] = 9.81, -9.81
B[8:] = np.array([[1, 1, 1, 1], [0, 20, 0, -20], [-20, 0, 20, 0], [1.5, -1.5, 1.5, -1.5]])
tilt = np.array([np.inf, np.inf, np.inf, 0.35, 0.35, np.inf])

mpc = qpfast.MPC(
    A,
    B,
    horizon=25,
    C=np.eye(6, 12),
    continuous=True,
    sample_time=0.05,
    Q=[10, 10, 10, 0, 0, 1],
    R=0.1,
    u_min=-2,
    u_max=2,
    y_min=-tilt,
    y_max=tilt,
)

t = 0.05 * np.arange(330)
path = np.zeros((len(t), 6))
path[:, :3] = np.column_stack([2 * np.sin(0.8 * t), np.sin(1.6 * t), np.minimum(t, 1)])

for preview in (False, True):
    run = qpfast.simulate(mpc, np.zeros(12), 300, y_ref=path, preview=preview)
    error = np.linalg.norm(run.y[100:300, :3] - path[100:300, :3], axis=1).mean()
    print(f"preview={preview}: mean distance from the path {error:.3f} m")

run.plot(["x (m)", "y (m)", "z (m)", "roll", "pitch", "yaw"], [f"rotor {i}" for i in range(1, 5)])
plt.show()
