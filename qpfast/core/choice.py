"""Whether "auto" stores a problem as sparse. docs/benchmarks.md has the measurements behind the rules."""

# Work is counted in entries of the matrices or of the factor.
NODE_WORK = 30  # what the sparse method spends on each variable and row
TICK_ADVANTAGE = 5  # of dense entries over sparse ones, in a hot solve
FACTOR_ADVANTAGE = 400  # of n² (n + m) over the multiplications of a sparse factorization, of which a solve has dozens


def may_be_sparse(n: int, m: int, entries: int) -> bool:
    """Judge from the count of the nonzeros, before they are ordered."""
    return is_sparse(n, m, entries, entries, entries)


def is_sparse(n: int, m: int, entries: int, factor_work: float, solve_work: float) -> bool:
    tick_work = entries + solve_work + NODE_WORK * (n + m)
    return n * (n + m) > TICK_ADVANTAGE * tick_work and n * n * (n + m) > FACTOR_ADVANTAGE * factor_work
