"""Control the Shell heavy oil fractionator: two measured disturbances, ranked limits, and a review of the loop.

The model, its uncertainty and the limits are from Prett and Morari, The Shell process control workshop (1987).
"""

import control
import matplotlib.pyplot as plt
import numpy as np

import qpfast

INPUTS = ["top draw", "side draw", "bottom reflux", "intermediate reflux", "upper reflux"]
OUTPUTS = ["top end point", "side end point", "bottom temperature"]
gains = np.array([[4.05, 1.77, 5.88, 1.20, 1.44], [5.39, 5.72, 6.90, 1.52, 1.83], [4.38, 4.42, 7.20, 1.14, 1.26]])
spreads = np.array([[2.11, 0.39, 0.59, 0.12, 0.16], [3.29, 0.57, 0.89, 0.13, 0.13], [3.11, 0.73, 1.33, 0.18, 0.18]])
lags = np.array([[50, 60, 50, 45, 40], [50, 60, 40, 25, 20], [33, 44, 19, 27, 32]])  # minutes
delays = [[27, 28, 27, 27, 27], [18, 14, 15, 15, 15], [20, 22, 0, 0, 0]]


def column(errors: list[float]) -> control.TransferFunction:
    """Each input's gains are off by its error, between -1 and 1, times their spreads."""
    numerators = (gains + errors * spreads)[..., None].tolist()
    return control.tf(numerators, [[[lag, 1] for lag in row] for row in lags], inputs=INPUTS, outputs=OUTPUTS)


design: dict = {
    "d_inputs": INPUTS[3:],  # the heat that other units take
    "delay": delays,
    "sample_time": 4,
    "horizon": 50,
    "Q": [1, 1, 0],
    "R": [1e-4, 1e-4, 0.01],  # the spare input goes as low as it can, which recovers the most heat
    "R_du": 5,
    "u_min": -0.5,
    "u_max": 0.5,
    "du_min": -0.2,
    "du_max": 0.2,
    "y_min": [-0.5, -np.inf, -0.5],
    "y_max": [0.5, np.inf, np.inf],
    "y_priority": [2, 0, 1],  # the temperature's limit matters more than the product's
}
controller = qpfast.OffsetFreeMPC(column([0, 0, 0, 0, 0]), **design)
real = column([-1, -1, -1, 1, 1])
review = qpfast.review(controller, plant=real)
print(review)

duties = np.repeat([[0, 0], [0.5, 0.5], [-0.5, -0.5]], [100, 125, 1], axis=0)
run = qpfast.simulate(controller, None, 500, u_ref=[0, 0, -0.5], d=duties, plant=real, measurement_noise=0.002, seed=0)
print(f"outputs over the last hour: {run.y[-15:].mean(axis=0).round(3)}")

review.plot()
run.plot()
plt.show()
