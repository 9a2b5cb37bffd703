"""Constraint rows that remember where they came from."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Bools, Floats, Ints
from .terms import CANCELLED

MAX_PROJECTED_ROWS = 5000


@dataclass(frozen=True, eq=False)
class Origin:
    """Names a constraint when printed, and not before: CVXPY prints slowly."""

    describe: Callable[[], str]

    def __str__(self) -> str:
        return self.describe()


Origins = tuple[tuple[Origin, ...], ...]  # a row may combine several constraints


def listed(origins: Iterable[tuple[Origin, ...]]) -> str:
    distinct = list(dict.fromkeys(origin for group in origins for origin in group))
    more = f"; and {len(distinct) - 6} more" if len(distinct) > 6 else ""
    return "; ".join(map(str, distinct[:6])) + more


@dataclass(frozen=True, eq=False)
class Rows:
    matrix: Floats  # matrix @ [x, theta, 1] is at most zero, or equal to zero
    duals: Floats  # the user's duals = duals.T @ the multipliers of these rows
    origins: Origins

    def take(self, chosen: Bools | Ints) -> "Rows":
        indices = np.arange(len(self.matrix))[chosen]
        origins = tuple(self.origins[index] for index in indices)
        return Rows(self.matrix[indices], self.duals[indices], origins)


def project_out(rows: Rows, columns: Iterable[int], completely: bool = False) -> Rows:
    """Fourier-Motzkin elimination of some columns, or of those among them that add no rows.

    This turns abs(u) <= 1 into two rows. Its auxiliary variable, having no cost, would have many
    optima, and the choice among them would cut regions to pieces.
    """
    pending = np.array(list(columns), np.intp)
    while len(pending):
        above, below = (rows.matrix[:, pending] > 0).sum(0), (rows.matrix[:, pending] < 0).sum(0)
        growth = above * below - above - below
        best = int(growth.argmin())
        if growth[best] > (MAX_PROJECTED_ROWS - len(rows.matrix) if completely else 0):
            break
        if above[best] or below[best]:
            rows = _eliminate(rows, pending[best])
        pending = np.delete(pending, best)
    return rows


def _eliminate(rows: Rows, column: int) -> Rows:
    factor = rows.matrix[:, column]
    above, below = np.nonzero(np.outer(factor > 0, factor < 0))
    up, down = -factor[below, None], factor[above, None]
    first, second = up * rows.matrix[above], down * rows.matrix[below]
    combined = first + second
    combined[np.abs(combined) < CANCELLED * (np.abs(first) + np.abs(second))] = 0
    origins = [
        tuple(dict.fromkeys(rows.origins[i] + rows.origins[j]))
        for i, j in zip(above, below, strict=True)
    ]
    kept = rows.take(factor == 0)
    return Rows(
        np.vstack([kept.matrix, combined]),
        np.vstack([kept.duals, up * rows.duals[above] + down * rows.duals[below]]),
        (*kept.origins, *origins),
    )
