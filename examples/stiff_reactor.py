"""Hold an exothermic reactor at its unstable operating point, against a feed temperature that is measured.

The tank is that of Seborg, Edgar, Mellichamp and Doyle, Process Dynamics and Control, with a made-up jacket whose time
constant is a fiftieth of a sample. The model is plain NumPy, and takes all its points as columns.
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np

import qpfast


def reactor(x: Any, u: Any, d: Any) -> list[Any]:
    """The concentration in mol/l and the temperatures of tank and jacket in K, per minute."""
    reaction = 7.2e10 * np.exp(-8750 / x[1]) * x[0]
    return [1 - x[0] - reaction, d[0] - x[1] + 209.2 * reaction + 2.092 * (x[2] - x[1]), (u[0] - x[2]) / 0.001]


design: dict = {
    "nd": 1,
    "vectorized": True,
    "continuous": True,
    "sample_time": 0.05,
    "C": np.eye(2, 3),
    "output_names": ["concentration (mol/l)", "temperature (K)"],
    "input_names": ["coolant (K)"],
    "Q": [0, 1],
    "R_du": 0.1,
    "u_min": 280,
    "u_max": 320,
    "y_max": [np.inf, 352],
    "u_prev": 300,
    "fallback": ("relax", "plan"),
}
controller = qpfast.NonlinearMPC(reactor, 3, 1, 20, **design)

feed = np.repeat([350, 358], [80, 1])
noise = [1e-3, 0.05, 0.05]
run = qpfast.simulate(controller, [0.88, 324.5, 300], 160, y_ref=[0, 350], d=feed, measurement_noise=noise, seed=0)
print(f"temperature over the last minute: {run.y[-20:, 1].mean():.2f} K, at most {run.y[:, 1].max():.2f} K")

run.plot()
plt.show()
