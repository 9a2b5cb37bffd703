"""What a manifest records so that its solver can be recognised in a linked image."""

import hashlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from ..base.arrays import Bools, Floats
from ..explicit.partition import Partition

ANSWER_ROUNDING = 1e-6  # at most, of the largest output of a known answer
_HEAD_BYTES = 16
_ANSWERS, _DRAWS = 8, 96
_CLEARANCE = 2e-2  # from every facet, in t: beyond the reach of any storage's rounding


@dataclass(frozen=True)
class TableDigest:
    head: str  # the first bytes, in hex, to find a table that has lost its symbol
    sha256: str

    @classmethod
    def of(cls, content: bytes) -> "TableDigest":
        return cls(content[:_HEAD_BYTES].hex(), hashlib.sha256(content).hexdigest())


@dataclass(frozen=True)
class KnownAnswer:
    """An input whose status is OK, and its exact solution. Both are flat, with spaces between."""

    parameters: str
    outputs: str


@dataclass(frozen=True)
class Fingerprint:
    tables: dict[str, TableDigest] = field(default_factory=dict)  # by C symbol
    answers: tuple[KnownAnswer, ...] = ()  # for the numbers that are compiled into the code


def fingerprint(tables: Mapping[str, bytes], partition: Partition | None = None) -> Fingerprint:
    """`tables` are by C symbol, as they lie in the memory of a little-endian target."""
    answers = islice(_known_answers(partition), _ANSWERS) if partition else ()
    digests = {symbol: TableDigest.of(content) for symbol, content in tables.items()}
    return Fingerprint(digests, tuple(answers))


def _known_answers(partition: Partition) -> Iterator[KnownAnswer]:
    """One to a region. The points are drawn and not solved for, so every machine has the same."""
    space = partition.parameters
    draws = np.random.RandomState(0).uniform(-0.95, 0.95, (_DRAWS, len(space.free)))
    # Some problems are feasible only near the middle of their range.
    draws *= np.resize([1, 1, 0.5, 1, 0.25, 0.1], _DRAWS)[:, None]
    thetas = space.to_theta(draws).astype(np.float32)
    points = space.to_unit(thetas.astype(float))
    usable = _are_clear(points, partition.range_a, partition.range_b)
    found = {}
    for region in partition.regions:
        for first in np.flatnonzero(usable & _are_clear(points, region.a, region.b))[:1]:
            found[first] = region.law @ np.append(points[first], 1)
    for draw, outputs in sorted(found.items()):
        yield KnownAnswer(" ".join(map(str, thetas[draw])), _rounded(outputs))


def _are_clear(points: Floats, a: Floats, b: Floats) -> Bools:
    return np.asarray((points @ a.T < b - _CLEARANCE).all(axis=1))


def _rounded(values: Floats) -> str:
    """To a fixed number of decimals, so that noise about zero reads as zero."""
    unit = ANSWER_ROUNDING * max(float(np.abs(values).max()), 1e-30)
    decimals = math.ceil(0.25 - math.log10(unit))
    return " ".join(f"{round(value, decimals) + 0.0:.9g}" for value in values.tolist())
