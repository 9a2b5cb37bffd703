"""The most cycles from each node to the return, over all paths whether feasible or not."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Bools, Ints
from ..errors import UnprovableError
from ..symbolic.counters import MAX_TRIPS, TRIPS
from .graph import RETURNED, Graph

NO_PATH = -(1 << 30)
_MANY_PATHS = 17
_ALIKE = 0.004  # of the whole bound
_MAX_ENTRIES = 200_000_000
_MAX_COUNTED = 20_000_000  # nodes times trips, where the graph would do without its counter


@dataclass(frozen=True, eq=False)
class Remaining:
    most: NDArray[np.int32]  # by trip number, then node
    # Many paths lead on from the node, and all take nearly as long: not worth telling apart.
    settled: list[bool]
    counted: list[bool]  # the counted loop is yet to end


class _Level(NamedTuple):
    """Edges of the counted loop whose sources do not lead to each other within a trip."""

    sources: Ints
    which: Ints  # of its source's edges
    targets: Ints
    trips: Ints
    guards: Ints  # rows of Layout.guards


class Layout:
    """An order in which to evaluate a graph. Making one proves that every path ends."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self.order = _topological_order(graph)
        self.counted = self._before_counting()
        self._levels, self._guards = self._split_into_levels()
        self._stride = max((int(level.trips.max()) for level in self._levels), default=0)
        self.trips = self._count_trips()

    def remaining(self, cycles: list[list[int]]) -> Remaining:
        count = len(self.order)
        most, fewest, paths = [0] * count, [0] * count, [1] * count
        for node in reversed(self.order):
            if self.counted[node]:
                most[node], fewest[node] = NO_PATH, 2 * NO_PATH
            elif node != RETURNED:
                ways = list(zip(cycles[node], self._graph.edges[node], strict=True))
                most[node] = max(cost + most[edge.target] for cost, edge in ways)
                fewest[node] = min(cost + fewest[edge.target] for cost, edge in ways)
                paths[node] = min(sum(paths[edge.target] for _, edge in ways), _MANY_PATHS)
        table = np.tile(np.array(most, np.int32), (self.trips + self._stride, 1))
        costs = [
            np.array([cycles[n][k] for n, k in zip(level.sources, level.which, strict=True)])
            for level in self._levels
        ]
        for trip in reversed(range(self.trips)):
            for level, cost in zip(self._levels, costs, strict=True):
                total = cost + table[trip + level.trips, level.targets]
                total[~self._guards[level.guards, trip]] = NO_PATH
                np.maximum.at(table[trip], level.sources, total.astype(np.int32))
        alike = np.subtract(most, fewest) <= _ALIKE * table[0, 0]
        return Remaining(table, (alike & (np.array(paths) == _MANY_PATHS)).tolist(), self.counted)

    def _before_counting(self) -> list[bool]:
        counted = [False] * len(self.order)
        for node in reversed(self.order):
            counted[node] = any(
                edge.trips or edge.outcome.variable == TRIPS or counted[edge.target]
                for edge in self._graph.edges[node]
            )
        return counted

    def _split_into_levels(self) -> tuple[list[_Level], Bools]:
        guards, rows = [np.ones(MAX_TRIPS, bool)], dict[int, int]()
        heights = [0] * len(self.order)
        groups = defaultdict(list)
        for node in filter(self.counted.__getitem__, reversed(self.order)):
            edges = self._graph.edges[node]
            heights[node] = 1 + max((heights[e.target] for e in edges if not e.trips), default=0)
            for k, edge in enumerate(edges):
                possible, row = edge.outcome.possible, 0
                if possible is not None and edge.outcome.variable == TRIPS:
                    row = rows.setdefault(id(possible), len(guards))
                    guards[row:] = guards[row:] or [possible]
                groups[heights[node]].append((node, k, edge.target, edge.trips, row))
        levels = [_Level(*np.array(group).T) for _, group in sorted(groups.items())]
        return levels, np.array(guards)

    def _count_trips(self) -> int:
        """One more than the highest trip number that a path can reach."""
        alive = np.zeros((self._stride + 1, len(self.order)), bool)
        alive[0, 0] = True
        for trip in range(min(MAX_TRIPS - 1, _MAX_ENTRIES // len(self.order))):
            for level in reversed(self._levels):
                taken = alive[0, level.sources] & self._guards[level.guards, trip]
                alive[level.trips[taken], level.targets[taken]] = True
            alive = np.vstack([alive[1:], np.zeros_like(alive[:1])])
            if not alive.any():
                return trip + 1
        raise UnprovableError(f"a loop has no constant bound of at most {trip} trips")


def without_long_count(graph: Graph) -> Graph:
    """Drops a counter that is costly to apply, from a graph that has no cycle and needs none."""
    if not any(edge.trips for edges in graph.edges for edge in edges):
        return graph
    plain = [
        [
            edge._replace(trips=0, outcome=edge.outcome._replace(variable=None, possible=None))
            if edge.outcome.variable == TRIPS
            else edge._replace(trips=0)
            for edge in edges
        ]
        for edges in graph.edges
    ]
    uncounted, trips = replace(graph, edges=plain), [0] * len(plain)
    try:
        order = _topological_order(uncounted)
    except UnprovableError:
        return graph
    for node in reversed(order):
        trips[node] = max(
            (edge.trips + trips[edge.target] for edge in graph.edges[node]), default=0
        )
    return (
        graph if trips[0] < MAX_TRIPS - 2 and trips[0] * len(order) <= _MAX_COUNTED else uncounted
    )


def _topological_order(graph: Graph) -> list[int]:
    """Of the edges within one trip."""
    waiting = [0] * len(graph.edges)
    for edges in graph.edges:
        for edge in edges:
            waiting[edge.target] += not edge.trips
    order = [node for node, count in enumerate(waiting) if not count]
    for node in order:
        for edge in graph.edges[node]:
            if not edge.trips:
                waiting[edge.target] -= 1
                if not waiting[edge.target]:
                    order.append(edge.target)
    if len(order) < len(waiting):
        address = next(graph.places[n][0] for n, count in enumerate(waiting) if count and n != 1)
        raise UnprovableError(f"the loop near {address:#x} has no constant bound")
    return order
