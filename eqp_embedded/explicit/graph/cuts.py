"""Guess, from the clouds of their pieces, which facets would cut cells best."""

import numpy as np

from ...base.arrays import Bools, Ints
from ...numerics.linear.halfspaces import NONE
from .arrangement import THIN, Arrangement
from .clouds import rank_cuts
from .pieces import Level


def best_cuts(level: Level, arrangement: Arrangement, wanted: int) -> Ints:
    """For each cell, `wanted` halfspaces, best first; NONE where there are no more."""
    urgent = _fullest(level, arrangement) if level.urgent is None else level.urgent
    pieces, cuts = level.pieces, np.full((len(level.paths), wanted), NONE)
    ends = np.cumsum(np.bincount(pieces.cell, minlength=len(level.paths)))
    planes = np.ascontiguousarray(arrangement.over_s[:-1:2])
    facets, paths = np.ascontiguousarray(arrangement.facets), np.ascontiguousarray(level.paths)
    regions, labels, clouds = pieces.region, pieces.label, pieces.cloud
    rank_cuts(cuts, ends, paths, urgent, regions, labels, clouds, facets, planes, THIN)
    return cuts


def _fullest(level: Level, arrangement: Arrangement) -> Bools:
    """The cells that are likely to set the height. The top of a tree sets its size instead."""
    cell, label = level.pieces.cell, level.pieces.label
    is_new = (np.diff(cell, prepend=NONE) != 0) | (np.diff(label, prepend=NONE) != 0)
    laws = np.bincount(cell[is_new], minlength=len(level.paths))
    depth = level.paths.shape[1] - len(arrangement.domain)
    return (2 * laws >= laws.max(initial=0)) & (3**depth > arrangement.regions)
