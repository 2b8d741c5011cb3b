"""The classes that pickled results of version 0.2 name. Those held a `Result`, and computed their fields from it."""

from typing import Any

from qpfast.interfaces.osqp import results


class Info:
    __module__ = "qpfast.interfaces.osqp"
    __repr__: Any = results.Info.__repr__

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(results.info_of(state["_result"])) | state)


class Results:
    __module__ = "qpfast.interfaces.osqp"
    __repr__: Any = results.Results.__repr__

    def __setstate__(self, state: dict[str, Any]) -> None:
        fields = results.results_of(state["_result"], state["info"], len(state["x"]), state["_m"])
        vars(self).update(vars(fields) | state)
