"""Lowers the bound by discarding paths that no input can take, the longest first."""

from collections.abc import Iterator, Sequence
from heapq import heappop, heappush, nsmallest
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from ....base.arrays import Floats
from ...affine.inputs import Input
from ...flash import FlashTimer
from ...symbolic.counters import TRIPS
from ..caches import cross
from ..graph import RETURNED, Graph
from ..longest import Remaining
from .choices import choices_of
from .clamps import ClampCrosser, Start
from .lattice import Lattice
from .planes import Follower, Position, Rows
from .room import CLOSED, Choices, roomiest
from .slivers import Refiner, Sliver
from .walks import Branches, Guide

_THIN = 2e-6  # room, below which a path gets a second look
_SLIVER_WORK = 20
_BOXES_A_STEP = 16
_ROWS_A_STEP = 100  # a path with more takes longer to test
_CLAMP_WORK = 10  # crossing a range test takes as long as so many other steps


class Candidate(NamedTuple):
    """An input that should take a complete path, if rounding allows."""

    cycles: int
    room: float  # the path's half width, in t, with what rounding may add
    theta: Floats
    rows: Rows
    reach: Floats  # in t, from there to an end of the path


class _Path(NamedTuple):
    bound: int
    position: Position | None  # None once only the parameters' cases are left to choose
    trip: int
    cycles: int
    timer: FlashTimer
    rows: Rows
    choices: Choices
    point: Floats | None  # a t that satisfies all but the newest rows
    branches: Branches | None = None  # of the guide, while it is in the loop


_Family = tuple[_Path, list[_Path]]  # a path, and the ways on from it


