"""Look for a point just across the feasibility border, which would excuse a status.

A solver may solve within its status band outside the border, but never refuse inside it.
The solver's own survey only suggests where to look. CVXPY decides what is feasible there.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import linprog

from ..base.arrays import Floats
from ..base.survey import Survey

# CVXPY's solvers cannot place the border more finely than this share of a parameter's range.
ORACLE_BAND = 1e-7
_TRIED_BORDERS = 3


class Border:
    def __init__(self, survey: Survey, band: float):
        self._survey, self._space = survey, survey.parameters
        self._band = band + ORACLE_BAND

    def outward(self, theta: Floats) -> Iterator[Floats]:
        """Points that CVXPY cannot tell from theta, and that are likeliest to be infeasible."""
        t, reach = self._space.to_unit(theta), 2 * ORACLE_BAND
        a, b = self._survey.border(theta)
        margins = (b - a @ t) / np.abs(a).sum(axis=1)
        for row in a[np.argsort(margins)[:_TRIED_BORDERS]]:
            yield self._space.to_theta(np.clip(t + reach * np.sign(row), -1, 1))
        # A face of the range may be feasible where nothing beside it is.
        yield self._space.to_theta(t - reach * np.sign(t))

    def inward(self, theta: Floats) -> Iterator[Floats]:
        """The point within the band that is deepest in the feasible set, if there is one."""
        t = self._space.to_unit(theta)
        a, b = self._survey.border(theta)
        step = self._deepest_step(t, a, b) if len(b) else 0 * t
        point = self._space.to_theta(t + step)
        # An entry that a coupled equality fixes must not have moved far either.
        allowed = self._band * (self._space.upper - self._space.lower)
        if (np.abs(point - theta) <= allowed + 2.0**-23 * np.abs(theta)).all():
            yield point

    def _deepest_step(self, t: Floats, a: Floats, b: Floats) -> Floats:
        """Solved in units of the band, which is finer than an LP solver's tolerance."""
        reach = 2 * self._band  # t spans 2
        limits = zip(np.maximum(-1, (-1 - t) / reach), np.minimum(1, (1 - t) / reach), strict=True)
        result = linprog(
            np.append(np.zeros(len(t)), -1),
            np.column_stack([a, np.ones(len(b))]),
            (b - a @ t) / reach,
            bounds=[*limits, (None, 1)],
        )
        return reach * result.x[:-1] if result.success else 0 * t
