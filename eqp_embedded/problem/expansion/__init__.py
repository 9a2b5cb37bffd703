"""CVXPY expressions -> dense matrices, in the user's units."""
