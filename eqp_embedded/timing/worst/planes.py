"""Follows floats along the edges of a graph, to find the half-space behind each choice."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ..errors import UnprovableError
from ..symbolic.conditions import GREATER, LESS, SAME
from ..symbolic.floats import UNDERFLOW, Comparison, Form
from ..symbolic.integers import Value
from ..symbolic.state import RESULT, State
from ..symbolic.traces import Relevance, Use
from .graph import Edge, Graph

SLACK = 1e-12  # of a form's size, for float64's own rounding
Rows = tuple[int, ...]  # of Follower.rows


class Side(NamedTuple):
    """What a branch needs of a comparison: form <= -gap, and if `strict`, form < 0."""

    form: Form
    strict: bool = False
    gap: float = 0.0


@dataclass(eq=False, slots=True)
class Position:
    """A node with the floats that later choices depend on."""

    node: int
    state: State | None  # None once the floats are lost
    after: dict[int, "Position"] = field(default_factory=dict)  # by edge
    needs: dict[int, Rows | None] = field(default_factory=dict)


class Follower:
    def __init__(self, graph: Graph, dimension: int) -> None:
        self._graph = graph
        self._relevance = Relevance(Use.FLOAT)
        for trace in reversed(graph.traces):
            self._relevance.add(trace)
        self._positions: dict[tuple, Position] = {}
        self.sides = [Side(Form(-1.0))]  # for each row
        self._numbers: dict[tuple[bytes, bool], int] = {}
        # [a, b] for a @ t <= b, with |a| = 1 or 0. Row 0 always holds.
        self.rows: Floats = np.eye(1, dimension + 1, dimension)

    def locations(self, node: int) -> tuple[int, ...]:
        return self._relevance.at[self._graph.places[node]]

    def position(self, node: int, state: State | None) -> Position:
        key = node, state and tuple(map(hashable, state.values(self.locations(node))))
        if key not in self._positions:
            self._positions[key] = Position(node, state)
        return self._positions[key]

    def replay(self, edge: Edge, state: State) -> State | None:
        state = state.copy()
        try:
            for operation, _, ran in edge.trace.visits:
                if ran:
                    operation.run_with_floats(state)
        except UnprovableError:  # an address came from bits that are followed as a float here
            return None
        if type(state.registers[RESULT]) is not Comparison:
            state.registers[RESULT] = None
        return state

    def step(self, position: Position, index: int) -> Position:
        if index not in position.after:
            edge = self._graph.edges[position.node][index]
            state = position.state and self.replay(edge, position.state)
            position.after[index] = self.position(edge.target, state)
        return position.after[index]

    def needs(self, position: Position, index: int) -> Rows | None:
        """Rows that hold wherever the edge is taken; None if it never is."""
        if index not in position.needs:
            position.needs[index] = self._needs(position, index)
        return position.needs[index]

    def _needs(self, position: Position, index: int) -> Rows | None:
        edges = self._graph.edges[position.node]
        flags = position.state and position.state.registers[RESULT]
        if len(edges) == 1 or not self._graph.tests_flags[position.node]:
            return ()
        if type(flags) is not Comparison or RESULT not in self.locations(position.node):
            return ()
        signs, difference = edges[index].outcome.flag_set, flags.difference
        if difference.slope is None and not difference.error:
            sign = LESS if difference.offset < 0 else GREATER if difference.offset else SAME
            return () if signs & sign else None
        if not signs & (LESS | SAME | GREATER):
            return None
        sides = [difference] * (not signs & GREATER) + [-difference] * (not signs & LESS)
        if any(side.offset > side.size / 2 for side in sides):
            return None  # positive all over the range
        strict = not signs & SAME
        return tuple(self._row(side, strict) for side in sides if -side.offset < side.size / 2)

    def _row(self, negative: Form, strict: bool) -> int:
        number = self._numbers.setdefault((negative.key, strict), len(self.sides))
        if number < len(self.sides):
            return number
        if number == len(self.rows):
            self.rows = np.vstack([self.rows, np.zeros_like(self.rows)])
        self.sides.append(side := Side(negative, strict, _gap(negative) if strict else 0.0))
        row = self.rows[number]
        row[:-1] = 0.0 if negative.slope is None else negative.slope
        row[-1] = negative.error - negative.offset - side.gap + SLACK * negative.size
        row /= np.linalg.norm(row[:-1]) or abs(row[-1]) or 1.0
        return number


def _gap(difference: Form) -> float:
    """A float that is not equal to a constant is at least as far off as the nearest float."""
    while len(difference.terms) == 1:
        difference = difference.terms[0][1]
    sizes = [abs(form.offset) for _, form in difference.terms if form.is_constant]
    if not sizes or sizes[0] < 2.0**24 * UNDERFLOW:
        return 0.0
    return sizes[0] - float(np.nextafter(np.float32(sizes[0]), np.float32(0)))


def hashable(value: Value) -> Value:
    if type(value) is Comparison:
        return (value.difference.key,)
    return value.key if type(value) is Form else value
