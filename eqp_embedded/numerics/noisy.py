"""Arrays that know how large their rounding errors can be.

Degenerate problems turn on whether a computed number is zero. A fixed threshold gets that wrong
as soon as units change, so each entry carries the size of the terms that were summed to make it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Bools, Floats, Ints

ZERO = 1e-13  # an entry this much smaller than its size is taken for zero
_ROUNDING = 1e-15


@dataclass(frozen=True, eq=False)
class Noisy:
    value: Floats
    size: Floats  # the error is a few units of rounding in this

    @staticmethod
    def exact(value: Floats) -> "Noisy":
        return Noisy(value, np.abs(value))

    @staticmethod
    def join(parts: Sequence["Noisy"], axis: int = 0) -> "Noisy":
        values, sizes = [part.value for part in parts], [part.size for part in parts]
        return Noisy(np.concatenate(values, axis), np.concatenate(sizes, axis))

    @property
    def T(self) -> "Noisy":
        return Noisy(self.value.T, self.size.T)

    @property
    def negligible(self) -> Bools:
        return np.abs(self.value) <= ZERO * self.size

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, index: Any) -> "Noisy":
        return Noisy(self.value[index], self.size[index])

    def __mul__(self, factor: Floats | float) -> "Noisy":
        return Noisy(self.value * factor, self.size * np.abs(factor))

    def __add__(self, other: "Noisy") -> "Noisy":
        return Noisy(self.value + other.value, self.size + other.size).snapped()

    def __matmul__(self, other: "Noisy") -> "Noisy":
        size = np.maximum(self.size @ np.abs(other.value), np.abs(self.value) @ other.size)
        return Noisy(self.value @ other.value, size).snapped()

    def snapped(self) -> "Noisy":
        """With exact zeros in place of negligible entries."""
        kept = ~self.negligible
        return Noisy(self.value * kept, self.size * kept)

    def affine_rows(self) -> Floats:
        """Rows over [t, 1] without dust.

        Slopes that are all negligible become zero. Otherwise an entry goes only if that hardly
        moves the row: in an ill-conditioned system, `negligible` is too generous for that.
        """
        negligible = self.negligible
        flat = negligible[..., :-1].all(axis=-1, keepdims=True)
        magnitude = np.abs(self.value)
        steepest = magnitude[..., :-1].max(axis=-1, keepdims=True, initial=0)
        harmless = magnitude <= np.maximum(1e-11 * steepest, _ROUNDING * self.size / 4)
        return np.where(negligible & (flat | harmless), 0.0, self.value)


@dataclass(frozen=True, eq=False)
class Echelon:
    """A matrix after Gauss-Jordan elimination: row rows[i] has a one in column columns[i]."""

    matrix: Noisy
    rows: Ints
    columns: Ints

    @property
    def other_rows(self) -> Ints:
        return np.setdiff1d(np.arange(len(self.matrix)), self.rows)

    def solutions(self, width: int) -> Noisy:
        """S such that the first `width` columns of the pivot rows vanish on S y, for every y."""
        free = np.setdiff1d(np.arange(width), self.columns)
        result = Noisy.exact(np.eye(width)[:, free])
        pivoted = self.matrix[np.ix_(self.rows, free)]
        result.value[self.columns], result.size[self.columns] = -pivoted.value, pivoted.size
        return result


def eliminate(matrix: Noisy, candidates: int) -> Echelon:
    """Eliminate with complete pivoting among the first `candidates` columns."""
    value, size = matrix.value.copy(), matrix.size.copy()
    rows: list[int] = []
    columns: list[int] = []
    open_rows = np.ones(len(value), bool)
    while True:
        choice = np.abs(value[:, :candidates]) * open_rows[:, None]
        if not choice.any():
            return Echelon(Noisy(value, size), np.array(rows, np.intp), np.array(columns, np.intp))
        # A pivot that is large but came out of cancellation would spread its error.
        merit = choice * np.sqrt(choice / np.where(choice > 0, size[:, :candidates], 1))
        row, column = divmod(int(merit.argmax()), candidates)
        pivot, pivot_size = value[row, column], size[row, column]
        value[row] /= pivot
        size[row] = np.maximum(size[row], np.abs(value[row]) * pivot_size) / abs(pivot)
        size[row, column] = 1
        hit = np.setdiff1d(np.flatnonzero(value[:, column]), [row], assume_unique=True)
        factor, factor_size = value[hit, column, None], size[hit, column, None]
        spread = np.maximum(np.abs(factor) * size[row], factor_size * np.abs(value[row]))
        updated = Noisy(value[hit] - factor * value[row], np.maximum(size[hit], spread)).snapped()
        value[hit], size[hit] = updated.value, updated.size
        open_rows[row] = False
        rows.append(row)
        columns.append(column)
