"""A controller as C: the runtime, and the writer of its data."""
