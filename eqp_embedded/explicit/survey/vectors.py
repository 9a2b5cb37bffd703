"""The inputs at which an explicit solver is most likely to be wrong, and random ones."""

from collections.abc import Iterable, Iterator

import numpy as np

from ...base.arrays import Floats, Singles
from ...base.survey import some
from ..partition import Partition, Region

MAX_FACETS = 200
MAX_BORDERS = 25
MAX_SLIVERS = 25
MAX_ZEROS = 32
MAX_PROBES = 2000


def vectors_by_kind(
    partition: Partition, probes: Singles, band: float, samples: int, rng: np.random.Generator
) -> dict[str, Iterable[Floats | Singles]]:
    to_theta = partition.parameters.to_theta
    return {
        "region": (to_theta(region.centre) for region in partition.regions),
        "facet": map(to_theta, _facets(partition, rng)),
        "border": map(to_theta, _borders(partition, band, rng)),
        "zero": _zeros(partition, rng),
        "sliver": _slivers(partition, rng),
        "probe": _probes(probes, rng),
        "random": map(to_theta, _random(partition, samples, rng)),
    }


def _facets(partition: Partition, rng: np.random.Generator) -> Iterator[Floats]:
    facets = [(region, row) for region in partition.regions for row in region.a]
    for region, row in some(rng, facets, MAX_FACETS):
        yield _exit_point(partition, region, row)


def _borders(partition: Partition, band: float, rng: np.random.Generator) -> Iterator[Floats]:
    """Either side of the feasibility border, just clear of where the status may differ."""
    borders = [(region, row) for region in partition.regions for row in region.a[region.borders]]
    widest = max(partition.regions, key=lambda region: region.radius)
    borders += [(widest, row) for row in partition.range_a]
    for region, row in some(rng, borders, MAX_BORDERS):
        point, step = _exit_point(partition, region, row), max(6 * band, 1e-5) * np.sign(row)
        yield np.clip(point - step, -1, 1)
        yield np.clip(point + step, -1, 1)


def _zeros(partition: Partition, rng: np.random.Generator) -> Iterator[Floats]:
    """Floats crowd about zero, so a region far too thin for any other input can lie there."""
    given = partition.parameters
    zero = np.zeros(len(given.lower)).clip(given.lower, given.upper)
    yield zero
    typical = given.to_theta(max(partition.regions, key=lambda region: region.radius).centre)
    for entry in some(rng, given.free, MAX_ZEROS):
        for value in (zero[entry], given.lower[entry], given.upper[entry]):
            yield np.where(np.arange(len(zero)) == entry, value, typical)


def _slivers(partition: Partition, rng: np.random.Generator) -> Iterator[Singles]:
    """The float nearest to the middle of each, and its neighbours."""
    given = partition.parameters
    by_deviation = sorted(partition.slivers, key=lambda sliver: -sliver.deviation.max())
    for sliver in by_deviation[:MAX_SLIVERS]:
        theta = given.to_theta(sliver.centre).astype(np.float32)
        way = rng.choice(np.array([-np.inf, np.inf], np.float32), len(theta))
        for point in (theta, np.nextafter(theta, way), np.nextafter(theta, -way)):
            yield point.clip(given.lower, given.upper).astype(np.float32)


def _probes(probes: Singles, rng: np.random.Generator) -> list[Singles]:
    costliest = MAX_PROBES // 10
    return [*probes[:costliest], *some(rng, probes[costliest:], MAX_PROBES - costliest)]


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
