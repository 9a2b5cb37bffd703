"""Every path that some input can take through a graph, rounding included."""

from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.progress import Progress
from ...numerics.linear.halfspaces import NONE, Halfspaces, homogeneous, joined
from ..program import Program
from .exact import reflected

# A walk with more paths than this is given up. A tree has no more paths than leaves.
_MOST_STEPS, _MOST_AT_A_TIME = 2_500_000, 120_000


@dataclass(frozen=True, eq=False)
class Edges:
    """Edge 2n + k is node n's successor k. Its halfspace holds the inputs that can take it."""

    halfspaces: Halfspaces
    relief: Floats  # as in Cells
    domain: Ints  # the coupled range, and the half of it that a mirrored search sees


@dataclass(frozen=True, eq=False)
class Paths:
    edges: Ints  # [path, step], padded
    ends: Ints  # the leaf that a path reaches, or the node at which it was told to stop

    @property
    def lengths(self) -> Ints:
        return (self.edges != NONE).sum(axis=1)


def edges_of(program: Program, limits: Floats, rounding: bool = True) -> Edges:
    decisions, frame = program.decisions, program.frame
    tests = frame.over_t(decisions.tests, decisions.levels)
    doubt, relief = frame.by_magnitude(
        lambda size, error: frame.sum_error(decisions.tests[:, :-1], size, error)
    )
    threshold = decisions.tests[:, -1].astype(float) + decisions.levels
    doubt += frame.roundoff * np.abs(threshold) * (decisions.levels != 0)
    sides = np.stack([tests, -tests], axis=1)
    sides[..., -1] -= rounding * doubt[:, None]
    if program.mirror is not None:
        half = -frame.s.exact[program.mirror]
        half[-1] -= rounding * frame.s.error[program.mirror]
        limits = np.vstack([_holding_reflection(limits), half])
    halfspaces = Halfspaces.of(sides.reshape(-1, tests.shape[1]), limits)
    length = np.linalg.norm(tests[:, :-1], axis=1, keepdims=True)
    relief = np.repeat(relief / np.where(length > 0, length, 1), 2, axis=0)
    relief = np.pad(relief, ((0, len(limits) + 1), (0, 0)))
    return Edges(halfspaces, relief, 2 * len(tests) + np.arange(len(limits)))


def edges_of_rounded(program: Program, limits: Floats) -> Edges:
    """The same edges, over the points whose exact s is one that the C can compute.

    Every test reads that s, so its rounding only widens the range, and leaves no test in doubt.
    """
    frame, past = program.frame, program.frame.displacement
    stretch = np.append(1 + past, 1)  # so that the wider range is [-1, 1] again
    wider = limits * stretch
    wider[:, -1] -= np.abs(limits[:, :-1]) @ past
    s = replace(frame.s, exact=frame.s.exact * stretch, error=0 * frame.s.error)
    return edges_of(replace(program, frame=replace(frame, s=s)), wider)


def _holding_reflection(limits: Floats) -> Floats:
    """The range's faces, moved out until they also hold the reflected range."""
    reach = Halfspaces.of(reflected(limits)).extremes(limits, np.arange(len(limits))[None])[0]
    return np.column_stack([limits[:, :-1], limits[:, -1] - reach[0].clip(0)])


def follow(edges: Edges, successors: Ints, starts: Ints, progress: Progress) -> Paths | None:
    """From each start, to a leaf or another start. Leaves out only paths that are proved empty.

    None on what may be a cycle, or when there are too many.
    """
    halfspaces, nodes, taken = edges.halfspaces, starts, np.zeros((len(starts), 0), np.int32)
    points = halfspaces.maximize(halfspaces.rows[-1:], edges.domain[None]).point
    points, steps = np.repeat(points, len(starts), axis=0), 0
    stops = starts if len(starts) > 1 else starts[:0]
    finished: list[tuple[np.ndarray, Ints]] = []
    while len(nodes):
        done = sum(len(ends) for _, ends in finished)
        progress(f"following every search path: {done:,} done, {len(nodes):,} under way")
        over = (nodes < 0) | (np.isin(nodes, stops) & (taken.shape[1] > 0))
        steps += int((~over).sum())
        if steps > _MOST_STEPS or len(nodes) > _MOST_AT_A_TIME:
            return None
        finished.append((taken[over], nodes[over]))
        nodes, taken, points = nodes[~over], taken[~over], points[~over]
        if (taken >> 1 == nodes[:, None]).any():
            return None
        # A known point of the path shows one edge to be open; the other takes a linear program.
        known = 2 * nodes + ((halfspaces.rows[2 * nodes] * homogeneous(points)).sum(axis=1) > 0)
        cells = joined(taken.astype(np.intp), edges.domain)
        other = halfspaces.maximize(-halfspaces.rows[known ^ 1], cells, 0.0)
        both = other.bound >= 0
        last = np.concatenate([known, known[both] ^ 1])
        taken = np.column_stack([np.vstack([taken, taken[both]]), last.astype(np.int32)])
        nodes, points = successors.ravel()[last], np.vstack([points, other.point[both]])
    width = max(part.shape[1] for part, ends in finished if len(ends))
    table = [
        np.pad(part, ((0, 0), (0, width - part.shape[1])), constant_values=NONE)
        for part, ends in finished
        if len(ends)
    ]
    return Paths(np.vstack(table), np.concatenate([ends for _, ends in finished]))
