"""From float32 parameters to the coordinates s, and how far rounding can move them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Ints, Singles
from ..base.fields import Field, ParameterRange
from ..base.options import Storage
from ..errors import InputError
from ..numerics.coarse import coarse, steady
from ..numerics.float32 import ROUNDOFF, product_sum_error, round_up
from ..numerics.scaling import power_of_two
from .values import Basis

LARGEST = 1e30  # leaves float32 room for products and sums
_MOST_UNROLLED = 32  # entries of one parameter
_NEGLIGIBLE = 1e-6  # of a range


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Values that the C computes, within `error` of their exact ones, exact @ [t, 1]."""

    exact: Floats
    error: Floats

    @property
    def size(self) -> Floats:
        return np.abs(self.exact).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Frame:
    fields: tuple[Field, ...]
    lower: Singles  # theta is clamped to these
    upper: Singles
    guards: Singles  # the coupled range is broken where guards[:, :-1] @ theta > guards[:, -1]
    guard_band: float  # how far past it a guard lets theta go, as a fraction of the range
    free: Ints
    centre: Singles  # x = theta[free] - centre
    x_lower: Singles  # x is clamped again where a rounded bound lies well outside the range
    x_upper: Singles
    projection: Singles  # s = projection @ x
    pivots: Ints
    x: Coordinates
    s: Coordinates

    def looped(self, compact: bool) -> list[bool]:
        """For each parameter, whether a loop clamps its entries, which must have one range."""
        ranges = np.column_stack([self.lower, self.upper])
        parts = np.split(ranges, np.cumsum([field.size for field in self.fields])[:-1])
        fewest = 3 if compact else _MOST_UNROLLED + 1
        return [len(part) >= fewest and bool((part == part[0]).all()) for part in parts]

    def magnitudes(self, low: Floats, high: Floats) -> Floats:
        """The largest |x| in each box of t, as a share of the largest in the whole range."""
        half, shift = np.diag(self.x.exact), self.x.exact[:, -1]
        largest = np.maximum(np.abs(half * low + shift), np.abs(half * high + shift))
        return np.minimum(largest / self.x.size, 1)

    def by_magnitude(self, bound: Callable[[Floats, Floats], Floats]) -> tuple[Floats, Floats]:
        """`bound`, given the size and error of s; and the part of it that each |x| accounts for.

        A bound on rounding is affine in these magnitudes.
        """

        def given(size: Floats) -> Floats:
            error = product_sum_error(self.projection, size, self.x.error)
            return bound(np.abs(self.projection).astype(float) @ size, error)

        whole, least = bound(self.s.size, self.s.error), given(0 * self.x.size)
        parts = np.array([given(size) - least for size in np.diag(self.x.size)])
        parts = parts.reshape(len(self.x.size), len(whole)).T
        # Terms that cancel in s make the whole smaller than the sum of these parts.
        total = parts.sum(axis=1)
        share = np.where(least + total <= whole * (1 + 1e-9), 1 - 1e-6, 0.0)
        return whole, parts * share[:, None]

    def over_s(self, rows: Floats) -> Floats:
        """Rewrite rows over [t, 1] as weights of s and an offset to subtract."""
        weights = rows[..., self.pivots] / self.s.exact[np.arange(len(self.pivots)), self.pivots]
        return np.concatenate([weights, weights @ self.s.exact[:, -1:] - rows[..., -1:]], axis=-1)

    def over_t(self, stored: Singles, levels: Singles | float = 0) -> Floats:
        rows = stored[..., :-1].astype(float) @ self.s.exact
        rows[..., -1] -= stored[..., -1].astype(float) + levels
        return rows


def find_frame(parameters: ParameterRange, basis: Basis, storage: Storage) -> Frame:
    _refuse_what_float32_cannot_hold(parameters)
    lower, upper = parameters.lower.astype(np.float32), parameters.upper.astype(np.float32)
    free, half, middle = parameters.free, parameters.half_width, parameters.centre
    # Centring costs a cycle or two, and saves the digits that a large offset would take.
    far = np.abs(middle) > half * (1.001 if storage == "float32" else 0.25)
    centre = np.where(far, middle, 0).astype(np.float32)
    shift = middle - centre

    overhang = np.maximum(parameters.lower - lower, upper - parameters.upper).clip(0)[free]
    again = overhang > _NEGLIGIBLE * half
    subtraction = ROUNDOFF * (half + np.abs(shift)) * (far | again)
    # A point on a slanted face of the range may be rounded off it.
    coupled = parameters.coupled_a[:, free].any(axis=0) * ROUNDOFF * (np.abs(middle) + half)
    x = Coordinates(
        exact=np.column_stack([np.diag(half), shift]),
        error=np.where(again, 0, overhang) + subtraction + coupled,
    )

    projection = basis.projection * half[basis.pivots, None] / half
    size = coarse(np.abs(projection) @ x.size)
    usual = (1e-6, 1e6) if storage == "float32" else (1 / 8, 8)
    scale = np.where((size < usual[0]) | (size > usual[1]), power_of_two(1 / size), 1)
    stored = steady(projection * scale[:, None]).astype(np.float32)
    guards, guard_band = _guards(parameters)
    return Frame(
        fields=parameters.fields,
        lower=lower,
        upper=upper,
        guards=guards,
        guard_band=guard_band,
        free=free,
        centre=centre,
        x_lower=np.where(again, shift - half, -np.inf).astype(np.float32),
        x_upper=np.where(again, shift + half, np.inf).astype(np.float32),
        projection=stored,
        pivots=basis.pivots,
        x=x,
        s=Coordinates(stored @ x.exact, product_sum_error(stored, x.size, x.error)),
    )


def _guards(parameters: ParameterRange) -> tuple[Singles, float]:
    """Tests of the coupled range that pass each of its points, rounded to float32."""
    size = np.maximum(np.abs(parameters.lower), np.abs(parameters.upper))
    largest = np.abs(parameters.coupled_a).max(axis=1, initial=0)
    a = parameters.coupled_a[largest > 0] / largest[largest > 0, None]
    b = parameters.coupled_b[largest > 0] / largest[largest > 0]
    # Firmware that computes theta to meet an equality is off by a few roundings.
    slack = product_sum_error(a, size, 5 * ROUNDOFF * size)
    sway = (np.abs(a) * (parameters.upper - parameters.lower)).max(axis=1, initial=0)
    band = (3 * slack[sway > 0] / sway[sway > 0]).max(initial=0)
    return np.column_stack([a.astype(np.float32), round_up(b + slack)]), float(band)


def _refuse_what_float32_cannot_hold(parameters: ParameterRange) -> None:
    names = [field.name for field in parameters.fields for _ in range(field.size)]
    for index, name in enumerate(names):
        low, high = parameters.lower[index], parameters.upper[index]
        size = max(abs(low), abs(high))
        if size > LARGEST or (index in parameters.free and size < 1 / LARGEST):
            raise InputError(
                f"Parameter '{name}' ranges over [{low:g}, {high:g}], which float32 arithmetic "
                f"cannot carry. Change its unit, to make its size {1 / LARGEST:g} to {LARGEST:g}."
            )
        if index in parameters.free and np.float32(low) == np.float32(high):
            raise InputError(
                f"Parameter '{name}' ranges over [{float(low)!r}, {float(high)!r}], which is one "
                "float32 value. Make the parameter its distance from the middle of that range."
            )
