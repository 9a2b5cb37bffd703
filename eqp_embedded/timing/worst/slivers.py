"""A second look at a path that is open only within rounding.

The error of a row holds over the whole range. Where the path lies, the numbers being rounded are
often far smaller, and so is the error.
"""

import numpy as np

from ...base.arrays import Floats
from ...numerics.lp import maximize
from .planes import Follower, Rows

_NEAR = 4  # times its error: a row that is further from the point is left as it is


def refined(
    follower: Follower, rows: Rows, middle: Floats, radius: Floats, point: Floats
) -> Floats | None:
    """A better point than `point` in a path and a box; None if the path is proved closed."""
    table, sides = follower.rows[list(rows)], [follower.sides[row] for row in rows]
    a, b = table[:, :-1] * radius, table[:, -1] - table[:, :-1] @ middle
    lengths = np.array([0.0 if s.slope is None else np.linalg.norm(s.slope) for s in sides])
    room, errors = (table[:, -1] - table[:, :-1] @ point) * lengths, [s.error for s in sides]
    near = np.flatnonzero((room < _NEAR * np.array(errors)) & (lengths > 0))
    terms = [(k, gain, form) for k in near for gain, form in sides[k].roundings]
    if not terms or not (room < errors)[near].any():
        return point
    slopes = np.array([form.slope for _, _, form in terms])
    goals, count = np.vstack([slopes, -slopes]) * radius, 2 * len(terms)
    reach = maximize(goals, np.tile(a, (count, 1, 1)), np.tile(b, (count, 1))).bound.reshape(2, -1)
    centres = np.array([form.offset for _, _, form in terms]) + slopes @ middle
    local = np.maximum(centres + reach[0], reach[1] - centres).clip(min=0)
    for (k, gain, form), size in zip(terms, local, strict=True):
        b[k] -= gain * max(form.size - form.error - size, 0) / lengths[k]
    lifted = np.column_stack([a, np.ones(len(a))])
    best = maximize(np.eye(len(middle) + 1)[-1:], lifted[None], b[None])
    return None if best.bound[0] < -1e-10 else middle + radius * best.point[0, :-1].clip(-1, 1)
