"""Cut a partition along two parameters, for plots."""

import numpy as np

from ...base.arrays import Floats
from ...base.survey import Section
from ..partition import Partition

_SQUARE = np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])
_LEAST_AREA = 1e-8
_NUDGE = 1e-6


def cut_section(
    partition: Partition, axes: list[int] | None = None, anchor: Floats | None = None
) -> Section | None:
    """None when every parameter is pinned."""
    if not len(partition.parameters.free):
        return None
    axes = axes or _busiest_axes(partition)
    anchor = _anchor(partition) if anchor is None else anchor
    # t = embedding @ [x, y, 1]; with one parameter, y does nothing.
    embedding = np.zeros((len(anchor) + 1, 3))
    embedding[:, 2] = [*anchor, 1]
    embedding[axes] = np.eye(3)[: len(axes)]
    polygons, laws = _cut(partition, embedding)
    return Section(axes, anchor, polygons, laws) if polygons else None


def _busiest_axes(partition: Partition) -> list[int]:
    """The two parameters along which the most facets are crossed."""
    crossings = sum(np.abs(region.a).sum(axis=0) for region in partition.regions)
    return sorted(np.argsort(-np.round(crossings, 6), kind="stable")[:2].tolist())


def _anchor(partition: Partition) -> Floats:
    """The range's centre if it is feasible; moved a hair, or the plane may lie in a facet."""
    point = _NUDGE * np.random.default_rng(0).uniform(0.5, 1, len(partition.parameters.free))
    well_in_range = (partition.range_b > 0.05).all()
    if well_in_range and any((r.a @ point <= r.b).all() for r in partition.regions):
        return point
    return max(partition.regions, key=lambda region: region.radius).centre


def _cut(partition: Partition, embedding: Floats) -> tuple[list[Floats], list[Floats]]:
    def rows(a: Floats, b: Floats) -> Floats:
        return np.column_stack([a, -b]) @ embedding

    frame = _clip(_SQUARE, rows(partition.range_a, partition.range_b))
    polygons, laws = [], []
    for region in partition.regions:
        polygon = _clip(frame, rows(region.a, region.b))
        if _area(polygon) > _LEAST_AREA:
            polygons.append(polygon)
            laws.append(region.law @ embedding)
    return polygons, laws


def _clip(polygon: Floats, rows: Floats) -> Floats:
    """The part of a convex polygon where rows @ [x, y, 1] <= 0."""
    if (rows[:, 2] > np.abs(rows[:, :2]).sum(axis=1)).any():
        return polygon[:0]
    for row in rows:
        excess = polygon @ row[:2] + row[2]
        if (excess <= 0).all():
            continue
        kept = []
        for i in range(len(polygon)):
            if (excess[i - 1] <= 0) != (excess[i] <= 0):
                share = excess[i - 1] / (excess[i - 1] - excess[i])
                kept.append(polygon[i - 1] + share * (polygon[i] - polygon[i - 1]))
            if excess[i] <= 0:
                kept.append(polygon[i])
        polygon = np.reshape(kept, (-1, 2))
    return polygon


def _area(polygon: Floats) -> float:
    x, y = polygon.T
    return float(abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2)
