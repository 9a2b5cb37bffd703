"""The values that the templates need to write an integer solver."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...explicit.encoding.tables import Tables
from ...explicit.frame import Counts
from ...explicit.program import Program
from ...explicit.words import WholeLaws, whole_laws
from ...numerics.fixed_point import HALF_BITS
from ..explicit.laws import values
from ..explicit.parameters import free_operands
from ..explicit.search import SearchCode, search_code
from ..explicit.statements import Assignment, assign, elements
from ..scope import Member, Scope
from .entries import Entry, fixed_entry, float_entry
from .outputs import FixedMap, fixed_map
from .sums import IntegerSums, RowFunction, clamped, constant_sum, plain_sum


@dataclass(frozen=True)
class IntegerKernel(SearchCode):
    """`k` in templates/integer/."""

    sizes: dict[str, int]  # of the work arrays x, s, v and y
    row_type: str
    row_functions: list[RowFunction]
    centring: list[Assignment]
    broken_range: list[str]
    coordinates: list[Assignment]
    reads_x: bool
    writes_x: bool
    values: list[Assignment]
    fixed: FixedMap
    float_entry: Entry
    fixed_entry: Entry
    s_type: str = "int32_t"
    sum_type: str = "int32_t"


def build_integer_kernel(
    scope: Scope,
    program: Program,
    tables: Tables,
    steps: int,
    parameters: Sequence[Member],
    results: Sequence[Member],
) -> IntegerKernel:
    frame, laws = program.frame, whole_laws(program.frame, program.laws)
    assert frame.counts
    sums, x = IntegerSums(scope, program, tables), elements("x", len(frame.lower))
    centring, coordinates = (
        list(_centring(scope, frame.counts)),
        list(_coordinates(scope, program, laws)),
    )
    if program.mirror is not None:
        scope.helpers.add("sign_of_count")
    maps_x = laws.fixed[:, len(laws.v_bounds) : -1].any()
    return IntegerKernel(
        **vars(search_code(sums, steps)),
        sizes={"x": len(x), "s": len(frame.pivots), "v": len(laws.v_bounds), "y": len(laws.fixed)},
        row_type="uint32_t" if frame.counts.words.bits == 16 else "int32_t",
        row_functions=sums.row_functions(),
        centring=centring,
        broken_range=[sums.coded_test(guard, x) for guard in frame.guards],
        coordinates=coordinates,
        reads_x=bool(centring or coordinates or len(frame.guards) or maps_x),
        writes_x=any(line.target.startswith("x") for line in centring + coordinates),
        values=list(_values(sums, laws)),
        fixed=fixed_map(scope, program, laws, tables),
        float_entry=float_entry(scope, program, parameters, results),
        fixed_entry=fixed_entry(scope, program, parameters, results),
    )


def _centring(scope: Scope, counts: Counts) -> Iterator[Assignment]:
    for index in np.flatnonzero((counts.reach > 0) & ((counts.centre != 0) | (counts.lift > 1))):
        entry, lift = f"x[{index}]", counts.lift[index]
        value = plain_sum(scope, np.ones(1, int), [entry], int(counts.centre[index]))
        yield Assignment(entry, f"({value}) * {lift}" if lift > 1 else value)


def _coordinates(scope: Scope, program: Program, laws: WholeLaws) -> Iterator[Assignment]:
    counts, x = program.frame.counts, free_operands(program)
    assert counts
    for entry, bounds in zip(x, laws.x_bounds, strict=True):
        if (value := clamped(scope, entry, *bounds)) != entry:
            yield assign(entry, value)
    for index, weights in enumerate(counts.projection):
        if counts.words.bits == 16:
            value = scope.call("narrow", plain_sum(scope, weights, x), f"{HALF_BITS}U")
        elif np.abs(weights).sum() == 1:
            value = plain_sum(scope, weights, x)
        else:
            value = constant_sum(scope, counts.words, weights, x)
        yield Assignment(f"s[{index}]", value)


def _values(sums: IntegerSums, laws: WholeLaws) -> Iterator[Assignment]:
    def finished(index: int, value: str) -> str:
        signed = value if sums.program.mirror is None else f"sign * {value}"
        return clamped(sums.scope, signed, *laws.v_bounds[index])

    return values(sums.scope, sums.program, sums.table_law, finished, {})
