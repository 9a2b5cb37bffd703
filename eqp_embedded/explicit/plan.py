"""Try each strategy, and keep the cheapest program that can be proved."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..base.options import Options
from ..base.progress import Progress
from ..errors import CheckError
from .encoding.choice import choose
from .encoding.decisions import Encoder
from .encoding.forms import every_form
from .encoding.rounding import fixed_map, round_laws, round_planes, widened_halfspaces
from .frame import Frame, find_frame
from .graph.arrangement import arrange
from .graph.builder import Graph
from .graph.leaning import Leaner
from .graph.tree import grow_tree
from .graph.walk import walk_graph
from .partition import Partition
from .program import Program, Proof
from .proof.comparison import Comparison
from .proof.prove import prove
from .structure.basis import find_basis
from .structure.mirror import find_mirror
from .structure.stages import staged
from .values import Basis

# The error, in sizes of an output, that a tree's thin cells may add before tests lean against it.
_FAIR_ERROR = {"float32": 3e-5, "fp16": 3e-3}
_JUMP = 0.5  # an error this large comes from a jump in the solution, which no lean can help
_MAX_CONSULTED_NODES = 8000  # beyond this a second look takes minutes
_WORK_A_REGION = 250  # a tree that takes more pieces than this is far larger than a walk
_FEW_REGIONS = 24  # up to here, mirroring may cost more than it saves
_SEED_NODES = 40  # a larger seed fits the samples better, but makes the rare walks longer
_CAUTIONS = (4.0, 8.0)


def plan(
    partition: Partition, options: Options, progress: Progress, accuracy: bool = True
) -> tuple[Program, Proof]:
    basis = find_basis(partition)
    frame = find_frame(partition.parameters, basis, options.storage)
    mirrors = [find_mirror(partition, basis, frame)]
    if mirrors[0] is not None and len(partition.regions) <= _FEW_REGIONS:
        mirrors.append(None)
    workshops = [
        _Workshop(partition, basis, frame, mirror, options, progress) for mirror in mirrors
    ]
    trees = [program for shop in workshops for program in shop.trees(_WORK_A_REGION)]

    for candidates in filter(None, _attempts(workshops[0], trees)):
        program = choose(candidates, options)
        proof = prove(program, partition, basis, progress, accuracy)
        if proof is not None:
            break
    assert proof is not None, "a tree always ends"

    shop = workshops[mirrors.index(program.mirror)]
    error = _relative_error(proof, basis)
    small_tree = program.strategy == "tree" and len(program.decisions.tests) < _MAX_CONSULTED_NODES
    if small_tree and 3 * shop.fair_error < error < _JUMP:
        candidates = shop.careful_trees(Comparison(partition, basis, frame, shop.laws[0]))
        with suppress(CheckError):  # leans take flash, and the first program is known to fit
            second = choose(candidates, options)
            second_proof = prove(second, partition, basis, progress, accuracy)
            if second_proof is not None and _relative_error(second_proof, basis) < error:
                return second, second_proof
    return program, proof


def _relative_error(proof: Proof, basis: Basis) -> float:
    return float((proof.error_bounds / basis.output_size).max())


def _attempts(shop: "_Workshop", trees: list[Program]) -> Iterator[list[Program]]:
    """Candidates, and then more cautious ones in case the choice is a walk that cycles."""
    small = shop.options.optimize == "size" or shop.options.max_flash is not None
    if not trees or (small and shop.arrangement.regions > _FEW_REGIONS):
        for attempt, caution in enumerate(_CAUTIONS):
            seed_nodes = _SEED_NODES * (shop.options.optimize != "size")
            seed_nodes += attempt * min(shop.arrangement.regions, 400)
            yield trees + shop.walks(seed_nodes, caution)
    yield trees or shop.trees(np.inf)


class _Workshop:
    """Builds the programs over one arrangement."""

    def __init__(
        self,
        partition: Partition,
        basis: Basis,
        frame: Frame,
        mirror: int | None,
        options: Options,
        progress: Progress,
    ) -> None:
        progress("rounding the laws")
        self.basis, self.frame, self.options, self.progress = basis, frame, options, progress
        self.arrangement = arrange(partition, basis, mirror)
        plain = round_laws(self.arrangement, basis, frame, partition.outputs, options.storage)
        self.laws = [plain, staged(plain, fixed_map(basis, frame), basis, frame) or plain]
        self.planes = round_planes(self.arrangement, basis, frame, plain, options.storage)
        self.fair_error = _FAIR_ERROR[options.storage]
        if options.tolerance is not None:
            wanted = options.tolerance / basis.output_size.max() / 3
            self.fair_error = float(np.clip(wanted, self.fair_error / 4, self.fair_error))

    def trees(self, work_a_region: float) -> list[Program]:
        arrangement = self.arrangement
        tree = grow_tree(
            arrangement, self.basis, work_a_region * (arrangement.regions + 20), self.progress
        )
        if tree is None:
            return []
        self.progress("guarding the tree against rounding")
        widened = widened_halfspaces(arrangement, self.frame, self.planes, self.options.storage)
        self._leaner = Leaner(tree, arrangement, self.basis, widened, self.fair_error)
        return self._programs(self._leaner.graph())

    def careful_trees(self, comparison: Comparison) -> list[Program]:
        """The last tree again, with more work spent on its error."""
        self._leaner.consult(comparison, self.progress)
        return self._programs(self._leaner.graph())

    def walks(self, seed_nodes: int, caution: float) -> list[Program]:
        graph = walk_graph(self.arrangement, seed_nodes, self.progress)
        return [] if graph is None else self._programs(graph, caution)

    def _programs(self, graph: Graph, caution: float = 0) -> list[Program]:
        encoder = Encoder(graph, self.arrangement, self.frame, caution)
        return list(every_form(encoder, self.planes, self.laws, self.options.storage))
