"""The path for a definite Hessian."""
