"""Pack a program's numbers into the tables that its C reads."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Bools, Ints, Singles
from ..program import INFEASIBLE, Laws, Program, law_of

_FEWEST_LOOPED_ROWS = 4


@dataclass(frozen=True, eq=False)
class Tables:
    rows: Singles  # of the laws, and of tests that share them; without offsets if all are 0
    laws: Ints  # [law, varying value] -> row; empty where a law's rows lie side by side
    planes: Singles  # tests without their weight of 1
    levels: Singles
    # [node]: its row or plane, its level, and its two successors. Where they fit, the first two
    # share a word, with the level from bit `level_shift` up.
    nodes: Ints
    level_shift: int
    stride: int  # what a node's number is multiplied by, in a successor
    fixed_outputs: Ints  # the outputs that a loop computes
    fixed_terms: Bools  # the columns of Laws.fixed that it reads
    fixed: Singles


def tabulate(program: Program) -> Tables:
    decisions, laws, form = program.decisions, program.laws, program.form
    tests, levels = decisions.tests[decisions.coded :], decisions.levels[decisions.coded :]
    law_rows = laws.rows[laws.table.ravel()][: 0 if form.coded_laws else None]
    if decisions.pivot is None:
        planes, (rows, index) = tests[:0, 1:], _first_of_each(np.vstack([law_rows, tests]))
        law_index, test_index = np.split(index, [len(law_rows)])
    else:
        planes, test_index = _first_of_each(np.delete(tests, decisions.pivot, axis=1))
        rows, law_index = _first_of_each(law_rows)
    if form.dense_laws:
        only_tests = rows[law_index.max(initial=-1) + 1 :]
        if decisions.pivot is None:
            first_use = np.unique(law_index, return_index=True)[1]
            place = np.concatenate([first_use, len(law_rows) + np.arange(len(only_tests))])
            test_index = place[test_index]
        rows, law_index = np.vstack([law_rows, only_tests]), law_index[:0]

    if not rows[:, -1].any():
        rows = rows[:, :-1]
    if program.storage == "fp16" and rows.size % 2:  # a whole number of words, for the linker
        rows = np.vstack([rows, np.zeros_like(rows[:1])])

    level_values, level_index = np.unique(levels + np.float32(0), return_inverse=True)
    shift = int(test_index.max(initial=0)).bit_length()
    successors = decisions.successors[decisions.coded :]
    words, stride = [test_index | level_index << shift], 3 if form.node_offsets else 1
    apart = np.concatenate([test_index, table_number(program, successors, stride).ravel()])
    if index_bytes(words[0]) > index_bytes(apart):
        words, stride = [test_index, level_index], 4 if form.node_offsets else 1
    outputs = np.flatnonzero(is_computed(laws) & form.loops)
    outputs = outputs[: 0 if len(outputs) < _FEWEST_LOOPED_ROWS else None]
    terms = np.count_nonzero(laws.fixed[outputs], axis=0) > 0
    return Tables(
        rows=rows,
        laws=law_index.reshape(-1, max(laws.table.shape[1], 1)),
        planes=planes,
        levels=level_values,
        level_shift=shift,
        nodes=np.column_stack([*words, table_number(program, successors, stride)]),
        stride=stride,
        fixed_outputs=outputs,
        fixed_terms=terms,
        fixed=laws.fixed[outputs][:, terms],
    )


def table_number(program: Program, targets: Ints, stride: int) -> Ints:
    """Nodes come first, then the laws, then "infeasible"."""
    coded = program.decisions.coded
    nodes = len(program.decisions.tests) - coded
    law = np.where(targets == INFEASIBLE, len(program.laws.table), law_of(targets))
    return np.where(targets >= 0, (targets - coded) * stride, nodes * stride + law)


def is_computed(laws: Laws) -> Bools:
    """The outputs that take more than a copy or a constant."""
    return np.count_nonzero(laws.fixed[:, :-1], axis=1) > 1


def index_bytes(values: Ints) -> int:
    """The width of the narrowest unsigned type that holds them."""
    largest = values.max(initial=0)
    return 1 if largest < 2**8 else 2 if largest < 2**16 else 4


def table_contents(program: Program, tables: Tables) -> dict[str, bytes]:
    """Each table that holds anything, as it lies in a little-endian target's memory."""

    def indices(values: Ints) -> bytes:
        return values.astype(f"<u{index_bytes(values)}").tobytes()

    def floats(values: Singles, kind: str = "<f4") -> bytes:
        return (values + np.float32(0)).astype(kind).tobytes()  # the C prints no negative zero

    contents = {
        "nodes": indices(tables.nodes),
        "planes": floats(tables.planes),
        "levels": floats(tables.levels) * (len(tables.levels) > 1),
        "rows": floats(tables.rows, "<f2" if program.storage == "fp16" else "<f4"),
        "laws": indices(tables.laws),
        "fixed": floats(tables.fixed),
    }
    return {name: content for name, content in contents.items() if content}


def _first_of_each(rows: Singles) -> tuple[Singles, Ints]:
    """The distinct rows in order of appearance, and where each row went."""
    keys = np.ascontiguousarray(rows).view(f"V{rows.shape[1] * rows.itemsize}").ravel()
    _, first, index = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return rows[first[order]], np.argsort(order)[index]
