"""Lowers the bound by discarding paths that no input can take, the longest first."""

from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...numerics.lp import maximize
from ..flash import FlashTimer
from ..symbolic.counters import TRIPS
from ..symbolic.inputs import Input
from .caches import cross
from .clamps import ClampCrosser, Start
from .graph import RETURNED, Graph
from .longest import Remaining
from .planes import Follower, Position, Rows
from .slivers import Refiner, Sliver

_THIN = 2e-6  # room, below which a path gets a second look
_SLIVER_WORK = 50
_CLAMP_WORK = 10  # crossing a range test takes as long as so many other steps


class Choice(NamedTuple):
    """Cases of one parameter that cost the same."""

    saving: int
    low: float  # of t
    high: float
    example: float  # for a witness, unless the value is free to vary within the range


class Candidate(NamedTuple):
    """An input that should take a complete path, if rounding allows."""

    cycles: int
    room: float  # its distance, in t, from the path's nearest facet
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
    choices: tuple[tuple[Choice, ...], ...]  # still open, for each parameter
    point: Floats | None  # a t that satisfies all but the newest rows


class Search:
    def __init__(
        self,
        graph: Graph,
        remaining: Remaining,
        inputs: list[Input],
        follower: Follower,
        clamps: ClampCrosser,
        starts: list[Start],
    ) -> None:
        self._edges, self._remaining = graph.edges, remaining
        self._inputs, self._follower, self._clamps = inputs, follower, clamps
        self._refiner = Refiner(follower)
        self._heap: list[tuple[int, int, _Path | Start]] = []
        self._serial = count(0, -1)  # among equals, the newest and deepest goes first
        self.finished = 0  # the longest path that could not be discarded
        self.work = 0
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
        return max(self.open_bound, self.finished)

    def advance(self, floor: int) -> list[Floats]:
        """Extend some paths longer than `floor`; returns inputs for those that are complete."""
        families = self._next_families(floor)
        doubtful = [child for _, children in families for child in children if child.point is None]
        points = {id(path): found.point for path, found in self._feasible(doubtful)}
        complete = []
        for parent, children in families:
            alive = [path for path in children if path.point is not None or id(path) in points]
            for path in alive:
                # If only one way is open, its row says nothing new.
                rows = parent.rows if len(alive) == 1 else path.rows
                point = points.get(id(path), path.point)
                if path.position or any(len(options) > 1 for options in path.choices):
                    self._push(_Path(*path[:5], rows, path.choices, point))
                else:
                    self.finished = max(self.finished, path.bound)
                    complete.append(path)
        # The middle of a long thin path is the best bet: floats are often denser there.
        candidates = [
            self._candidate(path, points[id(path)], opposite)
            for path, opposite in self._feasible(complete, side=-1)
        ]
        candidates.sort(key=lambda candidate: (-candidate.cycles, -candidate.room))
        self.candidates += candidates
        return [candidate.theta for candidate in candidates]

    def _next_families(self, floor: int) -> list[tuple[_Path, list[_Path]]]:
        """A batch shares the cost of one call to the LP solver, at the risk of needless work."""
        families, last = [], self.work + min(48 + self.work // 16, 2048)
        floor = max(floor, self.open_bound - 1 - self.open_bound // 16)
        while self.work < last and self.open_bound > floor:
            path = heappop(self._heap)[2]
            if isinstance(path, Start):
                self.work, last = self.work + _CLAMP_WORK, last + _CLAMP_WORK - 1
                for start in self._clamps.successors(path):
                    self._begin(start)
            else:
                families.append(
                    (path, list(self._extend(path) if path.position else _choose(path)))
                )
                self.work += len(families[-1][1])
        return families

    def _begin(self, start: Start) -> None:
        bound = start.cycles + int(self._remaining.most[0, start.node])
        if self._clamps.goes_on(start):
            heappush(self._heap, (-bound, next(self._serial), start))
        else:
            choices = tuple(map(_choices, self._inputs, start.savings))
            position = self._follower.position(start.node, start.state)
            self._push(_Path(bound, position, 0, start.cycles, start.timer, (), choices, None))

    def _push(self, path: _Path) -> None:
        heappush(self._heap, (-path.bound, next(self._serial), path))

    def _extend(self, path: _Path) -> Iterator[_Path]:
        """The ways on from a path, each as far as its next choice between floats."""
        position, trip, cycles, timer = path.position, path.trip, path.cycles, path.timer
        assert position
        if position.node == RETURNED or (
            len(self._edges[position.node]) > 1 and self._remaining.settled[position.node]
        ):
            yield path._replace(position=None, point=None)
            return
        waits = timer.flash.wait_states > 0
        for index in self._ways(position.node, trip):
            needs = self._follower.needs(position, index)
            if needs is None:
                continue
            here, now, total, clock = position, trip, cycles, timer.copy() if waits else timer
            ways: Sequence[int] = [index]
            while len(ways) == 1:
                edge = self._edges[here.node][ways[0]]
                total, now = (
                    total + (cross(edge, clock) if waits else edge.cycles),
                    now + edge.trips,
                )
                here = self._follower.step(here, ways[0])
                ways = self._ways(here.node, now)
            bound = min(path.bound, total + int(self._remaining.most[now, here.node]))
            point = path.point
            for row in (self._follower.rows[index] for index in needs):
                point = None if point is None or row[:-1] @ point > row[-1] else point
            yield _Path(bound, here, now, total, clock, path.rows + needs, path.choices, point)

    def _ways(self, node: int, trip: int) -> Sequence[int]:
        edges = self._edges[node]
        if edges and edges[0].outcome.variable == TRIPS:
            possible: list[Any] = [edge.outcome.possible for edge in edges]
            return [index for index, trips in enumerate(possible) if trips[trip]]
        return range(len(edges))

    def _feasible(self, paths: list[_Path], side: int = 1) -> Iterator[tuple[_Path, Sliver]]:
        """Those not proved empty, each with the point that has the most room in its rows.

        Of several such points, `side` chooses a high or a low one.
        """
        if not paths:
            return
        depth = max(1, *(len(path.rows) for path in paths))
        rows = self._follower.rows[[path.rows + (0,) * (depth - len(path.rows)) for path in paths]]
        boxes = {id(path.choices): path.choices for path in paths}
        hulls = {key: [_hull(options) for options in box] for key, box in boxes.items()}
        low, high = np.moveaxis(np.array([hulls[id(path.choices)] for path in paths]), 2, 0)
        middle, radius = (low + high) / 2, side * (high - low) / 2
        b = rows[:, :, -1] - np.einsum("prd,pd->pr", rows[:, :, :-1], middle)
        rows[:, :, :-1] *= radius[:, None, :]
        rows[:, :, -1] = 1.0  # the last variable is the room
        goal = np.zeros((len(paths), rows.shape[2]))
        goal[:, -1] = 1.0
        best = maximize(goal, rows, b, cutoff=-1e-9)
        if (stalled := ~best.solved & (best.bound >= -1e-10)).any():
            again = maximize(goal[stalled], rows[stalled], b[stalled])
            best.bound[stalled], best.point[stalled] = again.bound, again.point
        points = middle + radius * np.clip(best.point[:, :-1], -1, 1)
        for index in np.flatnonzero(~(best.bound < -1e-10)):
            path = paths[index]
            found: Sliver | None = Sliver(points[index], best.bound[index])
            if found and not path.position and found.room < _THIN and path.rows:
                self.work += _SLIVER_WORK
                found = self._refiner.refine(path.rows, middle[index], radius[index], found)
            if found:
                yield path, found

    def _candidate(self, path: _Path, end: Floats, opposite: Sliver) -> Candidate:
        point, theta = (end + opposite.point) / 2, []
        for each, t, (choice,) in zip(self._inputs, point, path.choices, strict=True):
            varies = choice.low < choice.high and np.isfinite(choice.example)
            theta.append(each.centre + each.half_width * t if varies else choice.example)
        return Candidate(path.bound, opposite.room, np.array(theta), path.rows, end - point)


def _hull(options: tuple[Choice, ...]) -> tuple[float, float]:
    if len(options) == 1:
        return options[0].low, options[0].high
    return min(choice.low for choice in options), max(choice.high for choice in options)


def _choose(path: _Path) -> Iterator[_Path]:
    """Split on the open parameter with the most at stake."""
    choices = path.choices
    stakes = [(len(options) > 1, options[0].saving - options[-1].saving) for options in choices]
    index = stakes.index(max(stakes))
    for choice in choices[index]:
        chosen = (*choices[:index], (choice,), *choices[index + 1 :])
        yield path._replace(bound=path.bound + choice.saving, choices=chosen, point=None)


def _choices(parameter: Input, savings: Floats) -> tuple[Choice, ...]:
    """Costliest first, without those that another covers at no lower cost."""
    found: list[Choice] = []
    for group in parameter.groups(np.isfinite(savings)):
        for saving in np.unique(savings[group]):
            same = group & (savings == saving)
            distance = abs(parameter.example[same] - parameter.centre) - 2 * parameter.half_width
            example = float(parameter.example[same][np.argmin(abs(distance))])
            low, high = parameter.t_low[same].min(), parameter.t_high[same].max()
            found.append(Choice(int(saving), float(low), float(high), example))
    kept: list[Choice] = []
    for choice in sorted(found, key=lambda choice: (-choice.saving, choice.low - choice.high)):
        if not any(other.low <= choice.low and choice.high <= other.high for other in kept):
            kept.append(choice)
    return tuple(kept)
