"""Proves the two cycle bounds of a solver, and finds inputs that come near them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base.arrays import Floats, Singles
from ...base.collection import without_collection
from ...base.progress import Progress
from ..affine.inputs import Input, make_inputs
from ..flash import ZERO_WAIT, Flash, FlashTimer
from ..function import call_overhead
from ..image import Image
from ..memory import RETURN, STACK_TOP
from ..pipeline import Pipeline
from ..result import Bound
from ..riscv.counting import Tally, fixed_registers
from ..symbolic.state import ANY_FLAGS, FLAG_SET, PARAMETERS, REGISTERS, SOLUTION, Constants, State
from ..thumb import LR, SP
from .caches import edge_cycles
from .feasible.aiming import aim
from .feasible.clamps import ClampCrosser
from .feasible.lattice import Lattice
from .feasible.planes import Follower
from .feasible.search import Search
from .feasible.walks import Guide, Tree, Walker
from .graph import Explorer, Graph, TooLargeError
from .longest import Layout, without_long_count
from .witness import Witnesses, machine_for

_CLOSE = 0.975  # a witness this near the bound ends the work
_LEAST_PATHS, _PATHS_FOR_EACH_NODE = 10_000, 30  # so that a small solver is always quick
_CLAMP_CYCLES = 200
_BEAM = 12  # paths
Stages = tuple[tuple[float, int, int], ...]


@dataclass(frozen=True, eq=False)
class Subject:
    """`status function(const T *parameters, T *outputs)`, in an ELF."""

    image: Image
    entry: int
    tables: tuple[range, ...]
    lower: Floats
    upper: Floats
    outputs: int
    probes: Floats | Singles  # inputs that may be costly, the likeliest first
    kind: type = np.float32  # T; or np.int32

    def constants(self, flash: Flash, hide_tables: bool = False, merges: bool = False) -> Constants:
        return Constants(self.image, self.tables, flash, hide_tables, merges)


@dataclass(frozen=True)
class Effort:
    """Limits that count work, not time, so that the same ELF always gets the same bound."""

    instructions: int = 12_000_000  # to build the graph
    fallback_paths: int = 60_000  # to seek a witness, once the bound will get no lower
    walk_steps: int = 2_500_000  # linear programs, to follow every path of a walk
    # While the gap is wider than the first number, follow paths up to the second in all, and then
    # give each way of varying a witness as many runs as the third.
    stages: Stages = ((0.0, 1500, 0), (0.025, 4000, 120), (0.045, 100_000, 600))


@without_collection()
def prove(
    subject: Subject, core: str, flash: Flash, effort: Effort, progress: Progress
) -> tuple[Bound, Bound]:
    """The bounds at zero wait states and as configured. Raises UnprovableError.

    For RISC-V code, both count instructions.
    """
    pipeline = Tally() if subject.image.machine == "EM_RISCV" else Pipeline(core, flash)
    prover, flash = _Prover(subject, pipeline, effort, progress), pipeline.flash
    configured = prover.bound(flash)
    zero_wait = min(prover.bound(ZERO_WAIT), configured) if flash.wait_states else configured
    # The probes come last, so that an image gets the same bounds with or without them.
    return prover.witnessed(False, zero_wait), prover.witnessed(True, configured)


class _Prover:
    def __init__(
        self, subject: Subject, pipeline: Pipeline, effort: Effort, progress: Progress
    ) -> None:
        self._subject, self._pipeline = subject, pipeline
        self._effort, self._progress = effort, progress
        self._inputs = make_inputs(subject.lower, subject.upper, subject.kind)
        try:
            self._graph = self._explore(hide_tables=False)
        except TooLargeError:
            self._graph = self._explore(hide_tables=True)
        self._graph = without_long_count(self._graph)
        self._layout = Layout(self._graph)
        self._follower = Follower(self._graph, len(self._inputs))
        self._lattice = Lattice(self._follower)
        self._clamps = ClampCrosser(self._graph, self._layout.order, self._inputs, self._follower)
        machine = machine_for(subject.image, pipeline.core, pipeline.flash, aligned=True)
        self.witnesses = Witnesses(machine, subject.entry, subject.outputs, subject.kind)
        self.witnesses.attempt((subject.lower + subject.upper) / 2)

    def bound(self, flash: Flash) -> int:
        configured, timer = flash.wait_states > 0, FlashTimer(flash)
        overhead = call_overhead(self._pipeline, timer)
        cycles, reached = edge_cycles(self._graph, timer), self.witnesses.cycles(configured)
        remaining = self._layout.remaining(cycles)
        bound, entry = overhead + int(remaining.most[0, 0]), self._clamps.entry(timer, overhead)
        guide = None
        if self._layout.trips > 1 and reached < _CLOSE * bound and self._tree:
            guide = Guide(self._tree, cycles, remaining)
        merged = self._clamps.merged(
            entry, lambda start: start.cycles + remaining.most[0, start.node] >= reached
        )
        merged = merged and [start for start in merged if not self._clamps.goes_on(start)]
        # Merged range tests take far less work. Kept apart, they lose nothing to the caches, and
        # a clamped parameter is an exact constant.
        attempts = [(merged, self._effort.stages)] if merged else []
        if not merged or self._layout.trips == 1:
            attempts.append(([entry], self._effort.stages[1:]))
        searches = []
        for starts, stages in attempts:
            parts = self._inputs, self._follower, self._clamps, self._lattice, starts
            searches.append(Search(self._graph, remaining, guide, *parts))
            bound = self._tighten(searches[-1], configured, bound, stages)
            spare = bound - 2 * self.witnesses.cycles(configured)
            if spare > _CLAMP_CYCLES * len(self._inputs):
                break  # far more than the range tests could explain
        if self._effort.stages:
            self._seek_any_witness(searches[0], configured, bound)
        return bound

    def witnessed(self, configured: bool, bound: int) -> Bound:
        subject, witnesses = self._subject, self.witnesses
        self._attempt(subject.probes, 16)
        for gap, _, runs in self._effort.stages[-1:]:
            if len(subject.probes) and not self._is_close(configured, bound, gap):
                self._attempt(subject.probes, runs)
                goal, runs = math.ceil(bound * (1 - gap)), witnesses.affordable(runs)
                witnesses.climb(configured, subject.lower, subject.upper, goal, runs)
        if witnesses.cycles(configured) > bound:
            raise AssertionError(f"an input takes longer than the proved {bound} cycles")
        return witnesses.bound(configured, bound)

    @cached_property
    def _tree(self) -> Tree | None:
        clamps, counted = self._clamps, self._layout.counted
        entry = clamps.entry(FlashTimer(ZERO_WAIT), 0)
        if (arrivals := clamps.merged(entry, lambda start: counted[start.node])) is None:
            return None
        starts = [clamps.position(start) for start in arrivals if not clamps.goes_on(start)]
        walker = Walker(self._graph, self._layout, self._follower)
        return walker.tree(starts, self._effort.walk_steps, self._progress)

    def _tighten(self, search: Search, configured: bool, bound: int, stages: Stages) -> int:
        limit = _PATHS_FOR_EACH_NODE * len(self._graph.edges) + _LEAST_PATHS
        for gap, paths, runs in stages:
            while search.work < min(paths, limit) and not self._is_close(configured, bound, gap):
                floor = int(self.witnesses.cycles(configured) / (1 - gap))
                if search.finished > floor:  # the bound will stay too high: seek a witness
                    floor = math.ceil(search.finished * (1 - gap)) - 1
                if search.open_bound <= floor:
                    break
                self._attempt(search.advance(floor), 16)
                bound = min(bound, search.bound)
                self._show(configured, bound)
            bound = min(bound, search.bound)
            self._seek_witness(search, configured, math.ceil(bound * (1 - gap)), runs)
        return bound

    def _seek_witness(self, search: Search, configured: bool, goal: int, runs: int) -> None:
        subject, witnesses = self._subject, self.witnesses
        ends, random = (subject.lower, subject.upper), np.random.default_rng(runs)
        enough = [each for each in search.candidates if each.cycles >= goal and each.rows]
        for path in sorted(enough, key=lambda each: -each.room)[: witnesses.affordable(runs) // 10]:
            if witnesses.cycles(configured) < goal:
                witnesses.attempt(aim(self._follower, path, *ends, random, subject.kind))
        if runs and witnesses.cycles(configured) < goal:
            witnesses.climb(configured, *ends, goal, witnesses.affordable(runs))

    def _seek_any_witness(self, search: Search, configured: bool, bound: int) -> None:
        """Where nothing comes near the bound, seek the slowest input that is easy to hit."""
        gap, work = self._effort.stages[-1][0], self._effort.fallback_paths
        search.stop_proving()
        for dives in (False, True):
            if dives and not self._is_close(configured, bound, gap):
                self._attempt(search.dive(_BEAM, work), 16)
            last = search.work + work // 4
            while search.work < last and not self._is_close(configured, bound, gap):
                if search.open_bound <= (floor := int(self.witnesses.cycles(configured) / _CLOSE)):
                    return
                self._attempt(search.advance(floor), 16)
                self._show(configured, bound)

    def _attempt(self, thetas: Sequence[Floats] | Floats | Singles, most: int) -> None:
        self.witnesses.attempt_all(thetas[: self.witnesses.affordable(most)])

    def _show(self, configured: bool, bound: int) -> None:
        """Only figures that are like the summary's worst case."""
        if self._pipeline.flash.wait_states and not configured:
            self._progress("timing: the worst case without wait states")
        else:
            reached = self.witnesses.cycles(configured)
            unit = "instructions" if isinstance(self._pipeline, Tally) else "cycles"
            self._progress(f"timing: the worst case is {reached:,} to {bound:,} {unit}")

    def _is_close(self, configured: bool, bound: int, gap: float) -> bool:
        return self.witnesses.cycles(configured) >= bound * (1 - gap)

    def _explore(self, hide_tables: bool) -> Graph:
        subject, pipeline = self._subject, self._pipeline
        state = _entry_state(self._inputs, subject.constants(pipeline.flash, hide_tables))
        explorer = Explorer(
            state, self._inputs, pipeline, self._effort.instructions, self._progress
        )
        return explorer.explore(subject.entry)


def _entry_state(inputs: list[Input], constants: Constants) -> State:
    registers: list[int | None] = [None] * REGISTERS
    registers[0], registers[1] = PARAMETERS, SOLUTION
    registers[SP], registers[LR], registers[FLAG_SET] = STACK_TOP, RETURN | 1, ANY_FLAGS
    if constants.image.machine == "EM_RISCV":
        for register, value in fixed_registers(constants.image).items():
            registers[register] = value
    ram = {PARAMETERS + 4 * index: each.word for index, each in enumerate(inputs)}
    return State(registers, ram, constants)
