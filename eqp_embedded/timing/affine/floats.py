"""Floats as affine functions of the clamped parameters, with a bound on their rounding."""

import hashlib
import math
import struct
from dataclasses import dataclass, field

import numpy as np

from ...base.arrays import Floats
from ..symbolic.integers import Value

_ROUNDING = 1.001 * 2.0**-24  # the excess covers this module's own float64 arithmetic
UNDERFLOW = 2.0**-125
_OVERFLOW = 1e38


@dataclass(slots=True, eq=False)
class Form:
    """A finite number within `error` of offset + slope @ t, for some t with |t| <= 1."""

    offset: float
    slope: Floats | None = None
    error: float = 0.0
    # How it was computed, if that is known: the sum of gain * form, rounded to a float if `rounds`.
    terms: tuple[tuple[float, "Form"], ...] = ()
    rounds: bool = False
    parameter: int | None = None  # it is this one, clamped
    _key: tuple[bytes, bool] | None = field(default=None, init=False)

    @property
    def size(self) -> float:
        reach = 0.0 if self.slope is None else sum(map(abs, self.slope.tolist()))
        return abs(self.offset) + reach + self.error

    @property
    def is_constant(self) -> bool:
        return self.slope is None and not self.error

    @property
    def key(self) -> bytes:
        """The same for forms that were computed alike."""
        return self._identify()[0]

    @property
    def is_definite(self) -> bool:
        """Whether the parameters fix its very bits, so that equal keys mean equal numbers."""
        return self._identify()[1]

    def __neg__(self) -> "Form":
        if self.is_constant:
            return Form(-self.offset)
        slope = None if self.slope is None else -self.slope
        return Form(-self.offset, slope, self.error, ((-1.0, self),))

    def __add__(self, other: "Form") -> "Form":
        """The exact sum."""
        if self.slope is None or other.slope is None:
            slope = other.slope if self.slope is None else self.slope
        else:
            slope = self.slope + other.slope
        terms = (1.0, self), (1.0, other)
        return Form(self.offset + other.offset, slope, self.error + other.error, terms)

    def _identify(self) -> tuple[bytes, bool]:
        pending = [self]  # a long sum is too deep for recursion
        while self._key is None:
            form = pending[-1]
            if unknown := [term for _, term in form.terms if term._key is None]:
                pending += unknown
            else:
                pending.pop()._key = form._key or form._digest()
        return self._key

    def _digest(self) -> tuple[bytes, bool]:
        parts = [struct.pack("dd?", self.offset + 0.0, self.error, self.rounds)]
        if self.terms:
            parts += sorted(struct.pack("d", gain) + form.key for gain, form in self.terms)
            definite = all(form.is_definite for _, form in self.terms)
        else:
            definite = self.is_constant or self.parameter is not None
            parts += [b"" if self.slope is None else self.slope.tobytes(), b"%r" % self.parameter]
        return hashlib.blake2b(b"".join(parts), digest_size=16).digest(), definite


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


def add(a: Form | None, b: Form | None, fused: bool = False) -> Form | None:
    """If `fused`, b is a product that has not been rounded."""
    if a is None or b is None:
        return None
    if _is_zero(b) or (_is_zero(a) and not fused):
        return a if _is_zero(b) else b
    return _rounded(a + b, exactly=not fused)


def multiply(a: Form | None, b: Form | None, fused: bool = False) -> Form | None:
    if a is None or b is None:
        return None
    if _is_zero(a) or _is_zero(b):
        return Form(0.0)
    if b.slope is not None:
        a, b = b, a
    if b.slope is not None:
        return None
    if b.is_constant and abs(b.offset) == 1 and not fused:
        return a if b.offset > 0 else -a
    error = a.error * abs(b.offset) + (b.error and b.error * a.size)
    slope = None if a.slope is None else a.slope * b.offset
    terms = () if b.error else ((b.offset, a),)
    product = Form(a.offset * b.offset, slope, error, terms)
    if not fused:
        return _rounded(product)
    if not product.is_constant:  # for this module's own arithmetic, should the sum cancel
        product.error += 1e-15 * product.size
    return product if product.size <= _OVERFLOW else None


def compare(a: Form | None, b: Form | None) -> Comparison | None:
    return None if a is None or b is None else Comparison(a + -b)


def pinned(form: Form, pins: Floats, depth: int = 16) -> Form | None:
    """As it would have been computed with each t[i] that is not NaN as a constant."""
    if form.parameter is not None and form.slope is not None:
        end = form.offset + form.slope[form.parameter] * pins[form.parameter]
        return form if math.isnan(end) else Form(end)
    if not form.terms or not depth:
        return form
    (gain, first), *rest = ((gain, pinned(term, pins, depth - 1)) for gain, term in form.terms)
    if rest:
        second, product = rest[0][1], form.terms[1][1]
        if not form.rounds:
            return first and second and first + second
        fused = not product.rounds and any(abs(gain) != 1 for gain, _ in product.terms)
        return add(first, second, fused)
    if gain == -1 and not form.rounds:
        return negate(first)
    return multiply(first, Form(gain), fused=not form.rounds)


def _constant(number: float) -> Form | None:
    return Form(number) if math.isfinite(number) else None


def _is_zero(a: Form) -> bool:
    return a.is_constant and not a.offset


def _rounded(exact: Form, exactly: bool = True) -> Form | None:
    size = exact.size
    if size > _OVERFLOW:
        return None
    if exactly and exact.is_constant and not 0 < size <= UNDERFLOW:
        return Form(float(np.float32(exact.offset)))
    error = exact.error + size * _ROUNDING + UNDERFLOW
    return Form(exact.offset, exact.slope, error, exact.terms, rounds=bool(exact.terms))
