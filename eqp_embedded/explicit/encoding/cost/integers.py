"""What an integer program costs, where that differs from a float one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....base.arrays import Bools, Floats, Singles
from ...program import Program
from ..tables import Tables
from .floats import FloatModel, Operations, figures
from .prices import Cost

Code = tuple[float, float]  # cycles and bytes


class _Core(NamedTuple):
    pair: Code  # a word of a table, and its two 16-bit products
    high: Code  # a word of a table, and the high word of its product
    constant: Code  # a product by a 16-bit constant, added to a sum
    to_count: Code
    to_float: Code
    routine: float  # the bytes that all conversions to float share


_WITH_FPU = _Core((2.3, 7), (3.3, 9), (2.1, 8), (3, 10), (4, 12), 0)
_CORES = {
    "cortex-m4f": _WITH_FPU,
    "cortex-m7": _WITH_FPU,
    "cortex-m3": _Core((7.5, 15), (8.5, 9), (3.1, 8), (9, 26), (20, 12), 60),
    "cortex-m0plus": _Core((12, 20), (27, 48), (5, 7), (13, 24), (58, 12), 110),
}
_OTHER = _Core((8, 24), (4, 10), (3, 10), (13, 40), (48, 14), 150)
_HELD_VALUES, _SPILL_CYCLES = 2, 7  # GCC loads all the rows at once, and runs out of registers


@dataclass(frozen=True)
class IntegerModel(FloatModel):
    bits: int

    @property
    def core(self) -> _Core:
        return _CORES.get(self.chip.core, _OTHER)

    @property
    def operations(self) -> Operations:
        return Operations(multiply=1, add=1, compare=1, size=3, library=self.core.routine)

    @property
    def reading(self) -> Code:
        return self.core.to_count

    def row(
        self, program: Program, weights: int, monic: bool, offset: bool, paired: bool
    ) -> tuple[float, float]:
        words = (weights + offset + 1) // 2 if self.bits == 16 else weights
        cycles, size = self.core.pair if self.bits == 16 else self.core.high
        return cycles * words, size * words

    def row_sums(self, weights: Singles, has_constant: Bools | int) -> Floats:
        terms = np.count_nonzero(weights, axis=1)
        # Thumb-2 holds a 16-bit constant in an instruction, and the M0+ loads it.
        product = self.code(*self.core.constant, self.chip.core == "cortex-m0plus")
        if self.bits == 32:
            product = self.code(self.core.high[0], self.core.high[1] - 2, 1)
        counts = np.column_stack([terms, has_constant + 0 * terms])
        return counts @ np.array([figures(product), figures(self.code(1.5, 5))])

    def values(self, program: Program, tables: Tables) -> Cost:
        count, total = len(program.laws.scale), super().values(program, tables)
        if "shifts" in tables.arrays:
            shift = self.code(3, 8) + self.reads(1, 0.5)
            total += shift.times(count, len(program.form.law_loops) or count)
        if not program.form.law_loops and not program.form.coded_laws:
            total += self.code(_SPILL_CYCLES, 2 * _SPILL_CYCLES) * max(count - _HELD_VALUES, 0)
        return total

    def outputs(self, program: Program, tables: Tables) -> Cost:
        laws, units, looped = program.laws, program.laws.units, tables.fixed_outputs
        assert units
        coded = ~units.direct
        operands = int(laws.fixed[coded, :-1].any(axis=0).sum())
        coded[looped] = False
        total = self.sums(laws.fixed[coded, :-1], laws.fixed[coded, -1])
        total += self.code(2, 7) * (operands * (self.bits == 16))
        total += self.clamps(laws.output_lower, laws.output_upper)
        if len(looped):
            cycles, size = self.row(program, int(tables.fixed_terms.sum()), False, False, True)
            table = tables.arrays["fixed"].nbytes
            total += self.loop(self.code(cycles + 7, size + 14), len(looped))
            total += self.code(5 + operands, 16 + 4 * operands, 1)
            total += self.reads(table / 4, table / self.chip.line_bytes)
        return total + self.code(*self.core.to_float) * len(laws.fixed)
