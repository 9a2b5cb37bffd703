"""Inputs whose answers are known from the exact solution, far enough from any border that
rounding cannot change their status. No compiler is needed.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, product

import numpy as np

from ..base.arrays import Floats
from ..codegen.manifest import Status
from ..codegen.solver import GeneratedSolver
from ..explicit.partition import Region

_SOLVED = 4
_TRIED = 64
_LEAST_MARGIN = 1e-6


@dataclass(frozen=True, eq=False)
class KnownPoint:
    theta: Floats  # exact in float32
    status: Status
    outputs: Floats | None = None


def known_points(solver: GeneratedSolver) -> list[KnownPoint]:
    """Solved points in the largest regions, then a clamped and an infeasible one if any is safe."""
    regions = largest_regions(solver)[:_TRIED]
    return [
        *islice(_solved(solver, regions), _SOLVED),
        *islice(_clamped(solver, regions), 1),
        *islice(_infeasible(solver), 1),
    ]


def largest_regions(solver: GeneratedSolver) -> list[Region]:
    return sorted(solver.partition.regions, key=lambda region: -round(region.radius, 9))


def _solved(solver: GeneratedSolver, regions: list[Region]) -> Iterator[KnownPoint]:
    for region in regions:
        theta, t = _rounded(solver, region.centre)
        if _well_inside(solver, region, t):
            yield KnownPoint(theta, Status.OK, region.law @ np.append(t, 1))


def _clamped(solver: GeneratedSolver, regions: list[Region]) -> Iterator[KnownPoint]:
    parameters = solver.partition.parameters
    for start, axis, side in product(regions, range(len(parameters.free)), (1.0, -1.0)):
        on_face = start.centre.copy()
        on_face[axis] = side
        theta, t = _rounded(solver, on_face)
        entry = parameters.free[axis]
        bound = theta[entry]
        theta[entry] = np.float32(bound + side * parameters.half_width[axis])
        for region in regions:
            if theta[entry] != bound and _well_inside(solver, region, t):
                yield KnownPoint(theta, Status.CLAMPED, region.law @ np.append(t, 1))


def _infeasible(solver: GeneratedSolver) -> Iterator[KnownPoint]:
    partition = solver.partition
    if not len(partition.range_b) and not any(r.borders.any() for r in partition.regions):
        return
    draws = np.random.RandomState(0).uniform(-2, 2, (_TRIED, len(partition.parameters.free)))
    for draw in draws.clip(-1, 1):
        theta, t = _rounded(solver, draw)
        if _depth(partition.range_a, partition.range_b, t) < -_margin(solver) or all(
            _depth(region.a, region.b, t) < -_margin(solver) for region in partition.regions
        ):
            yield KnownPoint(theta, Status.INFEASIBLE)


def _rounded(solver: GeneratedSolver, t: Floats) -> tuple[Floats, Floats]:
    """The parameters at `t` as the solver will see them, and where that really is."""
    parameters = solver.partition.parameters
    theta = parameters.to_theta(t).astype(np.float32).astype(float)
    return theta, parameters.to_unit(theta).clip(-1, 1)


def _well_inside(solver: GeneratedSolver, region: Region, t: Floats) -> bool:
    partition = solver.partition
    depths = _depth(region.a, region.b, t), _depth(partition.range_a, partition.range_b, t)
    inset = (region.b - region.a @ t).min(initial=np.inf)
    return min(depths) > _margin(solver) and inset >= solver.manifest.interior_margin


def _depth(a: Floats, b: Floats, t: Floats) -> float:
    """How far every entry of `t` may move before it leaves a @ t <= b; negative outside."""
    return float(((b - a @ t) / np.abs(a).sum(axis=1)).min(initial=np.inf))


def _margin(solver: GeneratedSolver) -> float:
    return 2 * solver.manifest.status_band + _LEAST_MARGIN  # t spans twice the unit interval
