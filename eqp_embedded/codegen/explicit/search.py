"""The decision graph: its top as branches in the code, and the rest as a table of nodes."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...base.arrays import Singles
from ...explicit.encoding.tables import Tables, table_number
from ...explicit.program import INFEASIBLE, Program, law_of
from ..scope import Scope
from .initialisers import Table, c_type, describe_tables
from .statements import Assignment, assign, elements


class Sums(Protocol):
    """The arithmetic of tests and laws."""

    @property
    def scope(self) -> Scope: ...

    @property
    def program(self) -> Program: ...

    @property
    def tables(self) -> Tables: ...

    def coded_test(self, test: Singles) -> str: ...

    def coded_law(self, row: Singles) -> str: ...

    def table_test(self) -> tuple[str, str]:
        """The two sides of a node's comparison, from `row` and any `level`."""


@dataclass(frozen=True)
class Branch:
    condition: str
    above: "Branch | Leaf"
    below: "Branch | Leaf"


Leaf = list[Assignment]


@dataclass(frozen=True)
class NodeTable:
    """One step of the search, as expressions of the node `here`."""

    count: int
    shifts: dict[str, int]  # of each field, where a node is one word
    plane: str  # an entry of the planes, where those are structs
    row_type: str
    row: str
    level: str  # empty if tests have none
    sum: str  # of `row` and s
    threshold: str  # of `row` and any `level`
    below: str
    above: str


def _branches(sums: Sums) -> Branch | Leaf:
    """The coded nodes. A leaf sets v if laws are code too, and otherwise names the next node."""
    program = sums.program
    decisions, laws = program.decisions, program.laws
    v = elements("v", len(laws.scale))

    def leaf(end: int) -> Leaf:
        if not program.form.coded_laws:
            return [assign("node", f"{table_number(program, sums.tables.numbers, np.array(end))}U")]
        if end == INFEASIBLE:
            zero = sums.coded_law(np.zeros(laws.rows.shape[1], np.float32))
            return [assign("feasible", "false"), *(assign(entry, zero) for entry in v)]
        rows = laws.rows[laws.table[law_of(end)]]
        return [assign(entry, sums.coded_law(row)) for entry, row in zip(v, rows, strict=True)]

    def descend(node: int) -> Branch | Leaf:
        if not 0 <= node < decisions.coded:
            return leaf(node)
        below, above = map(descend, decisions.successors[node].tolist())
        return Branch(sums.coded_test(decisions.tests[node]), above, below)

    return descend(decisions.root)


def _node_table(sums: Sums) -> NodeTable | None:
    tables, prefix, place = sums.tables, sums.scope.prefix, sums.program.form.tests
    if "nodes" not in tables.arrays:
        return None
    sums.scope.helpers.update(("keep_rolled", "next", "unknown"))

    def field(name: str) -> str:
        if (bits := tables.bits.get(name)) is None:
            return f"here->{name}"
        word = "here" if bits.word == "node" else f"here->{bits.word}"
        if bits.is_top:
            return f"{word} >> {bits.shift}U"
        return f"{f'({word} >> {bits.shift}U)' if bits.shift else word} & 0x{2**bits.width - 1:X}U"

    def entry(table: str) -> str:
        return f"{prefix}_{table}[{field(table[:-1])}]"

    holder = tables.arrays[{"shared": "rows", "apart": "planes", "beside": "nodes"}[place]]
    plane = entry("planes") if place == "apart" and holder.dtype.names else ""
    if holder.dtype.names:
        owner = "plane" if plane else "here"
        row, level, holder = f"{owner}->row", f"{owner}->level", holder["row"]
    else:
        row, level = entry("planes" if place == "apart" else "rows"), entry("levels")
    total, threshold = sums.table_test()
    return NodeTable(
        count=len(tables.arrays["nodes"]),
        shifts={name: bits.shift for name, bits in tables.bits.items() if bits.word == "node"},
        plane=plane,
        row_type=c_type(holder.dtype),
        row=row,
        level=level if tables.level is None else "",
        sum=total,
        threshold=threshold,
        below=field("below"),
        above=field("above"),
    )


@dataclass(frozen=True)
class SearchCode:
    """What a kernel's tables and search are written from, whatever its arithmetic."""

    prefix: str
    tables: list[Table]
    mirror: int | None  # the coordinate whose sign is taken out
    branches: Branch | Leaf
    nodes: NodeTable | None
    steps: int
    may_fail: bool
    laws: int
    coded_laws: bool  # whether the branches are the whole graph, with a law in each leaf


def search_code(sums: Sums, steps: int) -> SearchCode:
    program = sums.program
    return SearchCode(
        prefix=sums.scope.prefix,
        tables=describe_tables(sums.scope, program, sums.tables),
        mirror=program.mirror,
        branches=_branches(sums),
        nodes=_node_table(sums),
        steps=steps,
        may_fail=bool((program.decisions.successors == INFEASIBLE).any()),
        laws=len(program.laws.table),
        coded_laws=program.form.coded_laws,
    )
