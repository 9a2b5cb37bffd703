"""Estimate a program's time and flash on a Cortex-M4F, to choose among programs with no compiler.

The constants are counted from what GCC makes of each construct at -O2.
"""

from dataclasses import dataclass
from operator import add

import numpy as np

from ...base.arrays import Bools, Floats, Singles
from ..program import Program, law_of
from .tables import Tables, is_computed, table_contents, tabulate

_LINE = 16  # bytes of flash that one read brings
_DATA_WAIT = 5  # cycles for a line of constants, at 180 MHz
_CODE_WAIT = 2  # what prefetching leaves of that for a line of code
_EXIT_BYTES = 18  # to enter the table from code: GCC copies part of the loop's first step


@dataclass(frozen=True)
class Cost:
    cycles: float = 0  # on the longest path, with no wait states
    waits: float = 0  # what slow flash adds to them
    code: float = 0  # bytes
    tables: int = 0
    copies: float = 0  # more bytes, if the compiler does not merge the leaves that hold one law

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(*map(add, vars(self).values(), vars(other).values()))

    def __mul__(self, count: int) -> "Cost":
        return self.times(count, count)

    def times(self, runs: float, copies: float) -> "Cost":
        return Cost(self.cycles * runs, self.waits * runs, self.code * copies)

    @property
    def flash(self) -> float:
        return self.code + self.tables

    @property
    def flash_limit(self) -> int:
        """With room for a compiler that makes more of the code than estimated."""
        return int(1.35 * (self.code + self.copies) + self.tables) + 64

    @property
    def time(self) -> float:
        """Halfway between fast and slow flash, so that neither is bought with the other."""
        return self.cycles + self.waits / 2


def estimate(program: Program) -> Cost:
    tables = tabulate(program)
    total = _entry(program) + _search(program, tables) + _outputs(program, tables)
    if not program.form.coded_laws:
        total += _table_laws(program)
    return total + Cost(tables=sum(map(len, table_contents(program, tables).values())))


def _code(cycles: float, size: float, constants: float = 0) -> Cost:
    """Straight-line code of `size` bytes, which loads `constants` floats from beside it."""
    waits = (_CODE_WAIT * size + _DATA_WAIT * 4 * constants) / _LINE
    return Cost(cycles, waits, size + 4 * constants)


def _loop(cycles: float, size: float, data_lines: float, runs: float) -> Cost:
    return Cost(cycles * runs, _DATA_WAIT * data_lines * runs + _CODE_WAIT * size / _LINE, size)


def _row_sums(weights: Singles, has_constant: Bools | int) -> Floats:
    """[row]: the cycles, waits and code of its sum of products, as straight-line code."""
    terms = np.count_nonzero(weights, axis=1)
    products = terms - np.count_nonzero(np.abs(weights) == 1, axis=1)
    constants = products + has_constant
    operations = 2 * constants + np.maximum(terms - 1, 0)
    stalls = 0.5 * products + (terms > 0) * (operations > 0)
    waits = 4 * (_CODE_WAIT * operations + _DATA_WAIT * constants) / _LINE
    return np.column_stack([operations + stalls, waits, 4 * (operations + constants)])


def _sums(weights: Singles, offsets: Singles | int) -> Cost:
    return Cost(*_row_sums(weights, offsets != 0).sum(axis=0))


def _clamps(*bounds: Singles) -> Cost:
    count = sum(np.isfinite(bound).sum() for bound in bounds)
    return _code(3.5 * count, 12 * count)


def _entry(program: Program) -> Cost:
    frame = program.frame
    loops = zip(frame.fields, frame.looped(program.form.loops), strict=True)
    looped = [field.size for field, in_loop in loops if in_loop]
    unrolled = len(frame.lower) - sum(looped)
    total = _code(16, 48) + _code(8, 14) * unrolled + Cost(code=30 * unrolled)
    total = sum((_loop(14, 72, 0, size) for size in looped), total)
    total += _sums(frame.guards[:, :-1], frame.guards[:, -1]) + _code(3, 12) * len(frame.guards)
    total += _code(3, 8, 1) * int(np.count_nonzero(frame.centre))
    total += _clamps(frame.x_lower, frame.x_upper) + _sums(frame.projection, 0)
    if program.mirror is not None:
        total += _code(7, 22) + _code(1, 4) * (len(frame.pivots) + len(program.laws.scale))
    return total


