"""Cells: polyhedra that hold every input that can reach a leaf, rounding included."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Ints
from ...numerics.halfspaces import Halfspaces


@dataclass(frozen=True, eq=False)
class Cells:
    halfspaces: Halfspaces
    sets: Ints
    rows: Ints  # each cell's law, as rows of Laws.rows
    low: Floats  # a box around each cell
    high: Floats

    @classmethod
    def of(cls, halfspaces: Halfspaces, sets: Ints, rows: Ints) -> "Cells":
        return cls(halfspaces, sets, rows, *boxes(halfspaces, sets))

    def reach(self, planes: Floats, least: float) -> float:
        """Bound plane @ [t, 1] over every cell and plane, by `least` or more."""
        for start in range(0, len(self.sets), 500):
            part = slice(start, start + 500)
            cell, plane = np.nonzero(box_maximum(planes, self.low[part], self.high[part]) > least)
            found = self.halfspaces.maximize(planes[plane], self.sets[part][cell], least)
            least = found.bound.max(initial=least)
        return least


def boxes(halfspaces: Halfspaces, sets: Ints) -> tuple[Floats, Floats]:
    axes = np.eye(halfspaces.dimension, halfspaces.dimension + 1)
    reach = halfspaces.extremes(np.vstack([-axes, axes]), sets)[0].clip(-1, 1)
    return -reach[:, : len(axes)], reach[:, len(axes) :]


def box_maximum(rows: Floats, low: Floats, high: Floats) -> Floats:
    """Of rows[i, k] @ [t, 1] over box i."""
    weights = rows[..., :-1]
    middle, half = (high + low)[..., None] / 2, (high - low)[..., None] / 2
    return (weights @ middle + np.abs(weights) @ half)[..., 0] + rows[..., -1]
