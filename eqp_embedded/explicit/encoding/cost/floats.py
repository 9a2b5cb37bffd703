"""What a float program costs on a chip.

The constants are counted from what GCC makes of each construct at -O2.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....base.arrays import Bools, Floats, Ints, Singles
from ...program import Decisions, Laws, Program, law_of
from ...structure.repeats import are_alike, copies
from ..tables import Tables, is_computed
from .prices import Cost, Prices


class Operations(NamedTuple):
    """The cycles of each operation, the bytes of any one, and those of the library behind them."""

    multiply: float = 1
    add: float = 1
    compare: float = 2
    size: float = 4
    library: float = 0


_IN_SOFTWARE = {
    "cortex-m0plus": Operations(130, 90, 45, 8, 2700),
    "cortex-m3": Operations(38, 60, 35, 8, 1000),
    "rv32imc": Operations(90, 80, 35, 8, 2500),
}
_EXIT_BYTES = 5  # to name a node or a law, and jump
_MOST_MERGED = 100  # leaves: with more, GCC does not look for those that hold the same code
_HELD_CONSTANTS = 10  # that a loop keeps in registers


@dataclass(frozen=True)
class FloatModel(Prices):
    @property
    def operations(self) -> Operations:
        return _IN_SOFTWARE.get(self.chip.core, Operations())

    @property
    def reading(self) -> tuple[float, float]:
        """The cycles and bytes that a parameter takes after it is clamped."""
        return 0, 0

    def entry(self, program: Program) -> Cost:
        frame, each = program.frame, self.operations
        loops = zip(frame.fields, frame.looped(program.form.entry_loops), strict=True)
        looped = [field.size for field, in_loop in loops if in_loop]
        total = self.code(18, 30) + self.jump(3)
        cycles, size = self.reading
        lopsided = float(np.mean(frame.lower != -frame.upper)) if len(frame.lower) else 0
        cycles, size = cycles + 9 + 2 * lopsided, size + 27 + 7 * lopsided
        total += self.code(cycles, size, 0.3) * (len(frame.lower) - sum(looped))
        for count in looped:
            total += self.loop(self.code(cycles + 6, size + 10), count)
            total += self.code(6, 16) + self.code(1.5, 4) * count
        total += self.sums(frame.guards[:, :-1], frame.guards[:, -1])
        total += self.code(1 + each.compare, 12) * len(frame.guards)
        total += self.code(2 + each.add, 8, 1) * int(np.count_nonzero(frame.centre))
        total += self.clamps(frame.x_lower, frame.x_upper) + self.sums(frame.projection, 0)
        if program.mirror is not None:
            total += self.code(4 + each.compare, 20)
            total += self.code(1, 4) * len(frame.pivots)
        return total

    def search(self, program: Program, tables: Tables) -> Cost:
        laws = program.laws if program.form.coded_laws else None
        paths, runs, coded = _coded_part(self, program.decisions, laws)
        if "nodes" not in tables.arrays:
            return coded + Cost(*paths[paths.sum(axis=1).argmax()])
        body, reads = self._step(program, tables)
        first = self.loop(body, 1) + self.code(10, 20, 2) + self.jump()
        step = self.loop(body, 2) + self.loop(body, 1).times(-1, 0) + reads
        again = np.array([step.cycles, step.waits])
        once = np.array([first.cycles, first.waits + reads.waits]) - again
        paths = paths + runs[:, None] * again + (runs[:, None] > 0) * once
        return coded + Cost(*paths[paths.sum(axis=1).argmax()]) + Cost(code=first.code)

    def _step(self, program: Program, tables: Tables) -> tuple[Cost, Cost]:
        """The cold code of the search's loop, and its waits for the tables."""
        form, monic, arrays = program.form, program.decisions.pivot is not None, tables.arrays
        weights, node = len(program.frame.pivots) - monic, arrays["nodes"].itemsize
        paired = form.paired or form.tests != "shared"
        cycles, size = self.row(program, weights, monic, tables.test_offsets, paired)
        cycles, size = cycles + 12 + self.operations.compare + _indexing(node), size + 36
        if form.tests == "beside":
            # The next node is often the one beside it, and starts in a line that has been read.
            cycles += tables.level is None
            reads = self.reads(node / 4, (self.lines(node) + node / self.chip.line_bytes) / 2)
        else:
            row = arrays["rows" if form.tests == "shared" else "planes"][:1].nbytes
            whole = arrays["nodes"].dtype.names is None
            cycles, size = cycles + 4 - whole + _indexing(row), size + 12
            reads = self.reads(1 if whole else 3, self.lines(node) * min(0.3 + node / 16, 1))
            reads += self.reads(row / 4, 0.85 * self.lines(row))
            if "levels" in arrays:
                cycles, size = cycles + 6 + self.operations.add, size + 20
                reads += self.reads(1, 0.3)
        return self.code(cycles, size), reads

    def row(
        self, program: Program, weights: int, monic: bool, offset: bool, paired: bool
    ) -> tuple[float, float]:
        """The cycles and bytes to load a row and sum its products."""
        each, numbers, adds = self.operations, weights + offset, weights - 1 + monic
        loads, widening = float(numbers), 0.0
        if program.storage == "fp16":
            loads = -(-numbers // (1 + paired))
            widening = numbers * (2 - paired if self.chip.has_dsp else 7)
        cycles = loads + widening + weights * each.multiply + adds * each.add + 1
        return cycles, 4 * (loads + widening) + each.size * (weights + adds)

    def values(self, program: Program, tables: Tables) -> Cost:
        laws, form, each = program.laws, program.form, self.operations
        count = len(laws.scale)
        products = int((laws.scale != 1).sum()) * (not laws.units)
        finish = self.clamps(laws.lower, laws.upper)
        finish += self.code(1, 4) * count * (program.mirror is not None)
        finish += self.code(each.multiply, each.size) * products
        if form.coded_laws or not count:
            return finish
        item = tables.arrays["rows"][:1].nbytes
        cycles, size = self.row(
            program, len(program.frame.pivots), False, tables.law_offsets, form.paired
        )
        cycles, size = cycles + tables.law_offsets * each.add, size + each.size
        lines = item / self.chip.line_bytes
        if form.dense_laws:
            reads = self.reads(count * item / 4, self.lines(count * item))
        else:
            cycles, size = cycles + 3 + _indexing(item), size + 10
            reads = self.reads(count * (1 + item / 4), 1.5 + count * (lines + self.lines(item)) / 2)
        total = self.code(8, 16, 1) + self.code(2, 8, 1) * (not form.dense_laws) + reads
        if not form.law_loops:
            return total + self.code(cycles, size + 6 * (count > 1)) * count + finish
        for run in form.law_loops:
            body, own = self.code(cycles + 6, size + 12), finish * (1 / count)
            if are_alike(laws, run):
                total += self.loop(body + own, len(run))
            else:
                total += self.loop(body, len(run)) + (own + self.code(1, 4)) * len(run)
            total += self.code(4, 12, 1)
        return total

    def outputs(self, program: Program, tables: Tables) -> Cost:
        laws, form = program.laws, program.form
        straight, total = np.ones(len(laws.fixed), bool), Cost()
        for repeat in form.repeats:
            straight[laws.order[repeat.start : repeat.stop]] = False
            stage = laws.order[repeat.start : repeat.start + repeat.period]
            body = self._stores(laws, stage) + self.code(4, 12)
            body += self.code(1, 4) * int(laws.fixed[stage, :-1].any(axis=0).sum())
            held = min(int((laws.fixed[stage] != 0).sum()), _HELD_CONSTANTS * self.chip.has_fpu)
            total += self.loop(body, repeat.count) + Cost(-held * (repeat.count - 2), code=12)
        looped = {k for run in form.law_loops if are_alike(laws, run) for k in run}
        straight[[output for value, output in copies(laws).items() if value in looped]] = False
        if count := len(rows := tables.fixed_outputs):
            straight[rows], terms = False, int(tables.fixed_terms.sum())
            cycles, size = self.row(program, terms, False, False, False)
            total += self.loop(self.code(cycles + 7, size + 20), count) + self.code(3, 8) * count
            total += self.reads(terms * count, 4 * terms * count / self.chip.line_bytes)
            total += self.clamps(laws.output_lower[rows], laws.output_upper[rows])
        total += self._stores(laws, np.flatnonzero(straight))
        return total + self.jump(is_computed(laws)[straight].sum() // 12)  # over constants

    def _stores(self, laws: Laws, outputs: Ints) -> Cost:
        total = self.sums(laws.fixed[outputs, :-1], laws.fixed[outputs, -1])
        total += self.clamps(laws.output_lower[outputs], laws.output_upper[outputs])
        return total + self.code(2, 4) * len(outputs)

    def clamps(self, *bounds: Singles) -> Cost:
        count = int(sum(np.isfinite(bound).sum() for bound in bounds))
        return self.code(3.5 * count, 11 * count)

    def sums(self, weights: Singles, offsets: Singles | int) -> Cost:
        return Cost(*self.row_sums(weights, offsets != 0).sum(axis=0))

    def row_sums(self, weights: Singles, has_constant: Bools | int) -> Floats:
        """[row]: the cycles, waits and code of its sum of products, as straight-line code."""
        each, terms = self.operations, np.count_nonzero(weights, axis=1)
        products = terms - np.count_nonzero(np.abs(weights) == 1, axis=1)
        product = self.code(1.5 + each.multiply, 4 + each.size, 1)
        parts = product, self.code(each.add, each.size), self.code(1, 4, 1)
        counts = [products, np.maximum(terms - 1 + has_constant, 0), has_constant + 0 * terms]
        return np.column_stack(counts) @ np.array(list(map(figures, parts)))


@lru_cache(maxsize=4)  # the forms of one graph come together
def _coded_part(
    model: FloatModel, decisions: Decisions, laws: Laws | None
) -> tuple[Floats, Ints, Cost]:
    """For each way through the if statements, its cycles and waits, and the steps left to the
    table. Then the bytes of them all. With `laws`, each leaf computes its own."""
    if not decisions.coded:
        runs = np.array([decisions.depth * (decisions.root >= 0)])
        paths, ends, size = np.zeros((1, 2)), np.array([decisions.root]), 0.0
    else:
        # A test's constants start a line of their own. In a large tree, some long path jumps at
        # every test.
        far = min(0.4 + 0.05 * decisions.coded, 1)
        branch = (
            model.code(3 + model.operations.compare, 11, 1)
            + model.reads(0.7, 0.7)
            + model.jump(far)
        )
        tests = model.row_sums(decisions.tests[: decisions.coded, :-1], 0) + figures(branch)
        successors, reached = decisions.successors[: decisions.coded], tests[:, :2].copy()
        for node, children in enumerate(successors.tolist()):  # parents come first
            for child in children:
                if 0 <= child < decisions.coded:
                    reached[child] += reached[node]
        parents, sides = np.nonzero((successors < 0) | (successors >= decisions.coded))
        ends = successors[parents, sides]
        left = np.minimum(decisions.height[parents] - 1, decisions.height[ends.clip(0)])
        paths, runs = reached[parents] + figures(model.jump())[:2], left * (ends >= 0)
        size = tests[:, 2].sum() + _EXIT_BYTES * len(ends)
    if laws is None:
        return paths, runs, Cost(code=size)
    weights, offsets = laws.rows[:, :-1], laws.rows[:, -1]
    each = model.row_sums(weights, (offsets != 0) | ~weights.any(axis=1))[laws.table].sum(axis=1)
    leaves = np.vstack([each, np.zeros(3)])[law_of(ends)]
    more = max(leaves[:, 2].sum() - each[:, 2].sum(), 0)
    kept = more * (len(ends) > _MOST_MERGED)
    code = Cost(code=size + each[:, 2].sum() + kept, copies=more - kept)
    return paths + leaves[:, :2], runs, code


def figures(cost: Cost) -> Floats:
    return np.array([cost.cycles, cost.waits, cost.code])


def _indexing(item_bytes: int) -> int:
    """The cycles that an index takes beyond a shift."""
    return 2 * (item_bytes.bit_count() > 1)
