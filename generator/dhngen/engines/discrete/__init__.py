"""Discrete choices for smooth solvers: on and off, and complementarity."""
