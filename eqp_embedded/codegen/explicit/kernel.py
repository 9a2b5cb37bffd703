"""The values that the templates need to write one solve function."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...explicit.encoding.tables import tabulate
from ...explicit.program import INFEASIBLE, Program
from ..scope import Member, Scope
from .initialisers import Table, describe_tables
from .laws import Output, fixed_sum, law_sum, outputs, values
from .parameters import broken_range, coordinates, limits, used_parameters
from .search import Branch, Leaf, NodeTable, branches, node_table
from .statements import Assignment


@dataclass(frozen=True)
class Kernel:
    """`k` in templates/explicit/."""

    prefix: str
    sizes: dict[str, int]  # of the work arrays x, s, v and y
    tables: list[Table]
    row_type: str
    row_width: int
    limits: list[Assignment]
    broken_range: list[str]
    coordinates: list[Assignment]
    mirror: int | None  # the coordinate whose sign is taken out
    branches: Branch | Leaf
    nodes: NodeTable | None
    steps: int
    may_fail: bool
    laws: int
    coded_laws: bool  # whether the branches are the whole graph, with a law in each leaf
    law_sum: str
    values: list[Assignment]
    fixed_sum: str
    outputs: list[Output]


def build_kernel(
    scope: Scope,
    program: Program,
    steps: int,
    parameters: Sequence[Member],
    results: Sequence[Member],
) -> Kernel:
    tables = tabulate(program)
    return Kernel(
        prefix=scope.prefix,
        sizes={
            "x": len(program.frame.lower) if used_parameters(program).any() else 0,
            "s": len(program.frame.pivots),
            "v": len(program.laws.scale),
            "y": len(tables.fixed),
        },
        tables=describe_tables(program, tables),
        row_type="uint16_t" if program.storage == "fp16" else "float",
        row_width=tables.rows.shape[1],
        limits=list(limits(scope, program, parameters)),
        broken_range=broken_range(program),
        coordinates=list(coordinates(scope, program)),
        mirror=program.mirror,
        branches=branches(program, tables),
        nodes=node_table(scope, program, tables),
        steps=steps,
        may_fail=bool((program.decisions.successors == INFEASIBLE).any()),
        laws=len(program.laws.table),
        coded_laws=program.form.coded_laws,
        law_sum=law_sum(scope, program, tables),
        values=list(values(scope, program)),
        fixed_sum=fixed_sum(scope, program, tables, results),
        outputs=list(outputs(scope, program, tables, results)),
    )
