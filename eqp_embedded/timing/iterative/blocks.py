"""A function's basic blocks, nested by their loops."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..image import Image
from ..pipeline import Pipeline
from ..symbolic.fetching import fetch
from ..symbolic.integers import MASK, Value
from ..symbolic.operations import Operation
from ..symbolic.state import FLAG_SET, RESULT
from ..symbolic.traces import Place
from ..thumb import ALWAYS, PC, S0, SP, Instruction, Kind
from .frames import Frame
from .words import comparison, plus, stride_rule, times

_ARGUMENTS = frozenset(range(4))


@dataclass(frozen=True, eq=False)
class Op:
    operation: Operation
    run: Callable[[Frame], None]
    condition: int
    zero_test: int | None  # the register of a CBZ or CBNZ
    after: Place

    @property
    def is_call(self) -> bool:
        return self.operation.instruction.name in ("bl", "blx")

    @property
    def target(self) -> Place | None:
        """Of a branch that says where it goes."""
        instruction = self.operation.instruction
        direct = instruction.kind is Kind.BRANCH and not self.is_call
        return (instruction.immediates[0], ()) if direct else None


@dataclass(eq=False)
class Block:
    """Only its last instruction may be conditional, or branch."""

    ops: list[Op]
    successors: list[Place]
    live: set[int] = field(default_factory=set)  # core registers, on entry
    counters: tuple[int, ...] = ()  # those of them that are stepped somewhere


@dataclass(frozen=True)
class Loop:
    members: frozenset[Place]
    body: list["Place | Loop"]  # its head first


class Function:
    """Nothing here is trusted: it orders the work, and chooses which states are kept apart."""

    def __init__(self, image: Image, pipeline: Pipeline, address: int) -> None:
        self.entry: Place = (address, ())
        self.blocks = _blocks(image, pipeline, self.entry)
        self.order = self._nested(self._reverse_postorder(), None)
        self._find_live_registers()

    def _reverse_postorder(self) -> list[Place]:
        order, seen = [], {self.entry}
        stack = [(self.entry, iter(self.blocks[self.entry].successors))]
        while stack:
            if (place := next((p for p in stack[-1][1] if p not in seen), None)) is None:
                order.append(stack.pop()[0])
            else:
                seen.add(place)
                stack.append((place, iter(self.blocks[place].successors)))
        return order[::-1]

    def _nested(self, places: list[Place], head: Place | None) -> list[Place | Loop]:
        """Bourdoncle's weak topological order, without the edges back to `head`."""
        number = {place: index for index, place in enumerate(places) if place != head}
        edges = [
            (index, number[to])
            for index, place in enumerate(places)
            for to in self.blocks[place].successors
            if to in number
        ]
        ends = np.reshape(np.array(edges, int), (-1, 2)).T
        graph = coo_array((np.ones(len(edges)), tuple(ends)), (len(places),) * 2)
        groups: dict[int, list[Place]] = {}
        for place, label in zip(
            places, connected_components(graph, connection="strong")[1], strict=True
        ):
            groups.setdefault(label, []).append(place)
        return [
            Loop(frozenset(group), self._nested(group, group[0]))
            if len(group) > 1
            or (group[0] in number and group[0] in self.blocks[group[0]].successors)
            else group[0]
            for group in groups.values()
        ]

    def _find_live_registers(self) -> None:
        grown = True
        while grown:
            grown = False
            for block in reversed(self.blocks.values()):
                live = {r for place in block.successors for r in self.blocks[place].live}
                for op in reversed(block.ops):
                    live = _live_before(op, live)
                grown |= not live <= block.live
                block.live |= live
        instructions = [op.operation.instruction for b in self.blocks.values() for op in b.ops]
        stepped = {i.registers[0] for i in instructions if re.fullmatch("(add|sub)w?", i.name)}
        stepped |= {i.memory.base for i in instructions if i.memory and i.memory.update}
        for block in self.blocks.values():
            block.counters = tuple(sorted(block.live & stepped - {SP}))


