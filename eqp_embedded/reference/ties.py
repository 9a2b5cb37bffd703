"""Where the optimum or its multipliers are not unique, find the ones nearest to an answer."""

import numpy as np
import scipy.linalg
from scipy.optimize import linprog

from ..base.arrays import Floats
from ..numerics.scaling import row_factors
from .oracle import TIGHT, Optimum

_TIE = 1e-11  # a slack or a multiplier this small, beside its terms, is zero


def nearest_optimum(
    optimum: Optimum, on_x: Floats, on_y: Floats, wanted: Floats, scale: Floats
) -> Floats:
    """[on_x @ x, on_y @ y] for the optimal x and y that come nearest to `wanted`.

    Optimal points share hessian @ x and keep the rows with a positive multiplier tight. Optimal
    multipliers share a' y and vanish on the rows with slack. No tolerance on the objective is
    involved, so a unique optimum does not move at all.
    """
    qp, x, y = optimum.scaled, optimum.scaled_x, optimum.scaled_y
    slack, count = qp.b - qp.a @ x, len(on_x)
    binding = qp.equal | (qp.shares(x, y) > _TIE)
    moves = _null_space(np.vstack([qp.hessian, qp.a[binding]]))
    room = np.maximum(slack[~binding], 0)
    primal = _nearest(
        on_x * optimum.x_units, x, moves, (qp.a[~binding], room), wanted[:count], scale[:count]
    )
    if not len(on_y):
        return primal
    tight = binding | (slack <= _TIE * qp.row_sizes(x))
    moves = np.eye(len(y))[:, tight] @ _null_space(qp.a[tight].T)
    signed = tight & ~qp.equal
    limits = -np.eye(len(y))[signed], np.maximum(y[signed], 0)
    dual = _nearest(on_y * optimum.y_units, y, moves, limits, wanted[count:], scale[count:])
    return np.concatenate([primal, dual])


def _null_space(matrix: Floats) -> Floats:
    if not matrix.size:
        return np.eye(matrix.shape[1])
    basis = scipy.linalg.null_space(matrix * row_factors(matrix)[:, None], rcond=1e-13)
    return np.where(np.abs(basis) > 1e-14, basis, 0.0)


def _nearest(
    readout: Floats,
    start: Floats,
    moves: Floats,
    limits: tuple[Floats, Floats],
    wanted: Floats,
    scale: Floats,
) -> Floats:
    """Minimise the scaled distance over start + moves z, with limits[0] moves z <= limits[1]."""
    current, effect = readout @ start, readout @ moves
    effect[np.abs(effect) <= 1e-12 * np.abs(readout).sum(axis=1, keepdims=True)] = 0
    movable = effect.any(axis=1) & np.isfinite(wanted)
    if not movable.any():
        return current
    reach = np.abs(effect[movable]).max(axis=1)
    slopes, walls, room = effect[movable] / reach[:, None], limits[0] @ moves, limits[1]
    gap, scale = (wanted - current)[movable] / reach, scale[movable] / reach
    # An LP resolves six digits of the distance; entries with a finer scale are mended afterwards.
    finest = 1e-6 * np.abs(gap).max() + 1e-300
    widths = np.maximum(scale, finest)
    step = _step(slopes, gap, 0 * gap, widths / widths.min(), (walls, room))
    level = 1.001 * (np.abs(gap - slopes @ step) / widths).max()
    for _ in range(2):
        left = walls, np.maximum(room - walls @ step, 0)
        step = step + _step(slopes, gap - slopes @ step, max(level, 0.999) * scale, reach**0, left)
    return current + effect @ step


def _step(
    slopes: Floats, gap: Floats, allowed: Floats, widths: Floats, limits: tuple[Floats, Floats]
) -> Floats:
    """Minimise s >= 0 over z, with |gap - slopes z| <= allowed + s widths, within the limits."""
    (walls, room), count = limits, slopes.shape[1]
    unit = float((np.abs(gap) - allowed).max())
    if unit <= 0:
        return np.zeros(count)
    distance = np.concatenate([-np.tile(np.minimum(widths, 1e9), 2), np.zeros(len(walls))])
    rows = np.column_stack([np.vstack([slopes, -slopes, walls]), distance])
    right = np.minimum(np.concatenate([allowed + gap, allowed - gap, room]) / unit, 1e12)
    bounds = [(None, None)] * count + [(0, None)]
    result = linprog(np.eye(count + 1)[-1], rows, right, bounds=bounds, options=TIGHT)
    return unit * result.x[:-1] if result.status == 0 else np.zeros(count)
