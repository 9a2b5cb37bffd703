"""Programs for the proof to consider: each kind of graph, in every form."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..base.options import Options
from ..base.progress import Progress
from .encoding.decisions import Encoder
from .encoding.forms import every_form
from .encoding.rounding import Planes, fixed_map, round_laws, round_planes
from .frame import Frame
from .graph.arrangement import Arrangement, arrange
from .graph.builder import Graph, tree_graph
from .graph.scan import scan_graph
from .graph.tree import grow_trees
from .graph.walk import walk_graph
from .partition import Partition
from .program import Program
from .structure.stages import staged
from .values import Basis

# The error, in sizes of an output, that rounding may add by stretching a thin cell.
_FAIR_ERROR = {"float32": 3e-5, "fp16": 1.5e-3, "int16": 2e-4, "int32": 3e-5}


@dataclass(frozen=True, eq=False)
class Proposal:
    proposer: "Proposer"
    arrangement: Arrangement
    graph: Graph
    caution: float = 0  # as in Encoder

    def programs(self) -> Iterator[Program]:
        """The first numbers its nodes as the graph does."""
        own = self.proposer
        encoder = Encoder(self.graph, self.arrangement, own.frame, self.caution)
        planes = (
            own.planes if self.arrangement is own.arrangement else own.rounded(self.arrangement)
        )
        return every_form(encoder, planes, own.laws, own.options.storage, own.shapes)


class Proposer:
    """Builds the graphs over one arrangement: the whole range, or a mirrored half of it."""

    def __init__(
        self,
        partition: Partition,
        basis: Basis,
        frame: Frame,
        mirror: int | None,
        options: Options,
        progress: Progress,
    ) -> None:
        progress(f"rounding the laws of {len(partition.regions):,} regions")
        self.partition, self.basis, self.frame = partition, basis, frame
        self.options, self.progress = options, progress
        self.arrangement = arrangement = arrange(partition, basis, mirror)
        plain = round_laws(arrangement, basis, frame, partition.outputs, options.storage)
        self.shapes = [field.shape for field in partition.outputs.fields]
        exact = fixed_map(basis, frame)
        in_stages = None if frame.counts else staged(plain, exact, basis, frame, self.shapes)
        self.laws = [plain, in_stages or plain]
        self.planes = self.rounded(arrangement)
        self.fair_error = _FAIR_ERROR[options.storage]
        if options.tolerance is not None:
            wanted = options.tolerance / basis.output_size.max() / 3
            self.fair_error = float(np.clip(wanted, self.fair_error / 4, self.fair_error))

    def trees(self, max_work: float) -> list[Proposal]:
        """Nothing if one would take more than `max_work` pieces to grow."""
        trees = grow_trees(self.arrangement, self.basis, max_work, self.progress)
        return [Proposal(self, self.arrangement, tree_graph(tree)) for tree in trees]

    def walk(self, seed_nodes: int, caution: float) -> list[Proposal]:
        graph = walk_graph(self.arrangement, seed_nodes, self.progress)
        return [] if graph is None else [Proposal(self, self.arrangement, graph, caution)]

    def scan(self, caution: float) -> list[Proposal]:
        return [Proposal(self, self.arrangement, scan_graph(self.arrangement), caution)]

    def rounded(self, arrangement: Arrangement) -> Planes:
        return round_planes(arrangement, self.basis, self.frame, self.laws[0], self.options.storage)
