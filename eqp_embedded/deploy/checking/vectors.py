"""The inputs that a deploy runs: where a solver is most likely to be wrong, and at random."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Singles
from ...base.fields import ParameterRange
from ...codegen.solver import GeneratedSolver
from ...explicit.partition import Partition, Region

MAX_FACETS = 200
MAX_BORDERS = 25
MAX_CORNERS = 32
MAX_PROBES = 2000
MAX_AXES = 32  # parameters that are each pushed out of range, and made NaN
_LARGEST = float(np.finfo(np.float32).max)


@dataclass(frozen=True, eq=False)
class Vectors:
    thetas: Singles
    kinds: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.kinds)

    def __add__(self, other: "Vectors") -> "Vectors":
        return Vectors(np.concatenate([self.thetas, other.thetas]), self.kinds + other.kinds)

    @staticmethod
    def of_kind(kind: str, thetas: Singles) -> "Vectors":
        return Vectors(thetas, (kind,) * len(thetas))


def generate_vectors(
    solver: GeneratedSolver, witnesses: Sequence[Sequence[float]], samples: int
) -> Vectors:
    """The same every time. Random ones come last, so more samples only add to the end."""
    partition, rng = solver.partition, np.random.default_rng(0)
    space = partition.parameters
    inside = space.to_theta(max(partition.regions, key=lambda region: region.radius).centre)
    axes = _some(rng, range(len(inside)), MAX_AXES)
    groups = {
        "witness": witnesses,
        "non-finite": _non_finite(inside, axes),
        "out-of-range": _out_of_range(space, inside, axes),
        "corner": _corners(space, rng),
        "region": (space.to_theta(region.centre) for region in partition.regions),
        "facet": map(space.to_theta, _facets(partition, rng)),
        "border": map(space.to_theta, _borders(partition, solver.manifest.status_band, rng)),
        "probe": _probes(solver.probes, rng),
        "random": map(space.to_theta, _random(partition, samples, rng)),
    }
    vectors = Vectors(np.empty((0, len(inside)), np.float32), ())
    for kind, points in groups.items():
        thetas = np.array(list(points), np.float32).reshape(-1, len(inside))
        vectors += Vectors.of_kind(kind, thetas)
    return vectors


def _non_finite(inside: Floats, axes: list[int]) -> Iterator[Floats]:
    for axis, value in itertools.product(axes, (np.nan, np.inf, -np.inf)):
        yield _with(inside, axis, value)
    yield np.full_like(inside, -np.nan)
    if len(inside) > 1:  # INVALID outranks CLAMPED
        yield _with(_with(inside, 0, _LARGEST), -1, np.nan)


def _out_of_range(space: ParameterRange, inside: Floats, axes: list[int]) -> Iterator[Floats]:
    """By one float, by far, and by as much as a float can hold."""
    width = np.where(space.upper > space.lower, space.upper - space.lower, 1)
    for bound, sign in ((space.lower, -1), (space.upper, 1)):
        just = np.nextafter(bound.astype(np.float32), np.float32(sign * _LARGEST))
        far = np.clip(just + sign * width / 2, -_LARGEST, _LARGEST)
        for axis in axes:
            yield _with(inside, axis, just[axis])
            yield _with(inside, axis, far[axis])
        yield far
        yield np.full_like(inside, sign * _LARGEST)


def _corners(space: ParameterRange, rng: np.random.Generator) -> Iterator[Floats]:
    count = len(space.free)
    if 2**count <= MAX_CORNERS:
        signs = np.array(list(itertools.product((-1.0, 1.0), repeat=count)))
    else:
        signs = rng.choice((-1.0, 1.0), (MAX_CORNERS, count))
    for sign in signs:
        theta = space.to_theta(sign)
        theta[space.free] = np.where(sign < 0, space.lower[space.free], space.upper[space.free])
        yield theta


def _facets(partition: Partition, rng: np.random.Generator) -> Iterator[Floats]:
    facets = [(region, row) for region in partition.regions for row in region.a]
    for region, row in _some(rng, facets, MAX_FACETS):
        yield _exit_point(partition, region, row)


def _borders(partition: Partition, band: float, rng: np.random.Generator) -> Iterator[Floats]:
    """Either side of the feasibility border, just clear of where the status may differ."""
    borders = [(region, row) for region in partition.regions for row in region.a[region.borders]]
    widest = max(partition.regions, key=lambda region: region.radius)
    borders += [(widest, row) for row in partition.range_a]
    for region, row in _some(rng, borders, MAX_BORDERS):
        point, step = _exit_point(partition, region, row), max(6 * band, 1e-5) * np.sign(row)
        yield np.clip(point - step, -1, 1)
        yield np.clip(point + step, -1, 1)


def _probes(probes: Singles, rng: np.random.Generator) -> list[Singles]:
    costliest = MAX_PROBES // 10
    return [*probes[:costliest], *_some(rng, list(probes[costliest:]), MAX_PROBES - costliest)]


def _random(partition: Partition, samples: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Half are uniform in the box. Half are in regions, which may fill little of it."""
    count = len(partition.parameters.free)
    for number in range(samples):
        if number % 2 == 0 or count == 0:
            yield rng.uniform(-1, 1, count)
        else:
            region = partition.regions[rng.integers(len(partition.regions))]
            edge = _exit_point(partition, region, rng.standard_normal(count))
            yield region.centre + rng.uniform() ** (1 / count) * (edge - region.centre)


def _exit_point(partition: Partition, region: Region, direction: Floats) -> Floats:
    """Where a ray from the region's centre leaves it."""
    box = np.eye(len(direction))
    a = np.vstack([region.a, partition.range_a, box, -box])
    b = np.concatenate([region.b, partition.range_b, np.ones(2 * len(box))])
    speed = a @ direction
    ahead = speed > 1e-12
    return region.centre + direction * np.min((b - a @ region.centre)[ahead] / speed[ahead])


def _with(point: Floats, axis: int, value: float) -> Floats:
    changed = point.copy()
    changed[axis] = value
    return changed


def _some(rng: np.random.Generator, items: Sequence, most: int) -> list:
    """All of them, or `most` in their own order."""
    if len(items) <= most:
        return list(items)
    return [items[i] for i in np.sort(rng.choice(len(items), most, replace=False))]
