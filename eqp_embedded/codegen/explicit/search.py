"""The decision graph: its top as branches in the code, and the rest as a table of nodes."""

from dataclasses import dataclass

import numpy as np

from ...explicit.encoding.tables import Tables, index_bytes, table_number
from ...explicit.program import INFEASIBLE, Program, law_of
from ..expressions import added, affine, bare, literal, minus, weighted_sum
from ..scope import Scope
from .initialisers import unsigned_type
from .laws import row_terms
from .statements import Assignment, assign, elements


@dataclass(frozen=True)
class Branch:
    condition: str
    above: "Branch | Leaf"
    below: "Branch | Leaf"


Leaf = list[Assignment]


@dataclass(frozen=True)
class NodeTable:
    word_type: str
    size: int  # of a node, in bytes
    first_field: str  # "row" or "plane", which index a table; or "test", for a row and a level
    has_level: bool  # as a field of its own
    level_shift: int  # the level's lowest bit in a "test"
    stride: int  # what a node's index is multiplied by, to give its number
    rows: list[list[str]]  # the fields of each node, padded to line up
    first_leaf: int
    sum: str  # of `row` and s
    threshold: str  # of `row` and any `level`


def branches(program: Program, tables: Tables) -> Branch | Leaf:
    """The coded nodes. A leaf sets v if laws are code too, and otherwise names the next node."""
    decisions, laws = program.decisions, program.laws
    s, v = elements("s", len(program.frame.pivots)), elements("v", len(laws.scale))

    def leaf(end: int) -> Leaf:
        if not program.form.coded_laws:
            return [assign("node", f"{table_number(program, np.array(end), tables.stride)}U")]
        if end == INFEASIBLE:
            return [assign("feasible", "false"), *(assign(entry, literal(0)) for entry in v)]
        rows = laws.rows[laws.table[law_of(end)]]
        return [assign(entry, affine(row, s)) for entry, row in zip(v, rows, strict=True)]

    def descend(node: int) -> Branch | Leaf:
        if not 0 <= node < decisions.coded:
            return leaf(node)
        test = decisions.tests[node]
        below, above = map(descend, decisions.successors[node].tolist())
        return Branch(f"{weighted_sum(test[:-1], s)} > {literal(test[-1])}", above, below)

    return descend(decisions.root)


def node_table(scope: Scope, program: Program, tables: Tables) -> NodeTable | None:
    if not len(tables.nodes):
        return None
    scope.helpers.add("keep_rolled")
    has_level = tables.nodes.shape[1] == 4
    weights = "row" if program.decisions.pivot is None else "plane"
    digits = [len(str(largest)) for largest in tables.nodes.max(axis=0)]
    total, threshold = _test(scope, program, tables)
    return NodeTable(
        word_type=unsigned_type(tables.nodes),
        size=index_bytes(tables.nodes) * tables.nodes.shape[1],
        first_field="test" if len(tables.levels) > 1 and not has_level else weights,
        has_level=has_level,
        level_shift=tables.level_shift,
        stride=tables.stride,
        rows=[
            [f"{word:{width}}U" for word, width in zip(node, digits, strict=True)]
            for node in tables.nodes.tolist()
        ],
        first_leaf=len(tables.nodes) * tables.stride,
        sum=bare(total),
        threshold=bare(threshold),
    )


def _test(scope: Scope, program: Program, tables: Tables) -> tuple[str, str]:
    """The two sides of a node's comparison."""
    pivot, s = program.decisions.pivot, elements("s", len(program.frame.pivots))
    if pivot is not None:
        unweighted = s.pop(pivot)
        terms = [f"(row[{column}] * {operand})" for column, operand in enumerate(s)]
        return added([unweighted, *terms]), f"row[{len(s)}]"
    total, offset = row_terms(scope, program, tables)
    if len(tables.levels) > 1:
        return total, added([offset, "level"]) if offset else "level"
    return total, minus(offset, -tables.levels[0]) if offset else literal(tables.levels[0])
