"""Guess, from the clouds of their pieces, which facets would cut cells best."""

import numpy as np

from ...base.arrays import Bools, Floats, Ints
from ...numerics.halfspaces import NONE
from .arrangement import THIN, Arrangement
from .pieces import Level

_MAX_CANDIDATES = 400
_CHUNK_ENTRIES = 1_000_000
_GROWTH = 3  # a subtree's cost is taken as this power of the number of laws in it
_USELESS = 1e100


def best_cuts(level: Level, arrangement: Arrangement, wanted: int) -> Ints:
    """For each cell, `wanted` halfspaces, best first; NONE where there are no more."""
    cuts = np.full((len(level.paths), wanted), NONE)
    cells, starts, counts = np.unique(level.pieces.cell, return_index=True, return_counts=True)
    for count in np.unique(counts):
        alike = np.flatnonzero(counts == count)
        entries = (
            count
            * arrangement.clouds.shape[1]
            * min(count * arrangement.facets.shape[1], _MAX_CANDIDATES)
        )
        step = max(1, _CHUNK_ENTRIES // max(entries, 1))
        for chunk in np.split(alike, range(step, len(alike), step)):
            members = starts[chunk, None] + np.arange(count)
            planes = _candidates(
                arrangement.facets[level.pieces.region[members]], level.paths[cells[chunk]]
            )
            score = _score(
                arrangement.halfspaces.rows[2 * planes],
                level.pieces.cloud[members],
                level.pieces.label[members],
            )
            score[planes == NONE] = np.inf
            order = np.argsort(score, axis=1, kind="stable")[:, :wanted]
            each = np.arange(len(chunk))[:, None]
            # Where the clouds show no useful cut, any facet is a step towards one.
            usable = score[each, order] < np.where(np.arange(order.shape[1]), _USELESS, np.inf)
            cuts[cells[chunk], : order.shape[1]] = np.where(usable, 2 * planes[each, order], NONE)
    return cuts


def _candidates(facets: Ints, paths: Ints) -> Ints:
    """The planes of each cell's facets that its path has not tested, in a scrambled order."""
    planes = np.sort(facets.reshape(len(facets), -1) >> 1, axis=1)
    planes[:, 1:][planes[:, 1:] == planes[:, :-1]] = NONE
    planes[(planes[:, :, None] == paths[:, None, :] >> 1).any(axis=2)] = NONE
    scrambled = (planes + paths.sum(axis=1)[:, None]) * 0.6180339887 % 1
    order = np.argsort(np.where(planes == NONE, 2, scrambled), axis=1, kind="stable")
    width = np.clip((planes != NONE).sum(axis=1).max(), 1, _MAX_CANDIDATES)
    return np.take_along_axis(planes, order[:, :width], axis=1)


def _score(planes: Floats, clouds: Floats, labels: Ints) -> Floats:
    cells, count, points, width = clouds.shape
    by_point = clouds.transpose(0, 2, 1, 3).reshape(cells, -1, width)
    values = (by_point @ planes.transpose(0, 2, 1)).reshape(cells, points, count, -1)
    first = np.ones(labels.shape, bool)
    first[:, 1:] = labels[:, 1:] != labels[:, :-1]
    kinds = first.sum(axis=1)

    def laws_in(present: Bools) -> Floats:
        by_label = np.logical_or.reduceat(present.reshape(cells * count, -1), np.flatnonzero(first))
        return np.add.reduceat(
            by_label, np.cumsum(kinds) - kinds, dtype=float
        ) + 1e-3 * present.sum(axis=1)

    inside, outside = laws_in(values.min(axis=1) < -THIN), laws_in(values.max(axis=1) > THIN)
    idle = (np.minimum(inside, outside) == 0) & (np.maximum(inside, outside) > kinds[:, None])
    return np.where(idle, _USELESS, inside**_GROWTH + outside**_GROWTH)
