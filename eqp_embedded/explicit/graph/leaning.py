"""Move some tests of a tree by a few roundings, so that rounding cannot stretch a thin cell.

Two nearly parallel planes enclose a wedge, and a tree may rely on the wedge ending where they
meet. Rounding moves that point a long way, into regions with other laws. Leaning one of the two
tests towards the wedge pulls the tip back, and costs no time.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...base.arrays import Bools, Floats, Ints
from ...base.progress import Progress
from ...numerics.halfspaces import NONE, Halfspaces, joined, padded
from ..program import INFEASIBLE
from ..proof.cells import Cells
from ..proof.comparison import Comparison
from ..values import Basis
from .arrangement import THIN, Arrangement
from .builder import Graph, GraphBuilder
from .pieces import split, whole_domain
from .tree import Subtree

_ROUNDS = 8
_CONSULTATIONS = 3
_SIZES = 16  # of a lean, in steps of the square root of two


@dataclass(frozen=True, eq=False)
class _Flat:
    """A tree's nodes breadth first; edge 2n + k leads to side k of node n."""

    nodes: list[Subtree]
    edges: Ints  # [leaf]: its path
    laws: Ints  # [leaf]
    homes: Ints  # pairs of a leaf and a region in it


def _flatten(tree: Subtree, arrangement: Arrangement) -> _Flat:
    level, trees, edges = whole_domain(arrangement), [tree], np.zeros((1, 0), np.intp)
    nodes: list[Subtree] = []
    paths: list[Ints] = []
    homes, laws = [], []
    while trees:
        leaves = np.flatnonzero([subtree.law is not None for subtree in trees])
        pieces = level.select(leaves).pieces
        homes.append(np.column_stack([len(paths) + pieces.cell, pieces.region]))
        paths += list(edges[leaves])
        laws += [trees[cell].law for cell in leaves]

        branching = np.flatnonzero([bool(subtree.sides) for subtree in trees])
        new_edges = 2 * len(nodes) + np.arange(2 * len(branching))
        nodes += [trees[cell] for cell in branching]
        cuts = np.array([trees[cell].cut for cell in branching], np.intp)
        level = split(level.select(branching), arrangement, cuts)
        edges = np.column_stack([np.repeat(edges[branching], 2, axis=0), new_edges])
        trees = [side for cell in branching for side in trees[cell].sides]
    return _Flat(nodes, padded(paths), np.array(laws, np.intp), np.vstack(homes))


class _Watched(NamedTuple):
    """Each goal should stay under the fair error, in a leaf's cell and perhaps one region."""

    leaf: Ints
    region: Ints  # or NONE
    goals: Floats


