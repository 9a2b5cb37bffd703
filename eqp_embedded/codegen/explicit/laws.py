"""From a law to the values v that vary with it, and from those to the outputs."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...explicit.encoding.tables import Tables
from ...explicit.form import Repeat
from ...explicit.program import Program
from ...explicit.structure.repeats import Line, are_alike, copies, line_of, operand_shapes
from ..expressions import added, affine, bare, literal
from ..scope import Member, Scope
from .parameters import free_operands
from .statements import Assignment, assign, elements, in_loops

_MOST_PRODUCTS_AT_ONCE = 64  # with more, a compiler that interleaves the sums spills registers


@dataclass(frozen=True)
class Output:
    entry: str
    value: str
    in_turn: bool  # whether the compiler is kept from starting later sums beside it


@dataclass(frozen=True)
class Stages:
    """A loop over k."""

    count: int
    outputs: list[Output]


def homes(program: Program, members: Sequence[Member]) -> dict[int, int]:
    """The values that a loop writes straight to the solution, and their outputs."""
    outputs, shapes = copies(program.laws), [member.shape for member in members]
    return {
        value: outputs[value]
        for run in program.form.law_loops
        if are_alike(program.laws, run)
        and outputs.keys() >= set(run)
        and line_of(shapes, [outputs[value] for value in run])
        for value in run
    }


def float_values(scope: Scope, program: Program, members: Sequence[Member]) -> Iterator[Assignment]:
    laws, at_home, targets = program.laws, homes(program, members), {}
    for run in program.form.law_loops:
        if run.start in at_home:
            line = line_of([member.shape for member in members], [at_home[k] for k in run])
            assert line
            targets[run] = _along(f"solution->{members[line.array].name}", line, "i")

    def finished(index: int, value: str) -> str:
        if laws.scale[index] != 1:
            value = f"({literal(laws.scale[index])} * {value})"
        if program.mirror is not None:
            value = scope.call("signed", bare(value), "sign")
        return scope.clamped(value, laws.lower[index], laws.upper[index])

    return values(scope, program, partial(from_table, scope, program), finished, targets)


def values(
    scope: Scope,
    program: Program,
    read: Callable[[str], str],
    finished: Callable[[int, str], str],
    targets: Mapping[range, str],
) -> Iterator[Assignment]:
    """Each entry of v is `read` from the law's rows unless a leaf has set it, and `finished`.

    A loop that is in `targets` writes there instead.
    """
    form, left = program.form, list(range(len(program.laws.scale)))
    for run in form.law_loops:
        position = stepped(run.start, 1, "i")
        value = read(position)
        if len(alike := {finished(index, value) for index in run}) == 1:
            value, left = alike.pop(), [index for index in left if index not in run]
        yield in_loops(scope, [("i", len(run))], targets.get(run, f"v[{position}]"), value)
    for index in left:
        entry, is_set = f"v[{index}]", form.coded_laws or form.law_loops
        value = finished(index, entry if is_set else read(str(index)))
        if value != entry:
            yield assign(entry, value)


def fixed_sum(scope: Scope, program: Program, tables: Tables, members: Sequence[Member]) -> str:
    """An entry of y, from its `row` of the map that all laws share. Empty if there is no y."""
    if not len(tables.fixed_outputs):
        return ""
    scope.helpers.add("keep_rolled")
    operands = _operands(program, members)
    read = [operands[column] for column in np.flatnonzero(tables.fixed_terms[:-1])]
    total = added([f"(row[{column}] * {operand})" for column, operand in enumerate(read)])
    return f"{total} - row[{len(read)}]" if tables.fixed_terms[-1] else bare(total)


def outputs(
    scope: Scope, program: Program, tables: Tables, members: Sequence[Member]
) -> Iterator[Output | Stages]:
    laws, operands = program.laws, _operands(program, members)
    entries = [entry for member in members for entry in member.entries]
    looped = {output: f"y[{index}]" for index, output in enumerate(tables.fixed_outputs.tolist())}
    starts = {repeat.start: repeat for repeat in program.form.repeats}
    repeated = {place for repeat in starts.values() for place in range(repeat.start, repeat.stop)}
    straight = np.delete(laws.order, list(repeated))
    written = set(homes(program, members).values())

    def output(index: int, entry: str, reads: Sequence[str], others: Sequence[int]) -> Output:
        row, bounds = laws.fixed[index], (laws.output_lower[index], laws.output_upper[index])
        if not row[:-1].any():
            return Output(entry, literal(np.clip(-row[-1], *bounds)), in_turn=False)
        value = looped.get(index) or affine(row, reads)
        crowded = np.count_nonzero(laws.fixed[others]) > _MOST_PRODUCTS_AT_ONCE
        if in_turn := bool(crowded and value.startswith("(")):
            scope.helpers.add("store")
        return Output(entry, bare(scope.clamped(value, *bounds)), in_turn)

    for place, index in enumerate(laws.order.tolist()):
        if repeat := starts.get(place):
            scope.helpers.add("keep_rolled")
            first = laws.order[place : place + repeat.period].tolist()
            stage = zip(first, _stage(program, members, repeat), strict=True)
            yield Stages(repeat.count, [output(k, *named, first) for k, named in stage])
        elif place not in repeated and index not in written:
            yield output(index, entries[index], operands, straight.tolist())


def _stage(
    program: Program, members: Sequence[Member], repeat: Repeat
) -> Iterator[tuple[str, list[str]]]:
    """For each output of stage k, its entry and the operands of its row."""
    laws, shapes = program.laws, [member.shape for member in members]
    names = ["v", *free_operands(program), *(f"solution->{member.name}" for member in members)]
    skipped = laws.fixed.shape[1] - 1 - len(laws.fixed)
    at_home = {value: skipped + output for value, output in homes(program, members).items()}
    for place in range(repeat.start, repeat.start + repeat.period):
        every = laws.order[place : repeat.stop : repeat.period]
        operands = [""] * (laws.fixed.shape[1] - 1)
        for columns in zip(
            *(np.flatnonzero(row[:-1]).tolist() for row in laws.fixed[every]), strict=True
        ):
            line = line_of(operand_shapes(laws, shapes), [at_home.get(k, k) for k in columns])
            assert line
            operands[columns[0]] = _along(names[line.array], line, "k")
        line = line_of(shapes, every.tolist())
        assert line
        yield _along(members[line.array].name, line, "k"), operands


def _along(array: str, line: Line, counter: str) -> str:
    indices = (stepped(*each, counter) for each in zip(line.first, line.steps, strict=True))
    return array + "".join(f"[{index}]" for index in indices)


def stepped(first: int, step: int, counter: str) -> str:
    if not step:
        return str(first)
    scaled = counter if step == 1 else f"({step}U * {counter})"
    return f"{scaled} + {first}U" if first else bare(scaled)


def _operands(program: Program, members: Sequence[Member]) -> list[str]:
    """What the columns of `Laws.fixed` multiply."""
    written = [f"solution->{entry}" for member in members for entry in member.entries]
    v = elements("v", len(program.laws.scale))
    for value, output in homes(program, members).items():
        v[value] = written[output]
    return [*v, *free_operands(program), *written]


def from_table(scope: Scope, program: Program, position: str) -> str:
    return f"{scope.prefix}_law({scope.prefix}_rows[{row_index(scope, program, position)}], s)"


def row_index(scope: Scope, program: Program, position: str) -> str:
    count = len(program.laws.scale)
    if not program.form.dense_laws:
        return f"{scope.prefix}_laws[law][{position}]"
    if position == "0":
        return "law" if count == 1 else f"law * {count}U"
    return f"(law * {count}U) + {position}{'U' * position.isdigit()}"
