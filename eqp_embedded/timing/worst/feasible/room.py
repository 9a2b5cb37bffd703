"""The point of a path that has the most room in its rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....base.arrays import Floats
from ....numerics.linear.lp import maximize
from .choices import Choice, hull
from .planes import Rows

CLOSED = -1e-10  # a path with less room than this is proved empty
Choices = tuple[tuple[Choice, ...], ...]  # still open, for each parameter


class Roomiest(NamedTuple):
    """For each path."""

    room: Floats  # never below the true figure
    points: Floats
    middle: Floats  # of the box that its choices leave
    radius: Floats


def roomiest(table: Floats, paths: Sequence[tuple[Rows, Choices]], side: int) -> Roomiest:
    """Of several such points, `side` chooses a high or a low one."""
    depth = max(1, *(len(own) for own, _ in paths))
    rows = table[[own + (0,) * (depth - len(own)) for own, _ in paths]]
    boxes = {id(choices): choices for _, choices in paths}
    hulls = {key: [hull(options) for options in box] for key, box in boxes.items()}
    low, high = np.moveaxis(np.array([hulls[id(choices)] for _, choices in paths]), 2, 0)
    middle, radius = (low + high) / 2, side * (high - low) / 2
    room, points = most_room(rows, np.ones(rows.shape[:2]), middle, radius, CLOSED)
    return Roomiest(room, points, middle, radius)


def most_room(
    rows: Floats, shares: Floats, middle: Floats, radius: Floats, closed: float
) -> tuple[Floats, Floats]:
    """In each box, the most room r with weights @ x + share * r <= limit, and that x.

    A row is its weights and then its limit. The room is never below the true figure.
    """
    weights = rows[:, :, :-1]
    limits = rows[:, :, -1] - np.einsum("prd,pd->pr", weights, middle)
    lifted = np.dstack([weights * radius[:, None, :], shares])
    goal = np.zeros((len(rows), rows.shape[2]))
    goal[:, -1] = 1.0
    best = maximize(goal, lifted, limits, cutoff=10 * closed)
    if (stalled := ~best.solved & (best.bound >= closed)).any():
        again = maximize(goal[stalled], lifted[stalled], limits[stalled])
        best.bound[stalled], best.point[stalled] = again.bound, again.point
    return best.bound, middle + radius * np.clip(best.point[:, :-1], -1, 1)
