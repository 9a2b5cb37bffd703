"""Join the cells that are one critical region.

Where multipliers or auxiliary variables are not unique, the choice among them cuts a region into
cells that agree on everything that the user asked for.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...base.arrays import Ints
from ...numerics.noisy import ZERO, Noisy
from . import geometry
from .coverage import FIRST_STEP
from .enumeration import THINNEST, Cell, Enumeration


def merged_cells(
    enumeration: Enumeration, laws: Noisy, objectives: Noisy
) -> list[tuple[int, Cell]]:
    """Each region, with the index of a cell whose law it has."""
    links = _alike(enumeration, laws, objectives)
    if not len(links[0]):
        return list(enumerate(enumeration.cells))
    graph = coo_array((np.ones(len(links[0])), links), shape=(len(enumeration.cells),) * 2)
    _, labels = connected_components(graph, directed=False)
    order = np.argsort(labels, kind="stable")
    regions = []
    for members in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        union = _union(enumeration, members) if len(members) > 1 else None
        if union is None:
            regions += [(index, enumeration.cells[index]) for index in members.tolist()]
        else:
            regions.append(
                (max(members.tolist(), key=lambda i: enumeration.cells[i].radius), union)
            )
    return regions


def _alike(enumeration: Enumeration, laws: Noisy, objectives: Noisy) -> tuple[Ints, Ints]:
    """The pairs of neighbours that have the same law and objective."""
    pairs = [
        (i, j) for i, cell in enumerate(enumeration.cells) for _, j in cell.neighbours if j >= 0
    ]
    first, second = np.array(pairs, np.intp).reshape(-1, 2).T
    for table in (objectives, laws):
        reach = np.abs(table.value).sum(axis=2, keepdims=True)
        tolerance = np.minimum(ZERO * table.size, 1e-10 * reach + 1e-15 * table.size)
        same = np.empty(len(first), bool)
        for part in geometry.batches(len(first), 1024):
            i, j = first[part], second[part]
            difference = np.abs(table.value[i] - table.value[j])
            same[part] = (difference <= tolerance[i] + tolerance[j]).all(axis=(1, 2))
        first, second = first[same], second[same]
    return first, second


def _union(enumeration: Enumeration, members: Ints) -> Cell | None:
    """The union of some cells, if it is convex.

    It is, if every facet either bounds all of the cells or has only these cells beyond it.
    """
    cells = [enumeration.cells[index] for index in members]
    rows = np.concatenate([cell.rows for cell in cells])
    borders = np.concatenate([cell.borders for cell in cells])
    inside = set(members.tolist())
    outer, inner = np.zeros((2, len(rows)), bool)
    first = 0
    for cell in cells:
        for facet, neighbour in cell.neighbours:
            (inner if neighbour in inside else outer)[first + facet] = True
        first += len(cell.rows)
    candidates = np.flatnonzero(outer | ~inner)
    _, distinct = np.unique(np.round(rows[candidates], 11) + 0.0, axis=0, return_inverse=True)
    targets = candidates[np.unique(distinct, return_index=True)[1]]
    polytopes = geometry.with_rows(
        geometry.padded([cell.rows for cell in cells]), enumeration.limits
    )
    target, which = np.divmod(np.arange(len(targets) * len(cells)), len(cells))
    _, excess = geometry.maxima(rows[targets[target]], polytopes, which, FIRST_STEP / 2)
    bounding = excess.reshape(len(targets), len(cells)).max(axis=1) <= FIRST_STEP
    if (outer[candidates] & ~bounding[distinct]).any():
        return None
    border = np.bincount(distinct, borders[candidates], len(targets)) > 0
    kept = targets[bounding]
    hull = geometry.padded([rows[kept]])
    centres, radii = geometry.largest_balls(geometry.with_rows(hull, enumeration.faces), THINNEST)
    needed = geometry.facets(hull, enumeration.limits, centres)[0, : len(kept)]
    like = cells[0]
    return Cell(
        like.active,
        rows[kept][needed],
        centres[0],
        radii[0],
        border[bounding][needed],
        like.guesses,
    )
