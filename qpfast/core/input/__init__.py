"""Reading and checking what callers pass."""
