"""Scale factors, all powers of two so that they round nothing."""

import numpy as np

from ..base.arrays import Floats


def power_of_two(values: Floats) -> Floats:
    return np.exp2(np.round(np.log2(np.where(values > 0, values, 1.0))))


def row_factors(matrix: Floats) -> Floats:
    """What brings the largest entry of each row near one."""
    return 1 / power_of_two(np.abs(matrix).max(axis=1, initial=0))


def natural_units(coefficients: Floats, right_sides: Floats) -> Floats:
    """A unit for each column, in which each row's entries resemble its right side.

    The fit is on logarithms (Curtis and Reid), so it undoes any change of units. It is reweighted
    towards least absolute deviations, so that dust and bounds of 1e20 do not drag it.
    """
    size = np.column_stack([np.abs(coefficients), np.abs(right_sides)])
    size = size[np.count_nonzero(size, axis=1) > 1]
    present = size > 0
    logs = np.log2(size, out=np.zeros_like(size), where=present)
    peers = np.minimum(size.max(axis=0, initial=0), size.max(axis=1, keepdims=True))
    trust = np.where(size < 1e-8 * peers, 1e-3, 1.0) * present  # dust can outnumber the rest
    trust[:, :-1] *= (size > 1e-14 * peers)[:, :-1]
    weights, units = trust, np.zeros(size.shape[1])
    for _ in range(8):
        shares = weights / weights.sum(axis=1, keepdims=True)
        centred = logs - (shares * logs).sum(axis=1, keepdims=True)
        normal = np.diag(weights.sum(axis=0) + 1e-9) - weights.T @ shares
        units[:-1] = np.linalg.solve(normal[:-1, :-1], -(weights * centred).sum(axis=0)[:-1])
        misfit = centred + units - (shares @ units)[:, None]
        weights = trust / np.maximum(np.abs(misfit), 2.0)
        weights[misfit < -4] /= 4  # a small entry matters less than a large one
    return np.exp2(np.round(units[:-1]))
