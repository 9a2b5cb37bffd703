"""Floats as affine functions of the clamped parameters, with a bound on their rounding."""

import math
import struct
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats
from .integers import Value

_ROUNDING = 1.001 * 2.0**-24  # the excess covers this module's own float64 arithmetic
_UNDERFLOW = 2.0**-125
_OVERFLOW = 1e38
_REMEMBERED = 48  # roundings; the others stay in the error at their largest


@dataclass(slots=True, eq=False)
class Form:
    """A finite float within `error` of offset + slope @ t, for some t with |t| <= 1."""

    offset: float
    slope: Floats | None = None
    error: float = 0.0
    # Parts of the error: each is gain * |form|, with the form at its largest over the range.
    roundings: tuple[tuple[float, "Form"], ...] = ()

    @property
    def size(self) -> float:
        reach = 0.0 if self.slope is None else sum(map(abs, self.slope.tolist()))
        return abs(self.offset) + reach + self.error

    @property
    def key(self) -> tuple:
        parts = [(gain, form.offset, form.error) for gain, form in self.roundings]
        forms = [self, *(form for _, form in self.roundings)]
        slopes = [form.slope.tobytes() for form in forms if form.slope is not None]
        return self.offset, self.error, *parts, *slopes

    def __neg__(self) -> "Form":
        slope = None if self.slope is None else -self.slope
        return Form(-self.offset, slope, self.error, self.roundings)

    def __add__(self, other: "Form") -> "Form":
        """The exact sum."""
        if self.slope is None or other.slope is None:
            slope = other.slope if self.slope is None else self.slope
        else:
            slope = self.slope + other.slope
        return Form(
            self.offset + other.offset,
            slope,
            self.error + other.error,
            (self.roundings + other.roundings)[-_REMEMBERED:],
        )


@dataclass(frozen=True, slots=True)
class Comparison:
    """Flags that hold the sign of a difference."""

    difference: Form


def as_form(value: Value) -> Form | None:
    if type(value) is int:
        return _constant(struct.unpack("<f", value.to_bytes(4, "little"))[0])
    return value if type(value) is Form else None


def from_half(bits: Value) -> Form | None:
    if type(bits) is not int:
        return None
    return _constant(struct.unpack("<e", bits.to_bytes(2, "little"))[0])


def negate(a: Form | None) -> Form | None:
    return a and -a


def add(a: Form | None, b: Form | None) -> Form | None:
    if a is None or b is None:
        return None
    if _is_zero(a) or _is_zero(b):
        return a + b
    return _rounded(a + b)


def multiply(a: Form | None, b: Form | None, fused: bool = False) -> Form | None:
    if a is None or b is None:
        return None
    if _is_zero(a) or _is_zero(b):
        return Form(0.0)
    if b.slope is not None:
        a, b = b, a
    if b.slope is not None:
        return None
    error = a.error * abs(b.offset) + (b.error and b.error * a.size)
    slope = None if a.slope is None else a.slope * b.offset
    roundings = tuple((gain * abs(b.offset), form) for gain, form in a.roundings)
    product = Form(a.offset * b.offset, slope, error, roundings)
    # A fused product is not rounded; allowing for it as if it might be covers both.
    return _rounded(product, exactly=not fused)


def compare(a: Form | None, b: Form | None) -> Comparison | None:
    return None if a is None or b is None else Comparison(a + -b)


def _constant(number: float) -> Form | None:
    return Form(number) if math.isfinite(number) else None


def _is_zero(a: Form) -> bool:
    return a.slope is None and not a.offset and not a.error


def _rounded(exact: Form, exactly: bool = True) -> Form | None:
    size = exact.size
    if size > _OVERFLOW:
        return None
    if exactly and exact.slope is None and not exact.error and not 0 < size <= _UNDERFLOW:
        return Form(float(np.float32(exact.offset)))
    error, roundings = exact.error + size * _ROUNDING + _UNDERFLOW, exact.roundings
    if exact.slope is not None:
        roundings += ((_ROUNDING, Form(exact.offset, exact.slope, exact.error)),)
    return Form(exact.offset, exact.slope, error, roundings)
