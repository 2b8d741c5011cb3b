"""Swing a pole up with a weak motor on a short track, by nonlinear MPC with one QP a tick."""

import math

import matplotlib.pyplot as plt
import numpy as np

import qpfast

CART, BOB, LENGTH, GRAVITY = 1.0, 0.1, 0.5, 9.81


def cart_pole(x: np.ndarray, u: np.ndarray) -> list[float]:
    """States: position, angle from upright, and their rates. Input: the force on the cart."""
    _, angle, speed, spin = x.tolist()
    sin, cos = math.sin(angle), math.cos(angle)
    push = (u[0] + BOB * sin * (LENGTH * spin**2 - GRAVITY * cos)) / (CART + BOB * sin**2)
    return [speed, spin, push, (GRAVITY * sin - push * cos) / LENGTH]


track = np.array([0.8, np.inf, np.inf, np.inf])
controller = qpfast.NonlinearMPC(
    cart_pole,
    nx=4,
    nu=1,
    horizon=30,
    continuous=True,
    sample_time=0.05,
    Q=[5, 10, 0.1, 0.1],
    P=[50, 100, 5, 5],
    R=0.01,
    R_du=0.05,
    u_min=-12,
    u_max=12,
    y_min=-track,
    y_max=track,
    fallback="relax",
)

run = qpfast.simulate(controller, [0, np.pi, 0, 0], 100)
print(f"final angle {abs(run.y[-1, 1]):.3f} rad, farthest from the centre {np.abs(run.y[:, 0]).max():.3f} m")
assert run.prepare_seconds is not None
preparation, feedback = 1e6 * np.median([run.prepare_seconds, run.tick_seconds], axis=1)
print(f"a median tick takes {preparation:.0f} µs to prepare and {feedback:.0f} µs to respond")

run.plot(["position (m)", "angle (rad)", "speed (m/s)", "spin (rad/s)"], ["force (N)"])
plt.show()
