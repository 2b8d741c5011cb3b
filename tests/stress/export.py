"""Exported C beside Python, with stiff soft limits, far references and outliers, and now and then a low cap."""

import copy
import tempfile
from pathlib import Path

import numpy as np
from scipy import linalg

import qpfast
from tests.export.compiled import Compiled, has_compiler
from tests.stress.hazards import pick
from tests.support import gives_up

TICKS = 100
PRECISIONS = {"single": (np.float32, 2e-3), "double": (np.float64, 1e-6)}


def random_model(rng):
    nx, nu, ny = rng.integers([2, 1, 1], [6, 4, 4])
    A, B, C = rng.normal(size=(nx, nx)), rng.normal(size=(nx, nu)), rng.normal(size=(ny, nx))
    A -= (np.linalg.eigvals(A).real.max() + pick(rng, [0, 0.1, 0.5])) * np.eye(nx)
    if rng.random() < 0.25:
        nx, nu = min(nx, 3), 1
        A, B, C = np.eye(nx, k=1), np.eye(nx)[:, -1:], np.eye(nx)
    sampled = linalg.expm(0.1 * np.r_[np.c_[A, B], np.zeros((nu, nx + nu))])
    return {"A": sampled[:nx, :nx], "B": sampled[:nx, nx:], "C": C}


def random_options(rng):
    options = {"horizon": pick(rng, [10, 20]), "R": pick(rng, [0.01, 0.1]), "u_min": pick(rng, [-1, -1, 0]), "u_max": 1}
    options |= {"y_min": -1, "y_max": 1}
    for name in pick(rng, [["quadratic"], ["linear"], ["linear", "quadratic"]]):
        options[f"y_soft_{name}"] = 10 ** rng.uniform(2, 5)
    for group in ({"du_min": -0.2, "du_max": 0.2}, {"control_horizon": 5}, {"R_du": 0.01}):
        options |= group if rng.random() < 0.35 else {}
    return options | ({"du_soft_quadratic": 10.0} if "du_max" in options and rng.random() < 0.3 else {})


def run(precision, rng):
    if not has_compiler:
        return
    model, options, (dtype, tolerance) = random_model(rng), random_options(rng), PRECISIONS[precision]
    estimates, cap = rng.random() < 0.3, pick(rng, [None, None, None, 4])
    options |= {"disturbances": pick(rng, [None, None, "ramp"])} if estimates else {}
    controller = (qpfast.OffsetFreeMPC if estimates else qpfast.MPC)(**model, **options)
    # What the rounding of the model alone does to the input is no fault of the runtime.
    nearby, rounding = copy.deepcopy(controller), 3 * np.finfo(dtype).eps
    nearby.update(**{name: each * (1 + rounding * rng.normal(size=each.shape)) for name, each in model.items()})
    with tempfile.TemporaryDirectory() as folder:
        try:
            compiled = Compiled(controller, Path(folder), precision=precision)
        except qpfast.QPFastError as error:
            assert precision == "single" and "more digits" in str(error)
            compiled = None
        if gives_up(compiled is None, "single precision is refused", 0.1):
            return
        with compiled:
            if cap:
                compiled.cap(cap)
            for seen, y_ref, u_prev, u in closed_loop(rng, model, compiled, estimates, dtype):
                expected, other = (each.step(seen, y_ref, u_prev=u_prev) for each in (controller, nearby))
                assert (u >= options["u_min"]).all() and (u <= 1).all()
                rate = 2 if "du_soft_quadratic" in options else options.get("du_max", 2)
                assert (np.abs(u - u_prev) <= rate * (1 + 1e-4)).all()
                assert compiled.status not in ("infeasible", "bad_input") and compiled.iterations <= (cap or np.inf)
                if cap and compiled.status == "iteration_limit":
                    continue
                if not gives_up(compiled.status != "optimal", "the C has no optimum", 0.01):
                    assert np.abs(u - expected).max() <= tolerance + np.abs(other - expected).max()


def closed_loop(rng, model, compiled, estimates, dtype):
    """The C drives the plant. Yield the measurement, the reference, the previous input and the new one."""
    A, B, C = model.values()
    x, u = np.zeros(len(A)), np.zeros(B.shape[1])
    for tick in range(TICKS):
        if tick % 20 == 0:
            y_ref = (rng.normal(size=len(C)) * rng.choice([0.5, 2, 100], p=[0.5, 0.4, 0.1])).astype(dtype).astype(float)
        noisy = x + rng.normal(size=len(A)) * (3 if rng.random() < 0.05 else 0.01)
        seen = (C @ noisy if estimates else noisy).astype(dtype).astype(float)
        u_prev, u = u, compiled.step(seen, y_ref=y_ref)
        yield seen, y_ref, u_prev, u
        x = (A @ x + B @ u).clip(-10, 10)


def run_varying(scenario, rng):
    if has_compiler:
        with tempfile.TemporaryDirectory() as folder:
            scenario(rng, Path(folder), pick(rng, PRECISIONS))
