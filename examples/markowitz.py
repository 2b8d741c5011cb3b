"""Trace an efficient frontier: each portfolio is hot-started from its neighbour."""

import matplotlib.pyplot as plt
import numpy as np

import qpfast

rng = np.random.default_rng(0)
exposures = 0.05 * rng.normal(size=(60, 5))  # made-up assets, driven by five factors
covariance = exposures @ exposures.T + np.diag(rng.uniform(0.05, 0.3, 60) ** 2)
returns = 0.3 * np.sqrt(covariance.diagonal()) + 0.02 * rng.normal(size=60)

# Row 0 invests the whole budget and row 1 earns the target. There is no short selling.
solver = qpfast.Solver(2 * covariance, A=[np.ones(60), returns], lb=0)
targets = np.linspace(returns.mean(), returns.max(), 100)
results = [solver.solve(lbA=[1, target], ubA=[1, np.inf]) for target in targets]
iterations = [result.iterations for result in results]
cold = qpfast.solve(**solver.problem).iterations
print(f"{np.mean(iterations):.1f} iterations a portfolio; from cold, the last one takes {cold}")

plt.plot(np.sqrt([result.objective for result in results]), targets, label="efficient frontier")
plt.plot(np.sqrt(covariance.diagonal()), returns, ".", label="assets")
plt.gca().set(xlabel="standard deviation", ylabel="expected return")
plt.legend()
plt.show()
