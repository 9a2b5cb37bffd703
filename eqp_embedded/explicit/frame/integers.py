"""The frame of a solver that computes in integers."""

import numpy as np

from ...base.arrays import Floats, Ints, Singles
from ...base.fields import ParameterRange
from ...numerics.coarse import coarse, nearest_whole
from ...numerics.fixed_point import FINEST_UNIT, HALF_BITS, LARGEST_SUM, Words, power_above
from ...numerics.float32 import ROUNDOFF, round_up
from ..values import Basis
from .coordinates import Coordinates, Counts, Frame
from .floats import EQUALITY_SLACK, input_error

_LARGEST_COUNT = 2.0**30
# In 16 bits, x and its weights share the 31 bits of a sum. A lone weight needs few of them.
_SHARED_REACH, _LONE_REACH = 2.0**16, 2.0**20
_LEAST_FILL = 0.25
_NEVER = 2.0**31 - 128  # the largest float32 that a sum holds
_FULL = 0.99  # of what a word or a sum holds, which leaves room to round the weights


def integer_frame(parameters: ParameterRange, basis: Basis, words: Words) -> Frame:
    lower, upper = parameters.lower.astype(np.float32), parameters.upper.astype(np.float32)
    free, half = parameters.free, parameters.half_width
    ends = np.array([lower, upper], float)
    middle = ends.mean(axis=0)
    # Centring costs a cycle, and gains the bit or more that an offset would take.
    middle[np.abs(middle) <= (upper - middle) * (0.25 if words.bits == 16 else 1.001)] = 0
    mixes = parameters.coupled_a.any() or np.count_nonzero(basis.projection) > len(basis.pivots)
    reach = _LARGEST_COUNT if words.bits == 32 else _SHARED_REACH if mixes else _LONE_REACH
    step = power_above(np.abs(ends - middle).max(axis=0)) / reach  # of x
    unit = (power_above(np.abs(ends).max(axis=0)) / _LARGEST_COUNT).clip(FINEST_UNIT)
    step = np.where(lower < upper, step.clip(FINEST_UNIT), unit)
    unit = np.maximum(unit, step)
    low, high = np.trunc(ends / unit).astype(np.int64)
    centre = (nearest_whole(middle / unit).astype(np.float32)).astype(np.int64)
    lift = (unit / step).astype(np.int64)
    sizes = np.maximum(high - centre, centre - low) * lift

    # From 2^23 up, every float is a whole number.
    truncation = unit * ((low < 2**23) & (high > -(2**23)))
    again, error = input_error(parameters)
    shift = parameters.centre - (centre * unit)[free]
    error += truncation[free] + again * (step[free] + ROUNDOFF * (half + np.abs(shift)))
    x = Coordinates(np.column_stack([np.diag(half), shift]), error)

    ratios = basis.projection * (half / step[free])[basis.pivots, None] / (half / step[free])
    projection, gains, rounding = _projection(ratios, sizes[free], words, _fills(basis))
    real = projection * gains[:, None] / step[free]
    guards, band = _guards(parameters, words, step, centre * unit, sizes, truncation)
    return Frame(
        fields=parameters.fields,
        lower=lower,
        upper=upper,
        guards=guards,
        guard_band=band,
        free=free,
        centre=(centre * unit)[free].astype(np.float32),
        x_lower=np.where(again, _multiple(shift - half, step[free]), -np.inf).astype(np.float32),
        x_upper=np.where(again, _multiple(shift + half, step[free]), np.inf).astype(np.float32),
        projection=real.astype(np.float32),
        pivots=basis.pivots,
        x=x,
        s=Coordinates(real @ x.exact, np.abs(real) @ x.error + rounding),
        counts=Counts(words, unit, low, high, centre, lift, projection),
    )


def _multiple(values: Floats, step: Floats) -> Floats:
    return nearest_whole(values / step) * step


def _fills(basis: Basis) -> Floats:
    """How much of a 16-bit word each coordinate takes.

    Where every law gives one a small weight, a coarser coordinate leaves that weight more digits.
    """
    slopes = np.abs(basis.rows[:, basis.pivots]) / basis.size[basis.row_value, None]
    reach = slopes.max(axis=0, initial=0) * np.abs(basis.projection).sum(axis=1)
    shares = coarse(reach / (reach.sum() or 1), 8)
    return power_above(3 * np.sqrt(shares + 1e-9)).clip(_LEAST_FILL, 1)


def _projection(
    ratios: Floats, sizes: Ints, words: Words, fills: Floats
) -> tuple[Ints, Floats, Floats]:
    """Whole weights; and for each row, what turns its sum into s, and the rounding of that."""
    total = coarse(np.abs(ratios) @ sizes)
    if words.bits == 16:
        pivot = np.floor(fills * (LARGEST_SUM - (2 << HALF_BITS) - (ratios != 0) @ sizes) / total)
        weights = nearest_whole(coarse(ratios * pivot[:, None], 24))
        return weights.astype(np.int64), np.full(len(pivot), 2.0**-HALF_BITS), 0 * pivot + 0.5
    lone = np.count_nonzero(ratios, axis=1) == 1
    # A power of two makes the pivot's product a shift.
    most = np.maximum(coarse(np.abs(ratios).max(axis=1, initial=1)), total * words.weight_step)
    pivot = np.where(lone, 1, 2.0**31 / power_above(most / _FULL))
    weights = nearest_whole(coarse(ratios * pivot[:, None], 24))
    gains = np.where(lone, 1, words.weight_step)
    return weights.astype(np.int64), gains, ~lone * words.product_error(weights)


def _guards(
    parameters: ParameterRange,
    words: Words,
    step: Floats,
    origin: Floats,
    sizes: Ints,
    truncation: Floats,
) -> tuple[Singles, float]:
    """Tests of the coupled range that pass each of its points, and how far past it they pass."""
    varying = parameters.coupled_a[:, sizes > 0].any(axis=1)
    a, b = parameters.coupled_a[varying], parameters.coupled_b[varying]
    exact = a * step * (sizes > 0)
    heaviest = np.abs(exact).max(axis=1, initial=0) / words.weight_step * (words.bits == 32)
    need = np.maximum(np.abs(exact) @ sizes, heaviest)
    gain = 1 / power_above(need / (_FULL * LARGEST_SUM))
    exact = exact * gain[:, None]
    weights = nearest_whole(coarse(exact / words.weight_step, 24))
    stored = weights * words.weight_step
    largest = np.maximum(np.abs(parameters.lower), np.abs(parameters.upper))
    slack = np.abs(stored - exact) @ sizes + words.sum_error(stored, truncation / step)
    slack += gain * (np.abs(a) @ (EQUALITY_SLACK * largest)) + 1
    threshold = np.ceil(gain * (b - a @ origin) + coarse(slack, 8) * 1.01)
    sway = gain * (np.abs(a) * (parameters.upper - parameters.lower)).max(axis=1, initial=0)
    guards = np.column_stack([stored.astype(np.float32), round_up(threshold.clip(-_NEVER, _NEVER))])
    return guards, float((3 * slack / sway).max(initial=0))
