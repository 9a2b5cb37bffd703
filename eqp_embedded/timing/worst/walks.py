"""Finds the edges of a counted loop that some input can take on each trip.

Any path of a walk may seem to go on to the loop's limit, so a search for the longest would have to
try them all, for each figure. Here all are followed once, in batches and without their cycles.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Bools, Floats, Ints
from ...base.progress import Progress
from ...numerics.lp import maximize
from ..symbolic.counters import MAX_TRIPS, TRIPS
from .graph import Graph
from .longest import Layout
from .planes import Follower, Position

_BATCH = 20_000  # paths, to limit the memory


class _Paths(NamedTuple):
    positions: Ints
    trips: Ints
    rows: Ints  # [path, k], padded with the row that always holds
    points: Floats

    def take(self, which: Ints | Bools | slice) -> "_Paths":
        return _Paths(
            self.positions[which], self.trips[which], self.rows[which], self.points[which]
        )


class Walker:
    def __init__(self, graph: Graph, layout: Layout, follower: Follower) -> None:
        self._graph, self._layout, self._follower = graph, layout, follower
        self._width = max(map(len, graph.edges))
        self._numbers: dict[Position, int] = {}
        self._positions: list[Position] = []
        self._guards = np.array([[False], [True]]).repeat(MAX_TRIPS, axis=1)
        self._guard_numbers: dict[int, int] = {}
        # For each position and edge: its node, the next position, a row, trips, and a guard.
        self._table = np.full((0, self._width, 5), -1)
        self._programs = 0

    def open_edges(
        self, starts: list[Position], crossed: list[int], max_programs: int, progress: Progress
    ) -> Bools | None:
        """By trip, node and edge; None past `max_programs`. `crossed` lead to the starts."""
        found = np.zeros((self._layout.trips, len(self._graph.edges), self._width), bool)
        found[0, crossed] = True
        numbers = np.array([self._number(start) for start in starts], np.intp)
        zeros = np.zeros((len(starts), 1), np.intp)
        origin = np.zeros((len(starts), self._follower.rows.shape[1] - 1))
        pending = [_Paths(numbers, zeros[:, 0], zeros, origin)]
        while pending:
            paths = pending.pop()
            if len(paths.trips) > _BATCH:
                pending += [paths.take(slice(_BATCH, None)), paths.take(slice(_BATCH))]
            elif len(paths.trips):
                pending.append(self._step(paths, found))
                progress(f"timing: {self._programs:,} steps of the walk")
            if self._programs > max_programs:
                return None
        return found

    def _step(self, paths: _Paths, found: Bools) -> _Paths:
        self._tabulate(np.unique(paths.positions))
        table = self._table[paths.positions]
        parent, edge = np.nonzero(self._guards[table[:, :, 4], paths.trips[:, None]])
        node, following, row, trips, _ = table[parent, edge].T
        children = paths.take(parent)
        tests = self._follower.rows[row]
        doubtful = np.einsum("pd,pd->p", tests[:, :-1], children.points) > tests[:, -1]
        alive = ~doubtful
        self._programs += int(doubtful.sum()) + len(parent) // 16
        if doubtful.any():
            a, wanted = self._follower.rows[children.rows[doubtful]], tests[doubtful]
            least = -wanted[:, -1] - 1e-11
            best = maximize(-wanted[:, :-1], a[:, :, :-1], a[:, :, -1], least - 1e-7)
            alive[doubtful], children.points[doubtful] = ~(best.bound < least), best.point
        found[children.trips[alive], node[alive], edge[alive]] = True
        # If only one way is open, its row says nothing new.
        row = row * (np.bincount(parent[alive], minlength=len(paths.trips))[parent] > 1)
        rows = np.sort(np.column_stack([children.rows, row]), axis=1)
        rows = rows[:, min(np.argmax(rows.any(axis=0)), rows.shape[1] - 1) :]
        onward = _Paths(following, children.trips + trips, rows, children.points)
        return onward.take(alive & (following >= 0))

    def _number(self, position: Position) -> int:
        if position not in self._numbers:
            self._numbers[position] = len(self._positions)
            self._positions.append(position)
        return self._numbers[position]

    def _tabulate(self, numbers: Ints) -> None:
        if numbers[-1] >= len(self._table):
            self._table = np.vstack([self._table, np.full((numbers[-1] + 1, self._width, 5), -1)])
        for number in numbers[self._table[numbers, 0, 0] < 0]:
            position = self._positions[number]
            self._table[number] = position.node, -1, 0, 0, 0
            for index, edge in enumerate(self._graph.edges[position.node]):
                if (needs := self._follower.needs(position, index)) is not None:
                    following = -1
                    if self._layout.counted[edge.target]:
                        following = self._number(self._follower.step(position, index))
                    possible = edge.outcome.possible if edge.outcome.variable == TRIPS else None
                    row = needs[0] if needs else 0
                    self._table[number, index, 1:] = (
                        following,
                        row,
                        edge.trips,
                        self._guard(possible),
                    )

    def _guard(self, possible: Bools | None) -> int:
        if possible is None:
            return 1
        if id(possible) not in self._guard_numbers:
            self._guard_numbers[id(possible)] = len(self._guards)
            self._guards = np.vstack([self._guards, possible])
        return self._guard_numbers[id(possible)]
