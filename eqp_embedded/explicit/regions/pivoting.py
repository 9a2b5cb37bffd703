"""Move from one active set to the next, and so find the one that is optimal at a point."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ...base.arrays import Bools, Floats, Ints
from .kkt import Bases, Conditions

_INFINITESIMAL = 1e-30
_OUTSIDE = 1e-11  # a point this far beyond a facet is not in the region


class Outcome(IntEnum):
    OPTIMAL = 0
    INFEASIBLE = 1  # the row's slack is negative, and nothing can raise it
    UNBOUNDED = 2  # or infeasible too: the row's multiplier is negative, and nothing can raise it
    LOST = 3


@dataclass(frozen=True, eq=False)
class Located:
    outcome: Ints
    active: Bools
    row: Ints  # the row that proves INFEASIBLE or UNBOUNDED ...
    beyond: Floats  # ... wherever beyond @ [t, 1] < 0


def partners(bases: Bases, rows: Ints, levels: Floats | None) -> Ints:
    """For each row, what must change sides with it to keep the KKT matrix regular.

    That is the row itself if it can go alone, or -1 if nothing can make its value rise. Of several
    partners, the one whose level runs out first is taken; without levels, the first.
    """
    effect = bases.release(rows).values.snapped().value
    alone = np.take_along_axis(effect, rows[:, None, :], axis=1)[:, 0] > 0
    # A row that cannot go alone moves only the other side's values; the rest is rounding.
    is_active = np.take_along_axis(bases.active, rows, axis=1)
    falling = (effect < 0) & (bases.active[:, :, None] != is_active[:, None, :])
    if levels is None:
        chosen = falling.argmax(axis=1)
    else:
        never = np.full_like(effect, np.inf)
        chosen = np.divide(levels, -effect, out=never, where=falling).argmin(axis=1)
    return np.where(alone, rows, np.where(falling.any(axis=1), chosen, -1))


def levels_at(values: Floats, points: Floats) -> Floats:
    """The perturbed values at some points, which are the columns of points[i]."""
    return values[:, :, :-2] @ points + values[:, :, -2:-1] + _INFINITESIMAL * values[:, :, -1:]


def pivoted(active: Bools, rows: Ints, others: Ints) -> Bools:
    each, result = np.arange(len(active)), active.copy()
    result[each, rows] = ~active[each, rows]
    result[each, others] = ~active[each, others]
    return result


def across(bases: Bases, rows: Ints, values: Floats, points: Floats) -> tuple[Bools, Bools]:
    """For each row, crossed at its point: whether infeasibility lies beyond, and the next set.

    Where there is no next set, the present one stands in.
    """
    count, most = rows.shape
    others = partners(bases, rows, levels_at(values, points.mT))
    borders = (others < 0) & ~np.take_along_axis(bases.active, rows, axis=1)
    beyond = pivoted(np.repeat(bases.active, most, axis=0), rows.ravel(), others.ravel())
    stay = (others < 0)[:, :, None]
    return borders, np.where(stay, bases.active[:, None], beyond.reshape(count, most, -1))


def locate(conditions: Conditions, active: Bools, points: Floats) -> Located:
    """Pivot from each active set to the one that is optimal at its point.

    The most violated row goes first, which is quick. That could cycle, so the least-index
    criss-cross rule, which cannot, takes over.
    """
    count, m = active.shape
    found = Located(
        np.full(count, Outcome.LOST if m else Outcome.OPTIMAL),
        active.copy(),
        np.zeros(count, np.intp),
        np.zeros((count, points.shape[1] + 1)),
    )
    live = np.arange(count if m else 0)
    for iteration in range(200 + 50 * m):
        if not len(live):
            break
        live = _advance(conditions, found, live, points[live], greedy=iteration < 20 + m)
    return found


def _advance(
    conditions: Conditions, found: Located, live: Ints, points: Floats, greedy: bool
) -> Ints:
    """Make one pivot for each live point, and return those that are still on their way."""
    bases, each = Bases(conditions, found.active[live]), np.arange(len(live))
    signs = bases.signs()
    excess = (signs.rows[:, :, :-1] @ points[:, :, None])[:, :, 0] + signs.rows[:, :, -1]
    only_a_tie = signs.values[:, :, -2] == 0
    excess[signs.negative] = np.where(only_a_tie, 2 * _OUTSIDE, 1e9)[signs.negative]
    violated = excess > _OUTSIDE
    rows = (excess if greedy else violated).argmax(axis=1)
    levels = levels_at(signs.values, points[:, :, None]) if greedy else None
    others = partners(bases, rows[:, None], levels)[:, 0]

    sound = np.isfinite(signs.values).all(axis=(1, 2))
    optimal = sound & ~violated.any(axis=1)
    stuck = sound & ~optimal & (others < 0)
    reason = np.where(bases.active[each, rows], Outcome.UNBOUNDED, Outcome.INFEASIBLE)
    found.outcome[live[optimal]] = Outcome.OPTIMAL
    found.outcome[live[stuck]] = reason[stuck]
    found.row[live], found.beyond[live] = rows, -signs.rows[each, rows]
    moving = sound & ~optimal & ~stuck
    found.active[live[moving]] = pivoted(bases.active, rows, others)[moving]
    return live[moving]
