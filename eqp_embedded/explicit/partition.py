"""The exact solution of a parametric QP: one affine law for each critical region."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Bools, Floats
from ..base.fields import Outputs, ParameterRange


@dataclass(frozen=True, eq=False)
class Region:
    """The points of the range with a @ t <= b.

    Rows have unit length and none is redundant; the range's own faces are left out.
    """

    a: Floats
    b: Floats
    borders: Bools  # the problem is infeasible beyond this facet, but for slivers
    implied: Floats  # rows @ [t, 1] <= 0 that cut across its tips, where facets are nearly parallel
    law: Floats  # outputs = law @ [t, 1], in the user's units
    objective: Floats  # the user's optimal value = [t, 1] @ objective @ [t, 1]
    centre: Floats  # of the largest ball inside the region and the range
    radius: float

    @property
    def rows(self) -> Floats:
        """The facets, as rows @ [t, 1] <= 0."""
        return np.column_stack([self.a, -self.b])


@dataclass(frozen=True, eq=False)
class Sliver:
    """A region too thin to store a law for. Inputs can still lie in it, so the proof counts it."""

    rows: Floats  # rows @ [t, 1] <= 0
    centre: Floats
    law: Floats
    deviation: Floats  # each exact output is within this of the law's

    def is_near(self, t: Floats, margin: float) -> bool:
        return bool((self.rows @ np.append(t, 1) <= margin).all())


@dataclass(frozen=True, eq=False)
class Partition:
    """Regions and slivers with disjoint interiors that cover the feasible part of the range.

    The range is |t| <= 1 with range_a @ t <= range_b.
    """

    parameters: ParameterRange
    outputs: Outputs
    regions: tuple[Region, ...]
    range_a: Floats
    range_b: Floats
    borders: Floats  # the feasible part of the range is borders @ [t, 1] <= 0
    slivers: tuple[Sliver, ...]
    accuracy: Floats  # how far each exact output may be from the float64 laws

    def near_sliver(self, t: Floats, margin: float) -> bool:
        return any(sliver.is_near(t, margin) for sliver in self.slivers)

    @property
    def limits(self) -> Floats:
        """The coupled range, as rows @ [t, 1] <= 0."""
        return np.column_stack([self.range_a, -self.range_b])
