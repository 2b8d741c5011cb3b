"""Draw the exact efficient frontier. Between two corner portfolios, every efficient one is a mix of them."""

from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np

import qpfast

rng = np.random.default_rng(0)
exposures = 0.05 * rng.normal(size=(60, 5))  # made-up assets, driven by five factors
covariance = exposures @ exposures.T + np.diag(rng.uniform(0.05, 0.3, 60) ** 2)
returns = 0.3 * np.sqrt(covariance.diagonal()) + 0.02 * rng.normal(size=60)

# Row 0 invests the whole budget and row 1 earns a target, which at first is no limit. There is no short selling.
solver = qpfast.Solver(2 * covariance, A=[np.ones(60), returns], lb=0, lbA=[1, returns.min()], ubA=[1, np.inf])
corners = solver.path(lbA=[1, returns.max()]).x[1:]
print(f"{len(corners)} corner portfolios, from {np.count_nonzero(corners[0] > 1e-9)} assets down to one")


def risk_and_return(portfolios: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.sqrt((portfolios @ covariance * portfolios).sum(axis=1)), portfolios @ returns


mixes = np.vstack([np.linspace(first, second, 20) for first, second in pairwise(corners)])
plt.plot(*risk_and_return(mixes), label="efficient frontier")
plt.plot(*risk_and_return(corners), "o", markersize=3, label="corner portfolios")
plt.plot(*risk_and_return(np.eye(60)), ".", label="assets")
plt.gca().set(xlabel="standard deviation", ylabel="expected return")
plt.legend()
plt.show()
