"""The compiled controller: options, then stages, then a QP, and its tick."""
