"""The values that the templates need to write one solve function."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...explicit.encoding.tables import Tables
from ...explicit.program import Program
from ..scope import Member, Scope
from .initialisers import c_type
from .laws import Output, Stages, fixed_sum, float_values, homes, outputs
from .parameters import broken_range, coordinates, limits, used_parameters
from .search import SearchCode, search_code
from .statements import Assignment
from .sums import FloatSums


@dataclass(frozen=True)
class Kernel(SearchCode):
    """`k` in templates/explicit/."""

    sizes: dict[str, int]  # of the work arrays x, s, v and y
    s_type: str
    sum_type: str
    row_type: str  # of the laws
    row_width: int
    limits: list[Assignment]
    broken_range: list[str]
    coordinates: list[Assignment]
    law_sum: str
    values: list[Assignment]
    fixed_sum: str
    outputs: list[Output | Stages]


def build_kernel(
    scope: Scope,
    program: Program,
    tables: Tables,
    steps: int,
    parameters: Sequence[Member],
    results: Sequence[Member],
) -> Kernel:
    scope.helpers.add("unknown")
    if program.mirror is not None:
        scope.helpers.add("sign")
    sums, rows = FloatSums(scope, program, tables), tables.arrays.get("rows", np.zeros((0, 0)))
    in_v = set(range(len(program.laws.scale))) - homes(program, results).keys()
    return Kernel(
        **vars(search_code(sums, steps)),
        sizes={
            "x": len(program.frame.lower) if used_parameters(program).any() else 0,
            "s": len(program.frame.pivots),
            "v": max(in_v, default=-1) + 1,
            "y": len(tables.fixed_outputs),
        },
        s_type=sums.s_type,
        sum_type=sums.sum_type,
        row_type=c_type(rows.dtype),
        row_width=rows.shape[1],
        limits=list(limits(scope, program, parameters)),
        broken_range=broken_range(program),
        coordinates=list(coordinates(scope, program)),
        law_sum=sums.table_law() if program.laws.scale.size and not program.form.coded_laws else "",
        values=list(float_values(scope, program, results)),
        fixed_sum=fixed_sum(scope, program, tables, results),
        outputs=list(outputs(scope, program, tables, results)),
    )
