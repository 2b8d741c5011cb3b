"""The benchmarks of batches: safety filters with their own matrices, solved and differentiated."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import qpfast
from bench import lanes
from bench.closed_loops import Tables
from bench.report import with_progress
from bench.timing import timed
from qpfast.base.types import Array

SIZES = ((4, 8), (12, 30), (30, 60), (60, 120))
Data = dict[str, Array]
Pass = Callable[[], tuple[Any, Any]]  # returns x, and the gradient of its squares by g


def safety_filters(n: int, m: int, count: int, ticks: int = 1) -> list[Data]:
    """Each keeps a wanted velocity clear of m obstacles. All of it drifts from tick to tick."""
    rng, data = np.random.default_rng(0), []
    parts = [rng.normal(size=(count, *shape)) for shape in ((n, n), (m, n), (n,))]
    for _ in range(ticks):
        root, away, wanted = parts = [each + 0.01 * rng.normal(size=each.shape) for each in parts]
        H = np.eye(n) + root @ root.swapaxes(1, 2) / n
        data.append(
            {"H": H, "g": -2 * np.einsum("kij,kj->ki", H, wanted), "A": away, "ubA": np.linalg.norm(away, axis=2)}
        )
    return data


def _batch_row(n: int, m: int) -> dict[str, Any]:
    count = 4096 if n < 20 else 512
    ticks: list[dict[str, Any]] = [*safety_filters(n, m, count, 6)]
    one, two = (qpfast.BatchSolver(**ticks[0], threads=threads) for threads in (1, 2))
    calls: dict[str, Callable[[Any], Any]] = {
        "solve": lambda tick: one.solve(**tick),
        "all gradients": lambda tick: dict(one.gradient(x=tick["g"])),
        "solve, two threads": lambda tick: two.solve(**tick),
    }
    if lanes.is_installed("daqp"):
        import daqp

        calls["DAQP"] = lambda tick: [daqp.solve(*qp) for qp in zip(*tick.values())]
    seconds = [[timed(partial(call, tick))[0] for call in calls.values()] for tick in ticks][1:]
    each = dict(zip((f"{name} us" for name in calls), 1e6 * np.min(seconds, axis=0) / count))
    return {"variables": n, "rows": m, "problems": count} | each


def batch() -> Tables:
    """BatchSolver and its gradients, beside a loop over DAQP."""
    return {"batch": [_batch_row(n, m) for n, m in with_progress(SIZES, "batch")]}


def _torch_pass(solve: Callable[..., Any], data: Data) -> Pass:
    import torch

    def run() -> tuple[Any, Any]:
        H, g, A, ubA = (torch.from_numpy(each).requires_grad_() for each in data.values())
        (x := solve(H, g, A, ubA)).square().sum().backward()
        return x.detach(), g.grad

    torch.set_num_threads(1)
    return run


def _jax_pass(solve: Callable[..., Any], data: Data) -> Pass:
    import jax

    def loss(arrays: list[Any]) -> tuple[Any, Any]:
        x = jax.vmap(solve)(*arrays)
        return (x**2).sum(), x

    def run() -> tuple[Any, Any]:
        gradients, x = jax.block_until_ready(step(arrays))
        return x, gradients[1]

    jax.config.update("jax_enable_x64", True)
    step, arrays = jax.jit(jax.grad(loss, has_aux=True)), list(map(jax.numpy.asarray, data.values()))
    return run


def _passes(data: Data) -> dict[str, Pass]:
    passes = {}
    if lanes.is_installed("torch"):
        import torch

        from qpfast.interfaces.torch import solve

        none = torch.zeros(0, dtype=torch.float64)
        passes["qpfast, torch"] = _torch_pass(lambda H, g, A, b: solve(H, g, A, ubA=b, threads=1), data)
        if lanes.is_installed("qpth"):
            from qpth.qp import QPFunction

            passes["qpth"] = _torch_pass(lambda *qp: QPFunction(verbose=-1, check_Q_spd=False)(*qp, none, none), data)
        if lanes.is_installed("proxsuite"):
            from proxsuite.torch.qplayer import QPFunction as Proximal

            passes["ProxSuite"] = _torch_pass(
                lambda H, g, A, b: Proximal()(H, g, none, none, A, 0 * b - 1e20, b)[0], data
            )
    if lanes.is_installed("jax"):
        from qpfast.interfaces.jax import solve as in_jax

        passes["qpfast, JAX"] = _jax_pass(lambda H, g, A, b: in_jax(H, g, A, ubA=b, threads=1), data)
        if lanes.is_installed("qpax"):
            from qpax import solve_qp_primal

            passes["qpax"] = _jax_pass(lambda H, g, A, b: solve_qp_primal(H, g, A[:0], b[:0], A, b), data)
    return passes


def _layer_rows(n: int, m: int) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = []
    (data,) = safety_filters(n, m, 1024 if n < 20 else 128)
    given: dict[str, Any] = data
    solver = qpfast.BatchSolver(**given)
    exact = (x := solver.solve().x), solver.gradient(x=2 * x)["g"]
    for name, run in _passes(data).items():
        with warnings.catch_warnings(action="ignore"):
            errors = [np.median(abs(np.asarray(a) - b).max(axis=1)) for a, b in zip(run(), exact)]
            milliseconds = 1e3 * min(timed(run)[0] for _ in range(3))
        rows.append({"variables": n, "rows": m, "problems": len(x), "layer": name, "ms": milliseconds})
        rows[-1] |= {"times the first": milliseconds / rows[0]["ms"], "error of x": errors[0], "of gradient": errors[1]}
    return rows


def layers() -> Tables:
    """A forward and a backward pass of the torch and JAX layers, beside qpth, qpax and ProxSuite's."""
    rows = [row for n, m in with_progress(SIZES, "layers") for row in _layer_rows(n, m)]
    return {"layers": rows} if rows else {}
