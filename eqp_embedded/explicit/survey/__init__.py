"""What deploys, layouts and reports may ask of an explicit solution."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base.arrays import Floats, Ints, Singles
from ...base.fields import Outputs, ParameterRange
from ...base.survey import KnownPoint, Section
from ..partition import Partition
from .points import PointFinder, largest_regions
from .section import cut_section
from .vectors import vectors_by_kind


@dataclass(frozen=True, eq=False)
class PartitionSurvey:
    """The `Survey` of an explicit solver."""

    partition: Partition
    probes: Singles
    status_band: float
    interior_margin: float

    @property
    def parameters(self) -> ParameterRange:
        return self.partition.parameters

    @property
    def outputs(self) -> Outputs:
        return self.partition.outputs

    def typical(self) -> Floats:
        return self.parameters.to_theta(largest_regions(self.partition)[0].centre)

    def output_sizes(self) -> Floats:
        reached = [
            np.abs(r.law @ np.append(r.centre, 1))
            + r.radius * np.linalg.norm(r.law[:, :-1], axis=1)
            for r in self.partition.regions
        ]
        return np.max(reached, axis=0)

    def test_vectors(
        self, samples: int, rng: np.random.Generator
    ) -> dict[str, Iterable[Floats | Singles]]:
        return vectors_by_kind(self.partition, self.probes, self.status_band, samples, rng)

    def known_points(self) -> list[KnownPoint]:
        return PointFinder(self.partition, self.status_band, self.interior_margin).known_points()

    def border(self, theta: Floats) -> tuple[Floats, Floats]:
        rows = np.vstack([self.partition.limits, self.partition.borders])
        return rows[:, :-1], -rows[:, -1]

    def is_interior(self, theta: Floats) -> bool:
        a, b, owners = self._facets
        t = self.parameters.to_unit(theta)
        not_holding = owners[a @ t > b - self.interior_margin]
        inside = len(np.unique(not_holding)) < len(self.partition.regions)
        return inside and not self.partition.near_sliver(t, self.interior_margin)

    def section(
        self, axes: list[int] | None = None, anchor: Floats | None = None
    ) -> Section | None:
        return cut_section(self.partition, axes, anchor)

    @cached_property
    def _facets(self) -> tuple[Floats, Floats, Ints]:
        """Those of all regions, and the region of each."""
        regions = self.partition.regions
        owners = np.repeat(np.arange(len(regions)), [len(region.b) for region in regions])
        return np.vstack([r.a for r in regions]), np.concatenate([r.b for r in regions]), owners
