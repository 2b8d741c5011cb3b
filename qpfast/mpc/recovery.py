"""What a controller does with a tick that has no solution."""

from time import perf_counter
from typing import Any

from qpfast.core.errors import NoSolutionError, QPFastError
from qpfast.core.solver import Result
from qpfast.core.types import Array
from qpfast.mpc.conflicts import name_conflict
from qpfast.mpc.options import Fallback
from qpfast.mpc.relaxation import Relaxation
from qpfast.mpc.stagewise.compiled import Form, Regulator

CONFLICTS_SHOWN = 6


class Recovery:
    def __init__(self, fallback: Any) -> None:
        chosen = () if fallback is None else tuple(fallback) if isinstance(fallback, list | tuple) else (fallback,)
        if not all(isinstance(name, str) and name in ("relax", "plan") for name in chosen):
            raise QPFastError(f'fallback must be None, "relax", "plan" or a sequence of them, not {fallback!r}')
        self.fallbacks: tuple[Fallback, ...] = chosen
        self.conflict: tuple[str, ...] = ()
        self._relaxations: dict[bool, tuple[Form, Relaxation | None]] = {}  # for the plain form and the other

    def prepare(self, regulator: Regulator) -> None:
        """Build the relaxation's solvers now, so that no tick has to."""
        if "relax" in self.fallbacks:
            self._relaxation(regulator, regulator.form)

    def recover(self, regulator: Regulator, result: Result) -> Array:
        if result.farkas is not None:
            self.conflict = name_conflict(regulator, regulator.form, result.farkas)
        for fallback in self.fallbacks:
            u = self._follow_relaxed(regulator, result) if fallback == "relax" else regulator.continue_plan()
            if u is not None:
                regulator.fallback_used = fallback
                return u
        raise NoSolutionError(self._explain(result))

    def relax(self, regulator: Regulator, form: Form, result: Result) -> Result | None:
        """Return the best plan within output limits that are widened as little as possible, if that helps."""
        relaxation = self._relaxation(regulator, form) if result.status in ("infeasible", "inaccurate") else None
        if relaxation is None:
            return None
        return relaxation.solve(form.solver.problem, perf_counter() + form.seconds_left())

    def _relaxation(self, regulator: Regulator, form: Form) -> Relaxation | None:
        if self._relaxations.get(form.is_plain, (None,))[0] is not form:
            sizes = regulator.formulation
            n = len(sizes.blocks) * sizes.nu
            places = form.listed()[n:] - 2 * n  # the outputs follow the inputs and their rates
            is_output = (places >= 0) & (places < sizes.horizon * sizes.ny)
            options = {name: regulator.solver_options[name] for name in ("tol", "max_memory")}
            relaxation = Relaxation(form.solver.problem, is_output, options) if is_output.any() else None
            self._relaxations[form.is_plain] = form, relaxation
        return self._relaxations[form.is_plain][1]

    def _follow_relaxed(self, regulator: Regulator, result: Result) -> Array | None:
        form, relaxed = regulator.form, self.relax(regulator, regulator.form, result)
        if relaxed is None and result.status in ("infeasible", "inaccurate") and (plain := regulator.solve_plainly()):
            form, relaxed = plain[0], plain[1] if plain[1].status == "optimal" else self.relax(regulator, *plain)
        return None if relaxed is None else regulator.follow(relaxed, form)

    def _explain(self, result: Result) -> str:
        message = f"the tick ended with status {result.status} after {result.iterations} iterations"
        if result.status == "infeasible":
            more = len(self.conflict) - CONFLICTS_SHOWN
            shown = ", ".join(self.conflict[:CONFLICTS_SHOWN]) + (f" and {more} more" if more > 0 else "")
            message = f"the tick is infeasible; these limits cannot all hold: {shown}"
        if self.fallbacks:
            message += f". No fallback ({', '.join(self.fallbacks)}) gave an input"
        return message
