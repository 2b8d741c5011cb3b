"""The types of the public interface, shared by the Python modules and the stubs."""

from collections.abc import Sequence
from typing import Any, Literal, Protocol, TypeAlias, TypedDict

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Method: TypeAlias = Literal["auto", "dual", "primal", "interior", "sparse"]


class ArrayLike(Protocol):
    def __array__(self) -> NDArray[Any]: ...


class Sparse(Protocol):
    """A sparse matrix or array of SciPy."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    def toarray(self) -> NDArray[Any]: ...


Entries: TypeAlias = "float | ArrayLike | Sequence[Entries]"
Numbers: TypeAlias = "Entries | Sparse | None"
# Its keys are the data arguments of `solve`. A TypedDict could not be indexed by a loop over them.
ProblemData: TypeAlias = dict[str, Any]


class SolverLimits(TypedDict, total=False):
    tol: float
    max_iter: int | None
    time_limit: float | None
    max_memory: float


class SolverOptions(SolverLimits, total=False):
    method: Method
    feasibility_tol: float
    gap_tol: float
    trace: bool


class BatchOptions(SolverOptions, total=False):
    soft_linear: Numbers
    soft_quadratic: Numbers
    priority: Numbers
    integrality: Numbers


class Sides(TypedDict, total=False):
    lb: Numbers
    ub: Numbers
    lbA: Numbers
    ubA: Numbers


class Rates(Sides, total=False):
    H: Numbers
    g: Numbers
    A: Numbers
    soft_linear: Numbers
    soft_quadratic: Numbers


class Changes(Rates, total=False):
    priority: Numbers
    integrality: Numbers
