"""Inputs at which a wrong number in a solver would change its answer, for regression suites."""
