"""Inputs whose answers are known from the exact solution, far enough from any border that
rounding cannot change their status. No compiler is needed.
"""

from collections.abc import Iterator
from itertools import islice, product

import numpy as np

from ...base.arrays import Floats
from ...base.survey import KnownPoint
from ...numerics.coarse import coarse
from ..partition import Partition, Region

_SOLVED = 4
_TRIED = 64
_LEAST_MARGIN = 1e-6


def largest_regions(partition: Partition) -> list[Region]:
    return sorted(partition.regions, key=lambda region: -float(coarse(np.array(region.radius))))


class PointFinder:
    def __init__(self, partition: Partition, status_band: float, interior_margin: float) -> None:
        self._partition, self._interior_margin = partition, interior_margin
        self._margin = 2 * status_band + _LEAST_MARGIN  # t spans twice the unit interval
        self._regions = largest_regions(partition)[:_TRIED]

    def known_points(self) -> list[KnownPoint]:
        return [
            *islice(self._solved(), _SOLVED),
            *islice(self._clamped(), 1),
            *islice(self._infeasible(), 1),
        ]

    def _solved(self) -> Iterator[KnownPoint]:
        for region in self._regions:
            theta, t = self._rounded(region.centre)
            if self._well_inside(region, t):
                yield KnownPoint(theta, region.law @ np.append(t, 1))

    def _clamped(self) -> Iterator[KnownPoint]:
        parameters = self._partition.parameters
        for start, axis, side in product(self._regions, range(len(parameters.free)), (1.0, -1.0)):
            on_face = start.centre.copy()
            on_face[axis] = side
            theta, t = self._rounded(on_face)
            entry = parameters.free[axis]
            bound = theta[entry]
            theta[entry] = np.float32(bound + side * parameters.half_width[axis])
            for region in self._regions:
                if theta[entry] != bound and self._well_inside(region, t):
                    yield KnownPoint(theta, region.law @ np.append(t, 1), clamped=True)

    def _infeasible(self) -> Iterator[KnownPoint]:
        partition = self._partition
        if not len(partition.range_b) and not any(r.borders.any() for r in partition.regions):
            return
        draws = np.random.RandomState(0).uniform(-2, 2, (_TRIED, len(partition.parameters.free)))
        for draw in draws.clip(-1, 1):
            theta, t = self._rounded(draw)
            if _depth(partition.range_a, partition.range_b, t) < -self._margin or all(
                _depth(region.a, region.b, t) < -self._margin for region in partition.regions
            ):
                yield KnownPoint(theta, None)

    def _rounded(self, t: Floats) -> tuple[Floats, Floats]:
        """The parameters at `t` as the solver will see them, and where that really is."""
        parameters = self._partition.parameters
        theta = parameters.to_theta(t).astype(np.float32).astype(float)
        return theta, parameters.to_unit(theta).clip(-1, 1)

    def _well_inside(self, region: Region, t: Floats) -> bool:
        partition = self._partition
        depths = _depth(region.a, region.b, t), _depth(partition.range_a, partition.range_b, t)
        inset = (region.b - region.a @ t).min(initial=np.inf)
        clear = inset >= self._interior_margin and not partition.near_sliver(t, self._margin)
        return min(depths) > self._margin and clear


def _depth(a: Floats, b: Floats, t: Floats) -> float:
    """How far every entry of `t` may move before it leaves a @ t <= b; negative outside."""
    return float(((b - a @ t) / np.abs(a).sum(axis=1)).min(initial=np.inf))
