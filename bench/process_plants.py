"""Published plants with measured outputs, each with a plain tuning. Times are in each source's unit."""

from typing import Any

import control
import numpy as np


def lags(gains: Any, times: Any) -> Any:
    return control.tf(np.array(gains, float)[..., None].tolist(), [[[lag, 1] for lag in row] for row in times])


def tanks(times: list[float], shares: tuple[float, float], pumps: tuple[float, float]) -> Any:
    """Johansson, The quadruple-tank process (2000)."""
    areas, A = np.array([28, 32, 28, 32]), np.diag(-1 / np.array(times))
    A[0, 2], A[1, 3] = 1 / times[2], 1 / times[3]
    (a, b), flows = shares, np.array(pumps) / areas[:, None]
    return control.ss(A, flows * [[a, 0], [0, b], [0, 1 - b], [1 - a, 0]], 0.5 * np.eye(2, 4), 0)


def tuned(plant: Any, sample_time: float, horizon: int, rate_weight: float, delay: Any = None) -> dict[str, Any]:
    return {"A": plant, "sample_time": sample_time, "horizon": horizon, "R_du": rate_weight, "delay": delay}


s = control.tf("s")
PLANTS = {
    # Wood and Berry, Terminal composition control of a binary distillation column (1973).
    "Wood-Berry column": tuned(
        lags([[12.8, -18.9], [6.6, -19.4]], [[16.7, 21], [10.9, 14.4]]), 1, 40, 30, [[1, 3], [7, 3]]
    ),
    # Luyben, Simple method for tuning SISO controllers in multivariable systems (1986).
    "Vinante-Luyben column": tuned(
        lags([[-2.2, 1.3], [-2.8, 4.3]], [[7, 7], [9.5, 9.2]]), 0.5, 40, 3, [[1, 0.3], [1.8, 0.35]]
    ),
    # Prett and Morari, The Shell process control workshop (1987).
    "Shell fractionator": tuned(
        lags([[4.05, 1.77, 5.88], [5.39, 5.72, 6.9], [4.38, 4.42, 7.2]], [[50, 60, 50], [50, 60, 40], [33, 44, 19]]),
        4,
        40,
        10,
        [[27, 28, 27], [18, 14, 15], [20, 22, 0]],
    ),
    # Skogestad, Morari and Doyle, Robust control of ill-conditioned plants: high-purity distillation (1988).
    "high-purity column": tuned(
        control.ss(-np.eye(2) / 75, np.array([[87.8, -86.4], [108.2, -109.6]]) / 75, np.eye(2), 0), 2, 40, 1, 1
    ),
    "four tanks": tuned(tanks([62, 90, 23, 30], (0.7, 0.6), (3.33, 3.35)), 5, 30, 1),
    "four tanks, inverse response": tuned(tanks([63, 91, 39, 56], (0.43, 0.34), (3.14, 3.29)), 15, 40, 1),
    # Åström and Hägglund, Benchmark systems for PID control (2000).
    "four lags": tuned(1 / (s + 1) ** 4, 0.25, 40, 1),
    "right half-plane zero": tuned((1 - s) / (s + 1) ** 3, 0.25, 40, 1),
    "long dead time": tuned(1 / (0.2 * s + 1), 0.05, 50, 1, 1),
    "long lag": tuned(1 / (10 * s + 1), 0.25, 40, 0.1, 1),
    "integrator and lag": tuned(1 / (s * (s + 1)), 0.1, 40, 1),
    "unstable": tuned(1 / (s**2 - 1), 0.05, 40, 0.01),
    "resonance": tuned(25 / ((s + 1) * (s**2 + s + 25)), 0.1, 40, 1),
}
