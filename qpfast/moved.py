"""The paths by which released programs and pickles name what has moved."""

import sys
from importlib import import_module

from qpfast.core import batch
from qpfast.core.batch.solver import solve_batch
from qpfast.core.sensitivity import derivatives, gradients

MOVED = {
    **{f"core.{name}": f"base.{name}" for name in ("errors", "status", "storage", "types")},
    "core.result": "core.solver",
    "mpc.condensing": "stages.prediction",
    "mpc.simulation": "analysis.simulation",
}

for old, new in MOVED.items():
    package, _, name = f"qpfast.{old}".rpartition(".")
    module = sys.modules[f"qpfast.{old}"] = import_module(f"qpfast.{new}")
    setattr(import_module(package), name, module)

vars(derivatives).update(Gradient=gradients.Gradient)
vars(batch).update(solve_batch=solve_batch)
