"""Polyhedra as lists of indices into one table of halfspaces, and linear programs over them."""

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Floats, Ints
from .lp import Maxima, maximize_in

NONE = -1  # pads a list of indices


@dataclass(frozen=True, eq=False)
class Halfspaces:
    """Row h stands for h @ [t, 1] <= 0, inside the box |t| <= 1. The last row is zero."""

    rows: Floats

    @classmethod
    def of(cls, *blocks: Floats) -> "Halfspaces":
        return cls(unit_normals(np.vstack([*blocks, np.zeros(blocks[0].shape[1])])))

    @property
    def dimension(self) -> int:
        return self.rows.shape[1] - 1

    def maximize(
        self,
        goals: Floats,
        sets: Ints,
        cutoff: Floats | float = -np.inf,
        also: Floats | None = None,
    ) -> Maxima:
        """Maximise goals[i] @ [t, 1] over the polyhedron sets[i], and the halfspace also[i]."""
        extra = None if also is None else unit_normals(also)
        found = maximize_in(goals[:, :-1], self.rows, sets, cutoff - goals[:, -1], extra)
        return replace(found, bound=found.bound + goals[:, -1])

    def extremes(self, directions: Floats, sets: Ints) -> tuple[Floats, Floats]:
        """For each polyhedron and each direction, the maximum and where it is reached."""
        shape = len(sets), len(directions)
        found = self.maximize(np.tile(directions, (shape[0], 1)), np.repeat(sets, shape[1], axis=0))
        return found.bound.reshape(shape), found.point.reshape(*shape, self.dimension)


def unit_normals(rows: Floats) -> Floats:
    length = np.linalg.norm(rows[:, :-1], axis=1)
    return rows / np.where(length > 0, length, 1)[:, None]


def padded(lists: list[Ints]) -> Ints:
    table = np.full((len(lists), max(map(len, lists), default=0)), NONE, np.intp)
    for row, items in zip(table, lists, strict=True):
        row[: len(items)] = items
    return table


def joined(*sets: Ints) -> Ints:
    """Intersect polyhedra row by row; a one-dimensional list applies to every row."""
    count = next(len(part) for part in sets if part.ndim == 2)
    return np.hstack([np.broadcast_to(part, (count, part.shape[-1])) for part in sets])


def homogeneous(points: Floats) -> Floats:
    return np.concatenate([points, np.ones((*points.shape[:-1], 1))], axis=-1)


def distinct(rows: Floats, tolerance: float) -> tuple[Ints, Ints]:
    """Group rows that agree within `tolerance`: the first of each group, and each row's group."""
    # Splitting at the gaps in each column in turn never parts near rows, as a grid would.
    group = np.zeros(len(rows), np.intp)
    for column in rows.T:
        order = np.lexsort((column, group))
        apart = (np.diff(column[order]) > tolerance) | (np.diff(group[order]) != 0)
        group[order] = np.concatenate([[0], np.cumsum(apart)])[: len(rows)]
    _, first, group = np.unique(group, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[group]
