"""The proof that the regions cover the feasible range.

The feasible part of the range is convex. So if regions cover only some of it, their union ends at
some facet with feasible points just beyond. The proof takes each facet in turn and subtracts the
regions found on its far side, and the half-spaces that Farkas's lemma shows to be infeasible, until
nothing of it is left. It assumes nothing about how regions meet.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Bools, Floats
from ...errors import CheckError
from . import geometry
from .enumeration import NOTHING, Enumeration
from .pivoting import Outcome, locate
from .verdicts import describe_point, refuse_if_unbounded

FIRST_STEP = 1e-8  # how far beyond a facet to look; further only past slivers that were dropped
LAST_STEP = 1e-6
_BATCH = 2048


@dataclass(frozen=True, eq=False)
class Piece:
    """A part of a facet that is not yet known to be covered."""

    cell: int
    facet: int
    rows: Floats  # the cell's facets, and the cuts that subtraction has made
    step: float = FIRST_STEP

    @property
    def plane(self) -> Floats:
        return self.rows[self.facet]


def open_pieces(enumeration: Enumeration, cells: range) -> list[Piece]:
    """What is left of some cells' facets once the neighbours one pivot away are subtracted."""
    left: list[Piece] = []
    for part in geometry.batches(len(cells), _BATCH // 8):
        pieces, guesses = [], []
        for index in cells[part]:
            cell = enumeration.cells[index]
            inner = np.flatnonzero(~cell.borders)
            pieces += [Piece(index, facet, cell.rows) for facet in inner.tolist()]
            guesses.append(cell.guesses[inner])
        if pieces:
            left += _subtract_guesses(
                enumeration, pieces, enumeration.look_up(np.concatenate(guesses)).tolist()
            )
        enumeration.report(
            f"{len(enumeration.cells):,} found, {cells[part].stop:,} checked for gaps"
        )
    return left


def _subtract_guesses(
    enumeration: Enumeration, pieces: list[Piece], guesses: list[int]
) -> list[Piece]:
    covers = geometry.padded([enumeration.cells[guess].rows for guess in guesses])
    planes = np.array([piece.plane for piece in pieces])
    mismatch = np.abs(covers + planes[:, None]).sum(axis=2).min(axis=1)
    facing = (mismatch < LAST_STEP) & (np.array(guesses) != NOTHING)
    met = [piece for piece, faces in zip(pieces, facing, strict=True) if faces]
    for piece, guess in zip(met, np.array(guesses)[facing].tolist(), strict=True):
        enumeration.cells[piece.cell].neighbours.append((piece.facet, guess))
    unmet = [piece for piece, faces in zip(pieces, facing, strict=True) if not faces]
    return unmet + (_subtract(enumeration, met, covers[facing]) if met else [])


def look_beyond(enumeration: Enumeration, pieces: list[Piece]) -> list[Piece]:
    """Subtract from each piece what lies beyond its centre, which may be a new cell."""
    left: list[Piece] = []
    for part in geometry.batches(len(pieces), enumeration.conditions.batch):
        wide, points = _probes(enumeration, pieces[part])
        if wide:
            left += _cross(enumeration, wide, points)
        enumeration.report(f"{len(enumeration.cells):,} found")
    return left


def _probes(enumeration: Enumeration, pieces: list[Piece]) -> tuple[list[Piece], Floats]:
    """The pieces that are wider than their step, and a point one step beyond each."""
    planes, steps = np.array([p.plane for p in pieces]), np.array([p.step for p in pieces])
    rows = geometry.padded([piece.rows for piece in pieces])
    rows[np.arange(len(pieces)), [piece.facet for piece in pieces]] = 0
    polytopes = geometry.with_rows(rows, enumeration.faces)
    outwards = np.maximum(planes[:, :-1] @ enumeration.faces[:, :-1].T, 0)
    polytopes[:, rows.shape[1] :, -1] += 2 * steps[:, None] * outwards  # stay inside the range
    centres, radii = geometry.largest_balls(polytopes, steps, planes)
    wide = radii >= steps
    # Centres of symmetric problems lie just where several regions meet, so move off them.
    shift = np.random.RandomState(len(pieces)).uniform(-0.3, 0.3, centres.shape)
    shift -= (shift * planes[:, :-1]).sum(axis=1, keepdims=True) * planes[:, :-1]
    shift *= np.maximum(radii, 0)[:, None] / np.sqrt(centres.shape[1])
    points = centres + shift + steps[:, None] * planes[:, :-1]
    return [piece for piece, keep in zip(pieces, wide, strict=True) if keep], points[wide]


def _cross(enumeration: Enumeration, pieces: list[Piece], points: Floats) -> list[Piece]:
    starts = np.array([enumeration.cells[piece.cell].active for piece in pieces])
    located = locate(enumeration.conditions, starts, points)
    refuse_if_unbounded(enumeration, located, points)
    optimal = located.outcome == Outcome.OPTIMAL
    found = np.full(len(pieces), NOTHING)
    found[optimal] = enumeration.find(located.active[optimal])
    infeasible = located.outcome == Outcome.INFEASIBLE
    beyond = [
        located.beyond[i, None] if infeasible[i] else enumeration.cells[found[i]].rows
        for i in range(len(pieces))
    ]
    covers = geometry.padded(beyond)
    inside = geometry.evaluate(covers, points).max(axis=1) <= [piece.step / 2 for piece in pieces]
    crossed = inside & (infeasible | (found != NOTHING))
    met, retries = [], []
    for i, piece in enumerate(pieces):
        cell = enumeration.cells[piece.cell]
        crossed[i] &= found[i] != piece.cell
        if not crossed[i]:
            retries.append(_further(enumeration, piece, points[i]))
            continue
        met.append(piece)
        cell.neighbours.append((piece.facet, int(found[i])))
        if infeasible[i] and np.abs(located.beyond[i] + piece.plane).sum() <= 4 * piece.step:
            cell.borders[piece.facet] = True
    return retries + (_subtract(enumeration, met, covers[crossed]) if met else [])


def _further(enumeration: Enumeration, piece: Piece, point: Floats) -> Piece:
    if 3 * piece.step > LAST_STEP:
        raise CheckError(
            f"The regions leave a gap near {describe_point(enumeration.qp, point)}, so no solver "
            "was written. The problem is too ill-conditioned there for double precision: look for "
            "nearly parallel constraints, and for weights many orders of magnitude apart."
        )
    return replace(piece, step=3 * piece.step)


def _subtract(enumeration: Enumeration, pieces: list[Piece], covers: Floats) -> list[Piece]:
    """The parts of each piece that break a row of its cover by more than two steps."""
    planes = np.array([piece.plane for piece in pieces])
    slack = 2 * np.array([piece.step for piece in pieces])
    rows = geometry.padded([piece.rows for piece in pieces])
    which, row = np.nonzero(~_plainly_met(rows, planes, covers, slack))
    if not len(which):
        return []
    polytopes = geometry.with_rows(np.concatenate([rows, -planes[:, None]], 1), enumeration.limits)
    excess, _ = geometry.maxima(covers[which, row], polytopes, which, slack[which] / 2)
    left: list[Piece] = []
    cuts: dict[int, Floats] = {}
    broken = excess > slack[which]
    for i, j in zip(which[broken].tolist(), row[broken].tolist(), strict=True):
        cut = covers[i, j].copy()
        cut[-1] -= slack[i]
        earlier = cuts.get(i, pieces[i].rows)
        left.append(replace(pieces[i], rows=np.vstack([earlier, -cut]), step=FIRST_STEP))
        cuts[i] = np.vstack([earlier, cut])
    return left


def _plainly_met(rows: Floats, planes: Floats, covers: Floats, slack: Floats) -> Bools:
    """Rows of a cover that, within the plane, repeat a row of the piece: they need no LP."""
    own, other = (
        m - (m[:, :, :-1] @ planes[:, :-1, None]) * planes[:, None] for m in (rows, covers)
    )
    own /= np.maximum(np.linalg.norm(own, axis=2, keepdims=True), 1e-6)
    overlap = other @ own.mT
    twins = own[np.arange(len(own))[:, None], overlap.argmax(axis=2)]
    rest = other - np.maximum(overlap.max(axis=2, keepdims=True), 0) * twins
    return geometry.box_maximum(rest) <= slack[:, None]
