"""Pack a program's numbers into the tables that its C reads."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...base.arrays import Bools, Floats, Ints, Singles
from ...numerics.fixed_point import packed
from ..program import INFEASIBLE, Laws, Program, law_of
from ..words import whole_laws
from .nodes import Bits, index_bytes, node_words, packing, search_order

_FEWEST_LOOPED_ROWS = 4
Columns = dict[str, np.ndarray]  # the members of an array of structs, or "row" alone for a matrix


@dataclass(frozen=True, eq=False)
class Tables:
    """`arrays` has those of these tables that hold anything, with the types that the C gives them.

    nodes   the fields `below` and `above`, after: an index of the `row`s and of any `level`; or
            an index of the `plane`s; or the members of a plane
    planes  a test's `row`, without any weight of 1; and its `level`, unless the row ends in that
    levels  what a test adds to its row's offset
    rows    of the laws, and of tests that share them
    shifts  [row] -> its extra bits, in an integer solver where some have any
    laws    [law, varying value] -> row, unless a law's rows lie side by side
    fixed   the part of the fixed map that a loop computes
    places  the outputs of those rows, in an integer solver where they do not follow one another
    """

    arrays: dict[str, np.ndarray]
    law_offsets: bool  # whether one follows the weights in a row
    test_offsets: bool
    level: float | None  # of every test, unless each has its own
    bits: dict[str, Bits]  # of the fields of a node that share a word
    numbers: Ints  # [node] -> how a successor names it
    fixed_outputs: Ints
    fixed_terms: Bools  # the columns of Laws.fixed, or of WholeLaws.fixed, that the loop reads

    @property
    def size(self) -> int:
        return sum(array.nbytes for array in self.arrays.values())


def tabulate(program: Program, ordered: bool = True) -> Tables:
    """Unless `ordered`, the tables have the same sizes, and are quicker to make."""
    nodes = np.arange(program.decisions.coded, len(program.decisions.tests))
    tables = _tabulate(program, nodes)
    if ordered and len(nodes):
        return _tabulate(program, search_order(program.decisions, tables.arrays["nodes"].itemsize))
    return tables


def table_number(program: Program, numbers: Ints, targets: Ints) -> Ints:
    """Nodes come first, then the laws, then "infeasible"."""
    law = np.where(targets == INFEASIBLE, len(program.laws.table), law_of(targets))
    first_leaf = len(numbers) - program.decisions.coded
    return np.where(targets >= 0, np.append(numbers, 0)[targets.clip(0)], first_leaf + law)


def is_computed(laws: Laws) -> Bools:
    """The outputs that take more than a copy or a constant."""
    return np.count_nonzero(laws.fixed[:, :-1], axis=1) > 1


def _tabulate(program: Program, nodes: Ints) -> Tables:
    decisions, laws, form = program.decisions, program.laws, program.form
    tests, levels = decisions.tests[nodes], decisions.levels[nodes] + np.float32(0)
    shared = form.tests == "shared"
    rows, law_index, row_index = _rows(program, tests[: None if shared else 0])
    law_offsets = test_offsets = bool(rows[:, -1].any())
    arrays = {
        "rows": _words(program, rows[:, : None if law_offsets else -1], form.paired),
        "laws": law_index.astype(f"<u{index_bytes(law_index)}"),
    }
    if program.frame.counts and (shifts := program.frame.counts.words.extra_bits(rows)).any():
        arrays["shifts"] = shifts.astype(np.uint8)
    numbers = np.zeros(len(decisions.tests), np.intp)
    numbers[nodes] = np.arange(len(nodes))
    below, above = table_number(program, numbers, decisions.successors[nodes]).T
    fields = {"below": below, "above": above}
    if shared:
        values, index = np.unique(levels, return_inverse=True)
        level = None if len(values) > 1 else float(values.sum())
        arrays["levels"] = _sums(program, values[: None if level is None else 0])
        fields = {"row": row_index, **({"level": index} if level is None else {}), **fields}
    else:
        plane, test_offsets = _planes(program, tests, levels)
        level = None if "level" in plane else 0.0
    if form.tests == "apart":
        arrays["planes"], index = _first_of_each(_array(plane))
        fields = {"plane": index, **fields}
    bits = packing(fields, form.packed_nodes)
    words = node_words(fields, bits)
    if form.tests == "beside":  # two successors fill a word, so the node needs no padding
        words = plane | {
            k: word.astype(np.promote_types(word.dtype, "<u2")) for k, word in words.items()
        }
    arrays["nodes"] = _array(words)

    outputs = np.flatnonzero((~laws.units.direct if laws.units else is_computed(laws)) & form.loops)
    outputs = outputs[: 0 if len(outputs) < _FEWEST_LOOPED_ROWS else None]
    if counts := program.frame.counts:
        fixed = whole_laws(program.frame, laws).fixed[outputs]
        terms = np.count_nonzero(fixed, axis=0) > 0
        arrays["fixed"] = packed(fixed[:, terms], counts.words)
        if (np.diff(outputs) > 1).any():
            arrays["places"] = outputs.astype(f"<u{index_bytes(outputs)}")
    else:
        terms = np.count_nonzero(laws.fixed[outputs], axis=0) > 0
        arrays["fixed"] = _sums(program, laws.fixed[outputs][:, terms])
    arrays = {name: array for name, array in arrays.items() if array.size}
    return Tables(arrays, law_offsets, test_offsets, level, bits, numbers, outputs, terms)


def _rows(program: Program, tests: Singles) -> tuple[Singles, Ints, Ints]:
    """The rows of the laws and of these tests; and the index of each law's, and each test's."""
    laws, form = program.laws, program.form
    law_rows = laws.rows[laws.table.ravel()][: 0 if form.coded_laws else None]
    rows, index = _first_of_each(np.vstack([law_rows, tests]) + np.float32(0))
    law_index, test_index = np.split(index, [len(law_rows)])
    if form.dense_laws:
        only_tests = rows[law_index.max(initial=-1) + 1 :]
        first_use = np.unique(law_index, return_index=True)[1]
        test_index = np.concatenate([first_use, len(law_rows) + np.arange(len(only_tests))])[
            test_index
        ]
        rows, law_index = np.vstack([law_rows, only_tests]), law_index[:0]
    return rows, law_index.reshape(-1, max(laws.table.shape[1], 1)), test_index


def _planes(program: Program, tests: Singles, levels: Singles) -> tuple[Columns, bool]:
    """Tests that have rows of their own, and whether those end in an offset."""
    if (pivot := program.decisions.pivot) is not None:
        return {"row": _words(program, np.delete(tests, pivot, axis=1), True)}, True
    counts = program.frame.counts
    if counts and counts.words.bits == 16 and tests.shape[1] % 2 == 0 and not levels.any():
        return {"row": _words(program, tests, True)}, True  # the offset fills the last word
    offsets = tests[:, -1].astype(float if counts else np.float32)
    thresholds = _sums(program, offsets + levels)  # as the C would add them
    return {"row": _words(program, tests[:, :-1], True), "level": thresholds}, False


def _words(program: Program, rows: Singles, paired: bool) -> np.ndarray:
    """Rows as they are stored. Unsigned words hold the bits of one or two 16-bit numbers."""
    if counts := program.frame.counts:  # proof/overflow.py checks that these are whole, and fit
        full = np.pad(rows, [(0, 0), (0, len(program.frame.pivots) + 1 - rows.shape[1])])
        return packed(counts.words.of_rows(full)[:, : rows.shape[1]].astype(np.int64), counts.words)
    rows = rows + np.float32(0)  # the C prints no negative zero
    if program.storage != "fp16":
        return rows.astype("<f4")
    if paired:
        return np.pad(rows, [(0, 0), (0, rows.shape[1] % 2)]).astype("<f2", order="C").view("<u4")
    # A whole number of words, for the linker.
    return np.pad(rows, [(0, rows.size % 2), (0, 0)]).astype("<f2").view("<u2")


def _sums(program: Program, values: Floats | Singles) -> np.ndarray:
    """Numbers in the type that sums have."""
    return (values + np.float32(0)).astype("<i4" if program.frame.counts else "<f4")


def _array(columns: Columns) -> np.ndarray:
    first, *others = columns.values()
    if not others:
        return first
    array = np.empty(len(first), [(k, each.dtype, each.shape[1:]) for k, each in columns.items()])
    for name, column in columns.items():
        array[name] = column
    return array


def _first_of_each(rows: np.ndarray) -> tuple[np.ndarray, Ints]:
    """The distinct rows in order of appearance, and where each row went."""
    first, index = _distinct(rows.tobytes(), rows[:1].nbytes or 1)
    return rows[first], index


@lru_cache(maxsize=8)  # the forms of one graph ask the same again and again
def _distinct(content: bytes, row_bytes: int) -> tuple[Ints, Ints]:
    keys = np.frombuffer(content, f"V{row_bytes}")
    _, first, index = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[index]
