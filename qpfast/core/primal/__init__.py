"""The path for every convex problem."""
