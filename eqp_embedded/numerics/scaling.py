"""Scale factors, all powers of two so that they round nothing."""

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import spsolve

from ..base.arrays import Floats
from .coarse import nearest_whole

_LARGE, _SPARSE = 120, 0.05  # columns, and a share of nonzeros, for which sparse algebra is quicker


def power_of_two(values: Floats) -> Floats:
    return np.exp2(nearest_whole(np.log2(np.where(values > 0, values, 1.0))))


def row_factors(matrix: Floats) -> Floats:
    """What brings the largest entry of each row near one."""
    return 1 / power_of_two(np.abs(matrix).max(axis=1, initial=0))


def natural_units(coefficients: Floats, right_sides: Floats) -> Floats:
    """A unit for each column, in which each row's entries resemble its right side.

    The fit is on logarithms (Curtis and Reid), so it undoes any change of units. It is reweighted
    towards least absolute deviations, so that dust and bounds of 1e20 do not drag it.
    """
    table = np.column_stack([np.abs(coefficients), np.abs(right_sides)])
    table = table[np.count_nonzero(table, axis=1) > 1]
    (height, width), (row, column) = table.shape, np.nonzero(table != 0)
    size = table[row, column]
    peers = np.minimum(table.max(axis=0, initial=0)[column], table.max(axis=1)[row])
    trust = np.where(size < 1e-8 * peers, 1e-3, 1.0)  # dust can outnumber the rest
    trust *= (size > 1e-14 * peers) | (column == width - 1)
    weights, logs, units = trust, np.log2(size), np.zeros(width)
    for _ in range(8):
        totals = np.bincount(row, weights, height)
        shares = weights / np.where(totals > 0, totals, 1)[row]
        centred = logs - np.bincount(row, shares * logs, height)[row]
        right = -np.bincount(column, weights * centred, width)[:-1]
        diagonal = np.bincount(column, weights, width)[:-1] + 1e-9
        if width > _LARGE and len(row) < _SPARSE * table.size:
            left, other = (coo_array((v, (row, column)), table.shape) for v in (weights, shares))
            normal = diags_array(diagonal) - (left.T @ other)[:-1, :-1]
            units[:-1] = spsolve(normal.tocsc(), right)
        else:
            left, other = np.zeros((2, height, width))
            left[row, column], other[row, column] = weights, shares
            normal = np.diag(diagonal) - (left.T @ other)[:-1, :-1]
            units[:-1] = np.linalg.solve(normal, right)
        misfit = centred + units[column] - np.bincount(row, shares * units[column], height)[row]
        weights = trust / np.maximum(np.abs(misfit), 2.0)
        weights[misfit < -4.001] /= 4  # a small entry matters less than a large one
    return np.exp2(nearest_whole(units[:-1]))
