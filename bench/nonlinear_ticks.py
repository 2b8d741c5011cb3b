"""Whole ticks of nonlinear MPC, for each way to give the model."""

import importlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg

import qpfast
from bench import hpipm, lanes
from bench.closed_loops import Tables
from qpfast.base.types import Array

HORIZON, SAMPLE_TIME, TICKS, PASSES = 30, 0.05, 60, 7
START = np.array([0, 0.4, 0, 0])
DESIGN: dict[str, Any] = {
    "horizon": HORIZON,
    "Q": np.diag([5, 10, 0.1, 0.1]),
    "P": np.diag([50.0, 100, 5, 5]),
    "R": np.array([[0.01]]),
    "u_min": np.array([-12.0]),
    "u_max": np.array([12.0]),
    "y_min": -np.array([0.8, np.inf, np.inf, np.inf]),
    "y_max": np.array([0.8, np.inf, np.inf, np.inf]),
}


def cart_pole(library: Any) -> Callable[[Any, Any], list[Any]]:
    """The model of examples/cart_pole.py, with the sine and cosine of a library."""

    def rate(x: Any, u: Any) -> list[Any]:
        sin, cos = library.sin(x[1]), library.cos(x[1])
        acceleration = (u[0] + 0.1 * sin * (0.5 * x[3] ** 2 - 9.81 * cos)) / (1 + 0.1 * sin**2)
        return [x[2], x[3], acceleration, 2 * (9.81 * sin - acceleration * cos)]

    return rate


def _linear_qp_seconds(states: Array) -> list[float]:
    """HPIPM's solve alone, for the model that is linearized upright."""
    slopes = np.array([cart_pole(math)(probe[:4], probe[4:]) for probe in 1e-7 * np.eye(5)]).T / 1e-7
    A, B = np.hsplit(linalg.expm(SAMPLE_TIME * np.vstack([slopes, np.zeros(5)]))[:4], [4])
    peer, seconds = hpipm.Controller(DESIGN | {"B": B, "C": np.eye(4), "offset": np.zeros(4)}, np.zeros(1)), []
    for x in states:
        peer.step(np.tile(A, (HORIZON, 1, 1)), np.tile(B, (HORIZON, 1, 1)), x, np.zeros(4))
        seconds.append(peer.seconds)
    return seconds


def nonlinear_ticks() -> Tables:
    """Preparation and feedback of a cart-pole, beside one QP of that size in HPIPM."""
    if not lanes.is_installed("casadi"):
        return {}
    casadi = importlib.import_module("casadi")
    x, u = casadi.SX.sym("x", 4), casadi.SX.sym("u")
    forms = {
        "CasADi": (casadi.Function("rate", [x, u], [casadi.vertcat(*cart_pole(casadi)(x, u))]), False),
        "vectorized NumPy": (cart_pole(np), True),
        "plain Python": (cart_pole(math), False),
    }
    rows = []
    for name, (model, vectorized) in forms.items():
        controller = qpfast.NonlinearMPC(
            model, 4, 1, vectorized=vectorized, continuous=True, sample_time=SAMPLE_TIME, **DESIGN
        )
        runs = (qpfast.simulate(controller, START, TICKS, progress=False) for _ in range(PASSES))
        seconds = np.array([(run.prepare_seconds, run.tick_seconds, _linear_qp_seconds(run.x[:-1])) for run in runs])
        preparation, feedback, peer = 1e6 * seconds.min(axis=0)[:, 1:].mean(axis=1)
        times = {"preparation us": preparation, "feedback us": feedback, "HPIPM's QP us": peer}
        rows.append({"model": name, **times, "times faster": peer / (preparation + feedback)})
    return {"nonlinear ticks": rows}