def _live_before(op: Op, live: set[int]) -> set[int]:
    operation, instruction = op.operation, op.operation.instruction
    if op.is_call:
        return live - _ARGUMENTS | {0}
    read = {source for _, sources in operation.flows for source in sources}
    read |= {*operation.addressing, *([] if op.zero_test is None else [op.zero_test])}
    if instruction.kind in (Kind.STORE, Kind.STORE_MANY) and instruction.name != "push":
        read |= set(instruction.registers)
    written = set(instruction.results) if op.condition == ALWAYS else set()
    return live - written | {register for register in read if register < S0}


def _blocks(image: Image, pipeline: Pipeline, entry: Place) -> dict[Place, Block]:
    ops: dict[Place, Op] = {}
    leaders, pending = {entry}, [entry]
    while pending:
        if (place := pending.pop()) not in ops:
            ops[place] = op = _op(image, pipeline, place)
            pending += _successors(op)
            leaders.update(_successors(op) if _ends_block(op) else ())
        else:
            leaders.add(place)
    blocks = {}
    for leader in sorted(leaders):
        run = [ops[leader]]
        while not _ends_block(run[-1]) and run[-1].after not in leaders:
            run.append(ops[run[-1].after])
        blocks[leader] = Block(run, _successors(run[-1]))
    return blocks


def _ends_block(op: Op) -> bool:
    return op.condition != ALWAYS or op.operation.instruction.branches


def _successors(op: Op) -> list[Place]:
    goes_on = op.condition != ALWAYS or op.is_call or not op.operation.instruction.branches
    return [op.after] * goes_on + ([op.target] if op.target else [])


def _op(image: Image, pipeline: Pipeline, place: Place) -> Op:
    effect, condition, zero_test, after = fetch(image, pipeline, place)
    return Op(effect, _with_strides(effect), condition, zero_test, after)


def _with_strides(effect: Operation) -> Callable[[Frame], None]:
    instruction = effect.instruction
    if effect.size and instruction.kind is not Kind.BRANCH_TABLE:
        return _transfer(instruction, effect.size)
    if instruction.name == "cmp" and not instruction.shift:
        return _comparison(effect)
    if (rule := stride_rule(instruction)) is None:
        return effect.run
    target, sources = instruction.registers[0], [r for r in effect.flows[0][1] if r < S0]

    def run(state: Frame) -> None:
        registers = state.registers
        if all(type(registers[source]) is int for source in sources):
            effect.run(state)
        else:
            result = rule(registers)
            effect.run(state)
            registers[target] = result

    return run


def _comparison(effect: Operation) -> Callable[[Frame], None]:
    listed, numbers = effect.instruction.registers, effect.instruction.immediates

    def run(state: Frame) -> None:
        effect.run(state)
        registers = state.registers
        if registers[RESULT] is None:
            second = numbers[0] if numbers else registers[listed[1]]
            registers[FLAG_SET] = comparison(registers[listed[0]], second)

    return run


def _transfer(instruction: Instruction, size: int) -> Callable[[Frame], None]:
    memory, listed = instruction.memory, instruction.registers
    assert memory
    loads, signed = instruction.kind in (Kind.LOAD, Kind.LOAD_MANY), "ldrs" in instruction.name
    base, offset, index, update = (
        memory.base,
        memory.offset & MASK,
        memory.index,
        memory.update & MASK,
    )
    here = instruction.address + 4 & ~3

    def run(state: Frame) -> None:
        registers = state.registers
        address: Value = plus(here if base == PC else registers[base], offset)
        if index is not None:
            address = plus(address, times(registers[index], 1 << memory.shift))
        state.accesses.append(address)
        updated = plus(registers[base], update) if update else None
        for number, register in enumerate(listed):
            at = plus(address, 4 * number) if number else address
            if not loads:
                state.store(at, size, registers[register])
            else:
                registers[register] = None if signed else state.load(at, size)
        if update:
            registers[base] = updated

    return run
