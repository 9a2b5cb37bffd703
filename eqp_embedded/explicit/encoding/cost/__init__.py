"""Estimate a program's time and flash on a chip, to choose among programs with no compiler."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from ....base.options import Chip
from ...program import Program
from ..tables import tabulate
from .floats import FloatModel
from .integers import IntegerModel
from .plain import plain_tree
from .prices import Cost
from .without_fpu import integer_notes

__all__ = ["Cost", "estimates", "integer_notes", "plain_tree"]
Part = TypeVar("Part")


def estimates(programs: Iterable[Program], chip: Chip) -> dict[Program, Cost]:
    """Each part is priced once for all the programs that have it in common."""
    known: dict[tuple, Any] = {}

    def part(make: Callable[..., Part], arguments: tuple, *key: object) -> Part:
        if (make, *key) not in known:
            known[make, *key] = make(*arguments)
        return known[make, *key]

    costs = {}
    for program in programs:
        frame, laws, form = program.frame, program.laws, program.form
        model = IntegerModel(chip, frame.counts.words.bits) if frame.counts else FloatModel(chip)
        kind = type(model)
        stored = form.coded_laws, form.dense_laws, form.paired
        layout = program.decisions, *stored, form.tests, form.packed_nodes
        tables = part(tabulate, (program, False), *layout, form.loops)
        given = model, program, tables
        costs[program] = (
            part(kind.entry, (model, program), frame, program.mirror, form.entry_loops)
            + part(kind.search, given, *layout)
            + part(kind.values, given, laws, *stored, form.law_loops, tables.law_offsets)
            + part(kind.outputs, given, laws, form.law_loops, form.repeats, form.loops)
            + Cost(code=model.operations.library, tables=tables.size)
        )
    return costs
