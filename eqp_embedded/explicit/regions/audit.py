"""Check each region's solution on the user's own data, past all scaling and elimination.

The optimality conditions are affine in t, so they hold throughout a region if they hold at a
generic point of it. They must do so to 40 digits, unless a rule took some of the data for rounding.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ...base.arrays import Floats
from ...errors import CheckError
from ...numerics.noisy import Noisy, eliminate
from ...numerics.precise import Precise, product, rounded
from ...numerics.rounding_rules import Rules, applying
from ...numerics.scaling import power_of_two, row_factors
from ...problem.expansion.rows import listed
from ...problem.qp import ParametricQP
from ..advice import describe_point
from .laws import Cell

_EXACT, _FLOAT64, _RULED = 1e-40, 1e-12, 1e-10  # of the size of a condition's terms


def audit(qp: ParametricQP, cells: Sequence[Cell]) -> None:
    rules = qp.rules
    source, flat, n = qp.source, qp.source.flat, qp.source.flat.columns
    tolerance = _RULED if rules.uses else _EXACT
    points = np.array([cell.witness.point for cell in cells]).T
    v = _times(source.lift, points)
    size = source.lift.size @ np.maximum(np.abs(rounded(points)), 1)

    def require(excess: Floats, terms: Floats, share: float, name: Callable[[int], str]) -> None:
        for row, cell in np.argwhere(~(excess <= max(share, tolerance) * terms))[:1]:
            raise CheckError(
                f"The solution fails its check against {name(row)} at "
                f"{describe_point(qp.parameters, cells[cell].centre)}, so no solver was written. "
                "The data there is too close to degenerate: round its noise away."
            )

    equal, unequal = flat.equalities, flat.inequalities
    missed = np.abs(rounded(_times(Noisy.exact(equal.matrix), v)))
    require(missed, np.abs(equal.matrix) @ size, 0, lambda row: listed([equal.origins[row]]))
    for rows in np.array_split(np.arange(len(unequal.matrix)), 1 + unequal.matrix.size // 20_000):
        block, origins = unequal.matrix[rows], unequal.take(rows).origins
        require(block @ rounded(v), np.abs(block) @ size, _FLOAT64, _naming(origins))

    weighted = _times(Noisy.exact(2 * flat.weight), _times(Noisy.exact(flat.residual), v))
    gradient = _times(Noisy.exact(flat.residual[:, :n].T), weighted)
    gradient += _times(Noisy.exact(flat.linear[:n]), v[n:])
    terms = np.abs(flat.residual[:, :n].T) @ (2 * np.abs(flat.weight) @ (abs(flat.residual) @ size))
    terms += np.abs(flat.linear[:n]) @ size[n:]
    inequalities = Noisy.exact(unequal.matrix)
    slack = np.zeros((1, len(cells)))
    for index, witness in enumerate(cell.witness for cell in cells):
        active = inequalities[source.rows[witness.active]]
        multipliers = witness.multipliers * source.multiplier_scales[witness.active]
        gradient[:, index] += _times(active[:, :n].T, multipliers[:, None])[:, 0]
        terms[:, index] += np.abs(rounded(multipliers)) @ active.size[:, :n]
        gaps = rounded(_times(active, v[:, index, None]))[:, 0]
        shares = np.abs(gaps) / (active.size @ size[:, index])
        slack[0, index] = shares.max(initial=0)
    require(slack, np.ones(1), 0, lambda _: "the constraints that are active")

    # The equalities' multipliers take up whatever does not lie along the equalities.
    held = np.vstack([equal.matrix, unequal.matrix[list(source.tight_rows)]])[:, :n]
    units = power_of_two(source.lift.size[:n].sum(axis=1))
    with applying(Rules(rules.enabled)):
        echelon = eliminate(Noisy.exact(held * units * row_factors(held * units)[:, None]), n)
    along = (echelon.solutions(n) * units[:, None]).T
    terms = along.size @ terms
    require(np.abs(rounded(_times(along, gradient))), terms, 0, lambda _: "the objective")

    laws = np.array([cell.law[: len(flat.outputs)] for cell in cells])
    t = rounded(points[len(qp.hessian) :])
    missed = np.abs(np.einsum("cod,dc->oc", laws, t) - flat.outputs @ rounded(v))
    terms = np.abs(flat.outputs) @ size + np.abs(laws).sum(axis=2).T
    require(missed, terms, _FLOAT64, lambda _: "the outputs")


def _naming(origins: Sequence[tuple]) -> Callable[[int], str]:
    return lambda row: listed([origins[row]])


def _times(matrix: Noisy, columns: Precise) -> Precise:
    return product(matrix.precise, columns, matrix.value != 0, np.ones(columns.shape, bool))