class Search:
    def __init__(
        self,
        graph: Graph,
        remaining: Remaining,
        guide: Guide | None,
        inputs: list[Input],
        follower: Follower,
        clamps: ClampCrosser,
        lattice: Lattice,
        starts: list[Start],
    ) -> None:
        self._edges, self._remaining, self._guide = graph.edges, remaining, guide
        self._inputs, self._follower, self._clamps = inputs, follower, clamps
        self._refiner, self._lattice = Refiner(follower), lattice
        self._heap: list[tuple[int, int, _Path | Start]] = []
        self._serial = count(0, -1)  # among equals, the newest and deepest goes first
        self.finished = 0  # the longest path that could not be discarded
        self.work = 0
        self._proving = True  # only what is proved empty has been discarded
        self.candidates: list[Candidate] = []
        for start in starts:
            self._begin(start)

    @property
    def open_bound(self) -> int:
        """The most cycles of a path that more work might yet discard."""
        return -self._heap[0][0] if self._heap else 0

    @property
    def bound(self) -> int:
        """The most cycles of a path that has not been discarded."""
        assert self._proving
        return max(self.open_bound, self.finished)

    def advance(self, floor: int) -> list[Floats]:
        """Extend some paths longer than `floor`; returns inputs for those that are complete."""
        return self._settle(self._next_families(floor))

    def stop_proving(self) -> None:
        """From now on seek only witnesses, and leave out the paths that are too thin to hit."""
        self._proving = False

    def dive(self, width: int, max_work: int) -> list[Floats]:
        """Follow only the few most promising paths, to their ends.

        Returns inputs for those that are complete, longest first. `advance` finishes the others.
        """
        assert not self._proving
        ends, last, known = [], self.work + max_work, len(self.candidates)
        while self._heap and self.work < last:
            best, self._heap, families = nsmallest(width, self._heap), [], []
            for entry in best:
                if isinstance(entry[2], _Path) and not entry[2].position:
                    ends.append(entry)
                else:
                    families += self._family(entry[2])
            self._settle(families)
        self._heap = nsmallest(width, ends)
        return [each.theta for each in sorted(self.candidates[known:], key=lambda c: -c.cycles)]

    def _settle(self, families: list[_Family]) -> list[Floats]:
        doubtful = [child for _, children in families for child in children if child.point is None]
        points = {id(path): found.point for path, found in self._feasible(doubtful)}
        complete = []
        for parent, children in families:
            alive = [path for path in children if path.point is not None or id(path) in points]
            for path in alive:
                # If only one way is open, its row says nothing new, except about integers.
                implied = len(alive) == 1 and self._proving and not self._follower.coarseness
                rows = parent.rows if implied else path.rows
                point = points.get(id(path), path.point)
                if path.position or any(len(options) > 1 for options in path.choices):
                    self._push(_Path(*path[:5], rows, path.choices, point, path.branches))
                else:
                    self.finished = max(self.finished, path.bound)
                    complete.append(path)
        complete += self._on_lattice(complete, points)
        # The middle of a long thin path is the best bet: floats are often denser there.
        candidates = [
            self._candidate(path, points[id(path)], opposite)
            for path, opposite in self._feasible(complete, side=-1)
        ]
        candidates.sort(key=lambda candidate: (-candidate.cycles, -candidate.room))
        self.candidates += candidates
        return [candidate.theta for candidate in candidates]

    def _on_lattice(self, paths: list[_Path], points: dict[int, Floats]) -> list[_Path]:
        """Thin paths, each held to the whole numbers that were found in it; adds to `points`."""
        wholes = zip(paths, map(self._lattice.found, (path.rows for path in paths)), strict=True)
        held = [path._replace(rows=self._lattice.rows_at(whole)) for path, whole in wholes if whole]
        found = list(self._feasible(held))
        points.update((id(path), sliver.point) for path, sliver in found)
        return [path for path, _ in found]

    def _next_families(self, floor: int) -> list[_Family]:
        """A batch shares the cost of one call to the LP solver, at the risk of needless work."""
        families: list[_Family] = []
        most = min(24 + self.work // 32, 1024)
        floor = max(floor, self.open_bound - 1 - self.open_bound // (100 if self._guide else 16))
        for _ in range(most):
            if self.open_bound > floor:
                families += self._family(heappop(self._heap)[2])
        return families

    def _family(self, path: _Path | Start) -> list[_Family]:
        if isinstance(path, Start):
            self.work += _CLAMP_WORK
            for start in self._clamps.successors(path):
                self._begin(start)
            return []
        children = list(self._extend(path) if path.position else _choose(path))
        self.work += len(children) * (1 + len(path.rows) // _ROWS_A_STEP)
        return [(path, children)]

    def _begin(self, start: Start) -> None:
        bound = start.cycles + int(self._remaining.most[0, start.node])
        if self._clamps.goes_on(start):
            heappush(self._heap, (-bound, next(self._serial), start))
            return
        branches = self._guide.roots.get(start.node) if self._guide else None
        if self._guide and branches:
            bound = min(bound, start.cycles + self._guide.most(branches))
        choices = tuple(map(choices_of, self._inputs, start.savings))
        position = self._clamps.position(start)
        self._push(
            _Path(bound, position, 0, start.cycles, start.timer, (), choices, None, branches)
        )

    def _push(self, path: _Path) -> None:
        heappush(self._heap, (-path.bound, next(self._serial), path))

    def _extend(self, path: _Path) -> Iterator[_Path]:
        """The ways on from a path, each as far as its next choice between data."""
        position, trip, cycles, timer = path.position, path.trip, path.cycles, path.timer
        assert position
        if position.node == RETURNED or (
            len(self._edges[position.node]) > 1 and self._remaining.settled[position.node]
        ):
            yield path._replace(position=None, point=None)
            return
        waits, guide = timer.flash.wait_states > 0, self._guide
        for index in self._ways(position.node, trip):
            needs = self._follower.needs(position, index)
            if needs is None:
                continue
            here, now, total, clock = position, trip, cycles, timer.copy() if waits else timer
            branches = path.branches
            ways: Sequence[int] = [index]
            while len(ways) == 1 and branches != ():
                if guide and branches:
                    in_loop = self._remaining.counted[here.node]
                    branches = guide.after(branches, ways[0]) if in_loop else None
                edge = self._edges[here.node][ways[0]]
                total, now = (
                    total + (cross(edge, clock) if waits else edge.cycles),
                    now + edge.trips,
                )
                here = self._follower.step(here, ways[0])
                ways = self._ways(here.node, now)
            bound = min(path.bound, total + int(self._remaining.most[now, here.node]))
            if guide and branches is not None:
                bound = min(bound, total + guide.most(branches))
            point = path.point if self._proving or not needs else None
            for row in (self._follower.rows[index] for index in needs):
                point = None if point is None or row[:-1] @ point > row[-1] else point
            if bound > 0:
                rows = path.rows + needs
                yield _Path(bound, here, now, total, clock, rows, path.choices, point, branches)

    def _ways(self, node: int, trip: int) -> Sequence[int]:
        edges = self._edges[node]
        if edges and edges[0].outcome.variable == TRIPS:
            possible: list[Any] = [edge.outcome.possible for edge in edges]
            return [index for index, trips in enumerate(possible) if trips[trip]]
        return range(len(edges))

    def _feasible(self, paths: list[_Path], side: int = 1) -> Iterator[tuple[_Path, Sliver]]:
        """Those not proved empty, each with the point that has the most room in its rows."""
        if not paths:
            return
        asked = [(path.rows, path.choices) for path in paths]
        room, points, middle, radius = roomiest(self._follower.rows, asked, side)
        thin = []
        for index in np.flatnonzero(~(room < CLOSED)):
            path, found = paths[index], Sliver(points[index], room[index])
            if not path.rows or found.room >= max(_THIN, 2 * self._follower.coarseness):
                yield path, found
            elif self._proving:
                thin.append((index, found))
        boxes_before = self._lattice.boxes
        wholes = self._lattice.points([paths[index].rows for index, _ in thin])
        self.work += (self._lattice.boxes - boxes_before) // _BOXES_A_STEP
        for (index, found), whole in zip(thin, wholes, strict=True):
            path = paths[index]
            if whole and (path.position or any(len(options) > 1 for options in path.choices)):
                yield path, found
            elif whole is not None:
                self.work += _SLIVER_WORK
                if refined := self._refiner.refine(path.rows, middle[index], radius[index], found):
                    yield path, refined

    def _candidate(self, path: _Path, end: Floats, opposite: Sliver) -> Candidate:
        point, theta = (end + opposite.point) / 2, []
        for each, t, (choice,) in zip(self._inputs, point, path.choices, strict=True):
            varies = choice.low < choice.high and np.isfinite(choice.example)
            theta.append(each.centre + each.half_width * t if varies else choice.example)
        return Candidate(path.bound, opposite.room, np.array(theta), path.rows, end - point)


def _choose(path: _Path) -> Iterator[_Path]:
    """Split on the open parameter with the most at stake."""
    choices = path.choices
    stakes = [(len(options) > 1, options[0].saving - options[-1].saving) for options in choices]
    index = stakes.index(max(stakes))
    for choice in choices[index]:
        chosen = (*choices[:index], (choice,), *choices[index + 1 :])
        yield path._replace(bound=path.bound + choice.saving, choices=chosen, point=None)
