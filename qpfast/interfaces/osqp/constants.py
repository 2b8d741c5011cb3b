"""OSQP's codes, constants and exception."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum

import numpy as np

from qpfast.base.errors import NotConvexError, QPFastError

INFINITY = 1e30
CAPABILITIES = {"DIRECT_SOLVER": 1, "INDIRECT_SOLVER": 0, "CODEGEN": 0, "UPDATE_MATRICES": 8, "DERIVATIVES": 16}


class SolverStatus(IntEnum):
    __module__ = "qpfast.interfaces.osqp"

    OSQP_SOLVED = 1
    OSQP_SOLVED_INACCURATE = 2
    OSQP_PRIMAL_INFEASIBLE = 3
    OSQP_PRIMAL_INFEASIBLE_INACCURATE = 4
    OSQP_DUAL_INFEASIBLE = 5
    OSQP_DUAL_INFEASIBLE_INACCURATE = 6
    OSQP_MAX_ITER_REACHED = 7
    OSQP_TIME_LIMIT_REACHED = 8
    OSQP_NON_CVX = 9
    OSQP_SIGINT = 10
    OSQP_UNSOLVED = 11


class SolverError(IntEnum):
    __module__ = "qpfast.interfaces.osqp"

    OSQP_NO_ERROR = 0
    OSQP_DATA_VALIDATION_ERROR = 1
    OSQP_SETTINGS_VALIDATION_ERROR = 2
    OSQP_LINSYS_SOLVER_INIT_ERROR = 3
    OSQP_NONCVX_ERROR = 4
    OSQP_MEM_ALLOC_ERROR = 5
    OSQP_WORKSPACE_NOT_INIT_ERROR = 6
    OSQP_ALGEBRA_LOAD_ERROR = 7
    OSQP_CODEGEN_DEFINES_ERROR = 9
    OSQP_DATA_NOT_INITIALIZED = 10
    OSQP_FUNC_NOT_IMPLEMENTED = 11


CONSTANTS = {
    **{"OSQP_INFTY": INFINITY, "OSQP_NAN": np.nan, "OSQP_USE_FLOAT": 0, "OSQP_USE_LONG": 0},
    **{"OSQP_DIRECT_SOLVER": 1, "OSQP_INDIRECT_SOLVER": 2},
    **{"OSQP_NO_PRECONDITIONER": 0, "OSQP_DIAGONAL_PRECONDITIONER": 1},
    **{code.name: code.value for code in (*SolverStatus, *SolverError)},
}


class UnknownNameError(QPFastError, RuntimeError):
    """Scripts probe for a constant or a capability by catching OSQP's RuntimeError."""


class OSQPException(QPFastError):
    """It compares equal to a `SolverError` of `setup`, or to the status value of ``solve(raise_error=True)``."""

    __module__ = "qpfast.interfaces.osqp"

    def __eq__(self, other: object) -> bool:
        return bool(self.args) and self.args[0] == other

    def __str__(self) -> str:
        return str(self.args[-1]) if self.args else ""

    __hash__ = QPFastError.__hash__


@contextmanager
def reported_as(code: SolverError) -> Iterator[None]:
    try:
        yield
    except QPFastError as error:
        code = SolverError.OSQP_NONCVX_ERROR if isinstance(error, NotConvexError) else code
        raise OSQPException(code, str(error)) from None


def default_algebra() -> str:
    return "builtin"


def algebras_available() -> list[str]:
    return [default_algebra()]


def algebra_available(algebra: str) -> bool:
    return algebra in algebras_available()


def constant(which: str, algebra: str = "builtin") -> float:
    if which not in CONSTANTS:
        raise UnknownNameError(f"unknown constant {which!r}")
    return CONSTANTS[which]
