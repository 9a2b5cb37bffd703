"""One decision graph: a node tests a halfspace and has two successors; a leaf is a law."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...base.arrays import Bools, Floats, Ints
from ..program import INFEASIBLE, law_of, leaf


@dataclass(frozen=True, eq=False)
class Graph:
    strategy: str
    root: int
    halfspace: Ints
    lean: Floats  # how far the test moves its plane outwards
    successors: Ints  # [node, 0] inside the halfspace, [node, 1] outside it
    # A walk tests a region's facets in a chain, and crosses the first that is violated.
    walking: Bools
    height: Ints  # the most tests from a node on
    depth: int  # the most tests from the root on
    laws: Ints  # for each law and each varying value, a row of Basis.rows

    @property
    def size(self) -> int:
        return len(self.halfspace)


class _Node(NamedTuple):
    halfspace: int
    inside: int
    outside: int
    lean: float = 0.0
    walking: bool = False


class GraphBuilder:
    """Collects nodes, shares equal subtrees and laws, and numbers what is left breadth first."""

    def __init__(self) -> None:
        self._nodes: list[_Node] = []
        self._heights: dict[int, int] = {}
        self._known: dict[_Node, int] = {}
        self._laws: dict[tuple[int, ...], int] = {}

    def law(self, rows: tuple[int, ...]) -> int:
        return leaf(self._laws.setdefault(rows, len(self._laws)))

    def branch(self, halfspace: int, inside: int, outside: int, lean: float = 0) -> int:
        """A node of a tree."""
        if inside == outside:
            return inside
        node = _Node(halfspace, inside, outside, lean)
        if inside == INFEASIBLE or (halfspace % 2 and outside != INFEASIBLE):
            node = _Node(halfspace ^ 1, outside, inside, -lean)
        index = self._known.setdefault(node, len(self._nodes))
        if index == len(self._nodes):
            self._nodes.append(node)
        below = max(self._heights.get(child, 0) for child in (inside, outside))
        self._heights[index] = below + 1
        return index

    def step(self, halfspace: int, inside: int, outside: int) -> None:
        """Add the next node of a walk; its successors may be nodes that are yet to be added."""
        self._nodes.append(_Node(halfspace, inside, outside, walking=True))

    def finish(self, strategy: str, root: int) -> Graph:
        reached: list[int] = []
        used: list[int] = []
        number = {INFEASIBLE: INFEASIBLE}

        def renumber(target: int) -> int:
            if target not in number:
                number[target] = len(reached) if target >= 0 else leaf(len(used))
                (reached if target >= 0 else used).append(target)
            return number[target]

        renumber(root)
        for old in reached:  # grows as it is read
            renumber(self._nodes[old].inside)
            renumber(self._nodes[old].outside)
        nodes = [self._nodes[old] for old in reached]
        successors = [(number[node.inside], number[node.outside]) for node in nodes]
        return Graph(
            strategy=strategy,
            root=number[root],
            halfspace=np.array([node.halfspace for node in nodes], np.intp),
            lean=np.array([node.lean for node in nodes], float),
            successors=np.array(successors, np.intp).reshape(-1, 2),
            walking=np.array([node.walking for node in nodes], bool),
            height=np.array([self._heights.get(old, 0) for old in reached], np.intp),
            depth=self._heights.get(root, 0),
            laws=np.array(list(self._laws), np.intp)[law_of(np.array(used))],
        )
