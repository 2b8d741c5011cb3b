"""Branch and bound, for variables that must be whole numbers."""
