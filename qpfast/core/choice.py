"""Whether "auto" stores a problem as sparse. docs/benchmarks.md has the measurements behind the rules."""

from qpfast.core.input import footprint

# Work is counted in entries of the matrices or of the factor.
NODE_WORK = 30  # what the sparse method spends on each variable and row
TICK_ADVANTAGE = 5  # of dense entries over sparse ones, in a hot solve
FACTOR_ADVANTAGE = 400  # of n² (n + m) over the multiplications of a sparse factorization, of which a solve has dozens

# Condensing and factoring a controller, over the work of its sparse tick. At the first, both forms take a new model
# equally fast. At the second the dense one takes some 15 times as long, but its other ticks are still the quicker.
CONDENSING_EACH_TICK = 50
CONDENSING_ONCE = 400


def may_be_sparse(n: int, m: int, entries: int) -> bool:
    """Judge from the count of the nonzeros, before they are ordered."""
    return is_sparse(n, m, entries, entries, entries)


def is_sparse(n: int, m: int, entries: int, factor_work: float, solve_work: float) -> bool:
    tick_work = entries + solve_work + NODE_WORK * (n + m)
    return n * (n + m) > TICK_ADVANTAGE * tick_work and n * n * (n + m) > FACTOR_ADVANTAGE * factor_work


def keeps_states(n: int, m: int, horizon: int, nx: int, nu: int, past: int, changes: bool, max_memory: float) -> bool:
    """Whether a controller with a dense QP of n variables and m rows takes the sparse form instead.

    `past` is the number of inputs that its dead times hold.
    """
    model_entries = horizon * nx * (nx + nu)
    condensing = n * (n * n / 3 + model_entries + 20 * (n + m)) + horizon * past**2
    tick_work = NODE_WORK * (n + m + 2 * horizon * nx) + 6 * model_entries + 2 * horizon * past
    is_cheaper = condensing > (CONDENSING_EACH_TICK if changes else CONDENSING_ONCE) * tick_work
    return is_cheaper or not footprint.fits_densely(n, m, max_memory)
