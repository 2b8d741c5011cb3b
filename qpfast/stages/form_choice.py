"""Whether "auto" takes the sparse form. docs/benchmarks.md has the measurements behind the rule."""

from qpfast.base import footprint
from qpfast.core.choice import NODE_WORK

# Condensing and factoring a controller, over the work of its sparse tick. At the first, both forms take a new model
# equally fast. At the second the dense one takes some 15 times as long, but its other ticks are still the quicker.
CONDENSING_EACH_TICK = 50
CONDENSING_ONCE = 400


def keeps_states(n: int, m: int, horizon: int, nx: int, nu: int, past: int, changes: bool, max_memory: float) -> bool:
    """Whether a controller with a dense QP of n variables and m rows takes the sparse form instead.

    `past` is the number of inputs that its dead times hold.
    """
    model_entries = horizon * nx * (nx + nu)
    condensing = n * (n * n / 3 + model_entries + 20 * (n + m)) + horizon * past**2
    tick_work = NODE_WORK * (n + m + 2 * horizon * nx) + 6 * model_entries + 2 * horizon * past
    is_cheaper = condensing > (CONDENSING_EACH_TICK if changes else CONDENSING_ONCE) * tick_work
    return is_cheaper or not footprint.fits_densely(n, m, max_memory)
