"""Adapters for OSQP, CVXPY, qpsolvers and python-control. None imports its partner until it is used."""
