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


def is_dust(matrix: Floats, units: Floats) -> Bools:
    """Coefficients such as sin(pi): tiny in their row, in given and natural units alike."""
    given = np.abs(matrix)
    dust = (given < NOISE * given.max(axis=1, keepdims=True)) & (given > 0)
    if dust.any():
        natural = given * units
        dust = _ruled(matrix, dust & (natural < NOISE * natural.max(axis=1, keepdims=True)))
    return dust


def _ruled(matrix: Floats, dropped: Bools) -> Bools:
    dropped = dropped & (matrix != 0) & rules().enabled
    rules().uses += bool(dropped.any())
    return dropped
