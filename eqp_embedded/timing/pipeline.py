"""Cycles at zero wait states. docs/timing-model.md gives the source of each rule."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from ..errors import InputError
from .flash import DATA, Event, Flash
from .thumb import ALWAYS, PC, S0, Instruction, Kind

CORES = ("cortex-m0", "cortex-m0plus", "cortex-m3", "cortex-m4")
_ALIASES = {"cortex-m0+": "cortex-m0plus", "cortex-m4f": "cortex-m4"}
_SYSTEM_BUS = 0x2000_0000
_QUEUE = 6  # halfwords
_DIVIDER = 14
_LOADS, _STORES = (Kind.LOAD, Kind.LOAD_MANY), (Kind.STORE, Kind.STORE_MANY)
_FLOAT_ARITHMETIC = (Kind.FLOAT, Kind.FLOAT_MULTIPLY_ADD, Kind.FLOAT_DIVIDE)
_DSP = re.compile(
    r"v.*|[su]sat16|[su]xta.*|[su]xtb16|pkh..|sel|usad.*|q.*|umaal|sm(?!ull$|lal$).*"
    r"|[su][qh]?(add8|add16|sub8|sub16|asx|sax)"
)


def core_name(core: str) -> str:
    name = core.lower()
    name = name if name.startswith("cortex-") or not name.startswith("m") else f"cortex-{name}"
    return _ALIASES.get(name, name)


def is_modelled(core: str) -> bool:
    """Whether cycles can be modelled for a core, named as GCC's -mcpu names it."""
    return core_name(core) in CORES


class Step(NamedTuple):
    instruction: Instruction
    taken: bool  # it branched
    flash_reads: int  # words of data that it read from flash


def is_taken(instruction: Instruction, next_address: int) -> bool:
    if next_address != instruction.end:
        return instruction.branches
    always = instruction.name in ("b", "bl") and instruction.condition == ALWAYS
    return always and instruction.immediates[0] == next_address


class Hazards(NamedTuple):
    """What one instruction leaves to the next. The default is the state after a branch."""

    results: tuple[int, ...] = ()  # core registers that cannot form an address yet
    float_result: int | None = None
    load: bool | None = None  # an open data phase, and whether it is from flash
    stored: bool = False
    takes_nop: bool = False
    takes_it: bool = False
    divider: int = 0  # cycles until VDIV or VSQRT ends
    divider_result: int | None = None
    queued: int | None = None  # halfwords fetched
    pause: int = 0  # cycles until fetching starts again


@dataclass(frozen=True, slots=True)
class Schedule:
    """A run of instructions: its cycles at zero wait states, and when it uses flash."""

    cycles: int
    events: tuple[Event, ...]
    hazards: Hazards


