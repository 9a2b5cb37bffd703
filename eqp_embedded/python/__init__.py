"""The solver as Python sees it: a host library, values by name, and a CVXPY solve method."""
