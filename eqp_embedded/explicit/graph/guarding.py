"""Add a test where rounding stretches a cell into regions with other laws.

Nearly parallel planes enclose a wedge, and rounding moves its tip a long way. Their rows almost
cancel, and what is left of their sum is a plane that cuts squarely across the true tip. A guard
tests that plane just before the last of them, and sends what is beyond it to that test's far side.
In a tree it often does as well, and costs no time, to lean the last test towards the wedge.
"""

from bisect import bisect
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ...base.arrays import Floats
from ...numerics.coarse import generic, nearest_whole, on_grid
from ...numerics.linear.halfspaces import box_rows, distinct, unit_normals
from ...numerics.scaling import power_of_two
from ..program import INFEASIBLE
from .arrangement import Arrangement
from .builder import Graph, GraphBuilder

Path = tuple[int, ...]  # of edges: 2n + k leads to successor k of node n

_CANCELLING = 6.0  # rows are a wedge if their sum is this much shorter than they are
_ROOM = 1.7  # for the test's final form, which may round otherwise
_SHARES = (3e-2, 1e-3, 1e-7)  # a row with less of the largest weight is no part of the wedge
_MUCH_NEARER = 10
_AIM, _GRID, _ABOVE_NOISE = 2.0**-8, 2.0**-22, 2.0**-39
_CANCELLED, _NOWHERE = 1e-11, 64.0  # rows that cancel so far leave no cell; it counts as this far


class Guard(NamedTuple):
    path: Path  # up to the edge that enters the wedge
    plane: Floats  # empty if only the lean will do
    lean: float  # if not zero, moving the last test this far into the wedge will do instead


class Detour(NamedTuple):
    path: Path  # to a leaf, which first tests this halfspace:
    halfspace: int
    lean: float
    far: int  # the node that takes what is outside it


def enough_lean(depth: float, lean: float) -> float:
    """Of a test that has this `lean`, to turn away what lies `depth` inside it."""
    return float(2 ** (nearest_whole(2 * np.log2(max(_ROOM * depth + lean, 1e-9))) / 2))


def find_guard(
    graph: Graph,
    arrangement: Arrangement,
    path: Path,
    point: Floats,
    full: bool,
    longest_lean: float,
) -> Guard | None:
    """One that parts a point [t, 1] from the exact cell of the path that it can take.

    The box can be a side of the wedge only if the tests' coordinates are `full`, and span it.
    """
    edges = np.array(path)
    nodes, sides = edges >> 1, edges & 1
    if graph.walking.any():  # only the last chain says where an input is
        start = np.flatnonzero(~graph.walking[nodes] | (sides == 1)).max(initial=-1) + 1
        edges, nodes, sides = edges[start:], nodes[start:], sides[start:]
    rows = arrangement.halfspaces.rows[graph.halfspace[nodes] ^ sides]
    given = arrangement.halfspaces.rows[
        arrangement.domain[-1:] if arrangement.mirror is not None else []
    ]
    if full:
        given = np.vstack(
            [box_rows(len(point) - 1), arrangement.halfspaces.rows[arrangement.domain]]
        )
    table = np.vstack([given, rows])
    # The far side of a test takes the point only if the cell before that test is still near it.
    distance = _distance(table, point)
    far = max(distance / _MUCH_NEARER, _CANCELLING * (rows @ point).max(initial=0))
    lengths = range(len(given), len(table))
    table = table[: len(given) + bisect(lengths, far, key=lambda n: _distance(table[:n], point))]
    # Where the point lies along the wedge turns on last bits, which must not tilt the guard.
    step = power_of_two(np.clip(distance, 1e-9, 1)) / 256
    weights = _wedge_weights(table, on_grid(point, step))
    plane, heavy = weights @ table, np.flatnonzero(weights[len(given) :])
    if not len(heavy):
        return None
    last = int(heavy[-1])
    if graph.walking.any() and not last:
        return None
    if graph.successors[nodes[last], 1 - sides[last]] == INFEASIBLE and not graph.scan:
        return None  # only a border may lead there
    node, side = nodes[last], sides[last]
    # A lean is never reversed, as the far side may be a wedge too; nor does the border move.
    free = graph.lean[node] * (2 * side - 1) >= 0 and graph.successors[node, side] != INFEASIBLE
    depth, leaning = (plane @ point) / weights[len(given) + last], abs(graph.lean[node])
    lean = enough_lean(depth, leaning) * (2 * side - 1)
    may_lean = free and not graph.walking.any() and _ROOM * depth + leaning < longest_lean
    path = tuple(edges[: last + 1].tolist())
    summed = table[weights > 0]
    if _beyond(weights, table, point) == _NOWHERE:  # then the guard turns every input away
        plane = arrangement.projection[0] + _NOWHERE * arrangement.projection[-1]
        summed = plane[None]
    return Guard(path, steady_sum(plane, summed, arrangement), float(lean) * may_lean)


