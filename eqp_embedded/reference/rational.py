"""Finish a small QP in rational arithmetic, where nearly dependent rows defeat float64."""

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Floats
from .polish import Instance

Rationals = NDArray[np.object_]
_MOST_VARIABLES, _MOST_STEPS = 12, 12
_rational = np.vectorize(Fraction, otypes=[object])


def rationally_solved(qp: Instance, guess: Floats) -> tuple[Floats, Floats] | None:
    """The exact x and multipliers, rounded; None if they are not near those of `guess`."""
    n, active = len(qp.c), qp.equal | (guess > 0)
    if n > _MOST_VARIABLES or not np.isfinite(qp.b).all():
        return None
    hessian, c, a, b = map(_rational, (qp.hessian, qp.c, qp.a, qp.b))
    for _ in range(_MOST_STEPS):
        count = int(active.sum())
        matrix = np.block([[hessian, a[active].T], [a[active], np.zeros((count, count), object)]])
        if count > n or (unknowns := _solved(matrix, np.append(-c, b[active]))) is None:
            return None
        x, y = unknowns[:n], np.zeros(len(b), object)
        y[active] = unknowns[n:]
        signed, excess = np.where(qp.equal, 0, y), a @ x - b
        if (signed < 0).any():
            active[signed.argmin()] = False
        elif (excess > 0).any():
            active[excess.argmax()] = True
        else:
            return x.astype(float), y.astype(float)
    return None


def _solved(matrix: Rationals, right: Rationals) -> Rationals | None:
    """None if the matrix is singular."""
    rows = np.column_stack([matrix, right])
    for column in range(len(rows)):
        if not len(usable := column + np.flatnonzero(rows[column:, column])):
            return None
        pivot = rows[usable[0]] / Fraction(rows[usable[0], column])
        rows[usable[0]] = rows[column]
        rows -= np.outer(rows[:, column], pivot)
        rows[column] = pivot
    return rows[:, -1]
