"""Finish an interior-point answer to a large, sparse QP, changing many rows at each step."""

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import splu

from ..base.arrays import Floats
from .polish import EXACT, Instance, Start

_STEPS, _REFINEMENTS = 30, 30
_CLASH = 1e-12
_REGULARISATION = 1e-11  # lets rows depend on each other; refinement removes its effect


def sparsely_polished(qp: Instance, start: Start) -> tuple[float, Floats, Floats]:
    """The last residual, with its x and multipliers."""
    (x, y, active), n = start, len(qp.c)
    a, hessian = qp.entries
    residual = np.inf
    for _ in range(_STEPS):
        rows = np.flatnonzero(active)
        place = np.cumsum(active) - 1 + n
        held = active[a.row]
        i, j, entries = place[a.row[held]], a.col[held], a.data[held]
        size = n + len(rows)
        shift = _REGULARISATION * np.where(np.arange(size) < n, 1.0, -1.0)
        matrix = scipy.sparse.csc_array(
            (
                np.concatenate([hessian.data, entries, entries, shift]),
                (np.r_[hessian.row, i, j, :size], np.r_[hessian.col, j, i, :size]),
            ),
            shape=(size, size),
        )
        try:
            factors = splu(matrix)
        except RuntimeError:
            break
        unknowns, right = np.append(start[0], start[1][rows]), np.append(-qp.c, qp.b[rows])
        last = np.inf
        for _ in range(_REFINEMENTS):
            step = factors.solve(right - matrix @ unknowns + shift * unknowns)
            if not (length := np.abs(step).max()) < 0.9 * last:
                break
            unknowns, last = unknowns + step, length
        x, y = unknowns[:n], np.zeros(len(y))
        y[rows] = unknowns[n:]
        if (residual := qp.residual(x, y)) <= EXACT:
            break
        excess = (qp.a @ x - qp.b) / qp.row_sizes(x)
        shares = np.where(active & ~qp.equal, qp.shares(x, y), 0)
        if (np.abs(excess[active]) > _CLASH).any():
            # The rows contradict each other, so x says nothing of the others.
            changed = active & (shares >= min(shares.min() / 2, -EXACT))
        else:
            changed = active & (shares >= -EXACT) | (excess > EXACT)
        if (changed == active).all():
            break
        active = changed
    return residual, x, y