class Pipeline:
    def __init__(self, core: str, flash: Flash) -> None:
        self.core, self.flash = core_name(core), flash
        if self.core not in CORES:
            raise InputError(f"no cycle model for {core}; choose from {', '.join(CORES)}")
        self._baseline = self.core.startswith("cortex-m0")
        self.call_cycles = {"cortex-m0": 4, "cortex-m0plus": 3}.get(self.core, 2)

    def schedule(self, steps: Iterable[Step], hazards: Hazards) -> Schedule:
        now, line = 0, None
        events: list[Event] = []
        for step in steps:
            instruction = step.instruction
            self.check(instruction)
            events += [(now, n) for n in self.lines(instruction) if n != line]
            line = (instruction.end - 1) // self.flash.line_bytes
            if self._baseline:
                cycles = self._baseline_cycles(step)
            else:
                cycles, hazards = self._mainline(step, hazards)
            events += [(now + min(word, cycles), DATA) for word in range(step.flash_reads)]
            now += cycles
        return Schedule(now, tuple(events), hazards)

    def lines(self, instruction: Instruction) -> range:
        """The lines of flash that hold an instruction."""
        if not self.flash.holds(instruction.address):
            return range(0)
        size = self.flash.line_bytes
        return range(instruction.address // size, (instruction.end - 1) // size + 1)

    def check(self, instruction: Instruction) -> None:
        kind, name = instruction.kind, instruction.name
        if self._baseline:
            narrow = instruction.size == 2 and kind is not Kind.IT and not name.startswith("cb")
            known = narrow or name == "bl" or kind in (Kind.SPECIAL, Kind.BARRIER)
        else:
            known = self.core == "cortex-m4" or not _DSP.fullmatch(name)
        if kind is None or not known:
            raise instruction.unknown(self.core)

    def _baseline_cycles(self, step: Step) -> int:
        instruction = step.instruction
        refill = 2 if self.core == "cortex-m0" else 1
        cycles = 1 + refill * step.taken + (instruction.name == "bl")
        if instruction.kind in _LOADS + _STORES:
            return cycles + len(instruction.registers)
        return cycles + (1 + refill) * (instruction.size == 4 and instruction.name != "bl")

    def _mainline(self, step: Step, before: Hazards) -> tuple[int, Hazards]:
        instruction, kind = step.instruction, step.instruction.kind
        queued = before.queued
        if queued is None:
            queued = 1 if instruction.address & 2 else 0 if instruction.is_float else 2
        starved = queued < instruction.size // 2
        cycles = self._issue_cycles(step, before) + _interlock(instruction, before)
        if instruction.address >= _SYSTEM_BUS:
            cycles = max(cycles, _system_bus_cycles(step))
        divider, divider_result = max(before.divider - cycles - starved, 0), before.divider_result
        if kind is Kind.FLOAT_DIVIDE:
            divider, divider_result = _DIVIDER - 1, instruction.registers[0]
        elif instruction.is_float or not divider:
            divider_result = None
        if step.taken or instruction.name == "isb":
            refill = _refill(instruction)
            after = Hazards(divider=max(divider - refill, 0), divider_result=divider_result)
            return starved + cycles + refill, after

        memory = instruction.memory
        # The speculated target of a branch, and a literal, each take the place of one fetch.
        lost = kind is Kind.BRANCH or bool(memory and memory.base == PC)
        queued += 2 * starved - instruction.size // 2
        queued, pause = _fetch(queued, 0 if starved else before.pause, cycles - lost)
        results = tuple(r for r in instruction.results if r < S0)
        if memory and memory.update and kind in (Kind.LOAD, Kind.STORE):
            results += (memory.base,)
        indexed_store = kind is Kind.STORE and bool(memory and memory.index is not None)
        return starved + cycles, Hazards(
            results=() if kind is Kind.LOAD_MANY else results,
            float_result=instruction.registers[0] if kind in _FLOAT_ARITHMETIC[:2] else None,
            load=step.flash_reads > 0 if kind is Kind.LOAD else None,
            stored=kind is Kind.STORE and not indexed_store and not instruction.is_float,
            takes_nop=kind is Kind.LOAD or indexed_store,
            takes_it=instruction.size == 2 and not memory and kind is not Kind.BRANCH,
            divider=divider,
            divider_result=divider_result,
            queued=queued,
            pause=pause,
        )

    def _issue_cycles(self, step: Step, before: Hazards) -> int:
        instruction, name = step.instruction, step.instruction.name
        if instruction.branches and not step.taken:
            return 1
        match instruction.kind:
            case Kind.LOAD | Kind.STORE:
                return self._single_transfer_cycles(step, before)
            case Kind.LOAD_MANY | Kind.STORE_MANY:
                return 1 + len(instruction.registers)
            case Kind.BRANCH_TABLE | Kind.FLOAT_MULTIPLY_ADD:
                return 3
            case Kind.IT:
                return 0 if before.takes_it and (before.queued or 0) >= 2 else 1
            case Kind.HINT if name == "nop":
                return 0 if before.takes_nop else 1
            case Kind.SPECIAL:
                return 2
            case Kind.DIVIDE:
                return 12
            case Kind.MULTIPLY_ADD if self.core == "cortex-m3":
                return 2
            case Kind.MULTIPLY_LONG if self.core == "cortex-m3":
                return 5 if name.endswith("mull") else 7
            case Kind.FLOAT_MOVE if len(instruction.registers) == 4:
                return 2
        return 1

    def _single_transfer_cycles(self, step: Step, before: Hazards) -> int:
        instruction, memory = step.instruction, step.instruction.memory
        assert memory
        overlaps = (
            before.load == (step.flash_reads > 0)
            and not step.taken
            and not _needs_fresh_address(instruction, before)
            and not (memory.update and self.core == "cortex-m3")
        )
        if instruction.kind is Kind.LOAD or instruction.name.startswith("strex"):
            return 2 - overlaps
        if instruction.is_float:
            return 2
        # A store with an immediate offset hides its data phase, and that of the load before it.
        return (1 if memory.index is None else 2) - overlaps


def _needs_fresh_address(instruction: Instruction, before: Hazards) -> bool:
    memory = instruction.memory
    return bool(memory and (memory.base in before.results or memory.index in before.results))


def _interlock(instruction: Instruction, before: Hazards) -> int:
    """Cycles spent waiting for the instruction before."""
    kind, registers = instruction.kind, instruction.registers
    # After a load, losing the overlap is the whole penalty.
    stall = int(before.load is None and _needs_fresh_address(instruction, before))
    stall = max(stall, before.stored and kind in _LOADS)
    if not instruction.is_float:
        return stall
    sources = registers[len(instruction.results) :]  # an accumulator is read a cycle late
    if kind is Kind.FLOAT and instruction.immediates:
        sources = registers
    if before.divider:
        return before.divider + (before.divider_result in sources)
    return max(stall, before.float_result in sources)


def _refill(instruction: Instruction) -> int:
    """P in the manual, to an aligned target."""
    cycles = 3 if instruction.memory else 1 if instruction.kind is Kind.BRANCH else 2
    return cycles + (instruction.address >= _SYSTEM_BUS)


def _fetch(queued: int, pause: int, cycles: int) -> tuple[int, int]:
    """A word arrives each cycle until the queue is full; the next then takes two to come."""
    for _ in range(cycles):
        if queued > _QUEUE - 2:
            pause = 2
        elif pause:
            pause -= 1
        else:
            queued += 2
    return queued, pause


def _system_bus_cycles(step: Step) -> int:
    """Code in SRAM gets a word every second cycle, on the bus that also carries its data."""
    instruction = step.instruction
    words = len(instruction.registers) if instruction.memory else 0
    return instruction.size // 2 + max(words - step.flash_reads, 0)
