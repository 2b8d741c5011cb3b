"""Closed-loop simulation and its plots."""
