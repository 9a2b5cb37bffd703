"""That no number in an integer solver leaves its type, whatever the input and the path.

Every bound is a sum of magnitudes, in whole numbers, so it holds in any order of adding.
"""

import numpy as np

from ...base.arrays import Ints
from ...numerics.fixed_point import HALF_BITS, LARGEST_SUM, Words, whole
from ..program import Program
from ..words import Bounds, row_words, whole_laws


def cannot_overflow(program: Program) -> bool:
    """Also false if a stored number is not one that the C can hold exactly."""
    try:
        _check(program)
    except ArithmeticError:
        return False
    return True


def _check(program: Program) -> None:
    frame, decisions = program.frame, program.decisions
    laws = whole_laws(frame, program.laws)
    assert frame.counts
    counts, words = frame.counts, frame.counts.words
    _within(np.maximum(-counts.lower, counts.upper), 2**30)  # as the conversion needs
    x = _within(counts.reach)
    _sums(whole(frame.guards[:, :-1] / words.weight_step), x, words)
    whole(frame.guards[:, -1])
    x = _clamped(x[frame.free], laws.x_bounds)

    s = _sums(counts.projection, x, words)
    if words.bits == 16:
        s = _narrowed(s, np.full(len(s), HALF_BITS), words)
    else:
        copies = np.abs(counts.projection).sum(axis=1) == 1
        s = np.where(copies, np.abs(counts.projection * copies[:, None]) @ x, s)

    coded, tabled = np.split(decisions.tests, [decisions.coded])
    _sums(whole(coded[:, :-1] / words.weight_step), s, words)
    whole(coded[:, -1])
    _rows(row_words(tabled, words), s, words)
    whole(decisions.levels)
    whole(decisions.tests[:, -1].astype(float) + decisions.levels)  # a node may hold their sum

    extra = words.extra_bits(program.laws.rows)
    sums = _rows(row_words(words.widened(program.laws.rows), words), s, words)
    sums = (sums >> extra) + (extra > 0)
    v = _clamped(sums[program.laws.table].max(axis=0, initial=0), laws.v_bounds)
    operands, derived = np.concatenate([v, x]), laws.fixed[~laws.direct]
    _within(np.abs(laws.fixed[laws.direct]).astype(object) @ np.append(operands, 1))
    read = derived[:, :-1].any(axis=0)
    _rows(derived, _narrowed(operands * read, laws.shifts * read, words), words)


def _within(sizes: Ints, most: int = LARGEST_SUM) -> Ints:
    if (sizes > most).any():
        raise OverflowError
    return sizes.astype(np.int64)


def _sums(weights: Ints, sizes: Ints, words: Words) -> Ints:
    products = np.abs(_within(np.abs(weights))) * sizes
    # The high word of a negative product is one further from zero.
    terms = products if words.bits == 16 else (products >> 32) + (weights != 0)
    return _within(_within(terms).sum(axis=1))


def _rows(rows: Ints, sizes: Ints, words: Words) -> Ints:
    offsets = np.abs(rows[:, -1]) * int(words.offset_step)
    return _within(_sums(rows[:, :-1], sizes, words) + offsets)


def _narrowed(sizes: Ints, shifts: Ints, words: Words) -> Ints:
    _within(np.abs(shifts - HALF_BITS // 2), HALF_BITS // 2)
    return _within(_within(sizes + (1 << shifts >> 1)) >> shifts, words.largest)


def _clamped(sizes: Ints, bounds: Bounds) -> Ints:
    def clamp(value: int, lower: int | None, upper: int | None) -> int:
        value = value if lower is None else max(value, lower)
        return value if upper is None else min(value, upper)

    pairs = zip(sizes.tolist(), bounds, strict=True)
    return np.array(
        [max(-clamp(-size, *ends), clamp(size, *ends)) for size, ends in pairs], np.int64
    )
