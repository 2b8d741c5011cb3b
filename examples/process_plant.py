"""Hold two tank levels with slow pumps, noisy sensors, a wrong model and a leak that nobody measures."""

import matplotlib.pyplot as plt
import numpy as np

import qpfast

# Each pump feeds one lower tank and, through an upper tank, the other. Only the lower levels are measured.
A = np.array([[-1 / 60, 0, 1 / 25, 0], [0, -1 / 90, 0, 1 / 30], [0, 0, -1 / 25, 0], [0, 0, 0, -1 / 30]])
B = np.array([[0.08, 0], [0, 0.06], [0, 0.045], [0.03, 0]])

controller = qpfast.OffsetFreeMPC(
    A,
    B,
    horizon=30,
    control_horizon=10,
    C=np.eye(2, 4),
    continuous=True,
    sample_time=3,
    Q=1,
    R=0.01,
    R_du=1,
    u_min=-2,
    u_max=2,
    du_min=-0.2,
    du_max=0.2,
    y_max=2.3,
    y_soft_quadratic=100,
    disturbance_noise=0.02,
)

levels = np.repeat([[0, 0], [2, 1]], [10, 1], axis=0)  # the last row of a table is held
leak = np.repeat([[0, 0, 0, 0], [-0.1, 0, 0, 0]], [120, 1], axis=0)
run = qpfast.simulate(
    controller,
    np.zeros(4),
    300,
    y_ref=levels,
    plant=(1.1 * A, 0.9 * B),
    disturbance=leak,
    measurement_noise=0.01,
    seed=0,
)
print(f"offset over the last 50 ticks: {np.abs((run.y[-50:] - levels[-1]).mean(axis=0)).max():.4f} cm")

run.plot(["level 1 (cm)", "level 2 (cm)"], ["pump 1 (V)", "pump 2 (V)"])
plt.show()
