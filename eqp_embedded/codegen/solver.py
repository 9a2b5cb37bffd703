"""A generated solver, in memory."""

from dataclasses import dataclass
from typing import Any

from ..base.arrays import Singles
from ..base.survey import Survey
from ..explicit.partition import Partition
from ..explicit.program import Program
from ..explicit.survey import PartitionSurvey
from .manifest import Manifest


@dataclass(frozen=True, eq=False)
class GeneratedSolver:
    manifest: Manifest
    header: str
    source: str
    survey: Survey | Any
    # Flat parameter vectors that take the longest paths through the code, costliest first.
    probes: Singles
    program: Program | None = None  # of an explicit solver

    def __post_init__(self) -> None:
        if isinstance(self.survey, Partition):
            bands = self.manifest.status_band, self.manifest.interior_margin
            object.__setattr__(self, "survey", PartitionSurvey(self.survey, self.probes, *bands))

    @property
    def partition(self) -> Partition:
        """Of an explicit solver, for the tests and benchmarks of that method."""
        assert isinstance(self.survey, PartitionSurvey)
        return self.survey.partition

    def files(self) -> dict[str, str]:
        name = self.manifest.name
        return {
            f"{name}.h": self.header,
            f"{name}.c": self.source,
            f"{name}.manifest.json": self.manifest.to_json(),
        }
