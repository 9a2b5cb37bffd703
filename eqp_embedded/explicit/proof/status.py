"""That a feasible input gets a solution, and how far out an infeasible one can get one."""

import numpy as np

from ...base.arrays import Floats, Ints
from ...numerics.halfspaces import NONE, Halfspaces, homogeneous, interior_points, joined
from ..partition import Partition
from ..program import INFEASIBLE, Program
from .cells import Cells
from .exact import ExactPieces, reflected
from .paths import Edges, Paths

_TRIED, _MOST_ROUNDS, _MOST_PARTS = 8, 6, 5000


def feasible_sets(program: Program, partition: Partition) -> list[Floats]:
    """As the search sees them: a mirrored one also meets the reflection."""
    rows = np.vstack([partition.borders, partition.limits])
    return [rows] if program.mirror is None else [rows, reflected(rows)]


def refuses_only_infeasible(program: Program, partition: Partition, edges: Edges) -> bool:
    """Whether each edge to "infeasible" lies wholly beyond the border."""
    refusing = edges.halfspaces.rows[np.flatnonzero(program.decisions.successors == INFEASIBLE)]
    for rows in feasible_sets(program, partition):
        depths = Halfspaces.of(rows).extremes(-refusing, np.arange(len(rows))[None])[0]
        if not (depths < 0).all():
            return False
    return program.decisions.root != INFEASIBLE


def scan_accepts(exact: ExactPieces, edges: Edges, paths: Paths, starts: Ints) -> bool:
    """Whether no input of the pieces can fail every candidate of a scan.

    A piece is tried on the candidates that suit its centre best. If parts of it can fail the best
    of these, each is tried on others, until nothing is left.
    """
    failing = paths.ends >= INFEASIBLE
    place = np.argsort(starts)[np.searchsorted(np.sort(starts), paths.edges[failing, 0] >> 1)]
    if (paths.ends[failing] != np.append(starts, INFEASIBLE)[place + 1]).any():
        return False  # a search could reach the end without trying every candidate
    exits = paths.edges[failing, paths.lengths[failing] - 1]
    by_candidate = np.full((len(starts), np.bincount(place).max(initial=1)), NONE)
    for candidate in np.unique(place):
        own = exits[place == candidate]
        by_candidate[candidate, : len(own)] = own

    halfspaces = Halfspaces(np.vstack([edges.halfspaces.rows, exact.halfspaces.rows]))
    parts = np.where(exact.sets == NONE, NONE, exact.sets + len(edges.halfspaces.rows))
    planes = edges.halfspaces.rows[by_candidate]
    planes[by_candidate == NONE, -1] = np.inf
    for _ in range(_MOST_ROUNDS):
        centres = homogeneous(interior_points(halfspaces, parts)[0])
        ranked = np.array([np.argsort(-(planes @ c).min(axis=1))[:_TRIED] for c in centres])
        failed = by_candidate[ranked]
        part, choice, column = np.nonzero(failed != NONE)
        can_fail = np.zeros(failed.shape, bool)
        depths = halfspaces.maximize(-halfspaces.rows[failed[failed != NONE]], parts[part], 0.0)
        can_fail[part, choice, column] = depths.bound >= 0
        each, best = np.arange(len(parts)), can_fail.sum(axis=2).argmin(axis=1)
        part, column = np.nonzero(can_fail[each, best])
        parts = joined(parts[part], failed[part, best[part], column, None])
        if not 0 < len(parts) <= _MOST_PARTS:
            break
    return not len(parts)


def status_band(program: Program, partition: Partition, cells: Cells) -> float:
    """How far an input that gets a law can be from a feasible one, as a fraction of the range."""
    band, count = 0.0, len(partition.borders)
    for rows in feasible_sets(program, partition)[: 2 * bool(count)]:
        centre = interior_points(Halfspaces.of(rows), np.arange(len(rows))[None])[0][0]
        depths = -(rows[:count] @ homogeneous(centre))
        # A point where a scaled row is v becomes feasible v / (1 + v) of the way to the centre.
        worst = cells.reach(rows[:count] / depths[:, None], 1e-8) if (depths > 0).all() else 1e9
        band = max(band, float(worst / (1 + worst) * (1 + np.abs(centre).max()) / 2))
    return band
