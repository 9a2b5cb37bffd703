"""The comparison for an integer solver, whose tests and law all read one rounded s.

To allow each test its own rounding would stretch every thin cell. So the rounding becomes a second
point u of the box [-1, 1], which they share: the linear programs here are over [t, u].
"""

from collections.abc import Iterator

import numpy as np

from ...base.arrays import Floats
from ...numerics.linear.halfspaces import Halfspaces
from ..frame import Frame
from ..program import Laws
from ..values import Basis
from .cells import Cells
from .comparison import Comparison, Excess, clamped_maximum
from .exact import ExactPieces


def comparison_of(
    exact: ExactPieces, basis: Basis, frame: Frame, laws: Laws, tree: bool
) -> Comparison:
    return (_OneRounding if frame.counts else Comparison)(exact, basis, frame, laws, tree)


class _OneRounding(Comparison):
    def excesses(self, cells: Cells, limits: Floats) -> Iterator[tuple[float, Excess]]:
        halfspaces = self._lifted_table(cells)
        for done, excess in super().excesses(cells, limits):
            sets, limit = self.meetings(cells, excess)[1], limits[excess.value]
            goal, room = self._lifted_goals(cells, excess)
            found = clamped_maximum(halfspaces, sets, goal, room, excess.rounding, limit)
            excess.error[:] = np.minimum(excess.error, found)
            yield done, excess[excess.error > limit]

    def worst_points(self, cells: Cells, excess: Excess) -> Floats:
        """Where the rounded s lies."""
        halfspaces, sets = self._lifted_table(cells), self.meetings(cells, excess)[1]
        points = halfspaces.vertex(self._lifted_goals(cells, excess)[0], sets)
        t, u = np.split(points[:, :-1], 2, axis=1)
        return np.column_stack([t + u * self._frame.displacement, points[:, -1]])

    def looked_at_closely(self, cells: Cells, excess: Excess, limits: Floats) -> Floats:
        """Integers round no less where they are small."""
        return excess.error

    def _lifted_table(self, cells: Cells) -> Halfspaces:
        halfspaces = self._with(cells)[0]
        shares = np.zeros_like(halfspaces.rows[:, :-1])
        shares[: len(cells.relief)] = cells.relief
        # A test's row already allows for its shares at their worst.
        rows = _lifted(halfspaces.rows, shares * np.sign(halfspaces.rows[:, :-1]))
        rows[:, -1] += shares.sum(axis=1)
        return Halfspaces(rows)

    def _lifted_goals(self, cells: Cells, excess: Excess) -> tuple[Floats, Floats]:
        """The goal and the room. The excess's rounding already counts the law's shares."""
        shares = self._relief[cells.rows[excess.cell, excess.value]]
        goal = _lifted(excess.goal, shares * np.sign(excess.goal - excess.room)[:, :-1])
        goal[:, -1] -= shares.sum(axis=1)
        return goal, _lifted(excess.room, 0 * shares)


def _lifted(rows: Floats, over_u: Floats) -> Floats:
    return np.column_stack([rows[:, :-1], over_u, rows[:, -1]])
