"""The partition as arrays over one table of planes, which is what the graph builders read."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from ...base.arrays import Bools, Floats, Ints
from ...numerics.coarse import coarse
from ...numerics.linear.halfspaces import NONE, Halfspaces, distinct, homogeneous, joined, padded
from ..partition import Partition
from ..values import Basis

SAME_PLANE = 1e-8
THIN = 1e-7  # a graph may ignore a piece this thin; the error bound does not


@dataclass(frozen=True, eq=False)
class Arrangement:
    halfspaces: Halfspaces  # 2p and 2p + 1 are the two sides of plane p
    domain: Ints  # the coupled range, and the half that a mirrored solver keeps
    mirror: int | None  # the coordinate of s that the solver makes nonnegative
    facets: Ints  # [region, k]
    borders: Bools  # by halfspace: nothing outside it is feasible, but for slivers
    overhang: Floats  # by halfspace: how far slivers may reach beyond one that is a border
    region_rows: Ints  # as in Basis
    clouds: Floats  # [region]: some vertices, which stand in for it where a guess will do
    projection: Floats  # [s, 1] = projection @ [t, 1]
    columns: Ints  # of a facet's or a law's row, those that are its weights over [s, 1]

    @property
    def regions(self) -> int:
        return len(self.facets)

    @cached_property
    def over_s(self) -> Floats:
        return self.halfspaces.rows[:, self.columns]

    def with_planes(self, planes: Floats) -> "Arrangement":
        """Their halfspaces follow the present ones."""
        added = 2 * len(planes)
        return replace(
            self,
            halfspaces=Halfspaces(np.vstack([self.halfspaces.rows[:-1], _both_sides(planes).rows])),
            borders=np.pad(self.borders, (0, added)),
            overhang=np.pad(self.overhang, (0, added)),
        )


def arrange(partition: Partition, basis: Basis, mirror: int | None) -> Arrangement:
    facets = [region.rows for region in partition.regions]
    limits = partition.limits
    if mirror is not None:
        half = np.append(-basis.projection[mirror], 0)
        limits = np.vstack([limits, half / np.linalg.norm(half)])
    halfspaces, ids = _share_planes(np.vstack([*facets, limits]))
    *lists, domain = np.split(ids, np.cumsum([len(rows) for rows in facets]))
    borders = np.zeros(len(halfspaces.rows), bool)
    for region, own in zip(partition.regions, lists, strict=True):
        borders[own[region.borders]] = True
    feasible, overhang = Halfspaces.of(partition.borders, partition.limits), np.zeros(len(borders))
    reach = feasible.extremes(halfspaces.rows[borders], np.arange(len(feasible.rows))[None])[0][0]
    overhang[borders] = np.where(reach > SAME_PLANE / 100, 2 * coarse(reach, 4), 0)

    table, kept = padded(lists), np.arange(len(lists))
    if mirror is not None:
        depth, _ = halfspaces.extremes(-halfspaces.rows[domain[-1:]], joined(table, domain))
        kept = np.flatnonzero(depth[:, 0] > SAME_PLANE)
        table = _without_unreached_facets(halfspaces, table[kept], domain)
    return Arrangement(
        halfspaces=halfspaces,
        domain=domain,
        mirror=mirror,
        facets=table,
        borders=borders,
        overhang=overhang,
        projection=block_diag(basis.projection, 1)
        if len(basis.pivots)
        else np.eye(len(limits.T))[-1:],
        columns=np.append(basis.pivots, -1),
        region_rows=basis.region_rows[kept],
        clouds=vertices(halfspaces, joined(table, domain), cloud_size(len(basis.pivots))),
    )


def cloud_size(coordinates: int) -> int:
    return 16 * min(max(coordinates - 2, 1), 4)


def vertices(halfspaces: Halfspaces, sets: Ints, count: int) -> Floats:
    """`count` vertices of each polyhedron, in opposite pairs."""
    random = np.random.default_rng(0)
    # Mixing a polyhedron's own normals finds the ends of a sliver as well as those of a cube.
    weights = random.standard_normal((count // 2, sets.shape[1])) ** 3
    goals = weights @ halfspaces.rows[sets]
    goals += 0.05 * random.standard_normal((count // 2, goals.shape[-1]))
    goals = np.concatenate([goals, -goals], axis=1).reshape(-1, goals.shape[-1])
    points = halfspaces.maximize(goals, np.repeat(sets, count, axis=0)).point
    return homogeneous(points).reshape(len(sets), count, goals.shape[-1])


def _share_planes(rows: Floats) -> tuple[Halfspaces, Ints]:
    generic = np.cos(np.arange(rows.shape[1] - 1) * 2.4 + 0.7)
    flipped = rows[:, :-1] @ generic < 0
    oriented = np.where(flipped[:, None], -rows, rows)
    first, plane = distinct(oriented, SAME_PLANE)
    return _both_sides(oriented[first]), 2 * plane + flipped


def _both_sides(planes: Floats) -> Halfspaces:
    return Halfspaces.of(np.stack([planes, -planes], axis=1).reshape(-1, planes.shape[1]))


def _without_unreached_facets(halfspaces: Halfspaces, facets: Ints, domain: Ints) -> Ints:
    facets = facets.copy()
    for column in facets.T:  # one at a time: of two facets that imply each other, one stays
        region = np.flatnonzero(column != NONE)
        own, column[region] = column[region], NONE
        reach = halfspaces.maximize(halfspaces.rows[own], joined(facets[region], domain))
        column[region] = np.where(reach.bound > SAME_PLANE, own, NONE)
    return padded([row[row != NONE] for row in facets])
