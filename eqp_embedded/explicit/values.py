"""The exact laws in the shape that a program stores them: few coordinates in, few values out."""

from dataclasses import dataclass

from ..base.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Basis:
    projection: Floats  # the identity in the columns `pivots`
    pivots: Ints
    output_size: Floats  # about the largest magnitude of each output
    output_lower: Floats  # the bounds that an output could otherwise leave
    output_upper: Floats
    source: Ints  # the output that each varying value stands for
    lower: Floats  # each varying value is clamped to these
    upper: Floats
    unit: Floats  # the rough size of each varying value, equal for those that may share rows
    rows: Floats  # over [t, 1]: each distinct law of a varying value
    row_value: Ints  # a varying value that uses the row
    region_rows: Ints  # [region, varying value] -> row
    fixed: Floats  # outputs = fixed @ [v, t, 1]

    @property
    def size(self) -> Floats:
        return self.output_size[self.source]
