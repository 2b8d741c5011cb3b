"""Moving-horizon estimation on `Solver`: find a tank's leak, which is never negative, from a level with outliers."""

import matplotlib.pyplot as plt
import numpy as np

import qpfast

WINDOW, TICKS, NOISE, OUTLIER = 30, 300, 0.01, 2  # residuals beyond OUTLIER standard deviations count only linearly
A, B = np.array([[1, -0.1], [0, 1]]), np.array([0.1, 0])  # the state is the level in m and the leak in m/min
drift, doubt = np.array([1e-3, 5e-3]), np.array([0.05, 0.05])  # deviations of a step, and of the window's first state

rng = np.random.default_rng(0)
inflow, leak = 0.05 * np.sin(np.arange(TICKS) / 15), 0.1 * (abs(np.arange(TICKS) - 170) < 60)
level = 3 + np.r_[0, np.cumsum(0.1 * (inflow - leak))[:-1]]
measured = level + NOISE * rng.normal(size=TICKS) + 0.5 * (rng.random(TICKS) < 0.03)

# The variables are the window's states, and each measurement's residual up to OUTLIER. What is left of it violates a
# soft row at a linear cost, which makes Huber's loss.
steps = np.eye(2 * WINDOW) - np.kron(np.eye(WINDOW, k=-1), A)
weights = np.r_[doubt, np.tile(drift, WINDOW - 1)] ** -2
H = np.eye(3 * WINDOW)
H[: 2 * WINDOW, : 2 * WINDOW] = steps.T @ (weights[:, None] * steps)
rows = np.c_[np.kron(np.eye(WINDOW), [1 / NOISE, 0]), np.eye(WINDOW)]
lower = np.r_[np.tile([-np.inf, 0], WINDOW), np.full(WINDOW, -np.inf)]
solver = qpfast.Solver(H, A=rows, lb=lower, soft_linear=OUTLIER)

prior, latest = np.array([measured[0], 0]), []
for end in range(WINDOW, TICKS + 1):
    expected = np.r_[prior, np.outer(inflow[end - WINDOW : end - 1], B).ravel()]
    sides = measured[end - WINDOW : end] / NOISE
    result = solver.solve(g=np.r_[-steps.T @ (weights * expected), np.zeros(WINDOW)], lbA=sides, ubA=sides)
    states = result.x[: 2 * WINDOW].reshape(WINDOW, 2)
    prior = states[1]
    latest.append(states[-1])

estimates = np.array(latest)
print(f"mean error of the leak: {abs(estimates[:, 1] - leak[WINDOW - 1 :]).mean():.4f} m/min")

figure, (top, bottom) = plt.subplots(2, sharex=True)
top.plot(measured, ".", markersize=3, label="measured")
for axes, truth, estimate, name in zip((top, bottom), (level, leak), estimates.T, ("level (m)", "leak (m/min)")):
    axes.plot(truth, label="true")
    axes.plot(range(WINDOW - 1, TICKS), estimate, label="estimated")
    axes.set_ylabel(name)
top.legend()
plt.show()
