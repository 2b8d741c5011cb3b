"""Train a linear support vector machine through its dual, whose Hessian has rank two."""

import matplotlib.pyplot as plt
import numpy as np

import qpfast

rng = np.random.default_rng(1)
labels = np.repeat([-1.0, 1.0], 60)
points = rng.normal(size=(120, 2)) + 1.3 * labels[:, None]
signed = points * labels[:, None]

result = qpfast.solve(signed @ signed.T, -np.ones(120), labels, lbA=0, ubA=0, lb=0, ub=1)
normal, bias = result.x @ signed, result.y[0]  # the equality's multiplier is the intercept
support = result.x > 0  # a variable at its bound equals it exactly
accuracy = np.mean(np.sign(points @ normal + bias) == labels)
print(f"{support.sum()} support vectors, training accuracy {accuracy:.0%}")

plt.scatter(points[:, 0], points[:, 1], c=labels, cmap="coolwarm")
plt.plot(points[support, 0], points[support, 1], "ko", markersize=11, fillstyle="none")
across = np.array([-3, 3])
for level, style in ((-1, ":"), (0, "-"), (1, ":")):
    plt.plot(across, (level - bias - normal[0] * across) / normal[1], style, color="black")
plt.show()
