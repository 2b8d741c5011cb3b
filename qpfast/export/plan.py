"""A controller's tick as a least-distance problem, with the effect of each signal on its rows.

Its rows are measured from the plan that no limit holds back, in the metric of the Hessian. So they stay moderate for an
unstable plant, and the runtime needs neither H nor the model.
"""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from qpfast.base.errors import QPFastError
from qpfast.base.types import Array
from qpfast.export.least_distance import causal_inverse_root, least_distance
from qpfast.mpc.lifecycle import new_controller, options_of
from qpfast.mpc.online.compiled import Controller
from qpfast.mpc.option_table import KINDS
from qpfast.mpc.signal_table import SIGNALS

PROBE = 2.0**100  # so large that the constant terms vanish beside its effects
WIDE = 1e19  # a limit that only makes the QP hold its row


class Effects(NamedTuple):
    """One row of effects per entry of the signal, or None if it is not exported in that form."""

    origin: Array
    held: Array | None
    previewed: Array | None = None


def _with_rows_for_all_steps(controller: Controller) -> Controller:
    options = options_of(controller)
    for kind in KINDS:
        limited = np.isfinite(options[f"{kind}_min"]).any(axis=0) | np.isfinite(options[f"{kind}_max"]).any(axis=0)
        options[f"{kind}_min"], options[f"{kind}_max"] = None, np.where(limited | (kind == "u"), WIDE, np.inf)
    return new_controller(options | {"fallback": None, "method": "dense"}, controller.estimator is not None)


class Plan:
    def __init__(self, controller: Controller, previewed: Collection[str], has_prices: bool) -> None:
        self.controller = widened = _with_rows_for_all_steps(controller)
        form = widened.regulator.form
        self.sizes, qp = widened.formulation, form.last_problem()
        places = form.listed(len(qp["A"]))
        if (root := causal_inverse_root(qp["H"])) is None:
            raise QPFastError("export_c needs a strictly convex cost; give each input a weight in R or R_du")
        self._root, self._kept = root, places >= 0
        self._rows = np.vstack([self._root, qp["A"] @ self._root])[self._kept]
        places, listed = places[self._kept], controller.stages.listed_limits()
        self.steps, self.quantities = form.locate(places)
        self.lower, self.upper = listed[0][places], listed[1][places]
        self.y_rows = self.sizes.horizon + widened.stages.feeds_through
        self._origins = self._operating_point()
        self.bases = self._values(self._origins)
        self.problem = least_distance(self._rows, self.quantities, listed[2][places], listed[3][places])
        self.effects = {name: self._given_effects(name, name in previewed, has_prices) for name in SIGNALS}
        nu, nd = self.sizes.nu, self.sizes.nd
        self.effects["u_prev"] = self._held_effects("state", slice(nu))
        self.effects["x"] = self._held_effects("state", slice(nu, None))
        self.effects["estimated"] = self._held_effects("d", slice(nd, None))
        self.constant = self._values({name: 0 * origin for name, origin in self._origins.items()}) / self.problem.units

    def _operating_point(self) -> dict[str, Array]:
        sizes = self.sizes
        (d, y, u), x = sizes.resting, sizes.value("x_op")
        state = np.r_[u, np.zeros(sizes.own_states) if x is None else x, sizes.lines_at_rest(u, d)]
        d = np.r_[d, np.zeros(sizes.estimated)]
        return {
            "state": state,
            "y_ref": y,
            "u_ref": u,
            "d": d,
            "u_price": 0 * u,
            "y_price": 0 * y,
            "last_state_price": np.zeros(sizes.nx),
        }

    def _values(self, signals: dict[str, Any]) -> Array:
        """Return the rows' values in the plan that no limit holds back."""
        given: dict[str, Any] = signals | ({} if signals["d"].size else {"d": None})
        g, offsets = self.controller.effects(**given)
        return np.r_[0 * g, offsets][self._kept] - self._rows @ (g @ self._root)

    def _probe(self, name: str, shape: tuple[int, ...], entries: slice) -> Array:
        effects = []
        for *step, entry in np.ndindex(shape):
            if entry in range(shape[-1])[entries]:
                signal = np.tile(self._origins[name], (*shape[:-1], 1))
                signal[(*step, entry)] += PROBE
                effects.append((self._values(self._origins | {name: signal}) - self.bases) / PROBE / self.problem.units)
        return np.reshape(effects, (-1, len(self.bases)))

    def _held_effects(self, name: str, entries: slice = slice(None)) -> Effects:
        return Effects(self._origins[name][entries], self._probe(name, self._origins[name].shape, entries))

    def _given_effects(self, name: str, is_previewed: bool, has_prices: bool) -> Effects:
        entries = slice(self.sizes.nd if name == "d" else None)
        origin = self._origins[name][entries]
        if not len(origin) or (SIGNALS[name].is_price and not (has_prices or is_previewed)):
            return Effects(origin, None)
        shape = self.y_rows if SIGNALS[name].is_of_outputs else self.sizes.horizon, len(self._origins[name])
        return self._held_effects(name, entries)._replace(
            previewed=self._probe(name, shape, entries) if is_previewed else None
        )

    def target_prices(self, quantities: int, of_last_state: bool) -> Effects:
        """The effects of a price on each quantity at every step, and then of one on the last state."""
        steps = np.ones(len(self.bases))
        steps[: len(self._root)] = np.repeat(self.sizes.blocks, self.sizes.nu)
        prices = (self.quantities == np.arange(quantities)[:, None]) * steps
        effects = -(prices @ self._rows) @ self._rows.T / self.problem.units
        if of_last_state:
            effects = np.vstack([effects, self._probe("last_state_price", (self.sizes.nx,), slice(None))])
        return Effects(np.zeros(len(effects)), effects)
