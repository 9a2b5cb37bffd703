"""Prove a program: its search ends, its status is right, and its error is bounded."""

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.progress import Progress
from ...numerics.halfspaces import NONE, Halfspaces, distinct, homogeneous, joined
from ..partition import Partition
from ..program import INFEASIBLE, Program, Proof, law_of
from ..values import Basis
from .cells import Cells
from .error_bound import bound_errors
from .paths import Paths, edge_halfspaces, follow, interior_points

_LONGEST_PROBES = 3000
_MAX_STEPS_A_NODE = 1500  # a walk with more paths than this comes to is given up
# Where the bound is above this share of an output's size, the solution probably jumps. The error
# is then bounded again for inputs this far from the facets.
_USUAL_ERROR = {"float32": 1e-2, "fp16": 1e-1}
_INTERIOR_MARGIN = {"float32": 1e-4, "fp16": 1e-2}


def prove(
    program: Program, partition: Partition, basis: Basis, progress: Progress, accuracy: bool
) -> Proof | None:
    """None if a walk may not end. Without `accuracy`, the error bounds are left infinite."""
    limits = np.column_stack([partition.range_a, -partition.range_b])
    halfspaces, domain = edge_halfspaces(program, limits)
    decisions = program.decisions
    max_steps = _MAX_STEPS_A_NODE * len(decisions.tests) if decisions.walking.any() else np.inf
    paths = follow(halfspaces, decisions.successors, decisions.root, domain, max_steps, progress)
    if paths is None:
        return None

    cells = _cells(program, paths, halfspaces, domain)
    errors = interior = np.full(len(basis.output_size), np.inf)
    margin = 0.0
    if accuracy:
        errors = interior = bound_errors(program, partition, basis, cells, 0.0, progress)
        if (errors > _USUAL_ERROR[program.storage] * basis.output_size).any():
            margin = _INTERIOR_MARGIN[program.storage]
            interior = np.minimum(
                errors, bound_errors(program, partition, basis, cells, margin, progress)
            )
    return Proof(
        steps=int((paths.edges >= 2 * decisions.coded).sum(axis=1).max()),
        max_tests=int(paths.lengths.max()),
        error_bounds=errors,
        interior_error_bounds=interior,
        interior_margin=margin,
        status_band=max(program.frame.guard_band, _status_band(partition, cells)),
        probes=_probes(program, limits, paths),
    )


def _cells(program: Program, paths: Paths, halfspaces: Halfspaces, domain: Ints) -> Cells:
    """Polyhedra that hold every path to a law: a tree's path itself, or a walk's last chain."""
    decisions, solved = program.decisions, paths.ends != INFEASIBLE
    edges, ends = paths.edges[solved], paths.ends[solved]
    # Many paths end in one chain, and it alone shows them all to be in its region.
    nodes = decisions.successors[decisions.successors >= 0]
    entries = np.bincount(nodes, minlength=len(decisions.tests))
    joins = np.append(decisions.walking & (entries > 1), False)[edges >> 1]
    from_last_join = np.cumsum(joins[:, ::-1], axis=1)[:, ::-1] == joins
    kept = -np.sort(-np.where(from_last_join, edges, NONE), axis=1)
    unique = np.unique(np.column_stack([ends, kept[:, (kept != NONE).any(axis=0)]]), axis=0)
    rows = program.laws.table[law_of(unique[:, 0])]
    return Cells.of(halfspaces, joined(unique[:, 1:], domain), rows)


def _status_band(partition: Partition, cells: Cells) -> float:
    """How far an input that gets a law can be from a feasible one, as a fraction of the range.

    The other mistake cannot happen: a test on the border leans outwards by more than its error.
    """
    borders = np.vstack([np.column_stack([r.a, -r.b])[r.borders] for r in partition.regions])
    if not len(borders):
        return 0.0
    borders = borders[distinct(borders, 1e-12)[0]]
    centre = interior_points(
        Halfspaces.of(borders, np.column_stack([partition.range_a, -partition.range_b])),
        np.arange(len(borders) + len(partition.range_b))[None],
    )[0][0]
    # Scaled so that a point where a row is v becomes feasible v / (1 + v) of the way to `centre`.
    worst = cells.reach(borders / -(borders @ homogeneous(centre))[:, None], 1e-8)
    return float(worst / (1 + worst) * (1 + np.abs(centre).max()) / 2)


def _probes(program: Program, limits: Floats, paths: Paths) -> Floats:
    """A point inside each of the longest paths, and inside a path to every leaf."""
    halfspaces, domain = edge_halfspaces(program, limits, rounding=False)
    in_table = (paths.edges >= 2 * program.decisions.coded).sum(axis=1)
    order = np.argsort(-(paths.lengths + in_table), kind="stable")
    tried = np.arange(min(_LONGEST_PROBES, len(order)))
    for ends, place in ((paths.ends[order], 1), (paths.ends[order][::-1], -1)):
        first = np.unique(ends, return_index=True)[1]
        tried = np.union1d(tried, np.arange(len(order))[::place][first])
    points, radius = interior_points(halfspaces, joined(paths.edges[order[tried]], domain))
    points = points[radius > 0]
    if program.mirror is None:
        return points
    return np.stack([-points, points], axis=1).reshape(-1, points.shape[1])
