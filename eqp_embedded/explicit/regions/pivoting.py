"""Move from one active set to the next, and so find the one that is optimal at a point."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ...base.arrays import Ints
from ...errors import CheckError
from ...numerics.precise import Precise, rounded
from ...problem.expansion.rows import listed
from .tableau import ActiveSet, Tableau

_WEAK = 1e-10  # a pivot this small may owe itself to rounding in the data


@dataclass(frozen=True, eq=False)
class Pivot:
    """What must change sides with a row, to keep the KKT matrix regular.

    With no partner, a row that cannot go alone cannot be made to rise. If it is inactive, the
    problem is then infeasible wherever its value is negative, by Farkas's lemma. If it is active,
    the problem is infeasible or unbounded there.
    """

    alone: bool
    partners: Ints  # the first whose value runs out goes
    rates: Precise  # at which they fall
    rising: Ints  # with the row, these make up the certificate


def pivot(current: ActiveSet, row: int) -> Pivot:
    own = current.release(row, [row])
    if own[0] > _WEAK:
        return Pivot(True, np.zeros(0, np.intp), own[:0], np.zeros(0, np.intp))
    others = current.others(row)
    changes = current.release(row, others.tolist())
    falling, rising = changes < 0, changes > 0
    if (own[0] > 0 or falling.any()) and _contradicts(
        current, row, others[rising], changes[rising]
    ):
        return Pivot(False, others[:0], changes[:0], others[rising])
    return Pivot(own[0] > 0, others[falling], -changes[falling], others[rising])


def _contradicts(current: ActiveSet, row: int, others: Ints, weights: Precise) -> bool:
    """Whether rows cancel but for rounding. Taken exactly, they would meet very far away."""
    qp, rules = current.tableau.qp, current.tableau.qp.rules
    if row in current.active or not len(others):
        return False
    rows, factors = np.append(others, row), np.append(rounded(weights), 1)
    left, terms = factors @ qp.a.value[rows], factors @ qp.a.size[rows]
    # Rows whose own weight is only rounding have no say in the size of the terms.
    allowed = rules.tolerance * (terms + 0.1 * np.abs(qp.a.value[row]).max())
    if not (np.abs(left) < allowed).all():
        return False
    rules.record(lambda: listed(qp.row_origins[index] for index in rows))
    return True


class Outcome(Enum):
    OPTIMAL = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()  # or infeasible too


@dataclass(frozen=True, eq=False)
class Located:
    outcome: Outcome
    found: ActiveSet
    row: int = 0  # which proves INFEASIBLE or UNBOUNDED, wherever its value is negative


def locate(tableau: Tableau, active: frozenset[int], point: Precise) -> Located:
    """Pivot from an active set to the one that is optimal at [t, 1].

    The most violated row goes first, which is quick. That could cycle, so the least-index
    criss-cross rule, which cannot, takes over.
    """
    count = len(tableau.qp.a)
    for iteration in range(200 + 50 * count):
        current, greedy = ActiveSet(tableau, active), iteration < 20 + count
        rough, error = current.rough_levels()
        estimates = rough @ rounded(point)
        sure = np.flatnonzero(estimates < -2 * error)
        if greedy and len(sure):
            depths = estimates[sure] / (np.abs(rough[sure]).sum(axis=1) + error[sure])
            suspects = [int(sure[np.round(depths, 9).argmin()])]
        else:
            suspects = np.flatnonzero(estimates <= 2 * error).tolist()
        violated = np.flatnonzero(current.levels(suspects) @ point < 0)
        if not len(violated):
            return Located(Outcome.OPTIMAL, current)
        row = suspects[violated[0]]
        step = pivot(current, row)
        if step.alone:
            active ^= {row}
        elif not len(step.partners):
            return Located(Outcome.UNBOUNDED if row in active else Outcome.INFEASIBLE, current, row)
        else:
            ratios = current.levels(step.partners.tolist()) @ point / step.rates
            active ^= {row, int(step.partners[ratios.argmin() if greedy else 0])}
    raise CheckError(
        "Pivoting did not end: the problem is too ill-conditioned. Look for nearly parallel "
        "constraints, and for weights many orders of magnitude apart."
    )
