"""Every path that some input can take through a graph, rounding included."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.progress import Progress
from ...numerics.float32 import ROUNDOFF, product_sum_error
from ...numerics.halfspaces import NONE, Halfspaces, homogeneous, joined, padded
from ..program import Program


@dataclass(frozen=True, eq=False)
class Paths:
    """Paths as lists of edges: edge 2n + k is node n's successor k, and is also a halfspace."""

    edges: Ints  # [path, step], padded
    ends: Ints  # the leaf that a path reaches

    @property
    def lengths(self) -> Ints:
        return (self.edges != NONE).sum(axis=1)


def edge_halfspaces(
    program: Program, limits: Floats, rounding: bool = True
) -> tuple[Halfspaces, Ints]:
    """The inputs that can take each edge, then `limits` and the mirror; and those last indices."""
    decisions, frame = program.decisions, program.frame
    tests = frame.over_t(decisions.tests, decisions.levels)
    doubt = product_sum_error(decisions.tests[:, :-1], frame.s.size, frame.s.error)
    threshold = decisions.tests[:, -1].astype(float) + decisions.levels
    doubt += ROUNDOFF * np.abs(threshold) * (decisions.levels != 0)
    edges = np.stack([tests, -tests], axis=1)
    edges[..., -1] -= rounding * doubt[:, None]
    if program.mirror is not None:
        half = -frame.s.exact[program.mirror]
        half[-1] -= rounding * frame.s.error[program.mirror]
        limits = np.vstack([limits, half])
    halfspaces = Halfspaces.of(edges.reshape(-1, tests.shape[1]), limits)
    return halfspaces, 2 * len(tests) + np.arange(len(limits))


def follow(
    halfspaces: Halfspaces,
    successors: Ints,
    root: int,
    domain: Ints,
    max_steps: float,
    progress: Progress,
) -> Paths | None:
    """Leaves out only paths that are proved empty. None on a cycle, or past `max_steps`."""
    nodes, edges = np.array([root]), np.zeros((1, 0), np.intp)
    points = halfspaces.maximize(halfspaces.rows[-1:], domain[None]).point
    lists, ends = [], []
    while len(nodes):
        progress(f"following every path: step {edges.shape[1]}")
        over = nodes < 0
        max_steps -= np.count_nonzero(~over)
        # Nearly parallel tests can leave an empty path undecided, so a cycle gets a second look.
        cycles = ~over & (edges >> 1 == nodes[:, None]).any(axis=1)
        if max_steps < 0 or (cycles.any() and _any_inside(halfspaces, edges[cycles], domain)):
            return None
        lists += list(edges[over])
        ends.append(nodes[over])
        going = ~over & ~cycles
        nodes, edges, points = nodes[going], edges[going], points[going]
        sets = joined(edges, domain)
        # A known point of the path shows one edge to be open; the other takes a linear program.
        known = 2 * nodes + ((halfspaces.rows[2 * nodes] * homogeneous(points)).sum(axis=1) > 0)
        other = halfspaces.maximize(-halfspaces.rows[known ^ 1], sets, 0.0)
        both = other.bound >= 0
        taken = np.concatenate([known, known[both] ^ 1])
        edges = np.column_stack([np.vstack([edges, edges[both]]), taken])
        nodes, points = successors.ravel()[taken], np.vstack([points, other.point[both]])
    return Paths(padded(lists), np.concatenate(ends))


def _any_inside(halfspaces: Halfspaces, edges: Ints, domain: Ints) -> bool:
    return bool((interior_points(halfspaces, joined(edges, domain))[1] >= 0).any())


def interior_points(halfspaces: Halfspaces, sets: Ints) -> tuple[Floats, Floats]:
    """The centre and the radius of a largest ball in each polyhedron; negative if it is empty."""
    dimension = halfspaces.dimension
    faces = np.column_stack(
        [np.vstack([np.eye(dimension), -np.eye(dimension)]), -np.ones(2 * dimension)]
    )
    rows = np.vstack([halfspaces.rows[:-1], faces])
    lifted = Halfspaces.of(np.insert(rows, dimension, 1, axis=1))
    box = len(halfspaces.rows) - 1 + np.arange(2 * dimension)
    goal = np.broadcast_to(np.eye(dimension + 2)[dimension], (len(sets), dimension + 2))
    found = lifted.maximize(goal, joined(sets, box))
    return found.point[:, :-1], found.bound
