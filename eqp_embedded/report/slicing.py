"""Cut a partition along two parameters, for the report's plots."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Floats
from ..explicit.partition import Partition
from .record import Axis, Patch, Slice

_SQUARE = np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])
_LEAST_AREA = 1e-8
_NUDGE = 1e-6


def slice_partition(
    partition: Partition, parameter_names: Sequence[str], output_names: Sequence[str]
) -> Slice | None:
    """Names are of single entries. None when every parameter is pinned."""
    space = partition.parameters
    if not len(space.free):
        return None
    axes, anchor = _busiest_axes(partition), _anchor(partition)
    # t = embedding @ [x, y, 1]; with one parameter, y does nothing.
    embedding = np.zeros((len(anchor) + 1, 3))
    embedding[:, 2] = [*anchor, 1]
    embedding[axes] = np.eye(3)[: len(axes)]
    polygons, laws = _cut(partition, embedding)
    if not polygons:
        return None
    values = np.hstack(
        [law[:, :2] @ p.T + law[:, 2:] for p, law in zip(polygons, laws, strict=True)]
    )
    entry = _most_varied(laws, np.ptp(values, axis=1))
    low, high = _padded(float(values[entry].min()), float(values[entry].max()))
    spans = [
        Axis(name=parameter_names[i], lower=float(space.lower[i]), upper=float(space.upper[i]))
        for i in space.free[axes]
    ]
    theta = space.to_theta(np.round(anchor, 5))
    return Slice(
        x=spans[0],
        y=spans[1] if len(spans) > 1 else None,
        output=Axis(name=output_names[entry], lower=low, upper=high),
        held={parameter_names[i]: float(theta[i]) for i in np.delete(space.free, axes).tolist()},
        patches=tuple(
            _patch(polygon, (law[entry] - [0, 0, low]) / (high - low))
            for polygon, law in zip(polygons, laws, strict=True)
        ),
    )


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


def _most_varied(laws: list[Floats], spans: Floats) -> int:
    """The output entry whose slope differs most from region to region."""
    slopes = np.array(laws)[:, :, :2]
    varies = spans > 1e-9 * np.abs(laws).max(axis=(0, 2))
    spread = np.linalg.norm(slopes - np.median(slopes, axis=0), axis=2)
    score = np.minimum(spread / np.where(varies, spans, 1), 1).mean(axis=0)
    return int(np.argmax(np.where(varies, np.round(score, 6), -1)))


def _padded(low: float, high: float) -> tuple[float, float]:
    size = max(abs(low), abs(high))
    if high - low > 1e-9 * size:
        return low, high
    return low - (size or 1), high + (size or 1)


def _patch(polygon: Floats, law: Floats) -> Patch:
    """From [-1, 1] to [0, 1], with no more digits than a plot can show."""
    x, y, offset = np.round([2 * law[0], 2 * law[1], law[2] - law[0] - law[1]], 5).tolist()
    corners = np.round((polygon + 1) / 2, 5).tolist()
    return Patch(corners=tuple(map(tuple, corners)), law=(x, y, offset))
