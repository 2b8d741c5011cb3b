"""From model objects, transfer functions and dead times to state-space matrices."""
