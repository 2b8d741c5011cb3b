"""The local feedback of a controller's last tick."""

import numpy as np

from qpfast.base.errors import NoSolutionError, QPFastError
from qpfast.base.types import Array
from qpfast.core.sensitivity.derivatives import derivative
from qpfast.core.sensitivity.gradients import general_adjoint
from qpfast.core.sensitivity.pair import Pair
from qpfast.mpc.online.compiled import Controller


def local_gain(controller: Controller) -> Array:
    """x reaches the input directly through any feedback, and through the QP's g and sides."""
    controller.formulation.require_no_integers("gain")
    result, form = controller.regulator.result, controller.regulator.last_form
    if result is None or form is None or result.status != "optimal":
        raise NoSolutionError("there is no gain: no step has been taken, or the last one was not optimal")
    controller.formulation.require_no_priorities("gain")
    if (effects := controller.state_effects()) is None:
        raise QPFastError("the last step's matrices have been replaced; read gain before update() or prepare()")
    (on_g, on_offsets, gain, by_move), tangent = effects, form.solver._tangent(result)
    n = on_g.shape[1]
    if tangent.has_dependent_rows():  # which of them goes on binding depends on the change, so no adjoint serves all
        still = dict.fromkeys(("H", "A", "lb", "ub", "soft_linear", "soft_quadratic"))
        changes = (still | {"g": g, "lbA": -offsets, "ubA": -offsets} for g, offsets in zip(on_g, on_offsets))
        return gain + by_move @ np.array([derivative(tangent, change).x[: by_move.shape[1]] for change in changes]).T
    for row, weights in zip(gain, by_move):
        of_g, of_sides = general_adjoint(tangent, Pair(np.pad(weights, (0, n - len(weights))), 0.0 * tangent.states))
        row += on_g @ of_g - on_offsets @ of_sides[n:]
    return gain.copy()
