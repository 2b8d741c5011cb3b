"""What a controller does with a tick that has no solution."""

import re
from typing import Any

from qpfast.base.errors import NoSolutionError, QPFastError
from qpfast.core.solver import Result
from qpfast.mpc.limits import name_conflict
from qpfast.mpc.online.compiled import Controller
from qpfast.mpc.option_table import Fallback

CONFLICTS_SHOWN = 6


class Recovery:
    def __init__(self, fallback: Any) -> None:
        chosen = () if fallback is None else tuple(fallback) if isinstance(fallback, list | tuple) else (fallback,)
        if not all(isinstance(name, str) and name in ("relax", "plan") for name in chosen):
            raise QPFastError(f'fallback must be None, "relax", "plan" or a sequence of them, not {fallback!r}')
        self.fallbacks: tuple[Fallback, ...] = chosen

    def recover(self, controller: Controller) -> None:
        regulator = controller.regulator
        for fallback in self.fallbacks:
            if regulator.follow_relaxed(controller.knows_input) if fallback == "relax" else regulator.follow_plan():
                controller.fallback_used = fallback
                return
        assert regulator.result is not None
        message = self._explain(controller, regulator.result)
        controller.note_failure()
        raise NoSolutionError(message)

    def give_up(self, controller: Controller, reason: QPFastError | None) -> None:
        """For a tick that has no QP. Only the old plan can help."""
        controller.regulator.abandon(None if reason is None else str(reason))
        if not ("plan" in self.fallbacks and controller.regulator.follow_plan()):
            message = str(reason or "the tick ended with status time_limit before its model was linearized")
            controller.note_failure()
            raise NoSolutionError(message + self._excuse()) from (reason and reason.__cause__)
        controller.fallback_used = "plan"

    def _excuse(self) -> str:
        return f". No fallback ({', '.join(self.fallbacks)}) gave an input" if self.fallbacks else ""

    def _explain(self, controller: Controller, result: Result) -> str:
        message = f"the tick ended with status {result.status} after {result.iterations} iterations"
        if result.reason is not None:
            message += f": {result.reason}"
        if result.status == "infeasible" and result.farkas is None:
            message = "the tick is infeasible: the limits could hold, but with no whole inputs"
        elif result.status == "infeasible":
            # Before the first input is known, the hint below needs all of them.
            conflict, count = name_conflict(controller, CONFLICTS_SHOWN if controller.knows_input else None)
            more = count - CONFLICTS_SHOWN
            shown = ", ".join(conflict[:CONFLICTS_SHOWN]) + (f" and {more} more" if more > 0 else "")
            message = f"the tick is infeasible; these limits cannot all hold: {shown}"
            if not controller.knows_input and any(re.match(r"du_\S+ at step 0\b", name) for name in conflict):
                message += ". The previous input starts at zero; give the actuator's present value as u_prev"
        return message + self._excuse()
