"""Many small linear programs at once, each with a bound that holds whatever the solver did.

A call to an LP library costs more than one of these problems, so the dual simplex method runs
here on whole batches. Each answer is a weak-duality bound, recomputed from the multipliers.
"""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Bools, Floats, Ints

FEASIBLE = 1e-11  # for rows of about unit length
_PIVOT = 1e-10
_BATCH_ENTRIES = 400_000  # keeps a batch in the cache


@dataclass(frozen=True, eq=False)
class Maxima:
    bound: Floats  # never below the true maximum; -inf where the set is proved empty
    point: Floats  # the maximiser, where `solved`
    solved: Bools  # the bound is the maximum; false if empty, cut off or stalled


def maximize(c: Floats, a: Floats, b: Floats, cutoff: Floats | float = -np.inf) -> Maxima:
    """Maximise c[i] @ t over |t| <= 1 and a[i] @ t <= b[i], for every i.

    Pad short problems with zero rows. A problem stops once its bound is below `cutoff`.
    """
    count, rows, dimension = a.shape
    result = Maxima(np.empty(count), np.empty((count, dimension)), np.empty(count, bool))
    cutoffs = np.broadcast_to(cutoff, count)
    step = max(64, _BATCH_ENTRIES // ((rows + 2 * dimension) * max(dimension, 1) + 1))
    for start in range(0, count, step):
        part = slice(start, start + step)
        found, drifted = _dual_simplex(c[part], a[part], b[part], cutoffs[part], refactor=False)
        if drifted.any():
            again = start + np.flatnonzero(drifted)
            better, _ = _dual_simplex(c[again], a[again], b[again], cutoffs[again], refactor=True)
            found.bound[drifted] = np.minimum(found.bound[drifted], better.bound)
            found.point[drifted], found.solved[drifted] = better.point, better.solved
        result.bound[part], result.point[part] = found.bound, found.point
        result.solved[part] = found.solved
    return result


def _dual_simplex(
    c: Floats, a: Floats, b: Floats, cutoff: Floats, refactor: bool
) -> tuple[Maxima, Bools]:
    """Also says where rounding spoiled the updated inverse; `refactor` is slow and avoids that."""
    count, rows, dimension = a.shape
    if dimension == 0:
        inside = b.min(axis=1, initial=0) >= -FEASIBLE
        return Maxima(np.where(inside, 0.0, -np.inf), c, inside), np.zeros(count, bool)
    size = np.abs(c).sum(axis=1)
    size[size == 0] = 1.0
    c, cutoff = c / size[:, None], cutoff / size
    # Row r of problem i is [a, -b] at table[i, r]; the box's faces follow the problem's own.
    table = np.empty((count, rows + 2 * dimension, dimension + 1))
    table[:, :rows, :-1], table[:, :rows, -1], table[:, rows:, -1] = a, -b, -1
    table[:, rows:, :-1] = np.vstack([np.eye(dimension), -np.eye(dimension)])

    point, solved, basis, weights = _pivot(c, table, np.maximum(cutoff, -1.5), refactor)
    combined = (weights.clip(0)[:, None, :] @ table[np.arange(count)[:, None], basis])[:, 0]
    bound = np.abs(c - combined[:, :-1]).sum(axis=1) - combined[:, -1]
    expected = np.where(solved, np.einsum("nd,nd->n", c, point) + 1e-9, cutoff)
    empty = bound < -1.25  # no point of the box is below -1
    return Maxima(np.where(empty, -np.inf, bound * size), point, solved), ~empty & (
        bound > expected
    )


def _pivot(
    goals: Floats, table: Floats, floor: Floats, refactor: bool
) -> tuple[Floats, Bools, Ints, Floats]:
    """Each problem's last vertex, whether that is optimal, and the rows and weights that bound it.

    The problems run along the last axis of the small arrays, where NumPy is quickest.
    """
    count, rows, dimension = len(table), table.shape[1], goals.shape[1]
    points, solved = np.empty((count, dimension)), np.zeros(count, bool)
    bases, weights = np.empty((count, dimension + 1), np.intp), np.empty((count, dimension + 1))
    # The allowance steers ties away from tiny pivots; the overshoot keeps rounding under the floor.
    allowance, overshoot = (1e-11, 1e-6) if refactor else (1e-13, 1e-9)

    # The best corner of the box is dual feasible. The nudge breaks ties, which could cycle.
    c, axes = goals.T.copy(), np.arange(dimension)[:, None]
    x = np.where(c < 0, -1.0, 1.0)
    y = np.abs(c) + 1e-13 * (1 + axes * 0.6180339887 % 1)
    basis = rows - 2 * dimension + axes + dimension * (c < 0)
    inverse = np.eye(dimension)[..., None] * x  # of the basis rows
    ids, running, vertex = (
        np.arange(count),
        np.ones(count, bool),
        np.ones((count, dimension + 1, 1)),
    )
    for iterations_left in range(40 + 10 * dimension + rows, -1, -1):
        each = np.arange(len(ids))
        vertex[: len(ids), :-1, 0] = x.T
        excess = (table @ vertex[: len(ids)])[..., 0]
        entering = excess.argmax(axis=1)
        worst = excess[each, entering]
        alpha = np.einsum("in,ijn->jn", table[each, entering, :-1].T.copy(), inverse)
        ratio = np.where(alpha > _PIVOT, (y + allowance) / np.maximum(alpha, _PIVOT), np.inf)
        leaving = ratio.argmin(axis=0)
        pivot = alpha[leaving, each]
        step = np.where(pivot > _PIVOT, y[leaving, each] / np.maximum(pivot, _PIVOT), np.inf)

        optimal = worst <= FEASIBLE
        needed = ((c * x).sum(axis=0) - floor + overshoot).clip(0) / np.maximum(worst, FEASIBLE)
        stop = np.flatnonzero(running & (optimal | (step >= needed) | (iterations_left == 0)))
        if len(stop):
            done, last = ids[stop], np.minimum(step[stop], needed[stop]) * ~optimal[stop]
            solved[done], points[done] = optimal[stop], x[:, stop].T
            bases[done, :-1], bases[done, -1] = basis[:, stop].T, entering[stop]
            weights[done, :-1], weights[done, -1] = (y[:, stop] - last * alpha[:, stop]).T, last
            running[stop] = False
            if not running.any():
                break

        step[~running], pivot[~running] = 0, np.inf
        column = inverse[:, leaving, each] / pivot
        x -= column * worst
        y = np.maximum(y - step * alpha, 0)
        inverse -= column[:, None] * alpha
        y[leaving, each], inverse[:, leaving, each], basis[leaving, each] = step, column, entering
        if refactor or 2 * np.count_nonzero(running) <= len(ids):
            kept = np.flatnonzero(running)
            table, floor, ids, running = table[kept], floor[kept], ids[kept], running[kept]
            c, x, y, inverse = (array.take(kept, axis=-1) for array in (c, x, y, inverse))
            basis = basis.take(kept, axis=-1)
        if refactor:
            active = table[np.arange(len(ids))[:, None], basis.T]
            inverse = _inverses(active[..., :-1]).transpose(1, 2, 0)
            x = -np.einsum("ijn,nj->in", inverse, active[..., -1])
            y = np.einsum("in,ijn->jn", c, inverse).clip(0)
    return points, solved, bases, weights


def _inverses(matrices: Floats) -> Floats:
    try:
        return np.asarray(np.linalg.inv(matrices), float)
    except np.linalg.LinAlgError:
        return np.asarray(np.linalg.pinv(matrices), float)
