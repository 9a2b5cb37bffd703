"""Compare the stored law of each cell with the exact solution in every region that it meets.

Where a cell meets a critical region both are affine, so their largest difference is a linear
program. The rounding of the law's own arithmetic is added to it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Bools, Floats, Ints
from ...numerics.float32 import affine_error
from ...numerics.halfspaces import NONE, Halfspaces, joined, padded
from ..frame import Frame
from ..partition import Partition
from ..program import Laws
from ..values import Basis
from .cells import Cells, box_maximum, boxes

_PAIRS_AT_A_TIME = 150_000
_SAMPLED = 24  # one cell in this many
_CELLS_A_COVER = 3


@dataclass(frozen=True, eq=False)
class Excess:
    """Meetings of a cell and a region in which a varying value may be off by over the limit."""

    judged: float  # the share of the cells that are done
    cell: Ints
    region: Ints
    value: Ints
    error: Floats
    goal: Floats  # the error, less the arithmetic's, as a row over [t, 1]


class Comparison:
    def __init__(
        self, partition: Partition, basis: Basis, frame: Frame, laws: Laws, inset: float = 0
    ) -> None:
        """Only inputs that are `inset` or more inside their region count."""
        facets = [np.column_stack([region.a, inset - region.b]) for region in partition.regions]
        ends = np.cumsum([len(rows) for rows in facets])
        self._facets = Halfspaces.of(*facets)
        self._regions = padded(np.split(np.arange(ends[-1]), ends[:-1]))
        self._low, self._high = boxes(self._facets, self._regions)
        self._region_rows = basis.region_rows
        self._exact = basis.rows[basis.region_rows]
        self._bounds = np.stack([basis.upper, -basis.lower])
        scale = laws.scale[basis.row_value]
        self._stored = frame.over_t(laws.rows) * scale[:, None]
        self.rounding = affine_error(laws.rows, frame.s.size, frame.s.error) * scale

    def excesses(self, cells: Cells, limits: Floats) -> Iterator[Excess]:
        """Batch by batch; the caller may raise `limits`, one for each varying value, in between."""
        # A sample goes first, so that the limits are near their end when most cells are judged.
        if not len(limits):
            return
        sampled = np.arange(len(cells.sets)) % _SAMPLED == 0
        laws, law = np.unique(cells.rows, axis=0, return_inverse=True)
        suspect = np.ones((len(laws), len(self._regions)), bool)
        yield from self._scan(cells, np.flatnonzero(sampled), limits, suspect, law)
        if len(cells.sets) > _CELLS_A_COVER * len(laws):
            # Most regions are cleared for all the cells of a law at once.
            covers, each = self._covers(cells, laws, law), np.arange(len(laws))
            every, suspect = suspect, np.zeros_like(suspect)
            for excess in self._scan(covers, each, limits, every, each):
                suspect[excess.cell, excess.region] = True
        yield from self._scan(cells, np.flatnonzero(~sampled), limits, suspect, law)

    def _covers(self, cells: Cells, laws: Ints, law: Ints) -> Cells:
        """For each law, its own region with the facets moved out until it holds the law's cells."""
        home = np.array([(self._region_rows == rows).sum(axis=1).argmax() for rows in laws])
        facets = self._regions[home]
        planes = self._facets.rows[facets]
        cell, column = np.nonzero(facets[law] != NONE)
        reach = cells.halfspaces.maximize(planes[law[cell], column], cells.sets[cell], 0.0).bound
        growth = np.zeros(facets.shape)
        np.maximum.at(growth, (law[cell], column), reach)
        planes[..., -1] -= growth
        sets = np.where(facets == NONE, NONE, np.arange(facets.size).reshape(facets.shape))
        low, high = (
            np.ones((len(laws), cells.low.shape[1])),
            -np.ones((len(laws), cells.low.shape[1])),
        )
        np.minimum.at(low, law, cells.low)
        np.maximum.at(high, law, cells.high)
        return Cells(Halfspaces.of(planes.reshape(-1, planes.shape[-1])), sets, laws, low, high)

    def _scan(
        self, cells: Cells, chosen: Ints, limits: Floats, suspect: Bools, law: Ints
    ) -> Iterator[Excess]:
        """Each chosen cell against the regions that are suspect for its law."""
        halfspaces = Halfspaces.of(cells.halfspaces.rows, self._facets.rows)
        regions = np.where(self._regions == NONE, NONE, self._regions + len(cells.halfspaces.rows))
        step = int(np.clip(_PAIRS_AT_A_TIME // len(regions), 1, 300))
        for start in range(0, len(chosen), step):
            part = chosen[start : start + step]
            overlap = suspect[law[part]]
            for axis in range(halfspaces.dimension):
                overlap &= cells.low[part, axis, None] <= self._high[:, axis]
                overlap &= cells.high[part, axis, None] >= self._low[:, axis]
            index, region = np.nonzero(overlap)
            cell = part[index]
            sets = joined(cells.sets[cell], regions[region])
            low = np.maximum(cells.low[cell], self._low[region])
            high = np.minimum(cells.high[cell], self._high[region])
            pair, value, error, goal = self._compare(
                halfspaces, sets, low, high, cells.rows[cell], region, limits
            )
            yield Excess(start / len(chosen), cell[pair], region[pair], value, error, goal)

    def _compare(
        self,
        halfspaces: Halfspaces,
        sets: Ints,
        low: Floats,
        high: Floats,
        rows: Ints,
        region: Ints,
        limits: Floats,
    ) -> tuple[Ints, Ints, Floats, Floats]:
        """The pairs that are over a limit, each with its varying value, its error and its goal."""
        near = np.flatnonzero(
            (box_maximum(-halfspaces.rows[sets], low, high) >= -1e-12).all(axis=1)
        )
        sign = np.array([1, -1])[:, None, None, None]
        stored, exact = sign * self._stored[rows[near]], sign * self._exact[region[near]]
        # A clamped value is off by no more than the room between the exact one and the bound.
        room = -exact
        room[..., -1] += np.minimum(self._bounds, 1e300)[:, None, :]
        rough = np.minimum(
            *(box_maximum(goals, low[near], high[near]) for goals in (stored - exact, room))
        )
        cutoffs = limits - self.rounding[rows[near]]
        wanted = rough > cutoffs
        tried = np.flatnonzero(wanted.any(axis=(0, 2)))
        meeting = halfspaces.maximize(np.zeros((len(tried), exact.shape[-1])), sets[near[tried]])
        wanted[:, tried[meeting.bound == -np.inf]] = False

        side, pair, value = np.nonzero(wanted)
        goals, room, cutoff = (stored - exact)[wanted], room[wanted], cutoffs[pair, value]
        pair = near[pair]
        aim = cutoff - limits[value] / 8  # a program that is cut off ends only near its aim
        found = halfspaces.maximize(goals, sets[pair], aim)
        again = np.flatnonzero((found.bound > cutoff) & np.isfinite(self._bounds[side, value]))
        unclamped, asked = (goals - room)[again], (sets[pair[again]], aim[again])
        free = halfspaces.maximize(goals[again], *asked, also=unclamped)
        held = halfspaces.maximize(room[again], *asked, also=-unclamped)
        found.bound[again] = np.minimum(found.bound[again], np.maximum(free.bound, held.bound))
        goals[again] = np.where((free.bound > held.bound)[:, None], goals[again], room[again])
        over = found.bound > cutoff
        error = found.bound + limits[value] - cutoff
        return pair[over], value[over], error[over], goals[over]