def steady_sum(plane: Floats, rows: Floats, arrangement: Arrangement) -> Floats:
    """A sum of the rows that is like this one, as a function of s alone and without last bits.

    Its direction is the noisiest part, so that is rounded first. Cancelling magnifies the rest.
    """
    weights = _nonnegative_fit(rows[:, :-1].T, on_grid(unit_normals(plane[None])[0, :-1], _AIM))
    plane = unit_normals((weights @ rows if weights.any() else plane)[None])[0]
    step = max(_GRID, float(power_of_two(_ABOVE_NOISE * (weights.sum() + 1))))
    return on_grid(plane[arrangement.columns], step) @ arrangement.projection


def _wedge_weights(rows: Floats, point: Floats) -> Floats:
    """Of the few rows whose sum parts the point from them, or zeros if they hardly cancel."""
    weights = _separating_weights(rows, point)
    for share in _SHARES:
        heavy = np.where(weights > share * weights.max(initial=0), weights, 0)
        cancel = _CANCELLING * np.linalg.norm((heavy @ rows)[:-1]) < heavy.sum()
        if cancel and _beyond(heavy, rows, point) > _beyond(weights, rows, point) / 3:
            return heavy
    return 0 * weights


def _distance(rows: Floats, point: Floats) -> float:
    return _beyond(_separating_weights(rows, point), rows, point)


def _beyond(weights: Floats, rows: Floats, point: Floats) -> float:
    """How far the point is outside the rows' weighted sum."""
    plane = weights @ rows
    length = np.linalg.norm(plane[:-1])
    if length < _CANCELLED * weights.sum():
        return _NOWHERE
    return float(plane @ point / (length + 1e-300))


def _separating_weights(rows: Floats, point: Floats) -> Floats:
    """The multipliers of the point's projection on a polyhedron (Lawson and Hanson's LDP)."""
    # Where rows depend on each other, the tilt makes one choice among them the best.
    excess = rows @ point * (1 + 1e-6 * generic(len(rows)))
    if not len(rows) or excess.max() <= 0:
        return np.zeros(len(rows))
    matrix = np.vstack([rows[:, :-1].T, excess / np.sqrt(excess.max())])
    return _nonnegative_fit(matrix, np.eye(len(matrix))[-1])


def _nonnegative_fit(matrix: Floats, target: Floats) -> Floats:
    """Zeros if it does not converge."""
    try:
        return np.asarray(nnls(matrix, target, maxiter=30 * matrix.shape[1])[0])
    except RuntimeError:
        return np.zeros(matrix.shape[1])


def guarded(
    graph: Graph, arrangement: Arrangement, guards: Iterable[Guard | Detour]
) -> tuple[Graph, Arrangement]:
    """Of the guards for one edge, the first is added."""
    chosen: dict[Path, Floats] = {}
    leans: dict[Path, float] = {}  # by the path to a node
    detours: dict[Path, Detour] = {}
    for guard in guards:
        if isinstance(guard, Detour):
            detours[guard.path] = guard
        elif guard.lean and guard.lean * (other := leans.get(guard.path[:-1], 0.0)) >= 0:
            leans[guard.path[:-1]] = max(guard.lean, other, key=abs)
        elif len(guard.plane):
            chosen.setdefault(guard.path, guard.plane)
    planes = np.array(list(chosen.values())).reshape(-1, arrangement.halfspaces.dimension + 1)
    first, group = distinct(planes, 1e-7)
    tests = dict(zip(chosen, (len(arrangement.borders) - 1 + 2 * group).tolist(), strict=True))
    builder = GraphBuilder(graph)
    successors = graph.successors.tolist()

    if graph.walking.any():
        for (*_, before, edge), test in tests.items():
            node = edge >> 1
            builder.redirect(before >> 1, node, builder.step(test, node, successors[node][1]))
        root = graph.root
    else:
        # Subtrees are shared, so the nodes above a guard are copied.
        above = {path[:length] for path in (*tests, *detours) for length in range(len(path))}
        above |= {path[:length] for path in leans for length in range(len(path) + 1)}

        @cache
        def copied(node: int, path: Path) -> int:
            if detour := detours.get(path):
                return builder.branch(detour.halfspace, node, detour.far, detour.lean)
            if path not in above:
                return node
            inside, outside = sides = [
                copied(successors[node][k], (*path, 2 * node + k)) for k in (0, 1)
            ]
            result = builder.branch(
                int(graph.halfspace[node]),
                inside,
                outside,
                leans.get(path, float(graph.lean[node])),
            )
            for k in (0, 1):
                if (test := tests.get((*path, 2 * node + k))) is not None:
                    result = builder.branch(test, result, sides[1 - k])
            return result

        root = copied(graph.root, ())
    result = builder.finish(graph.strategy, root, graph.scan)
    longest = int(graph.height[graph.walking].max(initial=0))
    return result.with_walks_of(longest), arrangement.with_planes(planes[first])
