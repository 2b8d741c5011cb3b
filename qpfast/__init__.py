from qpfast.core.errors import NoSolutionError, QPFastError
from qpfast.core.result import Result
from qpfast.core.solver import Solver, solve
from qpfast.core.status import Status
