"""Watch the primal method solve a problem in two variables, as a table and as a path."""

import matplotlib.pyplot as plt
import numpy as np

import qpfast

# minimize ½ (x1² + 2 x2²) - 2 x1 - 3 x2  subject to  x1 + x2 ≤ 2,  x ≥ 0
start = [0.5, 0.5]
solver = qpfast.Solver([[1, 0], [0, 2]], [-2, -3], [[1, 1]], ubA=2, lb=0, method="primal", trace=True)
solver.warm_start(x=start)
result = solver.solve()
assert result.trace is not None
print(result.trace)
print(f"x = {result.x}, multiplier = {result.y}")

path = np.array([start, *(step.x for step in result.trace)])
x1, x2 = np.meshgrid(np.linspace(-0.2, 2.6, 100), np.linspace(-0.2, 2.2, 100))
plt.contour(x1, x2, 0.5 * x1**2 + x2**2 - 2 * x1 - 3 * x2, 20, colors="gray", linewidths=0.5, linestyles="solid")
plt.fill([0, 2, 0], [0, 0, 2], alpha=0.15, label="feasible set")
plt.plot(2, 1.5, "k+", label="unconstrained minimum")
plt.plot(path[:, 0], path[:, 1], "-o", color="tab:red", label="iterates")
plt.gca().set(xlabel="x1", ylabel="x2", aspect="equal")
plt.legend()
plt.show()
