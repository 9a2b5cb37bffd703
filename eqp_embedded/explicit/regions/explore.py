"""Find the regions: from a first one, across every facet, a frontier at a time."""

import numpy as np

from ...errors import CheckError
from ...problem.expansion.rows import listed
from ...problem.reduction.equalities import infeasible_everywhere
from . import geometry
from .coverage import Piece, look_beyond, open_pieces
from .enumeration import NOTHING, THINNEST, Enumeration
from .kkt import Bases
from .pivoting import Outcome, locate
from .verdicts import refuse_if_unbounded

_ATTEMPTS = 1000


def explore(enumeration: Enumeration) -> None:
    """One pivot finds most neighbours, and the coverage proof finds the rest."""
    if not enumeration.cells:
        _find_first_cell(enumeration)
    pieces: list[Piece] = []
    expanded = checked = 0
    while pieces or checked < len(enumeration.cells):
        while expanded < len(enumeration.cells):
            frontier = enumeration.cells[expanded : expanded + enumeration.conditions.batch]
            expanded += len(frontier)
            enumeration.find(np.concatenate([cell.guesses for cell in frontier]))
        pieces += open_pieces(enumeration, range(checked, expanded))
        checked = expanded
        pieces = look_beyond(enumeration, pieces)


def _find_first_cell(enumeration: Enumeration) -> None:
    """Try the middle of the range, and cut away each half-space that proves infeasible."""
    qp, random = enumeration.qp, np.random.RandomState(0)
    possible, active = enumeration.faces, qp.start[None]
    culprits: list[int] = []
    for _ in range(_ATTEMPTS):
        centre, radius = geometry.largest_balls(possible[None], THINNEST)
        if radius[0] < THINNEST:
            sliver = ", but for a sliver under 1e-8 of the range" if radius[0] > 0 else ""
            raise infeasible_everywhere(listed(qp.row_origins[row] for row in culprits) + sliver)
        point = centre + random.uniform(-0.5, 0.5, centre.shape) * radius / max(qp.dimension, 1)
        located = locate(enumeration.conditions, active, point)
        refuse_if_unbounded(enumeration, located, point)
        if located.outcome[0] == Outcome.OPTIMAL and enumeration.find(located.active)[0] != NOTHING:
            return
        if located.outcome[0] == Outcome.INFEASIBLE:
            active = located.active
            effect = (
                Bases(enumeration.conditions, active).release(located.row[None]).values.snapped()
            )
            culprits += [located.row[0], *np.flatnonzero(effect.value[0, :, 0] * active[0])]
            nowhere = np.eye(qp.dimension + 1)[-1]
            possible = np.vstack([possible, -located.beyond if located.beyond.any() else nowhere])
        enumeration.report("looking for the first")
    raise CheckError(
        "No region was found: the problem is too ill-conditioned for double precision. Look for "
        "nearly parallel constraints, and for weights many orders of magnitude apart."
    )
