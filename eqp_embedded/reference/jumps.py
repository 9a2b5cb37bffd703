"""Where optima tie, as a linear program's do, the solution jumps, and rounding picks the side."""

import numpy as np

from ..base.arrays import Floats
from ..base.fields import ParameterRange
from .parametric import Reference

JUMP_BAND = 1e-5  # as a share of each parameter's range
_DIRECTIONS = 3


def nearest_across(
    reference: Reference, space: ParameterRange, theta: Floats, answer: Floats, truth: Floats
) -> Floats:
    """Each entry of `answer`, moved to between the solutions at theta and within the band of it."""
    t, solutions = space.to_unit(theta), [truth]
    for step in np.random.RandomState(0).uniform(-2, 2, (_DIRECTIONS, len(t))) * JUMP_BAND:
        nearby = (space.to_theta(np.clip(t + sign * step, -1, 1)) for sign in (1, -1))
        solved = (reference.solve(point) for point in nearby if reference.in_range(point))
        solutions += [solution.outputs for solution in solved if solution]
    return np.clip(answer, np.min(solutions, axis=0), np.max(solutions, axis=0))
