"""Crosses the range tests at the start of a solver without trying all their combinations.

Clamping parameter i is the same as t[i] = -1 or 1, at some extra cycles. So paths that differ only
in what they clamp merge into one, which remembers what each case of each parameter would cost.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ...base.arrays import Bools, Floats
from ..flash import ZERO_WAIT, FlashTimer
from ..symbolic.counters import TRIPS
from ..symbolic.floats import Comparison, Form, as_form, pinned
from ..symbolic.inputs import Input
from ..symbolic.integers import Cases, Value, narrow
from ..symbolic.state import State
from ..symbolic.traces import Place
from .caches import cross, join
from .graph import Edge, Graph
from .planes import Follower, hashable

_MAX_ARRIVALS = 1500
_MAX_RIVALS = 8  # with which a path is tried for a merge


@dataclass(frozen=True, eq=False)
class Start:
    """Paths to a node. Each takes at most `cycles` plus, for each parameter, its case's entry."""

    node: int
    state: State | None
    timer: FlashTimer
    cycles: int
    savings: tuple[Floats, ...]  # at most 0; -inf for a case that cannot come this way


class ClampCrosser:
    def __init__(self, graph: Graph, order: list[int], inputs: list[Input], follower: Follower):
        self._graph, self._order, self._inputs, self._follower = graph, order, inputs, follower
        # What the path that clamps nothing has in each location; in a loop, on any trip.
        self._unclamped: dict[Place, dict[int, dict[object, Value]]] = defaultdict(dict)
        inside = tuple(np.where(each.inside, 0.0, -np.inf) for each in inputs)
        first = Start(0, graph.entry, FlashTimer(ZERO_WAIT), 0, inside)
        for start in islice(self._arrivals(first, lambda _: True), _MAX_ARRIVALS):
            locations, known = (
                follower.locations(start.node),
                self._unclamped[graph.places[start.node]],
            )
            values = start.state.values(locations) if start.state else ()
            for location, value in zip(locations, values, strict=False):
                if type(value) in (Form, Comparison):
                    known.setdefault(location, {})[hashable(value)] = value

    def entry(self, timer: FlashTimer, cycles: int) -> Start:
        savings = tuple(np.zeros(len(each.inside)) for each in self._inputs)
        return Start(0, self._graph.entry, timer, cycles, savings)

    def merged(self, entry: Start, matters: Callable[[Start], bool]) -> list[Start] | None:
        """Every step of the paths that matter, until the tests end; None if too many stay apart."""
        arrivals = list(islice(self._arrivals(entry, matters), _MAX_ARRIVALS))
        return arrivals if len(arrivals) < _MAX_ARRIVALS else None

    def goes_on(self, start: Start) -> bool:
        """Whether the next choice may be about a parameter's bits."""
        edges = self._graph.edges[start.node]
        if len(edges) == 1:
            return not edges[0].trips and edges[0].outcome.variable != TRIPS
        return any(edge.outcome.tests_input for edge in edges)

    def successors(self, start: Start) -> list[Start]:
        crossed = (self._cross(start, edge) for edge in self._graph.edges[start.node])
        return [each for each in crossed if each]

    def _arrivals(self, entry: Start, matters: Callable[[Start], bool]) -> Iterator[Start]:
        waiting = {0: [entry]}
        for node in self._order:
            for start in self._merge(waiting.pop(node)) if node in waiting else ():
                yield start
                for after in filter(matters, self.successors(start) if self.goes_on(start) else ()):
                    self._generalise(after)
                    waiting.setdefault(after.node, []).append(after)

    def _cross(self, start: Start, edge: Edge) -> Start | None:
        state, cycles, savings = start.state, start.cycles, list(start.savings)
        if edge.outcome.tests_input:
            index = edge.outcome.variable
            assert index is not None
            group = np.isfinite(savings[index]) & edge.outcome.possible
            if not group.any():
                return None
            most = savings[index][group].max()
            cycles, savings[index] = (
                cycles + int(most),
                np.where(group, savings[index] - most, -np.inf),
            )
            state = state and _narrowed(state, self._inputs[index], group)
        timer = start.timer.copy()
        cycles += cross(edge, timer)
        state = state and self._follower.replay(edge, state)
        return Start(edge.target, state, timer, cycles, tuple(savings))

    def _generalise(self, start: Start) -> None:
        """Where a clamped parameter made a value constant, use the unclamped path's form for it."""
        if (state := start.state) is None:
            return
        unclamped = self._unclamped[self._graph.places[start.node]]
        pins, locations = self._pins(start.savings), list(unclamped)
        for location, own in zip(locations, state.values(locations), strict=True):
            if own is not None and hashable(own) not in unclamped[location]:
                covers = (_cover(wide, own, pins) for wide in unclamped[location].values())
                state.put(location, next(filter(None, covers), own))

    def _merge(self, arrived: list[Start]) -> list[Start]:
        merged: list[Start] = []
        for start in sorted(arrived, key=lambda start: -start.cycles):
            for position, other in enumerate(merged[:_MAX_RIVALS]):
                if state := self._common_state(other, start):
                    merged[position] = replace(_costlier(other, start), state=state)
                    break
            else:
                merged.append(start)
        return merged

    def _pins(self, savings: tuple[Floats, ...]) -> Floats:
        """t[i] where the cases fix it, otherwise NaN."""
        pins = np.full(len(savings), np.nan)
        for index, (each, saving) in enumerate(zip(self._inputs, savings, strict=True)):
            allowed = saving > -np.inf
            if (low := each.t_low[allowed].min()) == each.t_high[allowed].max():
                pins[index] = low
        return pins

    def _common_state(self, first: Start, second: Start) -> State | None:
        if first.state is None or second.state is None:
            return None
        state, locations = first.state.copy(), self._follower.locations(first.node)
        free = np.full(len(self._inputs), np.nan)
        values = zip(first.state.values(locations), second.state.values(locations), strict=True)
        for location, (a, b) in zip(locations, values, strict=True):
            if a != b:
                covering = _cover(a, b, free)
                if not covering and location not in self._graph.entry.ram:  # a tested parameter
                    return None
                state.put(location, covering)
        return state


