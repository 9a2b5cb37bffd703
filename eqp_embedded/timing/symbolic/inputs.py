"""The cases into which the bit patterns of a parameter are split.

The bounds only choose the cuts. Wrong bounds would loosen the analysis, not break it.
"""

import struct
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...base.arrays import Bools, Floats
from .floats import Form
from .integers import MASK, SIGN, Cases, cases

_INFINITY = 0x7F80_0000


@dataclass(frozen=True, eq=False)
class Input:
    """A parameter, whose value after clamping is centre + half_width * t."""

    word: Cases
    clamped: Form
    centre: float
    half_width: float
    inside: Bools  # this and the rest are for each case
    t_low: Floats
    t_high: Floats
    example: Floats

    def groups(self, allowed: Bools) -> list[Bools]:
        """`allowed`, split into the cases inside the range, below it, above it and not finite."""
        finite = np.isfinite(self.example)
        outside = finite & ~self.inside
        below = outside & (self.example < self.centre)
        parts = (self.inside, below, outside & ~below, ~finite)
        return [allowed & part for part in parts if (allowed & part).any()]


def make_inputs(lower: Floats, upper: Floats) -> list[Input]:
    ends = np.column_stack([lower, upper]).astype(np.float32).tolist()
    return [_input(index, len(lower), low, high) for index, (low, high) in enumerate(ends)]


def _input(index: int, count: int, lower: float, upper: float) -> Input:
    marks = {0, _INFINITY, *(_bits(end) & ~SIGN for end in (lower, upper))}
    cuts = {mark + step | sign for mark in marks for step in (0, 1) for sign in (0, SIGN)}
    cuts |= {_bits(end) + step & MASK for end in (lower, upper) for step in (-1, 2)}
    low, high = np.array([(a, b - 1) for a, b in pairwise([*sorted(cuts), MASK + 1])]).T
    first, last, middle = (
        np.array([_number(bits) for bits in words.tolist()])
        for words in (low, high, (low + high) // 2)
    )
    centre, half_width = (lower + upper) / 2, (upper - lower) / 2
    inside = (first >= lower) & (first <= upper)
    t = (np.clip([first, last], lower, upper) - centre) / (half_width or 1.0)
    t[:, ~np.isfinite(first)] = [[-1.0], [1.0]]
    # Ordinary numbers make better witnesses than huge or tiny ones.
    beyond = centre + np.sign(first - centre) * (2 * half_width or 1.0)
    example = np.where((beyond - first) * (beyond - last) < 0, beyond, middle)
    word = cases(index, low, high)
    assert isinstance(word, Cases)
    slope = half_width * np.eye(count)[index] if half_width else None
    clamped = Form(centre, slope, 1e-15 * half_width, parameter=index)
    return Input(word, clamped, centre, half_width, inside, t.min(axis=0), t.max(axis=0), example)


def _bits(number: float) -> int:
    return int.from_bytes(struct.pack("<f", number), "little")


def _number(bits: int) -> float:
    return float(struct.unpack("<f", bits.to_bytes(4, "little"))[0])
