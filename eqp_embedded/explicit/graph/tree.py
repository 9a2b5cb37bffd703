"""A search tree: grown greedily, then improved from the root down by growing rival subtrees."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...base.arrays import Ints
from ...base.collection import without_collection
from ...base.progress import Progress, silent
from ...numerics.linear.halfspaces import NONE
from ..values import Basis
from .arrangement import Arrangement
from .builder import Subtree
from .cuts import best_cuts
from .pieces import Level, common_laws, split, whole_domain, with_new_clouds

# The pieces spent on improving a tree: little where it is small, more as flash is at stake.
_LEAST_EFFORT, _MOST_EFFORT = 50_000, 500_000
_MOST_CLOUD_ENTRIES = 8_000_000
_FEW_RIVALS, _MOST_RIVALS = 3, 30
_WORTH_NEW_CLOUDS = 20  # pieces that rivals will take, for each piece of a level
_SMALL = 5000  # pieces: such a tree gets every start
_DEPTH_PENALTY = 4.0  # each level further down multiplies a leaf's cost for its depth by this
_MUCH_SMALLER = 0.95


class _Pass(NamedTuple):
    effort: float  # times the usual
    aim: int  # this many levels fewer
    penalty: float  # a leaf at that depth counts as this many more
    only_deep: bool  # subtrees that end above it are left alone
    urgent: bool  # the others get cuts that aim at a shallow subtree

    def cost(self, tree: Subtree, room: int) -> tuple[int, float]:
        """Of a subtree that starts `room` levels above the aim."""
        size = tree.leaves + self.penalty * _DEPTH_PENALTY**-room * tree.weight
        if self.only_deep and tree.height > room:
            return _deepest_leaves(tree) * 8 ** (tree.height - room), size
        return 0, size


_STARTS = (
    _Pass(1, 2, 0.3, only_deep=False, urgent=True),
    _Pass(0.7, 5, 0.3, only_deep=False, urgent=False),
    _Pass(0.7, 5, 0.3, only_deep=False, urgent=True),
)
_LOWERING = (
    _Pass(0.5, 1, 2, only_deep=True, urgent=True),
    _Pass(0.2, 1, 2, only_deep=True, urgent=False),
)


@dataclass
class _Budget:
    limit: float  # pieces
    spent: int = 0


@without_collection()
def grow_trees(
    arrangement: Arrangement, basis: Basis, max_work: float, progress: Progress
) -> list[Subtree]:
    """The shallowest found, and then others that may cost less.

    None if the greedy tree takes over `max_work` pieces.
    """
    level = whole_domain(arrangement)
    grown = _grow(level, arrangement, basis, _Budget(max_work), progress)
    if grown is None:
        return []
    (greedy,) = grown
    effort = min(_LEAST_EFFORT + greedy.leaves**2 / 100, _MOST_EFFORT / piece_cost(arrangement))
    improved = partial(_improve, level, arrangement, basis, effort, progress)
    is_small = greedy.work < _SMALL
    starts = [improved(greedy, way) for way in (_STARTS if is_small else _STARTS[:1])]
    tree = min(starts, key=lambda start: (start.height, start.weight))
    found = list(starts)
    for way in _LOWERING:
        found.append(improved(tree, way))
        while _is_much_lower(found[-1], tree):
            tree = found[-1]
            found.append(improved(tree, way))
    # Pricing a large tree takes long. Other small ones may need fewer guards, or fewer planes.
    kept: list[Subtree] = []
    for each in sorted(found, key=lambda each: (each.height, each.leaves)):
        if not kept or each.leaves < _MUCH_SMALLER * kept[-1].leaves:
            kept.append(each)
    if is_small:
        kept += starts
    trees = dict.fromkeys(_pruned(each, arrangement) for each in kept)
    return list(filter(_has_law, trees))  # every region may be too thin for a tree to see


def piece_cost(arrangement: Arrangement) -> float:
    """The work that a piece takes, against one in four dimensions or fewer."""
    entries = min(4 * len(arrangement.columns), 32) * len(arrangement.columns)
    return max(entries * arrangement.halfspaces.dimension / 400, 1)


def _is_much_lower(tree: Subtree, other: Subtree) -> bool:
    return (tree.height, 2 * _deepest_leaves(tree)) <= (other.height, _deepest_leaves(other))


def _deepest_leaves(tree: Subtree) -> int:
    deepest = (side for side in tree.sides if side.height == tree.height - 1)
    return sum(map(_deepest_leaves, deepest)) or 1


def _has_law(tree: Subtree) -> bool:
    return tree.law is not None or any(map(_has_law, tree.sides))


def _pruned(tree: Subtree, arrangement: Arrangement) -> Subtree:
    """An empty side is infeasible only beyond the border. Elsewhere it is too thin to matter."""
    sides = [_pruned(side, arrangement) for side in tree.sides]
    empty = [not side.sides and side.law is None for side in sides]
    for k, side in enumerate(sides):
        if empty[1 - k] and (empty[k] or not arrangement.borders[tree.cut ^ k]):
            return side
    return tree._replace(sides=tuple(sides))


def _joined(cut: int, inside: Subtree, outside: Subtree, work: int) -> Subtree:
    return Subtree(
        cut=cut,
        sides=(inside, outside),
        leaves=inside.leaves + outside.leaves,
        weight=_DEPTH_PENALTY * (inside.weight + outside.weight),
        height=1 + max(inside.height, outside.height),
        work=work + inside.work + outside.work,
    )


def _grow(
    level: Level, arrangement: Arrangement, basis: Basis, budget: _Budget, progress: Progress
) -> list[Subtree] | None:
    """A greedy subtree for each cell."""
    levels: list[tuple[list[Subtree], Ints, Ints, Ints]] = []
    below: list[Subtree] = []
    while len(level.paths):
        if level.pieces.cloud.size > _MOST_CLOUD_ENTRIES and len(level.paths) > 1:
            if (grown := _grow_in_halves(level, arrangement, basis, budget, progress)) is None:
                return None
            below = grown
            break
        budget.spent += len(level.pieces.cell)
        if budget.spent > budget.limit:
            return None
        progress(f"growing the search tree: {budget.spent:,} pieces of regions sorted")
        trees = [Subtree(leaves=1, weight=1)] * len(level.paths)
        cells, laws, serves = common_laws(level, arrangement, basis)
        for cell, law in zip(cells.tolist(), laws.tolist(), strict=True):
            trees[cell] = Subtree(law=tuple(law), leaves=1, weight=1)
        cells = cells[~serves]
        level = level.select(cells)
        cuts = best_cuts(level, arrangement, 1)[:, 0]
        # With no facet left to test, the pieces differ by less than the partition's accuracy.
        if (cuts == NONE).any():
            level, cells, cuts = (
                level.select(np.flatnonzero(cuts != NONE)),
                cells[cuts != NONE],
                cuts[cuts != NONE],
            )
        levels.append((trees, cells, cuts, np.bincount(level.pieces.cell)))
        level = split(level, arrangement, cuts)
    for trees, cells, cuts, counts in reversed(levels):
        for cell, cut, count, inside, outside in zip(
            cells.tolist(), cuts.tolist(), counts.tolist(), below[::2], below[1::2], strict=True
        ):
            trees[cell] = _joined(cut, inside, outside, count)
        below = trees
    return below


def _grow_in_halves(
    level: Level, arrangement: Arrangement, basis: Basis, budget: _Budget, progress: Progress
) -> list[Subtree] | None:
    """To save memory. The first half may not take nearly all that is left of the budget."""
    first, second = np.array_split(np.arange(len(level.paths)), 2)
    share = np.mean(level.pieces.cell < len(first))
    part = _Budget(budget.spent + (budget.limit - budget.spent) * np.sqrt(share), budget.spent)
    trees = _grow(level.select(first), arrangement, basis, part, progress)
    budget.spent = part.spent
    rest = trees and _grow(level.select(second), arrangement, basis, budget, progress)
    return trees + rest if trees and rest else None


def _improve(
    level: Level,
    arrangement: Arrangement,
    basis: Basis,
    effort: float,
    progress: Progress,
    tree: Subtree,
    way: _Pass,
) -> Subtree:
    """At each depth in turn, let the best cuts compete with the one in place."""
    aim, effort = tree.height - way.aim, effort * way.effort
    history: list[tuple[list[Subtree], list[int]]] = []
    trees = [tree]
    while True:
        depth = len(history)
        least = max((aim - depth) * way.only_deep, 0)
        if not (branching := [cell for cell, each in enumerate(trees) if each.height > least]):
            break
        progress(f"improving the search tree: depth {depth} of {tree.height}")
        history.append((trees, branching))
        level, holders = level.select(np.array(branching)), [trees[cell] for cell in branching]
        work = sum(holder.work for holder in holders)
        # What the rest would cost if every depth had one rival; deep ones are cheap and gain most.
        remaining = work * max(1, work / len(level.pieces.cell) / 2)
        count = min(int(effort / remaining), _MOST_RIVALS)
        effort -= count * work
        cost = partial(way.cost, room=aim - depth)
        urgent = np.array([way.urgent and depth + holder.height >= aim for holder in holders])
        level = replace(level, urgent=urgent)
        if depth and count * work > _WORTH_NEW_CLOUDS * len(level.pieces.cell):
            level = with_new_clouds(level, arrangement)
        for cell, rival in _rivals(level, arrangement, basis, holders, count):
            trees[branching[cell]] = min(trees[branching[cell]], rival, key=cost)
        level = split(level, arrangement, np.array([trees[cell].cut for cell in branching]))
        trees = [side for cell in branching for side in trees[cell].sides]
    for above, branching in reversed(history):
        for cell, inside, outside in zip(branching, trees[::2], trees[1::2], strict=True):
            own = above[cell].work - sum(side.work for side in above[cell].sides)
            above[cell] = _joined(above[cell].cut, inside, outside, own)
        trees = above
    return trees[0]


def _rivals(
    level: Level, arrangement: Arrangement, basis: Basis, holders: list[Subtree], count: int
) -> list[tuple[int, Subtree]]:
    """Greedy subtrees under the best `count` cuts of each cell. Among few, none is in place."""
    if not count:
        return []
    cuts = best_cuts(level, arrangement, count + 1)
    in_place, leaves = np.array([(holder.cut, holder.leaves) for holder in holders]).T[..., None]
    new = (cuts != NONE) & (leaves > 2) & ((cuts != in_place) | (count > _FEW_RIVALS))
    new &= np.cumsum(new, axis=1) <= count
    cells, cuts = np.nonzero(new)[0], cuts[new]
    level = level.select(cells)
    sides = _grow(split(level, arrangement, cuts), arrangement, basis, _Budget(np.inf), silent)
    assert sides is not None
    counts = np.bincount(level.pieces.cell).tolist()
    rivals = map(_joined, cuts.tolist(), sides[::2], sides[1::2], counts)
    return list(zip(cells.tolist(), rivals, strict=True))
