"""The statements of one solve function: search, law and outputs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..explicit.encoding.tables import Tables, table_number, tabulate
from ..explicit.program import INFEASIBLE, Program, law_of
from .entry import broken_range, coordinates, free_operands, limit_parameters, used_parameters
from .expressions import added, affine, bare, block, indented, literal, weighted_sum
from .initialisers import Table, describe_tables, unsigned_type
from .scope import Member, Scope

_MAX_UNFENCED_PRODUCTS = 64


@dataclass(frozen=True)
class Kernel:
    """What templates/solver/kernel.c.j2 needs."""

    prefix: str
    tables: list[Table]
    row_type: str
    row_width: int
    coordinates: int
    laws: int
    law_sum: str  # empty if no law is read from a table
    searches: bool  # whether a function finds the law
    top: list[str]  # its coded nodes
    first_leaf: int  # zero if it has no loop
    steps: int
    step: list[str]
    declarations: list[str]
    limits: list[str]
    broken_range: str
    prepare: list[str]
    may_fail: bool
    coded_laws: list[str]  # the whole graph as if statements, with a law in each leaf
    write: list[str]


def build_kernel(
    scope: Scope,
    program: Program,
    steps: int,
    parameters: Sequence[Member],
    outputs: Sequence[Member],
) -> Kernel:
    tables, decisions, coded = tabulate(program), program.decisions, program.form.coded_laws

    def enter_table(target: int) -> list[str]:
        return [f"node = {table_number(program, np.array(target), tables.stride)}U;"]

    return Kernel(
        prefix=scope.prefix,
        tables=describe_tables(program, tables),
        row_type=_row_type(program),
        row_width=tables.rows.shape[1],
        coordinates=len(program.frame.pivots),
        laws=len(program.laws.table),
        law_sum="" if coded or not program.laws.scale.size else _law_sum(scope, program, tables),
        searches=not coded,
        top=_branches(program, decisions.root, enter_table)
        if decisions.coded and not coded
        else [],
        first_leaf=len(tables.nodes) * tables.stride,
        steps=steps,
        step=_step(scope, program, tables) if len(tables.nodes) else [],
        declarations=_declarations(program, tables),
        limits=limit_parameters(scope, program, parameters),
        broken_range=broken_range(program),
        prepare=coordinates(scope, program),
        may_fail=bool((decisions.successors == INFEASIBLE).any()),
        coded_laws=_branches(program, decisions.root, lambda end: _coded_law(program, end))
        if coded
        else [],
        write=[*_values(scope, program), *_outputs(scope, program, tables, outputs)],
    )


def _declarations(program: Program, tables: Tables) -> list[str]:
    arrays = [
        (
            "x",
            len(program.frame.lower) * used_parameters(program).any(),
            "the parameters, in range",
        ),
        ("s", len(program.frame.pivots), "the coordinates of the search"),
        ("v", len(program.laws.scale), "the values that vary from law to law"),
        ("y", len(tables.fixed), "the outputs that follow from those"),
    ]
    lines = [f"float {name}[{size}]; /* {meaning} */" for name, size, meaning in arrays if size]
    return lines + ["float sign = 1.0F;"] * (program.mirror is not None)


def _s(program: Program) -> list[str]:
    return [f"s[{index}]" for index in range(len(program.frame.pivots))]


def _branches(program: Program, node: int, at_end: Callable[[int], list[str]]) -> list[str]:
    decisions = program.decisions
    if not 0 <= node < decisions.coded:
        return at_end(node)
    test = decisions.tests[node]
    below, above = (
        _branches(program, child, at_end) for child in decisions.successors[node].tolist()
    )
    condition = f"{weighted_sum(test[:-1], _s(program))} > {literal(test[-1])}"
    return [f"if ({condition}) {{", *indented(above), *block("} else", below)]


def _coded_law(program: Program, end: int) -> list[str]:
    laws = program.laws
    if end == INFEASIBLE:
        return ["feasible = false;", *(f"v[{index}] = 0.0F;" for index in range(len(laws.scale)))]
    rows = laws.rows[laws.table[law_of(end)]]
    return [f"v[{index}] = {bare(affine(row, _s(program)))};" for index, row in enumerate(rows)]


def _stored(scope: Scope, program: Program, column: int) -> str:
    return scope.call("widen", f"row[{column}]") if program.storage == "fp16" else f"row[{column}]"


def _products(scope: Scope, program: Program) -> str:
    return added(
        [f"({_stored(scope, program, column)} * {s})" for column, s in enumerate(_s(program))]
    )


def _offset(scope: Scope, program: Program, tables: Tables) -> list[str]:
    column = len(program.frame.pivots)
    return [_stored(scope, program, column)] if tables.rows.shape[1] > column else []


def _law_sum(scope: Scope, program: Program, tables: Tables) -> str:
    products, offset = _products(scope, program), _offset(scope, program, tables)
    return f"{products} - {offset[0]}" if offset else bare(products)


def _step(scope: Scope, program: Program, tables: Tables) -> list[str]:
    """The body of the search loop."""
    scope.helpers.add("keep_rolled")
    pivot, operands, prefix = program.decisions.pivot, _s(program), scope.prefix
    words, row = tables.nodes.shape[1], "here[0]"
    if pivot is not None:
        others = operands[:pivot] + operands[pivot + 1 :]
        terms = [f"(row[{column}] * {operand})" for column, operand in enumerate(others)]
        total, threshold = added([operands[pivot], *terms]), f"row[{len(others)}]"
    else:
        total, parts = _products(scope, program), _offset(scope, program, tables)
        if words == 4:
            parts.append(f"{prefix}_levels[here[1]]")
        elif len(tables.levels) > 1:
            row = f"(uint32_t)here[0] & {(1 << tables.level_shift) - 1}U"
            parts.append(f"{prefix}_levels[(uint32_t)here[0] >> {tables.level_shift}U]")
        elif tables.levels[0] != 0 or not parts:
            parts.append(literal(tables.levels[0]))
        threshold = " + ".join(parts).replace("+ -", "- ")
    table = "rows" if pivot is None else "planes"
    place = "node" if tables.stride > 1 else f"node * {words}U"
    return [
        f"const {unsigned_type(tables.nodes)} *const here = &{prefix}_nodes[{place}];",
        f"const {_row_type(program)} *const row = {prefix}_{table}[{row}];"
        f"const float sum = {bare(total)};",
        f"const float threshold = {threshold};",
        f"node = (sum > threshold) ? here[{words - 1}] : here[{words - 2}];",
    ]


def _row_type(program: Program) -> str:
    return "uint16_t" if program.storage == "fp16" else "float"


def _values(scope: Scope, program: Program) -> list[str]:
    """Finish v: read from the law's rows unless a leaf has set it, scaled, and clamped."""
    laws, form, count = program.laws, program.form, len(program.laws.scale)

    def statement(index: int, position: str) -> list[str]:
        value = f"v[{position}]"
        if not form.coded_laws:
            row = f"{scope.prefix}_laws[law][{position}]"
            if form.dense_laws:
                first = "law" if count == 1 else f"(law * {count}U)"
                row = (
                    bare(first)
                    if position == "0"
                    else f"{first} + {position}{'U' * position.isdigit()}"
                )
            value = f"{scope.prefix}_law({scope.prefix}_rows[{row}], s)"
        if laws.scale[index] != 1:
            value = f"({literal(laws.scale[index])} * {value})"
        if program.mirror is not None:
            value = f"(sign * {value})"
        value = bare(scope.clamped(value, laws.lower[index], laws.upper[index]))
        return [] if value == f"v[{position}]" else [f"v[{position}] = {value};"]

    alike = count > 1 and all(
        len(set(array)) == 1 for array in (laws.scale, laws.lower, laws.upper)
    )
    if form.loops and alike and not form.coded_laws:
        return scope.loop("i", count, statement(0, "i"))
    return [line for index in range(count) for line in statement(index, str(index))]


