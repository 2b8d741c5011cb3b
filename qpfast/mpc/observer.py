"""Design the Kalman filter for the state and one constant disturbance per measured output."""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from qpfast.base import conversion
from qpfast.base.errors import QPFastError
from qpfast.base.types import Array, Numbers
from qpfast.mpc import reading
from qpfast.mpc.model import Model, first_step
from qpfast.mpc.natural_sizes import NaturalSizes, natural_sizes, step_sizes
from qpfast.mpc.online.compiled import Formulation
from qpfast.mpc.riccati import solve_riccati
from qpfast.mpc.target import TargetDesign, design_target
from qpfast.mpc.thresholds import DETECTABLE, PROCESS_SHARE, STABILITY_MARGIN

NOISES = ("process_noise", "disturbance_noise", "measurement_noise")


class FilterDesign(NamedTuple):
    """The first three are maps on (x, disturbances, previous u, 1, d, y)."""

    prediction: Array
    innovation: Array
    start: Array
    gain: Array
    covariance: Array
    process_noise: Array
    measurement_noise: Array
    sizes: Array
    directions: Array  # in which the disturbances act on the states, and then on the outputs
    conversion: Array | None  # of an estimate for the earlier directions


def _no_observer(reason: object) -> QPFastError:
    return QPFastError(
        "no observer exists: the measured outputs must reveal every lasting mode, and disturbance_noise must be "
        f"positive ({reason})"
    )