class Leaner:
    def __init__(
        self,
        tree: Subtree,
        arrangement: Arrangement,
        basis: Basis,
        widened: Floats,
        fair_error: float,
    ) -> None:
        """`widened` holds, for each halfspace, about the inputs that a test may find inside it."""
        self._tree, self._atlas, self._basis, self._fair = tree, arrangement, basis, fair_error
        self._flat = _flatten(tree, arrangement)
        self._sides = np.array([node.cut ^ k for node in self._flat.nodes for k in (0, 1)], np.intp)
        self._widened, self._kinks = widened[self._sides], _kinks(arrangement, basis)
        self._leans = np.zeros(len(self._flat.nodes))
        self._cells = joined(self._flat.edges, len(self._sides) + arrangement.domain)
        self._watched = self._untested_facets()
        self._settle()

    def graph(self) -> Graph:
        leans = dict(zip(map(id, self._flat.nodes), self._leans.tolist(), strict=True))
        builder = GraphBuilder()

        def add(tree: Subtree) -> int:
            if tree.sides:
                return builder.branch(
                    tree.cut, add(tree.sides[0]), add(tree.sides[1]), leans[id(tree)]
                )
            return INFEASIBLE if tree.law is None else builder.law(tree.law)

        return builder.finish("tree", add(self._tree))

    def consult(self, comparison: Comparison, progress: Progress) -> None:
        """Slow: also watch the errors themselves, wherever the comparison finds them too large."""
        leaves, size = np.arange(len(self._cells)), self._basis.size
        for _ in range(_CONSULTATIONS):
            cells = Cells.of(self._halfspaces(), self._cells[leaves], self._flat.laws[leaves])
            found = [self._watched]
            for excess in comparison.excesses(cells, 1.5 * self._fair * size):
                progress(f"tightening the error bound: {excess.judged:.0%}")
                found.append(
                    _Watched(
                        leaves[excess.cell], excess.region, excess.goal / size[excess.value, None]
                    )
                )
            before = self._leans.copy()
            self._watched = _Watched(*map(np.concatenate, zip(*found, strict=True)))
            self._settle()
            leaves = np.flatnonzero(self._through(np.flatnonzero(self._leans != before)))
            if not len(leaves):
                return

    def _untested_facets(self) -> _Watched:
        """Facets that an exact cell does not cross, though no test on the way says so."""
        arrangement, (leaf, region) = self._atlas, self._flat.homes.T
        home, column = np.nonzero(arrangement.facets[region] != NONE)
        leaf, facet = np.unique([leaf[home], arrangement.facets[region[home], column]], axis=1)
        untested = (np.append(self._sides, NONE)[self._flat.edges[leaf]] != facet[:, None]).all(
            axis=1
        )
        leaf, facet = leaf[untested], facet[untested]
        exact = Halfspaces.of(arrangement.halfspaces.rows[self._sides], arrangement.halfspaces.rows)
        reach = exact.maximize(
            arrangement.halfspaces.rows[facet], self._cells[leaf], 10 * THIN
        ).bound
        leaf, facet = leaf[reach <= 10 * THIN], facet[reach <= 10 * THIN]
        return _Watched(
            leaf,
            np.full(len(leaf), NONE),
            arrangement.halfspaces.rows[facet] * self._kinks[facet, None],
        )

    def _halfspaces(self) -> Halfspaces:
        rows = self._widened.copy()
        rows[:, -1] -= self._outwards()
        return Halfspaces.of(rows, self._atlas.halfspaces.rows)

    def _outwards(self) -> Floats:
        return np.column_stack([self._leans, -self._leans]).ravel()

    def _through(self, nodes: Ints) -> Bools:
        return np.isin(self._flat.edges >> 1, nodes).sum(axis=1) > 0

    def _settle(self) -> None:
        """Lean tests until no watched goal is too large, or keep the leans that came nearest."""
        leaf, region, goals = self._watched
        facets = np.where(region[:, None] == NONE, NONE, self._atlas.all_facets[region])
        sets = joined(self._cells[leaf], np.where(facets == NONE, NONE, len(self._sides) + facets))
        asked, errors = np.arange(len(goals)), np.zeros(len(goals))
        best, least = self._leans, np.inf
        for _ in range(_ROUNDS):
            halfspaces = self._halfspaces()
            errors[asked] = halfspaces.maximize(goals[asked], sets[asked], self._fair).bound
            if (score := np.sum(errors.clip(self._fair) ** 4)) < least:
                best, least = self._leans.copy(), score
            bad = asked[errors[asked] > self._fair]
            if not len(bad) or not len(self._leans):
                break
            moved = self._pull_back(
                halfspaces, self._flat.edges[leaf[bad]], goals[bad], sets[bad], errors[bad]
            )
            asked = np.flatnonzero(self._through(moved)[leaf])
        self._leans = best

    def _pull_back(
        self, halfspaces: Halfspaces, paths: Ints, goals: Floats, sets: Ints, errors: Floats
    ) -> Ints:
        """Try ever larger leans on each test of each path; returns the nodes that moved."""
        arrangement, outwards, before = self._atlas, self._outwards(), self._leans.copy()
        case, step = np.nonzero(paths != NONE)
        edge, enough = paths[case, step], np.maximum(self._fair, errors / 8)[case]
        side = self._sides[edge]
        # The border stays where it is, and no lean is ever reversed.
        waiting = ~(arrangement.borders[side] | arrangement.borders[side ^ 1]) & (
            outwards[edge] <= 0
        )
        usual = np.median(
            np.abs(self._widened - arrangement.halfspaces.rows[self._sides]).sum(axis=1)
        )
        for lean in np.exp2(np.floor(np.log2(usual + 1e-9)) + np.arange(_SIZES) / 2):
            worthwhile = 2 * lean * self._kinks[side] < errors[case]
            tried = np.flatnonzero(waiting & worthwhile & (lean > -outwards[edge]))
            tightened = self._widened[edge[tried]]
            tightened[:, -1] += lean
            left = halfspaces.maximize(
                goals[case[tried]], sets[case[tried]], enough[tried], tightened
            )
            # Of the tests that would do, the last on the path moves the fewest other cells.
            works = tried[left.bound <= enough[tried]][::-1]
            chosen = edge[works[np.unique(case[works], return_index=True)[1]]]
            self._leans[chosen >> 1] = lean * (2 * (chosen & 1) - 1)
            waiting &= ~np.isin(case, case[works])
        return np.flatnonzero(self._leans != before)


def _kinks(arrangement: Arrangement, basis: Basis) -> Floats:
    """By halfspace: how fast the laws on its two sides part, in sizes of an output."""
    region, column = np.nonzero(arrangement.facets != NONE)
    plane = arrangement.facets[region, column] >> 1
    normals = arrangement.halfspaces.rows[2 * plane, :-1, None]
    slopes = (basis.rows[arrangement.region_rows[region], :-1] @ normals)[..., 0] / basis.size
    shape = len(arrangement.borders) // 2, len(basis.size)
    highest, lowest = np.full(shape, -np.inf), np.full(shape, np.inf)
    np.maximum.at(highest, plane, slopes)
    np.minimum.at(lowest, plane, slopes)
    # A cell that crosses a facet with no kink soon meets one with; and the border has none.
    return np.repeat((highest - lowest).max(axis=1, initial=1.0), 2)
