"""Errors, types, statuses, the pickle format, and reading what callers pass."""
