"""Try each strategy within its budget, and keep the cheapest program that can be proved."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..base.limits import Budget, OverBudgetError, within
from ..base.options import Options
from ..base.progress import Progress
from ..errors import CheckError
from ..numerics.coarse import coarse
from .advice import ONLINE, cannot_fit
from .encoding.choice import SizeOf, choose
from .encoding.tables import tabulate
from .frame import find_frame
from .graph.tree import piece_cost
from .partition import Partition
from .probes import find_probes
from .program import Program, Proved
from .proof.prove import prove
from .proposals import Proposal, Proposer
from .structure.basis import find_basis
from .structure.mirror import find_mirror
from .tightening import with_guards

_WORK_A_REGION = 250  # a tree that takes more pieces than this is far larger than a walk
_MOST_WORK = 700_000  # one that takes much more fills a large chip, and is slow to prove
_PROOF_WORK = 2.2e9  # as in Budget; guarding a graph may take as much again
_PATIENCE = 4  # times that, where a scan is no option or not what the user is after
_FEW_REGIONS = 24  # up to here, mirroring may cost more than it saves
_LONGEST_SCAN = 6000  # tests, of about 35 cycles each
_USELESS_ERROR = {"balanced": 5e-3, "size": 5e-3, "speed": 5e-2}  # of an output's size
_MUCH_BETTER, _MUCH_WORSE = 10, 2  # of one error, against another
_TINY_GRAPH, _SMALL_GRAPH = 30, 300  # nodes
_SEED_NODES = 40  # a larger seed fits the samples better, but makes the rare walks longer
_WALK_CAUTIONS, _SCAN_CAUTIONS = (4.0, 8.0), (1.1, 8.0, 100.0)


def plan(
    partition: Partition,
    options: Options,
    progress: Progress,
    accuracy: bool = True,
    flash: int | None = None,
    size_of: SizeOf | None = None,
) -> Proved:
    return _Planner(partition, options, progress, accuracy, flash, size_of).best()


class _Candidates(NamedTuple):
    programs: list[Program]  # to be proved in turn
    error: float = 0  # foreseen for the first, in sizes of an output
    least_error: float = 0  # foreseen for any graph at all


class _Planner:
    def __init__(
        self,
        partition: Partition,
        options: Options,
        progress: Progress,
        accuracy: bool,
        flash: int | None,
        size_of: SizeOf | None,
    ) -> None:
        self._partition, self._options, self._progress = partition, options, progress
        self._accuracy, self._flash, self._size_of = accuracy, flash, size_of
        self._basis = find_basis(partition)
        self._frame = find_frame(partition.parameters, self._basis, options.storage)
        self._scan_tests = sum(len(region.b) for region in partition.regions)
        length = self._scan_tests / _LONGEST_SCAN
        patient = length > 1 or options.optimize == "speed" or options.storage != "float32"
        self._work = _PROOF_WORK * max(length, 1) * (_PATIENCE if patient else 1)

    def best(self) -> Proved:
        for proposals in filter(None, self._trees_and_walks()):
            with suppress(OverBudgetError):
                programs, foreseen, least = self._candidates(proposals, self._work)
                # A tree is the last proposal, so its proof can be spared if a scan beats it.
                if programs[0].strategy == "tree" and (scan := self._better_scan(foreseen, least)):
                    return scan
                if proved := self._proved(programs, self._work):
                    return self._better_scan(self._error(proved), least) or proved
        regions = f"{len(self._partition.regions):,} regions"
        if self._scan_tests > _LONGEST_SCAN and self._options.max_flash is None:
            raise CheckError(
                f"No tree or walk over these {regions} in {len(self._basis.pivots)} dimensions was "
                "proved in the work allowed, and trying them in turn takes up to "
                f"{self._scan_tests:,} tests. Use --method online, which needs no regions, or "
                "shorten the horizon. To have that slow solver all the same, give its room with "
                "--max-flash."
            )
        if self._scan is None:
            raise CheckError(
                f"No search over the {regions} could be proved to end with the right status, in "
                f"the work allowed. Look for nearly parallel constraints. {ONLINE}"
            )
        return self._scan

    def _trees_and_walks(self) -> Iterator[list[Proposal]]:
        """Proposals, and then ones that cost more but are surer to be proved."""
        options, mirror = self._options, find_mirror(self._partition, self._basis, self._frame)
        first = self._whole if mirror is None else self._proposer(mirror)
        regions = first.arrangement.regions
        both = mirror is not None and len(self._partition.regions) <= _FEW_REGIONS
        most = _MOST_WORK / piece_cost(first.arrangement)
        work = min(_WORK_A_REGION * (regions + 20), 2 * most)
        trees = first.trees(work) + (self._whole.trees(2 * work) if both else [])
        small = options.optimize == "size" or options.max_flash is not None
        if not trees or (small and regions > _FEW_REGIONS):
            for attempt, caution in enumerate(_WALK_CAUTIONS):
                nodes = _SEED_NODES * (options.optimize != "size") + attempt * min(regions, 400)
                if not (walks := first.walk(nodes, caution)):
                    break
                yield trees + walks
        yield trees or (first.trees(most) if 1.5 * work < most else [])

    def _better_scan(self, error: float, least_error: float) -> Proved | None:
        """Where guards have failed a tree or a walk, a slow solver beats one that is far off."""
        if (
            not self._accuracy
            or error <= max(_USELESS_ERROR[self._options.optimize], least_error)
            or self._options.storage not in ("float32", "int32")
            or len(self._partition.regions) == 1
            or self._scan_tests > _LONGEST_SCAN
        ):
            return None
        with suppress(CheckError):  # it may not fit
            if self._scan and _MUCH_BETTER * self._error(self._scan) < error:
                return self._scan
        return None

    @cached_property
    def _scan(self) -> Proved | None:
        """The last resort, which gets more work; and all that it needs, given --max-flash."""
        work = 2 * self._work if self._options.max_flash is None else np.inf
        with suppress(OverBudgetError):
            for caution in _SCAN_CAUTIONS:
                programs = self._candidates(self._whole.scan(caution), work).programs
                if proved := self._proved(programs, work):
                    return proved
        return None

    @cached_property
    def _whole(self) -> Proposer:
        return self._proposer(None)

    def _proposer(self, mirror: int | None) -> Proposer:
        return Proposer(
            self._partition, self._basis, self._frame, mirror, self._options, self._progress
        )

    def _candidates(self, proposals: list[Proposal], work: float) -> _Candidates:
        """The cheapest program with its guards, and then without."""
        proposal, plain = self._cheapest(proposals)
        if not self._accuracy:
            return _Candidates([plain])
        found = [with_guards(proposal, work)]
        if found[0].proposal.graph.depth > proposal.graph.depth:  # another may need fewer guards
            rivals = (p for p in proposals if p is not proposal and p.graph.size < _SMALL_GRAPH)
            found += [with_guards(rival, work) for rival in rivals]
        fair = _MUCH_WORSE * min(each.error for each in found)
        guarded = {each.proposal: each for each in found if each.error <= fair}
        programs = [plain]
        if list(guarded) != [proposal]:
            try:
                proposal, program = self._cheapest(list(guarded))
            except CheckError:  # guards take flash, and the plain program is known to fit
                return _Candidates(programs)
            programs.insert(0, program)
        return _Candidates(programs, guarded[proposal].error, guarded[proposal].least_error)

    def _cheapest(self, proposals: list[Proposal]) -> tuple[Proposal, Program]:
        self._progress("choosing the form of the C")
        options, flash = self._options, self._flash
        origin = {program: proposal for proposal in proposals for program in proposal.programs()}
        if options.max_flash is None and sum(p.graph.size > _TINY_GRAPH for p in proposals) > 1:
            # Their tables alone rank the graphs, which spares pricing most forms.
            tabled = [program for program in origin if not program.decisions.coded]
            winner = origin[choose(tabled, options)]
            origin = {program: own for program, own in origin.items() if own is winner}
        program = choose(list(origin), options, self._size_of)
        if flash is not None and (tables := tabulate(program, ordered=False).size) > flash:
            raise cannot_fit(
                f"Its tables for {len(self._partition.regions):,} regions take "
                f"{tables // 1024:,} KB, and there is room for {flash // 1024:,} KB. {ONLINE} To "
                "stay explicit, try --optimize size, --storage fp16, fewer outputs or a shorter "
                "horizon."
            )
        return origin[program], program

    def _proved(self, programs: list[Program], work: float) -> Proved | None:
        partition = self._partition
        for program in programs:
            with within(Budget(work)):
                found = prove(program, partition, self._basis, self._progress, self._accuracy)
            if found:
                probes = find_probes(program, partition, found[1])
                return Proved(program, found[0], probes, self._basis.output_size)
        return None

    def _error(self, proved: Proved) -> float:
        return float(coarse((proved.proof.region_error_bounds / self._basis.output_size).max(), 8))
