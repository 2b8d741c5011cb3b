"""Whether "auto" stores a problem as sparse. docs/benchmarks.md has the measurements behind the rule."""

from qpfast.core.input import footprint

NODE_WORK = 30  # what the sparse method spends on each variable and row, beside an entry of the matrices


def may_be_sparse(n: int, m: int, entries: int) -> bool:
    """Judge from the count of the nonzeros, before they are ordered."""
    return is_sparse(n, m, 3 * entries, entries)


def is_sparse(n: int, m: int, factor_work: float, solve_work: float) -> bool:
    return n * (n + m) > 8 * (solve_work + NODE_WORK * (n + m)) and n * n * (n + m) > 200 * factor_work


def keeps_states(inputs: int, rows: int, horizon: int, nx: int, changes: bool, max_memory: float) -> bool:
    """Whether a controller takes the sparse form. `changes` says that each tick has a new model."""
    if not footprint.fits_densely(inputs, rows, max_memory):
        return True
    return inputs * (inputs + rows) > (100 if changes else 300) * (inputs + rows + 2 * horizon * nx)