class Observer:
    def __init__(self, formulation: Formulation, options: dict[str, Any]) -> None:
        self._formulation = formulation
        self.measured = reading.read_measured(options.get("measured"), formulation.ny, formulation.output_names)
        counts = formulation.own_states, len(self.measured), len(self.measured)
        self.noises = {
            name: None if options.get(name) is None else reading.read_weight(options[name], name, count)
            for name, count in zip(NOISES, counts)
        }
        Q, R, R_du = (formulation.options[name].mean(axis=0) for name in ("Q", "R", "R_du"))
        stored = options.get("natural_sizes")
        self._sizes = (
            natural_sizes(self._model(), formulation.horizon, Q, R + R_du) if stored is None else NaturalSizes(*stored)
        )
        self._disturbances: tuple[Array, Array] | None = options.get("disturbances")  # their directions and sizes
        self._designed_for = None if self._disturbances is None else self._model()
        self._is_of_old_format = bool(options.get("is_of_old_format"))  # which realized transfer functions otherwise

    @property
    def options(self) -> dict[str, Any]:
        """Those from which an equal observer can be made."""
        chosen = {"natural_sizes": tuple(self._sizes), "disturbances": self._disturbances}
        return {"measured": self.measured, **self.noises, **chosen, "is_of_old_format": self._is_of_old_format}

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

    def design_target(self, transition: Array, rows: Array, penalties: Array) -> TargetDesign:
        self.target = design_target(self._formulation, self._sizes, transition, rows, penalties)
        return self.target

    @np.errstate(all="ignore")
    def design_filter(self, is_transfer_function: bool = False) -> FilterDesign:
        if not (is_transfer_function and self._is_of_old_format):
            return self._follow_model()
        change = self._change_coordinates()
        design = self._follow_model()
        return design._replace(conversion=change if design.conversion is None else design.conversion @ change)

    def _change_coordinates(self) -> Array:
        """Return the map to an estimate with the same free response in the new realization."""
        assert self._designed_for is not None and self._disturbances is not None
        own, (directions, units) = self._formulation.own_states, self._disturbances
        old, new = (
            np.vstack([of.C[:, :own] @ np.linalg.matrix_power(of.A[:own, :own], k) for k in range(own)])
            for of in (self._designed_for, self._model())
        )
        change, count = np.linalg.lstsq(new, old, rcond=None)[0], len(self._designed_for.A) - own
        on_states = linalg.block_diag(change, np.eye(count))
        self._sizes = self._sizes._replace(states=np.abs(on_states) @ self._sizes.states)
        self._disturbances = linalg.block_diag(on_states, np.eye(self._formulation.ny)) @ directions, units
        self._designed_for = self._designed_for._replace(B=on_states @ self._designed_for.B)
        self._is_of_old_format = False
        return linalg.block_diag(on_states, np.eye(len(units)))

    def _follow_model(self) -> FilterDesign:
        model, before = self._model(), self._disturbances
        is_same = self._designed_for is not None and all(map(np.array_equal, model[:4], self._designed_for[:4]))
        try:
            directions, units = before if before is not None and is_same else self._choose_disturbances(model)
            design = self._design(model, directions, units)
            if before is not None and not self._means_the_same(model, before[0], directions):
                design = design._replace(conversion=self._conversion(model, before[0], directions, units))
        except (linalg.LinAlgError, ValueError) as error:
            raise _no_observer(error) from None
        self._disturbances, self._designed_for = (directions, units), model
        return design

    def _model(self) -> Model:
        if max(map(len, self._formulation.model)) > 1:
            raise QPFastError("offset-free tracking needs one model for all stages")
        return first_step(self._formulation.model)

    def _at_rest(self, model: Model, directions: Array) -> tuple[Array, Array]:
        """Return what (x, disturbances) add to minus a step's change and to the measured outputs, and those sizes."""
        nx, sizes = len(model.A), self._sizes
        matrix = np.block([[np.eye(nx) - model.A, -directions[:nx]], [model.C, directions[nx:]]])
        rows = np.r_[:nx, nx + np.array(self.measured)]
        return matrix[rows], np.r_[step_sizes(model.A, model.B, sizes), sizes.outputs][rows]

    def _solve_rest(self, model: Model, directions: Array, units: Array, right: Array) -> Array:
        matrix, rows = self._at_rest(model, directions)
        columns = np.r_[self._sizes.states, units]
        return columns[:, None] * np.linalg.solve(matrix * columns / rows[:, None], right / rows[:, None])

    def _choose_disturbances(self, model: Model) -> tuple[Array, Array]:
        """One per output removes all offset (Pannocchia and Rawlings, 2003). Return their directions and sizes.

        They enter with the inputs if they can, as that rejects real disturbances fastest, and else in whichever
        directions no state at rest explains.
        """
        (nx, nu), with_inputs = model.B.shape, np.vstack([model.B, model.D])
        matrix, rows = self._at_rest(model, with_inputs)
        matrix = matrix * np.r_[self._sizes.states, self._sizes.inputs] / rows[:, None]
        lengths = np.linalg.norm(matrix, axis=0)
        matrix /= np.where(lengths > 0, lengths, 1)
        if nu == len(self.measured) and linalg.svdvals(matrix)[-1] > DETECTABLE:
            return with_inputs, self._sizes.inputs
        unexplained, units = linalg.svd(matrix[:, :nx])[0][:, nx:], self._sizes.outputs[self.measured]
        left, _, right = linalg.svd(unexplained[nx:] - matrix[nx:, :nx] @ unexplained[:nx])
        effects = rows[:, None] * (unexplained @ right.T @ left.T) / units  # each most like its own output
        directions = np.zeros((nx + len(model.C), len(units)))
        directions[:nx], directions[nx + np.array(self.measured)] = -effects[:nx], effects[nx:]
        return directions, units

    def _means_the_same(self, model: Model, before: Array, now: Array) -> bool:
        """A disturbance that enters with the inputs keeps its value when their effect changes."""
        pairs = zip((before, now), (self._designed_for or model, model))
        return before is now or all(np.array_equal(each, np.vstack([of.B, of.D])) for each, of in pairs)

    def _conversion(self, model: Model, before: Array, directions: Array, units: Array) -> Array:
        """Return the map to an estimate that predicts the same outputs."""
        nx = len(model.A)
        shift = self._solve_rest(model, directions, units, self._at_rest(model, before)[0][:, nx:])
        return np.hstack([np.eye(len(shift), nx), shift])

    def _design(self, model: Model, directions: Array, units: Array) -> FilterDesign:
        nx, count, own = len(model.A), len(self.measured), self._formulation.own_states
        n, sizes, y_sizes = nx + count, np.r_[self._sizes.states, units], self._sizes.outputs[self.measured]
        drift = np.hstack([model.B, model.offset[:, None], model.E, np.zeros((nx, count))])
        known = np.hstack([model.D, model.y_offset[:, None], model.F])[self.measured]
        prediction = np.eye(n, n + drift.shape[1])
        prediction[:nx] = np.hstack([model.A, directions[:nx], drift])
        A, C = prediction[:, :n], np.hstack([model.C, directions[nx:]])[self.measured]
        innovation = np.hstack([-C, -known, np.eye(count)])
        # By default, a disturbance wanders by its natural size over one horizon.
        defaults = PROCESS_SHARE * sizes[:own] ** 2, units**2 / self._formulation.horizon, y_sizes**2
        process, disturbance, measurement = (
            np.diag(variances) if given is None else given for given, variances in zip(self.noises.values(), defaults)
        )
        process = linalg.block_diag(process, np.zeros((nx - own, nx - own)), disturbance)
        squares, y_squares = np.outer(sizes, sizes), np.outer(y_sizes, y_sizes)
        gain, covariance = _steady_filter(
            A * sizes / sizes[:, None], C * sizes / y_sizes[:, None], process / squares, measurement / y_squares
        )
        start = self._solve_rest(model, directions, units, np.vstack([drift, innovation[:, n:]]))
        maps = prediction, innovation, np.hstack([np.zeros((n, n)), start]), sizes[:, None] * gain / y_sizes
        return FilterDesign(*maps, covariance * squares, process, measurement, sizes, directions, None)


def _steady_filter(A: Array, C: Array, process: Array, measurement: Array) -> tuple[Array, Array]:
    """Return the gain, and the covariance before a measurement."""
    size = process.diagonal().max() or 1
    covariance = size * solve_riccati(A.T, C.T, process / size, measurement / size)
    gain = np.linalg.solve(C @ covariance @ C.T + measurement, C @ covariance).T
    if not np.abs(np.linalg.eigvals(A - gain @ C @ A)).max() < 1 - STABILITY_MARGIN:
        raise linalg.LinAlgError("the estimate would not converge")
    return gain, covariance
