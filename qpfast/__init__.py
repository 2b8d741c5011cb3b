from qpfast.core.errors import NoSolutionError, QPFastError
from qpfast.core.result import Result
from qpfast.core.solver import Solver, solve
from qpfast.core.status import Status
from qpfast.core.kernels import describe as build_info
