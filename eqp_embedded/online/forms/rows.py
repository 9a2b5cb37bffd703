"""The rows as the C holds them, and their sizes over a sample of solutions."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats
from ...numerics.float32 import ROUNDOFF
from ...numerics.formulas import Scalar
from ..attack.screen import Instances, Screened
from ..condensing.condense import CondensedQP
from ..program import Tuning, octave

_WIDE = 16  # times a row's size: bounds further apart stay two rows, as centring would cost digits
_NONE = 2.0**-44  # curvature that is only rounding, beside the forces on other variables
_NOISE = 4 * ROUNDOFF  # of the terms of a sum
_LOOSEST = 32  # times the tolerance aimed at: how far rounding may push it


@dataclass(frozen=True, eq=False)
class Layout:
    """Row i is sign[i] times constraint source[i], plus offset[i]."""

    source: list[int]
    sign: Floats
    offsets: list[Scalar]
    halves: list[Scalar]  # of the two-sided rows, which come first
    sizes: Floats  # how large a @ x gets


@dataclass(frozen=True, eq=False)
class Sample:
    """Solved points, with their data."""

    points: Screened
    data: Instances

    def variable_sizes(self) -> Floats:
        """One that is always zero, as a slack may be, takes its size from the rows that hold it."""
        sizes, a = np.abs(self.points.x).max(axis=0), _largest(self.data.a)
        rows = np.maximum(a @ sizes, np.abs(self.data.upper).min(axis=0))
        for column in range(len(sizes)):
            holding = (a[:, column] > 0) & (rows > 0)
            implied = (rows[holding] / a[holding, column]).min(initial=np.inf)
            if not sizes[column] or (np.isfinite(implied) and sizes[column] < 1e-6 * implied):
                sizes[column] = implied if np.isfinite(implied) else 1.0
        return sizes


def lay_out(qp: CondensedQP, sample: Sample) -> Layout:
    data = sample.data
    reached = np.abs(np.einsum("kij,kj->ki", data.a, sample.points.x)).max(axis=0)
    possible = _largest(data.a) @ sample.variable_sizes()
    sizes = octave(np.where(reached > 1e-6 * possible, reached, np.where(possible, possible, 1)))
    narrow = octave((data.upper - data.lower).clip(0).max(axis=0)) <= _WIDE * sizes
    pairs, singles, halves = [], [], []
    for number, row in enumerate(qp.constraints):
        if row.lower is not None and narrow[number]:
            pairs.append((number, 1.0, row.centred))
            halves.append(row.half)
        else:
            singles.append((number, 1.0, row.upper.times(-1)))
            singles += [(number, -1.0, row.lower)] if row.lower is not None else []
    source, sign, offsets = map(list, zip(*pairs, *singles, strict=True))
    return Layout(source, np.array(sign), offsets, halves, sizes[source])


def row_tolerances(sizes: Floats, terms: Floats, tuning: Tuning) -> Floats:
    """`terms` are, for each point, the sizes of what is summed to make each row."""
    aim = tuning.strictness * sizes
    return octave(np.clip(_NOISE * np.quantile(terms, 0.99, axis=0), aim, _LOOSEST * aim))


def ridges(curvatures: Floats, forces: Floats, sizes: Floats, tuning: Tuning) -> Floats:
    """The curvature that a proximal term gives each flat variable; zero for the others.

    `curvatures` are the least pivots of the Hessian, and `forces` the sizes of the terms of the
    gradient at each point. Too little curvature sends the unconstrained minimum so far away that
    float32 loses the answer, and too much makes the steps short.
    """
    typical = np.array([np.quantile(f[f > 0], 0.75) if f.any() else 0.0 for f in forces.T])
    energies = typical * sizes
    real = energies > 1e-9 * energies.max()
    usual = np.median(energies[real]) if real.any() else 1.0
    stiffness = octave(np.where(real, energies, usual) / sizes**2)
    is_flat = octave(curvatures.clip(0)) < np.where(real, tuning.weak, _NONE) * stiffness
    return np.where(is_flat, stiffness / tuning.pull, 0.0)


def _largest(matrices: Floats) -> Floats:
    return np.abs(matrices[:1] if not matrices.strides[0] else matrices).max(axis=0)
