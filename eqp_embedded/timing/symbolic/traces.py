"""Runs of instructions, and which locations matter before them."""

from collections import defaultdict
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from ..thumb import PC, Kind
from .operations import Flow, Operation
from .state import RESULT, is_ram

Place = tuple[int, tuple[int, ...]]  # an address, and the conditions left of its IT block


class Visit(NamedTuple):
    operation: Operation
    tested: tuple[int, ...]  # locations that decided whether it ran
    ran: bool


@dataclass(frozen=True, eq=False)
class Trace:
    start: Place
    end: Place
    visits: tuple[Visit, ...]
    accesses: tuple[int, ...]  # for each load and store, its first address if that is in RAM


class Use(Enum):
    ADDRESS = auto()  # decides an address
    CONTROL = auto()  # that, or a branch, through integer operations alone
    FLOAT = auto()  # decides an address, or a comparison of floats


class Relevance:
    """For each place, the locations that the traces seen so far show to have a use there."""

    def __init__(self, use: Use) -> None:
        self._use = use
        self._into: dict[Place, list[Trace]] = defaultdict(list)
        self.at: dict[Place, tuple[int, ...]] = defaultdict(tuple)

    def add(self, trace: Trace) -> set[Place]:
        """Returns the places that have gained a location."""
        self._into[trace.end].append(trace)
        pending, grown = {trace: None}, set()
        while pending:
            trace, _ = pending.popitem()
            known = self.at[trace.start]
            needed = self._before(trace, set(self.at[trace.end])).union(known)
            if len(needed) > len(known):
                self.at[trace.start] = tuple(sorted(needed))
                grown.add(trace.start)
                pending.update(dict.fromkeys(self._into[trace.start]))
        return grown

    def _before(self, trace: Trace, live: set[int]) -> set[int]:
        addresses = reversed(trace.accesses)
        for operation, tested, ran in reversed(trace.visits):
            if ran:
                flows = _memory_flows(operation, next(addresses)) if operation.size else []
                flows += operation.flows
                if operation.instruction.branches:
                    live.add(PC)
                if self._use is Use.FLOAT and not operation.instruction.is_float:
                    live.difference_update(set(_written(flows)) & {RESULT})
                sources = [s for targets, each in flows if live.intersection(targets) for s in each]
                live.difference_update(_written(flows))
                live.discard(PC)
                if self._use is Use.FLOAT or not operation.is_arithmetic:
                    live.update(sources)
                live.update(operation.addressing)
            if self._use is Use.CONTROL:
                live.update(tested)
            elif self._use is Use.FLOAT and RESULT in tested:
                live.add(RESULT)
        return live


def _written(flows: list[Flow]) -> list[int]:
    return [target for targets, _ in flows for target in targets]


def _memory_flows(operation: Operation, address: int) -> list[Flow]:
    instruction = operation.instruction
    registers = instruction.registers or (PC,)
    words = [((address & ~3) + 4 * k,) if is_ram(address) else () for k in range(len(registers))]
    pairs = zip(registers, words, strict=True)
    if instruction.kind in (Kind.STORE, Kind.STORE_MANY):
        # A store of part of a word keeps the rest.
        return [(word, (register, *word * (operation.size < 4))) for register, word in pairs]
    return [((register,), word) for register, word in pairs]
