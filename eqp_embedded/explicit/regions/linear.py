"""Send each batch of linear programs to the solver that is quickest for it."""

import daqp
import numpy as np

from ...base.arrays import Floats
from ...numerics import lp

_SMALL_BATCH = 160  # below this, NumPy's cost per pivot outweighs a call to DAQP per problem


def maximize(c: Floats, a: Floats, b: Floats, cutoff: Floats | float) -> lp.Maxima:
    """As `lp.maximize`, but a problem is left unsolved only if its bound is below the cutoff."""
    cutoffs = np.broadcast_to(cutoff, len(c))
    small = 0 < len(c) <= _SMALL_BATCH and c.shape[1]
    found = _one_by_one(c, a, b) if small else lp.maximize(c, a, b, cutoff)
    for solver in (lp.maximize, _with_highs):
        again = ~found.solved & ~(found.bound < cutoffs)
        if not again.any():
            break
        better = solver(c[again], a[again], b[again])
        found.bound[again] = np.fmin(found.bound[again], better.bound)
        found.point[again], found.solved[again] = better.point, better.solved
    return found


def _one_by_one(c: Floats, a: Floats, b: Floats) -> lp.Maxima:
    count, rows, dimension = a.shape
    costs, matrices = np.ascontiguousarray(-c), np.ascontiguousarray(a)
    upper = np.hstack([np.ones((count, dimension)), b])
    lower = np.repeat([-1.0, -1e30], [dimension, rows])
    points, weights = np.empty((count, dimension)), np.empty((count, dimension + rows))
    for i in range(count):
        sense = np.zeros(dimension + rows, np.intc)
        points[i], _, flag, info = daqp.solve(
            None, costs[i], matrices[i], upper[i], lower, sense, primal_tol=1e-11, iter_limit=200
        )
        weights[i] = info["lam"] if flag > 0 else 0
        if flag <= 0:
            points[i] = 2  # outside the box, so that it cannot pass for a solution
    return _checked(c, a, b, points, weights[:, dimension:], lp.FEASIBLE)


def _with_highs(c: Floats, a: Floats, b: Floats) -> lp.Maxima:
    """For the rare problem on which the other two stall."""
    from scipy.optimize import linprog

    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    points, weights, empty = np.zeros(c.shape), np.zeros(b.shape), np.zeros(len(c), bool)
    for i in range(len(c)):
        result = linprog(-c[i], a[i], b[i], bounds=(-1, 1), options=tight)
        empty[i] = result.status == 2
        if result.status == 0:
            points[i], weights[i] = result.x, -result.ineqlin.marginals
    found = _checked(c, a, b, points, weights, 1e-8)
    found.bound[empty] = -np.inf
    return found


def _checked(
    c: Floats, a: Floats, b: Floats, points: Floats, weights: Floats, tolerance: float
) -> lp.Maxima:
    """Another solver's answer counts as far as weak duality confirms it."""
    weights = np.maximum(weights, 0)
    bound = (weights * b).sum(axis=1) + np.abs(c - (weights[:, None] @ a)[:, 0]).sum(axis=1)
    excess = np.hstack([(a @ points[:, :, None])[:, :, 0] - b, np.abs(points) - 1]).max(axis=1)
    gap = bound - (c * points).sum(axis=1)
    return lp.Maxima(bound, points, (excess <= tolerance) & (gap <= tolerance))
