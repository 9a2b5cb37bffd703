"""What integer arithmetic can do to a sum of products, which the emitted C adds up in 32 bits."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Ints, Singles

LARGEST_SUM = 2**31 - 1
HALF_BITS = 16  # a 16-bit coordinate is the high half of its sum
MOST_EXTRA_BITS = 12
FINEST_UNIT = 2.0**-100  # a count must be worth a normal float


@dataclass(frozen=True)
class Words:
    """A row of words gives (weights @ x) * weight_step - offset * offset_step, for whole x.

    In 16 bits that is exact. In 32, each product is the high word of a 64-bit one.
    """

    bits: int
    weight_step: float
    offset_step: float

    @property
    def largest(self) -> int:
        return int(2 ** (self.bits - 1)) - 1

    def steps(self, width: int) -> Floats:
        """What one count is worth in each column of a row."""
        return np.append(np.full(width - 1, self.weight_step), self.offset_step)

    def extra_bits(self, rows: Floats | Singles) -> Ints:
        """A law's row may hold fractions of a count. Its sum then drops this many bits."""
        fine = (rows / self.steps(rows.shape[-1]) * 2**MOST_EXTRA_BITS).astype(np.int64)
        together = np.bitwise_or.reduce(fine, axis=-1) | 2**MOST_EXTRA_BITS
        return MOST_EXTRA_BITS - np.log2(together & -together).astype(np.intp)

    def widened(self, rows: Floats | Singles) -> Floats:
        """With their extra bits."""
        return np.ldexp(rows.astype(float), self.extra_bits(rows)[..., None])

    def of_rows(self, rows: Floats | Singles) -> Floats:
        """What a table holds for rows of weights and an offset."""
        return self.widened(rows) / self.steps(rows.shape[-1])

    def product_error(self, weights: Floats | Singles) -> Floats:
        """What the products lose, in counts of the sum."""
        return np.count_nonzero(weights, axis=-1) * float(self.weight_step < 1)

    def sum_error(self, weights: Floats | Singles, error: Floats) -> Floats:
        """Bound |computed - exact| for weights @ x, where x is off by `error`."""
        return np.abs(weights).astype(float) @ error + self.product_error(weights)


WORDS = {"int16": Words(16, 1.0, 2.0**15), "int32": Words(32, 2.0**-32, 1.0)}


def whole(values: Floats | Singles) -> Ints:
    """Raises ArithmeticError unless each is a whole number that a sum can hold."""
    exact = np.asarray(values, float)
    if not ((np.abs(exact) <= LARGEST_SUM) & (exact == np.floor(exact))).all():
        raise ArithmeticError("a stored number is not a 32-bit integer")
    return exact.astype(np.int64)


def power_above(values: Floats) -> Floats:
    """The least power of two that is no smaller, give or take the last bits of float64."""
    return np.exp2(np.ceil(np.log2(np.where(values > 0, values, 1.0)) - 1e-9))


def packed(rows: Ints, words: Words) -> np.ndarray:
    """As 32-bit words. Two halves share one, the first in its low bits."""
    if words.bits == 32:
        return rows.astype("<i4")
    halves = np.pad(rows, ((0, 0), (0, rows.shape[1] % 2))) & 0xFFFF
    return (halves[:, ::2] | halves[:, 1::2] << 16).astype("<u4")
