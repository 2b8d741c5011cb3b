"""Sequential quadratic programming and nonlinear MPC, in Python on top of the engine."""
