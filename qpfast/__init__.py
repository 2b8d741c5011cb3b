"""An online active-set QP solver for real-time model predictive control."""

from typing import Any

from qpfast import moved as _moved  # noqa: F401
from qpfast.analysis.review import Review, review
from qpfast.analysis.simulation import Simulation, simulate
from qpfast.base.errors import NoSolutionError, QPFastError
from qpfast.base.status import Status
from qpfast.core.batch.solver import BatchSolver, solve_batch
from qpfast.core.solver import Result, Solver, solve
from qpfast.export.writer import export_c
from qpfast.linalg import compiled as _kernels
from qpfast.mpc.controller import MPC
from qpfast.mpc.offset_free import OffsetFreeMPC
from qpfast.nonlinear.controller import NonlinearMPC
from qpfast.nonlinear.offset_free import OffsetFreeNonlinearMPC
from qpfast.nonlinear.sqp import sqp

__version__ = "0.3.0"
__all__ = [
    "MPC",
    "BatchSolver",
    "NoSolutionError",
    "NonlinearMPC",
    "OffsetFreeMPC",
    "OffsetFreeNonlinearMPC",
    "QPFastError",
    "Result",
    "Review",
    "Simulation",
    "Solver",
    "Status",
    "build_info",
    "export_c",
    "review",
    "simulate",
    "solve",
    "solve_batch",
    "sqp",
]


def build_info() -> dict[str, Any]:
    """Return the version, the kernels in use (`simd`), those this processor could run, and the compiler.

    Examples
    --------
    >>> qpfast.build_info()["version"] == qpfast.__version__
    True
    """
    return {"version": __version__, **_kernels.describe()}
