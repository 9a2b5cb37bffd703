"""A generated solver, in memory."""

from dataclasses import dataclass

from ..base.arrays import Singles
from ..explicit.partition import Partition
from .manifest import Manifest


@dataclass(frozen=True, eq=False)
class GeneratedSolver:
    manifest: Manifest
    header: str
    source: str
    partition: Partition
    # Flat parameter vectors that reach every leaf and the longest paths, costliest first.
    probes: Singles

    def files(self) -> dict[str, str]:
        name = self.manifest.name
        return {
            f"{name}.h": self.header,
            f"{name}.c": self.source,
            f"{name}.manifest.json": self.manifest.to_json(),
        }
