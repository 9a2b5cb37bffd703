"""What is left of the regions in the cells of a tree, for a whole level of cells at a time.

A cell is the polyhedron that a path cuts out. A piece is the part of a region, or of a facet on
the feasibility border, that lies in a cell. Each piece carries a cloud of its points, to guess
with; only a linear program rules a piece out.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from ...base.arrays import Bools, Floats, Ints
from ...numerics.linear.halfspaces import NONE, joined
from ..values import Basis
from .arrangement import THIN, Arrangement, vertices
from .clouds import clip, sides_seen


@dataclass(frozen=True, eq=False)
class Pieces:
    """Sorted by cell, then by label."""

    cell: Ints
    label: Ints  # pieces with one label need not be told apart
    region: Ints
    border: Ints  # the halfspace whose facet this is, or NONE
    cloud: Floats  # [piece, entry of [s, 1], point], so that a loop over the points is vectorized

    def __getitem__(self, index: Ints | Bools) -> "Pieces":
        return Pieces(*(getattr(self, field.name)[index] for field in fields(self)))


@dataclass(frozen=True, eq=False)
class Level:
    paths: Ints  # the halfspaces of each cell
    pieces: Pieces
    # The cells whose cuts aim at a shallow subtree, not a small one. By default, the fullest.
    urgent: Bools | None = None

    def select(self, cells: Ints) -> "Level":
        """These cells alone, in this order; one may be taken several times."""
        counts = np.bincount(self.pieces.cell, minlength=len(self.paths))
        starts, counts = (np.cumsum(counts) - counts)[cells], counts[cells]
        new_cell = np.repeat(np.arange(len(cells)), counts)
        within = np.arange(len(new_cell)) - (np.cumsum(counts) - counts)[new_cell]
        taken = self.pieces[starts[new_cell] + within]
        taken.cell[:] = new_cell
        return Level(self.paths[cells], taken, None if self.urgent is None else self.urgent[cells])

    def polyhedra(self, arrangement: Arrangement, index: Ints) -> Ints:
        border = self.pieces.border[index, None]
        on_border = np.where(border == NONE, NONE, border ^ 1)
        facets = arrangement.facets[self.pieces.region[index]]
        return joined(facets, on_border, self.paths[self.pieces.cell[index]])


def whole_domain(arrangement: Arrangement) -> Level:
    law = np.unique(arrangement.region_rows, axis=0, return_inverse=True)[1].ravel()
    region, column = np.nonzero(arrangement.borders[arrangement.facets])
    border = arrangement.facets[region, column]
    on_border = joined(arrangement.facets[region], (border ^ 1)[:, None], arrangement.domain)
    pieces = Pieces(
        cell=np.zeros(arrangement.regions + len(region), np.intp),
        label=np.concatenate([law, arrangement.regions + border]),
        region=np.concatenate([np.arange(arrangement.regions), region]),
        border=np.concatenate([np.full(arrangement.regions, NONE), border]),
        cloud=np.vstack(
            [_over_s(arrangement.clouds, arrangement), _clouds(on_border, arrangement)]
        ),
    )
    return Level(arrangement.domain[None, :], pieces[np.argsort(pieces.label, kind="stable")])


def with_new_clouds(level: Level, arrangement: Arrangement) -> Level:
    """Each cut shrinks a cloud a little more than its piece, so this restores the vertices."""
    polyhedra = level.polyhedra(arrangement, np.arange(len(level.pieces.cell)))
    return replace(level, pieces=replace(level.pieces, cloud=_clouds(polyhedra, arrangement)))


def _clouds(polyhedra: Ints, arrangement: Arrangement) -> Floats:
    points = vertices(arrangement.halfspaces, polyhedra, arrangement.clouds.shape[1])
    return _over_s(points, arrangement)


def _over_s(points: Floats, arrangement: Arrangement) -> Floats:
    return np.ascontiguousarray(arrangement.projection @ points.swapaxes(1, 2))


def common_laws(level: Level, arrangement: Arrangement, basis: Basis) -> tuple[Ints, Ints, Bools]:
    """The cells that hold a region, a law for each, and whether it serves the whole cell."""
    whole = np.flatnonzero(level.pieces.border == NONE)
    cells, starts, own = np.unique(level.pieces.cell[whole], return_index=True, return_inverse=True)
    rows = arrangement.region_rows[level.pieces.region[whole]]
    if not len(cells):
        return cells, rows, np.zeros(0, bool)
    # A row that passes a bound serves, once clamped, the pieces that rest on that bound.
    value, near = basis.rows[rows, -1], 1e-9 * basis.size
    side = (np.abs(value - basis.upper) <= near) * 1 - (np.abs(value - basis.lower) <= near)
    side *= ~basis.rows[rows, :-1].any(axis=-1)
    laws = np.maximum.reduceat(np.where(side == 0, rows, NONE), starts)
    laws = np.where(laws == NONE, rows[starts], laws)
    differs = rows != laws[own]

    serves = ~np.isin(cells, level.pieces.cell[level.pieces.border != NONE])
    serves[own[(differs & (side == 0)).any(axis=1)]] = False
    piece, column = np.nonzero(differs & serves[own, None])
    shortfall = basis.rows[rows[piece, column]] - basis.rows[laws[own[piece], column]]
    shortfall *= (side[piece, column] / basis.size[column])[:, None]
    # A steep row is judged by distance, as a linear program knows its value no better.
    shortfall /= np.abs(shortfall[:, :-1]).sum(axis=1, keepdims=True).clip(1)
    seen = shortfall[:, None, arrangement.columns] @ level.pieces.cloud[whole[piece]]
    seen = seen.max(axis=(1, 2), initial=0)
    serves[own[piece[seen > THIN]]] = False
    shortfall, piece = shortfall[serves[own[piece]]], piece[serves[own[piece]]]
    proved = arrangement.halfspaces.maximize(
        shortfall, level.polyhedra(arrangement, whole[piece]), THIN
    )
    serves[own[piece[proved.bound > THIN]]] = False
    return cells, laws, serves


def split(level: Level, arrangement: Arrangement, cuts: Ints) -> Level:
    """Cell c becomes cell 2c, inside the halfspace cuts[c], and cell 2c + 1 outside it."""
    old, halfspaces = level.pieces, arrangement.halfspaces
    both = np.tile(np.arange(len(old.cell)), 2)
    cell = 2 * old.cell[both] + np.repeat([0, 1], len(old.cell))
    sides = np.column_stack([cuts, cuts ^ 1]).ravel()
    side = sides[cell]
    seen = sides_seen(old.cloud, np.ascontiguousarray(arrangement.over_s[cuts[old.cell]]), THIN)

    polyhedra = level.polyhedra(arrangement, both)
    excluded = (polyhedra == (side ^ 1)[:, None]).any(axis=1)
    present = seen.ravel() & ~excluded
    unseen = np.flatnonzero(~present & ~excluded)
    found = halfspaces.maximize(-halfspaces.rows[side[unseen]], polyhedra[unseen], THIN)
    new = unseen[found.bound > THIN]
    present[new] = True

    kept = np.flatnonzero(present)
    kept = kept[np.argsort(cell[kept], kind="stable")]
    pieces, place = old[both[kept]], np.empty(len(both), np.intp)
    pieces.cell[:], place[kept] = cell[kept], np.arange(len(kept))
    tips = halfspaces.vertex(-halfspaces.rows[side[new]], polyhedra[new])
    pieces.cloud[place[new], :, 0] = tips @ arrangement.projection.T
    clip(pieces.cloud, np.ascontiguousarray(-arrangement.over_s[side[kept]]), THIN)
    urgent = None if level.urgent is None else np.repeat(level.urgent, 2)
    return Level(joined(np.repeat(level.paths, 2, axis=0), sides[:, None]), pieces, urgent)
