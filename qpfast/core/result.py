"""Released pickles name `Result` by this path."""

from qpfast.core.solver import Result

__all__ = ["Result"]
