"""The solver of the quadratic subproblems."""
