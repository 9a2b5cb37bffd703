"""From a law to the values v that vary with it, and from those to the outputs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...explicit.encoding.tables import Tables
from ...explicit.program import Program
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


def row_terms(scope: Scope, program: Program, tables: Tables) -> tuple[str, str]:
    """The weights of `row` times s, and its offset, which is empty if rows have none."""
    words, s = elements("row", tables.rows.shape[1]), elements("s", len(program.frame.pivots))
    if program.storage == "fp16":
        words = [scope.call("widen", word) for word in words]
    products = [f"({word} * {operand})" for word, operand in zip(words, s, strict=False)]
    return added(products), words[-1] if len(words) > len(s) else ""


def law_sum(scope: Scope, program: Program, tables: Tables) -> str:
    """The value of `row` at s. It is empty if no law is read from a table."""
    if program.form.coded_laws or not program.laws.scale.size:
        return ""
    return _less(*row_terms(scope, program, tables))


def values(scope: Scope, program: Program) -> Iterator[Assignment]:
    """Finish v: read from the law's rows unless a leaf has set it, scaled, and clamped."""
    laws, form, count = program.laws, program.form, len(program.laws.scale)

    def finished(index: int, position: str) -> str:
        value = f"v[{position}]" if form.coded_laws else _from_table(scope, program, position)
        if laws.scale[index] != 1:
            value = f"({literal(laws.scale[index])} * {value})"
        if program.mirror is not None:
            value = f"(sign * {value})"
        return scope.clamped(value, laws.lower[index], laws.upper[index])

    alike = all(len(set(array)) == 1 for array in (laws.scale, laws.lower, laws.upper))
    if form.loops and count > 1 and alike and not form.coded_laws:
        yield in_loops(scope, [("i", count)], "v[i]", finished(0, "i"))
        return
    for index, entry in enumerate(elements("v", count)):
        if (value := finished(index, str(index))) != entry:
            yield assign(entry, value)


def fixed_sum(scope: Scope, program: Program, tables: Tables, members: Sequence[Member]) -> str:
    """An entry of y, from its `row` of the map that all laws share. Empty if there is no y."""
    if not len(tables.fixed):
        return ""
    scope.helpers.add("keep_rolled")
    operands = _operands(program, members)
    read = [operands[column] for column in np.flatnonzero(tables.fixed_terms[:-1])]
    total = added([f"(row[{column}] * {operand})" for column, operand in enumerate(read)])
    return _less(total, f"row[{len(read)}]" if tables.fixed_terms[-1] else "")


def outputs(
    scope: Scope, program: Program, tables: Tables, members: Sequence[Member]
) -> Iterator[Output]:
    laws, operands = program.laws, _operands(program, members)
    entries = [entry for member in members for entry in member.entries]
    looped = {output: f"y[{index}]" for index, output in enumerate(tables.fixed_outputs.tolist())}
    crowded = np.count_nonzero(laws.fixed) > _MOST_PRODUCTS_AT_ONCE
    for output in laws.order.tolist():
        row, bounds = laws.fixed[output], (laws.output_lower[output], laws.output_upper[output])
        if not row[:-1].any():
            yield Output(entries[output], literal(np.clip(-row[-1], *bounds)), in_turn=False)
            continue
        value = looped.get(output) or affine(row, operands)
        if in_turn := bool(crowded and value.startswith("(")):
            scope.helpers.add("store")
        yield Output(entries[output], bare(scope.clamped(value, *bounds)), in_turn)


def _operands(program: Program, members: Sequence[Member]) -> list[str]:
    """What the columns of `Laws.fixed` multiply."""
    written = [f"solution->{entry}" for member in members for entry in member.entries]
    return [*elements("v", len(program.laws.scale)), *free_operands(program), *written]


def _from_table(scope: Scope, program: Program, position: str) -> str:
    count = len(program.laws.scale)
    if not program.form.dense_laws:
        row = f"{scope.prefix}_laws[law][{position}]"
    elif position == "0":
        row = "law" if count == 1 else f"law * {count}U"
    else:
        row = f"(law * {count}U) + {position}{'U' * position.isdigit()}"
    return f"{scope.prefix}_law({scope.prefix}_rows[{row}], s)"


def _less(total: str, offset: str) -> str:
    return f"{total} - {offset}" if offset else bare(total)
