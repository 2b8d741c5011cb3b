"""Linear model predictive control on the QP engine. docs/mpc.md states the problem that is solved."""
