"""A generated solver, in memory."""

from dataclasses import dataclass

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
    survey: Survey
    # Flat parameter vectors that take the longest paths through the code, costliest first.
    probes: Singles
    program: Program | None = None  # of an explicit solver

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
