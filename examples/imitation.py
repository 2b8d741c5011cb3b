"""Learn a controller's weights from noisy demonstrations, by gradient descent through its QP. It needs torch."""

import matplotlib.pyplot as plt
import numpy as np
import torch

import qpfast
from qpfast.interfaces.torch import solve

# A cart's position and speed, driven by its acceleration.
A, B, HORIZON = np.array([[1, 0.2], [0, 1]]), np.array([0.02, 0.2]), 12
MOST_FORCE, MOST_SPEED = 2.0, 1.5
WEIGHTS = np.array([8.0, 1.5])  # on position and speed, beside 1 on the force; the learner does not see them

# An expert drives 1,000 carts for one step. The record of its force is noisy.
rng = np.random.default_rng(0)
limits = np.array([np.inf, MOST_SPEED])
expert = qpfast.MPC(A, B, HORIZON, Q=WEIGHTS, R=1, u_min=-MOST_FORCE, u_max=MOST_FORCE, y_min=-limits, y_max=limits)
states = rng.uniform(-1.4, 1.4, (1000, 2))
shown = torch.tensor([expert.step(x)[0] + 0.05 * rng.normal() for x in states])

# The predictions are free @ x + forced @ u, by step and state.
powers = np.array([np.linalg.matrix_power(A, k) for k in range(HORIZON + 1)])
free = torch.tensor(np.einsum("kij,pj->pki", powers[1:], states))
forced = torch.tensor(np.array([[powers[k - j] @ B * (j <= k) for j in range(HORIZON)] for k in range(HORIZON)])).mT


def policy(weights: torch.Tensor) -> torch.Tensor:
    """The first force of each cart's plan. H and the rows are shared, and g and the sides are stacked."""
    H = torch.einsum("kiu,i,kiv->uv", forced, weights, forced) + torch.eye(HORIZON)
    g = torch.einsum("kiu,i,pki->pu", forced, weights, free)
    lbA, ubA = -MOST_SPEED - free[..., 1], MOST_SPEED - free[..., 1]
    return solve(H, g, forced[:, 1], lb=-MOST_FORCE, ub=MOST_FORCE, lbA=lbA, ubA=ubA)[:, 0]


logarithms = torch.zeros(2, dtype=torch.float64, requires_grad=True)
optimizer, history = torch.optim.Adam([logarithms], lr=0.1, betas=(0.7, 0.99)), []
for _ in range(150):
    optimizer.zero_grad()
    loss = (policy(logarithms.exp()) - shown).square().mean()
    loss.backward()
    optimizer.step()
    history.append(logarithms.detach().exp().numpy())
learned = history[-1]
print(f"learned {learned.round(2)}; the expert has {WEIGHTS}; the error left is {loss.sqrt():.3f} N")

plt.semilogy(history, label=["position", "speed"])
plt.hlines(WEIGHTS, 0, len(history), "gray", "dashed", label="the expert's")
plt.gca().set(xlabel="step of gradient descent", ylabel="weight")
plt.legend()
plt.show()
