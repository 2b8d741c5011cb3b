"""Rows with strict priorities: lexicographic least squares above the objective."""
