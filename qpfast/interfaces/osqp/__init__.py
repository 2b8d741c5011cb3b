"""A stand-in for the `osqp` package (1.x): ``from qpfast.interfaces import osqp``. See docs/migrating.md."""

from qpfast.interfaces.osqp.constants import (
    OSQPException,
    SolverError,
    SolverStatus,
    algebra_available,
    algebras_available,
    constant,
    default_algebra,
)
from qpfast.interfaces.osqp.old_results import Info as Info
from qpfast.interfaces.osqp.old_results import Results as Results
from qpfast.interfaces.osqp.problem import OSQP

__all__ = [
    "OSQP",
    "OSQPException",
    "SolverError",
    "SolverStatus",
    "algebra_available",
    "algebras_available",
    "constant",
    "default_algebra",
]
__version__ = "1.1.0"  # of the interface, which scripts compare to tell 1.x from 0.6