def _outputs(
    scope: Scope, program: Program, tables: Tables, members: Sequence[Member]
) -> list[str]:
    laws = program.laws
    targets = [f"solution->{entry}" for member in members for entry in member.entries]
    operands = [
        *(f"v[{index}]" for index in range(len(laws.scale))),
        *free_operands(program),
        *targets,
    ]
    looped = {output: f"y[{index}]" for index, output in enumerate(tables.fixed_outputs.tolist())}
    lines = _fixed_loop(scope, tables, operands) if looped else []
    fenced = np.count_nonzero(laws.fixed) > _MAX_UNFENCED_PRODUCTS
    for output in laws.order.tolist():
        row, bounds = laws.fixed[output], (laws.output_lower[output], laws.output_upper[output])
        value = looped.get(output) or affine(row, operands)
        if fenced and value.startswith("("):
            lines.append(f"{scope.call('fence')};")
        value = (
            scope.clamped(value, *bounds) if row[:-1].any() else literal(np.clip(-row[-1], *bounds))
        )
        lines.append(f"{targets[output]} = {bare(value)};")
    return lines


def _fixed_loop(scope: Scope, tables: Tables, operands: list[str]) -> list[str]:
    read = [operands[column] for column in np.flatnonzero(tables.fixed_terms[:-1])]
    total = added([f"(row[{column}] * {operand})" for column, operand in enumerate(read)])
    total = f"{total} - row[{len(read)}]" if tables.fixed_terms[-1] else bare(total)
    body = [f"const float *const row = {scope.prefix}_fixed[i];", f"y[i] = {total};"]
    return scope.loop("i", len(tables.fixed), body)
