"""What every controller tells of its last step."""

from typing import Literal

from qpfast.base.errors import NoSolutionError
from qpfast.base.status import Status
from qpfast.base.types import Array, Method, ProblemData
from qpfast.core.solver import Result
from qpfast.mpc.gain import local_gain
from qpfast.mpc.limits import Limit, binding_limits, name_conflict
from qpfast.mpc.online.compiled import Controller, Formulation
from qpfast.mpc.option_table import Fallback
from qpfast.stages.compiled import Regulator
from qpfast.stages.prediction import Prediction
from qpfast.stages.saturation import with_short_rows


class Reporting:
    _compiled: Controller

    @property
    def status(self) -> Status | None:
        """The status of the last step's QP, before any fallback; None before the first step."""
        return None if self._result is None else self._result.status

    @property
    def reason(self) -> str | None:
        """Why that status is "inaccurate", or why a relaxed plan is not the best one, in a sentence; or None."""
        result = self._result
        return (
            None
            if result is None
            else self._regulator.shortfall or (result.reason if result.status == "inaccurate" else None)
        )

    @property
    def iterations(self) -> int:
        """The iterations of all the last step's solves, those of the "relax" fallback included."""
        return 0 if self._result is None else self._result.iterations + self.relaxation_iterations

    @property
    def gap(self) -> float:
        """With `u_integer`, the share of its cost by which the last step's plan may miss the best one."""
        return float("inf") if self._result is None else self._result.gap

    @property
    def nodes(self) -> int:
        """With `u_integer`, the nodes of branch and bound that the last step's own search solved."""
        return 0 if self._result is None else self._result.nodes

    @property
    def relaxation_iterations(self) -> int:
        """The part of `iterations` that the "relax" fallback took."""
        return 0 if self._result is None else self._regulator.relaxation_iterations

    @property
    def form_used(self) -> Literal["dense", "sparse"] | None:
        """The form in which the last step's own QP was solved."""
        return self._regulator.form_used

    @property
    def method_used(self) -> Method | None:
        """The method that solved the last step's own QP, as in `Result.method_used`."""
        return None if self._result is None else self._result.method_used

    @property
    def fallback_used(self) -> Fallback | None:
        """The fallback that gave the last step's input, or None."""
        return self._compiled.fallback_used

    @property
    def conflict(self) -> tuple[str, ...]:
        """The limits that could not hold together in the last step, such as "y_max[0] at step 1"."""
        return name_conflict(self._compiled)[0]

    @property
    def binding(self) -> tuple[Limit, ...]:
        """The limits that held the last step's optimal plan back, each with its cost."""
        return binding_limits(self._compiled)

    @property
    def gain(self) -> Array:
        """The last input's derivative by x, while the same limits bind. Without any, u = gain @ x + a constant."""
        return local_gain(self._compiled)

    @property
    def prediction(self) -> Prediction:
        """The plan behind the last step's input. Under the "plan" fallback, what is left of the old one."""
        plan = self._compiled.plan.remainder()
        if plan is None or not (self.status is None or self._regulator.has_own_plan or self.fallback_used):
            raise NoSolutionError("there is no prediction: no step has been taken, or the last one found no plan")
        return plan

    @property
    def problem(self) -> ProblemData:
        """The last step's QP, for `qpfast.solve(**problem)` or `numpy.savez`."""
        form = self._regulator.last_form or self._regulator.form
        problem = form.last_problem()
        return with_short_rows(problem)[0] if self._regulator.was_saturated else problem

    @property
    def u_prev(self) -> Array:
        """The input that the last step returned, from which the next one's rate is measured."""
        return self._compiled.u_prev

    @property
    def _result(self) -> Result | None:
        return self._regulator.result

    @property
    def _regulator(self) -> Regulator:
        return self._compiled.regulator

    @property
    def _formulation(self) -> Formulation:
        return self._compiled.formulation

    def __repr__(self) -> str:
        sizes = self._formulation
        signals = f"{sizes.own_states} states, {sizes.nu} inputs, {sizes.ny} outputs"
        return f"{type(self).__name__}({signals}, horizon={sizes.horizon})"
