"""Bounds on the parameters that only the constraints on the variables imply."""

import numpy as np
import scipy.sparse
from scipy.optimize import linprog

from ...base.arrays import Floats
from ...numerics.coarse import coarse
from ...numerics.scaling import natural_units, power_of_two, row_factors
from ..expansion.flatten import FlatProblem

_MARGIN = 1 / 16  # of the width: wider than the status band of any usable solver
_INFEASIBLE = 2  # linprog's status


def feasible_box(
    flat: FlatProblem, range_rows: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """Replace each infinite bound that can be replaced by one a little beyond feasibility.

    A parameter that is clamped to such a bound is still infeasible, so its status is right. The
    linear programs here only propose the bounds: the enumeration confirms them.
    """
    padded = np.pad(range_rows, ((0, 0), (flat.columns, 0)))
    equal = flat.equalities.matrix
    rows = np.vstack([flat.inequalities.matrix, padded, equal, -equal])
    units = natural_units(rows[:, :-1], rows[:, -1])
    factors = row_factors(rows[:, :-1] * units)
    a = scipy.sparse.csr_array(rows[:, :-1] * units * factors[:, None])
    stated = np.array([lower, upper])
    reach = stated.copy()
    for entry in np.flatnonzero(np.isinf(stated).any(axis=0)):
        column = flat.columns + entry
        for side, sign in enumerate((1, -1)):
            cost = sign * (np.arange(len(units)) == column)
            found = linprog(
                cost, a, -rows[:, -1] * factors, bounds=(None, None), options={"presolve": False}
            )
            if found.status == 0:
                reach[side, entry] = units[column] * found.x[column]
            elif found.status == _INFEASIBLE:  # any range will do to say why
                reach[side, entry] = np.clip(0, lower[entry], upper[entry])

    known = np.where(np.isfinite(reach), reach, 0.0)
    width, size = known[1] - known[0], np.abs(known).max(axis=0)
    width = np.where(width > 1e-6 * size, width, np.where(size > 0, size, 1.0))
    # Round numbers read well, and are the same whatever the last bits of the solves.
    step = power_of_two(_MARGIN * width)
    outwards = np.array([[-1.0], [1.0]])
    moved = outwards * (np.ceil(coarse(outwards * known / step, 30) - 1e-3) + 1) * step
    least, most = np.where(np.isinf(stated) & np.isfinite(reach), moved, stated)
    return least, most
