"""The compiled QP engine. It knows nothing of MPC; docs/internals.md maps its modules."""
