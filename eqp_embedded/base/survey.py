"""What a solver of any method knows of its own solution, for tests, examples and plots.

All of it suggests where to look. Only the reference decides what is right.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .arrays import Floats, Singles
from .fields import Outputs, ParameterRange


@dataclass(frozen=True, eq=False)
class KnownPoint:
    """An input so far from any border that rounding cannot change its status."""

    theta: Floats  # exact in float32
    outputs: Floats | None  # None if it is infeasible
    clamped: bool = False


@dataclass(frozen=True, eq=False)
class Section:
    """The solution over one or two entries of t, as polygons on each of which it is affine."""

    axes: list[int]
    anchor: Floats  # the value of t at which the other entries are held
    polygons: list[Floats]  # corners, in [-1, 1] squared; with one axis, y does nothing
    laws: list[Floats]  # outputs = law @ [x, y, 1]


class Survey(Protocol):
    @property
    def parameters(self) -> ParameterRange: ...

    @property
    def outputs(self) -> Outputs: ...

    def typical(self) -> Floats:
        """Parameters at which there is a solution."""

    def output_sizes(self) -> Floats:
        """About how large each entry of the outputs gets."""

    def test_vectors(
        self, samples: int, rng: np.random.Generator
    ) -> Mapping[str, Iterable[Floats | Singles]]:
        """Parameters by kind: where the solver is likeliest to be wrong, then `samples` random."""

    def known_points(self) -> list[KnownPoint]:
        """A few solved points, then a clamped and an infeasible one if any is safe."""

    def border(self, theta: Floats) -> tuple[Floats, Floats]:
        """Half-spaces a @ t <= b that describe the feasible parameters, at least near theta."""

    def is_interior(self, theta: Floats) -> bool:
        """Whether the tighter error bound, for inputs away from facets, applies."""

    def section(
        self, axes: list[int] | None = None, anchor: Floats | None = None
    ) -> Section | None:
        """By default where most happens. None when there is nothing to plot."""


def some(rng: np.random.Generator, items: Iterable, most: int) -> list:
    """All of them, or `most` in their own order."""
    listed = list(items)
    if len(listed) <= most:
        return listed
    return [listed[i] for i in np.sort(rng.choice(len(listed), most, replace=False))]
