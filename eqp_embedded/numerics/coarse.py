"""Choices that the last bits of float64 cannot steer.

Those bits differ between processors. Values that are equal on paper must stay equal, so they are
rounded before they are compared, on a grid whose steps avoid round numbers.
"""

import numpy as np

from ..base.arrays import Floats

_OFF_CENTRE = 0.5 + 1 / 997  # halves are common in real data


def nearest_whole(values: Floats) -> Floats:
    return np.floor(values + _OFF_CENTRE)


def on_grid(values: Floats, step: Floats | float) -> Floats:
    """`step` is a power of two, so that numbers with few bits are left as they are."""
    return nearest_whole(values / step) * step


def coarse(values: Floats | float, bits: int = 20) -> Floats:
    """Each value, to its leading bits."""
    fraction, exponent = np.frexp(values)
    return np.ldexp(nearest_whole(np.ldexp(fraction, bits)), exponent - bits)


def generic(count: int) -> Floats:
    """A direction that no real problem's data is aligned with."""
    index = np.arange(1, count + 1)
    return (0.5 + np.sqrt(index * 997.3) % 0.5) * (1 - 2 * (index % 2))


def steady(values: Floats) -> Floats:
    """Without the last bits, which could tip a later rounding to float32 either way."""
    return coarse(values, 36)
