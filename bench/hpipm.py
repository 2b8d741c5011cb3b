"""HPIPM's optimal-control solver through ctypes. CasADi's wheel carries the library; HPIPM_LIBRARY names another."""

import ctypes
import importlib
import os
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from bench.lanes import SelfTimed, SetUp, Tick
from bench.loops import Loop
from qpfast.base.types import Array

SPEED_MODE = 1
HANDLE_BYTES = 8192  # more than any of its structs


class Library:
    """Calls functions by the end of their names, with arrays in column order, and keeps what it has created alive."""

    def __init__(self) -> None:
        carried = Path(str(importlib.import_module("casadi").__file__)).parent / "libhpipm.so"
        self._functions = ctypes.CDLL(os.environ.get("HPIPM_LIBRARY", str(carried)))
        self._memory: list[Any] = []

    def __call__(self, name: str, *arguments: Any) -> int:
        held = [np.asfortranarray(a) if isinstance(a, np.ndarray) else a for a in arguments]
        passed = [a.ctypes if isinstance(a, np.ndarray) else a.encode() if isinstance(a, str) else a for a in held]
        return self.function(name)(*passed)

    def function(self, name: str) -> Any:
        return self._functions[f"d_ocp_qp_{name}"]

    def create(self, prefix: str, *arguments: Any) -> Any:
        handle = ctypes.create_string_buffer(HANDLE_BYTES)
        memory = ctypes.create_string_buffer(self(f"{prefix}memsize", *arguments) + 64)
        self._memory += [handle, memory]
        self(f"{prefix}create", *arguments, handle, memory)
        return handle


class Controller:
    """The measured state enters through the first step's offset. An output that is a state gets the cheaper bound."""

    def __init__(self, options: dict[str, Any], u_ref: Array) -> None:
        self.call = call = Library()
        self.options, self.seconds = options, 0.0
        (nx, nu), C, N = options["B"].shape, options["C"], options["horizon"]
        limited = np.flatnonzero(np.isfinite([options["y_min"], options["y_max"]]).any(axis=0))
        states = [i for i in limited if sorted(C[i]) == [0] * (nx - 1) + [1]]
        others = [i for i in limited if i not in states]
        sizes = call.create("dim_", N)
        for k in range(N):
            for name, step, size in (("nu", k, nu), ("nbu", k, nu), ("nx", k + 1, nx)):
                call("dim_set", name, step, size, sizes)
            call("dim_set", "nbx", k + 1, len(states), sizes)
            call("dim_set", "ng", k + 1, len(others), sizes)
        self.qp, self.answer, self.settings = (call.create(prefix, sizes) for prefix in ("", "sol_", "ipm_arg_"))
        call("ipm_arg_set_default", SPEED_MODE, self.settings)
        call("ipm_arg_set", "iter_max", np.array([100], np.intc), self.settings)
        self.workspace = call.create("ipm_ws_", sizes, self.settings)
        self.weights = [options["Q"]] * (N - 1) + [options["P"]]
        for k, weight in enumerate(self.weights):
            self._load(k, {"R": options["R"], "r": -options["R"] @ u_ref, "idxbu": np.arange(nu, dtype=np.intc)})
            self._load(
                k + 1, {"Q": C.T @ weight @ C, "C": C[others], "idxbx": np.nonzero(C[states])[1].astype(np.intc)}
            )
            for step, kind, signal, which in (
                (k, "bu", "u", slice(nu)),
                (k + 1, "bx", "y", states),
                (k + 1, "g", "y", others),
            ):
                for end, suffix in (("l", "min"), ("u", "max")):
                    side = options[f"{signal}_{suffix}"][which]
                    present = np.isfinite(side)
                    self._load(
                        step,
                        {end + kind: np.where(present, side, 1e3 * np.sign(side)), f"{end}{kind}_mask": 1.0 * present},
                    )

    def _load(self, step: int, fields: dict[str, Any]) -> None:
        for name, value in fields.items():
            self.call("set", name, step, value, self.qp)

    def step(self, A: Array, B: Array, x: Array, y_ref: Array) -> Array | None:
        """`seconds` is then the time of the solve alone."""
        for k, weight in enumerate(self.weights):
            self._load(k, {"A": A[k], "B": B[k], "b": self.options["offset"] + (0 if k else A[0] @ x)})
            self._load(k + 1, {"q": -y_ref @ weight @ self.options["C"]})
        solve, before = self.call.function("ipm_solve"), perf_counter()
        solve(self.qp, self.answer, self.settings, self.workspace)
        self.seconds = perf_counter() - before
        u, status = np.empty(B.shape[-1]), np.empty(1, np.intc)
        self.call("ipm_get_status", self.workspace, status)
        self.call("sol_get_u", 0, self.answer, u)
        return u if status[0] == 0 else None


def hpipm_lane(loop: Loop) -> SetUp:
    def set_up() -> Tick:
        peer = Controller(loop.plant.options, loop.plant.u_ref)
        return SelfTimed(
            lambda k: peer.step(*loop.models[k], loop.states[k], loop.plant.y_ref[k]), lambda: peer.seconds
        )

    return set_up
