"""Polytopes in batches. Each is rows @ [t, 1] <= 0 inside |t| <= 1, padded with zero rows."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...base.arrays import Bools, Floats, Ints
from .linear import maximize

REDUNDANT = 1e-9  # a row that cuts off less than this is no facet
_BATCH_ENTRIES = 2_000_000


def padded(polytopes: Sequence[Floats]) -> Floats:
    lengths = np.array([len(rows) for rows in polytopes])
    result = np.zeros((len(polytopes), max(lengths.max(), 1), polytopes[0].shape[1]))
    result[np.arange(result.shape[1]) < lengths[:, None]] = np.concatenate(polytopes)
    return result


def compacted(rows: Floats, kept: Bools) -> tuple[Floats, Ints]:
    """The kept rows first and as little padding as can be, and where each row was."""
    order = np.argsort(~kept, axis=1, kind="stable")[:, : kept.sum(axis=1).max(initial=1)]
    each = np.arange(len(rows))[:, None]
    return rows[each, order] * kept[each, order, None], order


def with_rows(polytopes: Floats, shared: Floats) -> Floats:
    return np.concatenate([polytopes, np.broadcast_to(shared, (len(polytopes), *shared.shape))], 1)


def box_rows(dimension: int) -> Floats:
    identity = np.eye(dimension)
    return np.column_stack([np.vstack([identity, -identity]), -np.ones(2 * dimension)])


def evaluate(rows: Floats, points: Floats) -> Floats:
    """Every row of polytope i at point i."""
    return (rows[:, :, :-1] @ points[:, :, None])[:, :, 0] + rows[:, :, -1]


def box_maximum(rows: Floats) -> Floats:
    return np.abs(rows[..., :-1]).sum(axis=-1) + rows[..., -1]


def batches(count: int, size: int) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))


def maxima(
    targets: Floats,
    polytopes: Floats,
    which: Ints,
    cutoff: Floats | float,
    skip: Ints | None = None,
) -> tuple[Floats, Floats]:
    """The maximum of targets[i] @ [t, 1] over polytopes[which[i]] without its row skip[i].

    Returns a proved upper bound and the best estimate. Below the cutoff, both are only bounds.
    """
    bounds, values = np.empty((2, len(targets)))
    cutoffs = cutoff - targets[:, -1]
    for part in batches(len(targets), _BATCH_ENTRIES // polytopes[0].size + 1):
        rows, slopes = polytopes[which[part]], targets[part, :-1]
        if skip is not None:
            rows[np.arange(len(rows)), skip[part]] = 0
        found = maximize(slopes, rows[:, :, :-1], -rows[:, :, -1], cutoffs[part])
        bounds[part] = found.bound
        values[part] = np.where(found.solved, (slopes * found.point).sum(axis=1), found.bound)
    return bounds + targets[:, -1], values + targets[:, -1]


def largest_balls(
    polytopes: Floats, least: Floats | float, planes: Floats | None = None
) -> tuple[Floats, Floats]:
    """Centres and radii, within `planes` if given. The rows must include the box.

    A radius under `least` is only an upper bound.
    """
    slopes = polytopes[:, :, :-1]
    if planes is not None:
        slopes = slopes - (slopes @ planes[:, :-1, None]) * planes[:, None, :-1]
        polytopes = on_planes(polytopes, planes)
    lengths = np.linalg.norm(slopes, axis=2, keepdims=True)
    if planes is not None:
        lengths = np.pad(lengths, ((0, 0), (0, 2), (0, 0)))
    a = np.concatenate([polytopes[:, :, :-1], lengths], axis=2)
    radius = np.broadcast_to(np.eye(a.shape[2])[-1], (len(a), a.shape[2]))
    found = maximize(radius, a, -polytopes[:, :, -1], least)
    centres, radii = found.point[:, :-1], np.where(found.solved, found.point[:, -1], found.bound)
    return centres, radii


def on_planes(polytopes: Floats, planes: Floats) -> Floats:
    return np.concatenate([polytopes, planes[:, None], -planes[:, None]], axis=1)


def facets(rows: Floats, limits: Floats, centres: Floats) -> Bools:
    """Which rows are needed, given the range's `limits`. Of rows that coincide, one is."""
    polytopes = with_rows(rows, limits)
    needed = _plainly_needed(polytopes, centres)[:, : rows.shape[1]]
    which, row = np.nonzero(rows[:, :, :-1].any(axis=2) & ~needed)
    _, excess = maxima(rows[which, row], polytopes, which, -2 * REDUNDANT, skip=row)
    needed[which, row] = excess > REDUNDANT
    # A row that only touches the others' polytope may be hiding behind a twin.
    touching = np.abs(excess) <= REDUNDANT
    which, row = which[touching], row[touching]
    if len(which):
        kept = with_rows(compacted(rows, needed)[0], limits)
        cutting = maxima(rows[which, row], kept, which, REDUNDANT / 2)[1] > REDUNDANT
        which, row = which[cutting], row[cutting]
    _settle_twins(rows, limits, needed, which, row)
    return needed


def _settle_twins(rows: Floats, limits: Floats, needed: Bools, which: Ints, row: Ints) -> None:
    """Mark the candidates as needed, then drop them one a polytope at a time where that is safe."""
    needed[which, row] = True
    while len(which):
        last = np.diff(which, append=-1) != 0
        owners, tested = which[last], row[last]
        needed[owners, tested] = False
        others = with_rows(compacted(rows[owners], needed[owners])[0], limits)
        _, excess = maxima(rows[owners, tested], others, np.arange(len(owners)), REDUNDANT / 2)
        needed[owners, tested] = excess > REDUNDANT
        which, row = which[~last], row[~last]


def _plainly_needed(polytopes: Floats, centres: Floats) -> Bools:
    """Rows for which a point just past the centre's projection breaks no other row."""
    normals, at_centre = polytopes[:, :, :-1], evaluate(polytopes, centres)
    reach = 10 * REDUNDANT - at_centre
    at_points = at_centre[:, None, :] + reach[:, :, None] * (normals @ normals.mT)
    in_box = np.abs(centres[:, None, :] + reach[:, :, None] * normals).max(axis=2) <= 1
    return in_box & normals.any(axis=2) & ((at_points > 0).sum(axis=2) == 1)
