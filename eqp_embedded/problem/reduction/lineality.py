"""The directions in which the objective does not curve."""

import numpy as np

from ...base.arrays import Bools
from ...numerics.noisy import Echelon, Noisy, eliminate
from ...numerics.scaling import row_factors
from ..qp import unbounded
from .system import System


def without_lineality(system: System, names: tuple[str, ...]) -> tuple[System, Bools]:
    """Fix the flat directions that meet no row, and find rows that pin the other flat ones.

    Each becomes a variable of its own, so that it is exactly flat from here on.
    """
    n, width = system.n, len(system.linear)
    curved = _echelon(system.residual[:, :n])
    if len(curved.columns) == n:
        return system, np.zeros(len(system.inequalities), bool)
    flat = np.delete(np.arange(n), curved.columns)
    change = Noisy.exact(np.eye(width))
    change[:n, flat] = curved.solutions(n)
    system = system.substitute(change)

    pinned = _echelon(system.inequalities[:, flat])
    idle, lineality = np.delete(flat, pinned.columns), pinned.solutions(len(flat))
    if (sloping := (lineality.T @ system.linear[flat]).value.any(axis=1)).any():
        movement = (system.readout[-len(names) :, flat] @ lineality).value[:, sloping.argmax()]
        raise unbounded(names, movement)
    start = np.isin(np.arange(len(system.inequalities)), pinned.rows)
    return system.substitute(Noisy.exact(np.delete(np.eye(width), idle, axis=1))), start


def _echelon(rows: Noisy) -> Echelon:
    return eliminate(rows * row_factors(rows.value)[:, None], rows.value.shape[1])
