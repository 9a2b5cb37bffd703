"""The inputs that a deploy runs: where a solver is most likely to be wrong, and at random."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Singles
from ...base.fields import ParameterRange
from ...base.survey import some
from ...codegen.solver import GeneratedSolver

MAX_CORNERS = 32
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
    survey, rng = solver.survey, np.random.default_rng(0)
    space, inside = survey.parameters, survey.typical()
    axes = some(rng, range(len(inside)), MAX_AXES)
    groups = {
        "witness": witnesses,
        "non-finite": _non_finite(inside, axes),
        "out-of-range": _out_of_range(space, inside, axes),
        "corner": _corners(space, rng),
        **survey.test_vectors(samples, rng),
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


def _with(point: Floats, axis: int, value: float) -> Floats:
    changed = point.copy()
    changed[axis] = value
    return changed
