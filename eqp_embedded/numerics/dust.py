"""The coefficients in users' data that are only rounding residue."""

import numpy as np

from ..base.arrays import Bools, Floats
from .rounding_rules import rules

NOISE = 1e-14  # a coefficient this small, beside its peers, is a rounded zero


def without_noise_rows(matrix: Floats) -> Floats:
    """Zero the rows that are nothing but rounding residue.

    Scaling would blow them up into real constraints; every solver's tolerance ignores them.
    """
    noise = np.abs(matrix).max(axis=1) < NOISE
    return np.where(_ruled(matrix, noise[:, None]), 0.0, matrix)


def is_dust(matrix: Floats, units: Floats, variables: int) -> Bools:
    """Coefficients such as sin(pi): tiny in their row, in given and natural units alike.

    The first columns are those of variables. While a row has one that is not tiny, only they set
    its size: a big-M parameter or constant beside them makes nothing negligible.
    """
    beside_variables = beside_all = matrix != 0
    for scale in (1.0, units):
        size = np.abs(matrix) * scale
        beside_all = beside_all & (size < NOISE * size.max(axis=1, keepdims=True))
        if not beside_all.any():
            return beside_all
        largest = size[:, :variables].max(axis=1, keepdims=True, initial=0)
        beside_variables = beside_variables & (size < NOISE * largest)
    lost = (beside_all | (matrix == 0))[:, :variables].all(axis=1, keepdims=True)
    return _ruled(matrix, beside_variables | (beside_all & lost))


def _ruled(matrix: Floats, dropped: Bools) -> Bools:
    dropped = dropped & (matrix != 0) & rules().enabled
    rules().uses += bool(dropped.any())
    return dropped
