"""What the compiled Kalman filter is told when a controller is built: sizes, disturbances and default covariances."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import linalg

from qpfast.base import conversion
from qpfast.base.errors import QPFastError
from qpfast.base.types import Array, Numbers
from qpfast.mpc import disturbances, reading
from qpfast.mpc.disturbances import Disturbances
from qpfast.mpc.model import FilterMaps, Model
from qpfast.mpc.natural_sizes import NaturalSizes, natural_sizes
from qpfast.mpc.online.compiled import Formulation, solve_in_turn
from qpfast.mpc.thresholds import LEAST_EFFECT, PROCESS_SHARE


class Observer:
    def __init__(self, formulation: Formulation, options: dict[str, Any]) -> None:
        self._formulation = formulation
        self.measured = reading.read_measured(options.get("measured"), formulation.ny, formulation.output_names)
        self.choice = disturbances.read(options.get("disturbances"), formulation.own_states, formulation.ny)
        sizes, chosen = options.get("natural_sizes"), options.get("disturbance_model")
        self.sizes: Any = None if sizes is None else NaturalSizes(*sizes)
        self.disturbances: Any = None if chosen is None else Disturbances(*chosen)
        aside = options.get("set_aside")  # the usual ones, while they have no observer and others stand in
        self._set_aside = None if aside is None else Disturbances(*aside)
        self.is_of_old_format = bool(options.get("is_of_old_format"))  # which realized transfer functions otherwise
        self._has_rates = bool(options.get("has_rates", formulation.is_continuous))
        own = self.choice["A"] if isinstance(self.choice, Mapping) else None
        is_constant = own is None or np.array_equal(own, np.eye(len(own)) * (not self._has_rates))
        self.moves = self.choice == "ramp" or not is_constant

    @property
    def options(self) -> dict[str, Any]:
        """Those from which an equal observer can be made."""
        return {
            "measured": self.measured,
            "disturbances": self.choice,
            "natural_sizes": self.sizes and tuple(self.sizes),
            "disturbance_model": self.disturbances and tuple(self.disturbances),
            "set_aside": self._set_aside and tuple(self._set_aside),
            "is_of_old_format": self.is_of_old_format,
            "has_rates": self._has_rates,
        }

    def read_measurement(self, y: Numbers) -> Array:
        """Return the measured outputs, with NaN for the missing ones."""
        count, ny = len(self.measured), self._formulation.ny
        if y is None:
            return np.full(count, np.nan)
        conversion.require_at_most(y, "y", ny)
        given: Any = np.ma.array(y, dtype=object)
        missing = np.ma.getmaskarray(given) | np.equal(given.data, np.array(None))
        values = conversion.to_real(np.where(missing, 0, given.data).tolist(), "y")
        if values.size == ny > count:
            raise QPFastError(f"y has all {ny} outputs, but only the {count} that are listed in measured belong in it")
        values = conversion.to_vector(values, "y", count)
        conversion.reject_where(~np.isfinite(values), values, "y", "it must be finite, or None if it is missing")
        return np.where(missing.ravel(), np.nan, values)

    def no_observer(self) -> QPFastError:
        causes = ["the measured outputs must reveal every lasting mode"]
        if self.choice not in (None, "ramp"):
            causes += [
                "every disturbance, which an integrator hides at its output and an input without effect at itself"
            ]
        if self._formulation.value("disturbance_noise") is not None:
            causes += ["disturbance_noise must be positive"]
        return QPFastError(f"no observer exists: {', and '.join(causes)}")

    def design(self, model: Model) -> None:
        """Choose what has not been chosen yet."""
        if self.sizes is None:
            Q, R, R_du = (self._formulation.options[name].mean(axis=0) for name in ("Q", "R", "R_du"))
            self.sizes = natural_sizes(model, self._formulation.horizon, Q, R + R_du)
        if self.disturbances is None:
            self.disturbances = self._choose(model)

    def _count_inputs(self, chosen: Disturbances) -> int:
        return int(np.linalg.matrix_rank(chosen.on_inputs * chosen.sizes / self.sizes.inputs[:, None]))

    def _lacks_inputs(self, chosen: Disturbances) -> bool:
        """Whether another model might let more of the default disturbances enter with the inputs."""
        is_default = self.choice in (None, "ramp") and not chosen.directions[self._lines].any()
        return is_default and self._count_inputs(chosen) < self._formulation.nu <= len(self.measured)

    def is_provisional(self) -> bool:
        """Whether each new model calls for another choice."""
        return self._set_aside is not None or self._lacks_inputs(self.disturbances)

    @property
    def _lines(self) -> slice:
        return slice(self._formulation.own_states, self._formulation.nx)

    @np.errstate(all="ignore")
    def _choose(self, model: Model) -> Disturbances:
        formulation = self._formulation
        own, nu, nd = formulation.own_states, formulation.nu, formulation.nd
        # At rest each past input is the input.
        past = np.array([formulation.lines_at_rest(u, np.zeros(nd)) for u in np.eye(nu)]).T
        B, D = model.B[:own] + model.A[:own, own:] @ past, model.D + model.C[:, own:] @ past
        plain = model._replace(A=model.A[:own, :own], B=B, C=model.C[:, :own], D=D)
        sizes, unit = self.sizes._replace(states=self.sizes.states[:own]), formulation.sample_time
        try:
            chosen = disturbances.choose(
                self.choice, plain, sizes, self.measured, formulation.horizon, unit if self._has_rates else None
            )
        except (linalg.LinAlgError, ValueError):  # LAPACK's refusal of numbers that have overflowed
            raise self.no_observer() from None
        through_inputs = np.r_[B, D] @ chosen.on_inputs
        if self.choice in (None, "ramp") and formulation.options.get("is_blank"):  # a slope may vanish at any time
            chosen = chosen._replace(on_inputs=0 * chosen.on_inputs, directions=chosen.directions + through_inputs)
        elif self.choice in (None, "ramp"):
            effects = np.abs(through_inputs) / np.r_[sizes.states, sizes.outputs][:, None]
            chosen = chosen._replace(least_effects=LEAST_EFFECT * effects.max(axis=0))
        return chosen._replace(directions=np.insert(chosen.directions, [own] * len(past), 0, axis=0))

    def take_choices(self, model: Model) -> Iterator[None]:
        """Take the default disturbances that suit a new model, the best first.

        Those that stand in are made for one model, which may be an outlier, so the usual ones return when they can.
        """
        if self.choice not in (None, "ramp"):
            return
        usual, new = self._set_aside or self.disturbances, self._choose(model)
        if self._lacks_inputs(usual) and self._count_inputs(new) > self._count_inputs(usual):
            self.disturbances, self._set_aside = new, None
            yield
        self.disturbances, self._set_aside = usual, None
        yield
        self.disturbances, self._set_aside = new, usual
        yield

    def dynamics(self) -> Array:
        """Those of the disturbances, per sample."""
        A = self.disturbances.A
        return linalg.expm(A * self._formulation.sample_time) if self.disturbances.is_continuous else A

    def filter_sizes(self) -> Array:
        """Of (x, disturbances, y)."""
        return np.r_[self.sizes.states, self.disturbances.sizes, self.sizes.outputs[self.measured]]

    @np.errstate(all="ignore")
    def default_noise(self) -> Array:
        """The covariance of (x, disturbances, y). A disturbance wanders by its natural size over one horizon."""
        process, spread = PROCESS_SHARE * self.sizes.states**2, self.disturbances.spread
        process[self._lines] = 0
        wander = spread @ spread.T / self._formulation.horizon
        return linalg.block_diag(np.diag(process), wander, np.diag(self.sizes.outputs[self.measured] ** 2))

    def first_estimate(self, maps: FilterMaps) -> Array:
        """Return the map to the rest that explains y."""
        n = len(maps.prediction)
        wanted = np.r_[maps.prediction, maps.innovation] * (np.arange(maps.prediction.shape[1]) >= n)
        return self._rest(maps, wanted)

    def conversion(self, before: FilterMaps, maps: FilterMaps) -> Array:
        """Return the map to an estimate for the new disturbances that predicts the same outputs."""
        nx, n, m = self._formulation.nx, len(maps.prediction), len(self.measured)
        effects = np.r_[before.prediction[:nx], np.zeros((n - nx, before.prediction.shape[1])), before.innovation]
        shift = self._rest(maps, -effects[:, nx : nx + m])
        change = linalg.block_diag(np.eye(nx), np.kron(np.eye((n - nx) // m), shift[nx : nx + m]))
        change[:nx, nx : nx + m] = shift[:nx]
        return change

    @np.errstate(all="ignore")
    def _rest(self, maps: FilterMaps, wanted: Array) -> Array:
        """Solve for an estimate whose change in a step is minus the first rows, and whose y is the last."""
        n, own, sizes = len(maps.prediction), self._formulation.own_states, self.filter_sizes()
        matrix = np.r_[np.eye(n) - maps.prediction[:, :n], -maps.innovation[:, :n]] * sizes[:n]
        by_inputs = np.abs(maps.prediction[:, n : n + self._formulation.nu]) @ self.sizes.inputs
        moved = np.abs(matrix[:n]).sum(axis=1) + by_inputs
        rows = np.r_[np.where(moved > 0, moved, sizes[:n]), sizes[n:]][:, None]
        turns = slice(own, n), slice(own), slice(n, None)
        return sizes[:n, None] * solve_in_turn([((matrix / rows)[turn], (wanted / rows)[turn]) for turn in turns])

    @np.errstate(all="ignore")
    def change_coordinates(self, before: Model, model: Model) -> Array:
        """Return the map to an estimate with the same free response in the new realization."""
        own = self._formulation.own_states
        old, new = (
            np.vstack([of.C[:, :own] @ np.linalg.matrix_power(of.A[:own, :own], k) for k in range(own)])
            for of in (before, model)
        )
        on_states = linalg.block_diag(np.linalg.lstsq(new, old, rcond=None)[0], np.eye(len(model.A) - own))
        directions = linalg.block_diag(on_states, np.eye(self._formulation.ny)) @ self.disturbances.directions
        self.sizes = self.sizes._replace(states=np.abs(on_states) @ self.sizes.states)
        self.disturbances, self._set_aside = self.disturbances._replace(directions=directions), None
        self.is_of_old_format = False
        return linalg.block_diag(on_states, np.eye(directions.shape[1]))