def _table_row(program: Program, weights: int) -> tuple[float, float, float]:
    """The cycles, code bytes and lines of data to load a row and sum its products."""
    half = program.storage == "fp16"
    operations = 3 * weights + 1 + 2 * (weights + 1) * half
    return operations + 2, 4 * operations, 1 + (weights * (2 if half else 4) - 2) / _LINE


def _table_step(program: Program, tables: Tables) -> Cost:
    monic, levels = program.decisions.pivot is not None, len(tables.levels) > 1
    cycles, size, lines = _table_row(program, len(program.frame.pivots) - monic)
    cycles += 16 + 3 * (tables.stride == 1) + 6 * levels + (not monic)
    return _loop(cycles, size + 40 + 24 * levels, lines + 1.1, 1)


def _coded_laws(program: Program) -> Floats:
    """[law]: its cycles, waits and code in a leaf. The last row is for "infeasible"."""
    laws, costs = program.laws, np.zeros((len(program.laws.table) + 1, 3))
    if program.form.coded_laws:
        weights, offsets = laws.rows[:, :-1], laws.rows[:, -1]
        costs[:-1] = _row_sums(weights, (offsets != 0) | ~weights.any(axis=1))[laws.table].sum(
            axis=1
        )
    return costs


def _search(program: Program, tables: Tables) -> Cost:
    decisions, step, laws = program.decisions, _table_step(program, tables), _coded_laws(program)
    branch = _code(7, 15, 1) + Cost(waits=2 * _DATA_WAIT)
    sums = _row_sums(decisions.tests[: decisions.coded, :-1], 0)
    tests = (sums + np.array([branch.cycles, branch.waits, branch.code])).tolist()
    children, heights = decisions.successors[: decisions.coded].tolist(), decisions.height
    jump = _code(4, 5)
    leaves = (laws[:, :2] + np.array([jump.cycles, jump.waits])).tolist()

    def longest(node: int, height: int) -> tuple[float, float, float]:
        """The cycles and waits of the worst path from here, and the code of all of them."""
        if node < 0:
            cycles, waits = leaves[law_of(node)]
            return cycles, waits, jump.code
        if node >= decisions.coded:
            runs = min(height, int(heights[node]))
            return step.cycles * runs + 8, step.waits * runs, _EXIT_BYTES
        first, second = (longest(child, int(heights[node]) - 1) for child in children[node])
        slower = first if 2 * first[0] + first[1] > 2 * second[0] + second[1] else second
        cycles, waits, code = tests[node]
        return cycles + slower[0], waits + slower[1], code + first[2] + second[2]

    once = (step.code + 36) * (len(tables.nodes) > 0) + laws[:, 2].sum()
    ends = decisions.successors[: decisions.coded].ravel()
    copies = max(laws[law_of(ends[ends < 0]), 2].sum() - laws[:, 2].sum(), 0)
    return Cost(*longest(decisions.root, decisions.depth)) + Cost(code=once, copies=copies)


def _table_laws(program: Program) -> Cost:
    laws, form = program.laws, program.form
    count = len(laws.scale)
    cycles, size, lines = _table_row(program, len(program.frame.pivots))
    if not form.dense_laws:
        cycles, size = cycles + 2, size + 8
    if form.loops and count > 1:
        return _code(8, 24) + _loop(cycles + 8, size + 28, lines, count)
    row = _code(cycles, size) + Cost(waits=_DATA_WAIT * (lines - form.dense_laws * 0.5))
    return _code(8, 24) + row * count


def _outputs(program: Program, tables: Tables) -> Cost:
    laws = program.laws
    coded = np.ones(len(laws.fixed), bool)
    coded[tables.fixed_outputs] = False
    total = _sums(laws.fixed[coded, :-1], laws.fixed[coded, -1])
    clamps = _clamps(laws.lower, laws.upper)
    total += clamps.times(1, 1 / max(len(laws.scale), 1) if program.form.loops else 1)
    total += _clamps(laws.output_lower, laws.output_upper)
    total += _code(2, 4 + 2 * program.form.loops) * len(coded)
    if tables.fixed.size:
        terms = tables.fixed.shape[1]
        total += _loop(3 * terms + 11, 16 * terms + 28, 4 * terms / _LINE, len(tables.fixed))
    return total + _code(2, 8).times(0, is_computed(laws).sum() // 12)  # jumps over constants