def _narrowed(state: State, parameter: Input, group: Bools) -> State:
    """With what `group` tells about the words that depend on the parameter."""
    word, inside = parameter.word, parameter.inside[group].all()

    def resolve(value: Cases) -> Value:
        own = value.variable == word.variable
        if inside and own and value is narrow(word, word.variable, value.allowed):
            return parameter.clamped
        return narrow(value, word.variable, group)

    state = state.copy()
    state.update_cases(resolve)
    return state


def _cover(wide: Value, own: Value, pins: Floats) -> Form | Comparison | None:
    """`wide`, with enough error to stand for `own` too, if at the pins they nearly agree."""
    if type(wide) is type(own) is Comparison:
        difference = _cover(wide.difference, own.difference, pins)
        return Comparison(difference) if type(difference) is Form else None
    if type(wide) is not Form or wide is own or (form := as_form(own)) is None:
        return None
    gap = wide + -form
    slope = np.zeros(len(pins)) if gap.slope is None else gap.slope
    free = np.isnan(pins)
    distance = float(abs(gap.offset + slope[~free] @ pins[~free]) + np.abs(slope[free]).sum())
    if distance > 4 * gap.error + 1e-12 * wide.size:
        return None
    if form.key == wide.key or _alike(pinned(wide, pins), pinned(form, pins)):
        return wide
    if not wide.terms and not wide.is_definite and form.error + distance <= wide.error:
        return wide
    return Form(wide.offset, wide.slope, max(wide.error, form.error + distance))


def _alike(a: Form | None, b: Form | None) -> bool:
    return a is not None and b is not None and a.key == b.key


def _costlier(high: Start, low: Start) -> Start:
    """A cost no lower than either's; `high` has at least as many cycles as `low`."""
    timer = join(high.timer, low.timer)
    # The cheaper paths are counted as late enough for flash to be as free as for the costlier.
    late = max(timer.ready - high.timer.ready, timer.busy - high.timer.busy)
    lead = high.cycles - low.cycles - late
    if lead >= 0:
        timer.ready, timer.busy = high.timer.ready, high.timer.busy
    else:
        lead += late
    # Any sharing of the lead among the parameters is sound. It first keeps the savings that
    # `high` already has, and the rest goes to the parameter that best tells the two apart.
    shares, novelty = [], []
    for mine, theirs in zip(low.savings, high.savings, strict=True):
        allowed, both = mine > -np.inf, (mine > -np.inf) & (theirs > -np.inf)
        shares.append(min(lead, int((mine[both] - theirs[both]).max(initial=0))))
        novelty.append(1 - both.sum() / allowed.sum())
        lead -= shares[-1]
    shares[max(range(len(shares)), key=lambda index: (novelty[index], index))] += lead
    savings = map(np.maximum, high.savings, map(np.subtract, low.savings, shares))
    return replace(high, timer=timer, savings=tuple(savings))
