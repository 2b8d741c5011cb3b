"""Control a distillation column from its transfer matrix with dead times, in plant units.

The model is from Wood and Berry, Terminal composition control of a binary distillation column (1973).
"""

import control
import matplotlib.pyplot as plt
import numpy as np

import qpfast

gains, lags = np.array([[12.8, -18.9], [6.6, -19.4]]), np.array([[16.7, 21.0], [10.9, 14.4]])  # minutes
column = control.tf(gains[..., None].tolist(), [[[lag, 1] for lag in row] for row in lags])
design: dict = {
    "delay": [[1, 3], [7, 3]],
    "sample_time": 2,
    "horizon": 30,
    "u_op": [1.95, 1.71],
    "y_op": [96.25, 0.5],
    "input_names": ["reflux (lb/min)", "steam (lb/min)"],
    "output_names": ["top (% methanol)", "bottom (% methanol)"],
    "R_du": 100,
    "u_min": [1.7, 1.5],
    "u_max": [2.2, 1.9],
    "du_min": -0.03,
    "du_max": 0.03,
}
controller = qpfast.OffsetFreeMPC(column, **design)

# The real column is stronger, later and off its operating point.
real = {"A": 1.1 * column, "delay": [[1.5, 3.5], [8, 3.5]], "u_op": [1.93, 1.72]}
purities = np.repeat([[96.25, 0.5], [97, 0.5]], [50, 1], axis=0)
run = qpfast.simulate(controller, None, 150, y_ref=purities, plant=real, measurement_noise=0.01, seed=0)
print(f"compositions over the last hour: {run.y[-30:].mean(axis=0).round(2)}")

run.plot()
plt.show()
