"""The exact solution of a parametric QP: one affine law for each critical region."""

from dataclasses import dataclass

from ..base.arrays import Bools, Floats
from ..base.fields import Outputs, ParameterRange


@dataclass(frozen=True, eq=False)
class Region:
    """The points of the range with a @ t <= b.

    Rows have unit length and none is redundant; the range's own faces are left out.
    """

    a: Floats
    b: Floats
    borders: Bools  # the problem is infeasible beyond this facet
    law: Floats  # outputs = law @ [t, 1], in the user's units
    objective: Floats  # the user's optimal value = [t, 1] @ objective @ [t, 1]
    centre: Floats  # of the largest ball inside the region and the range
    radius: float


@dataclass(frozen=True, eq=False)
class Partition:
    """Regions with disjoint interiors that cover the feasible part of the range.

    The range is |t| <= 1 with range_a @ t <= range_b.
    """

    parameters: ParameterRange
    outputs: Outputs
    regions: tuple[Region, ...]
    range_a: Floats
    range_b: Floats
