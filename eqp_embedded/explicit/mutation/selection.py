"""Choose few inputs that between them take every law and test, and show a fault in any."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...base.arrays import Bools, Floats, Ints, Singles
from ..partition import Partition
from ..program import Program
from .candidates import candidates, ranks
from .interpreter import Interpreter, Visits

_SHOWS = 4e-6  # of a value's size: a change that float32 cannot round away
_MAX_SEEDS, _MAX_SEED_STEPS = 4000, 12_000_000
_MAX_FAULTY_STEPS = 8_000_000
_MAX_TRIES = 300  # inputs for one fault
# Where the inputs are too few for everything, these weights say what comes first.
_LAW, _LAW_NUMBER, _EDGE = 1000.0, 20.0, 5.0
_CHANGES = {-0.5: 10.0, 0.5: 5.0, -0.02: 1.0, 0.02: 1.0}  # of a test's number, and their weights


class Selection(NamedTuple):
    thetas: Singles
    laws: int  # how many of them are reached
    branches: int  # of the two that each test has
    complete: bool  # no input that was tried would have added anything


class _Goals(NamedTuple):
    """points[k] meets goals[k]."""

    weight: float
    points: Ints
    goals: Ints


def select(program: Program, partition: Partition, probes: Singles, most: int) -> Selection:
    """A heuristic: what it cannot reach, or show, it leaves out."""
    rng, interpreter, space = np.random.default_rng(0), Interpreter(program), partition.parameters
    count = min(_MAX_SEEDS, _MAX_SEED_STEPS // max(program.decisions.depth, 1))
    seeds = space.to_unit(rng.permutation(probes)[:count].astype(float))
    points = candidates(interpreter, partition, seeds, rng)
    s, signs = interpreter.coordinates(points)
    laws, visits = interpreter.search(s)
    faults = _Faults(interpreter, s, signs, laws)
    goals = [
        _Goals(_LAW, np.arange(len(laws)), laws),
        _Goals(_LAW, faults.solved, (signs[faults.solved] > 0).astype(np.intp)),
        _Goals(_EDGE, visits.points, visits.edges),
        *faults.in_laws(),
        *faults.in_tests(visits, rng),
    ]
    chosen, complete = _cover(goals, len(points), most)
    return Selection(
        thetas=space.to_theta(points[chosen]).astype(np.float32),
        laws=len(set(laws[chosen].tolist()) - {-1}),
        branches=len(np.unique(visits.edges[np.isin(visits.points, chosen)])),
        complete=complete,
    )


class _Faults:
    """Which inputs get another answer when one stored number is wrong."""

    def __init__(self, interpreter: Interpreter, s: Floats, signs: Floats, laws: Ints) -> None:
        self._interpreter, self._s, self._signs, self._laws = interpreter, s, signs, laws
        self.solved = np.flatnonzero(laws >= 0)
        self._sums = interpreter.sums(s, laws)
        self._values = interpreter.values(self._sums, signs)
        self._least = _SHOWS * np.abs(self._values[self.solved]).max(axis=0, initial=0)

    def in_laws(self) -> Iterator[_Goals]:
        stored, solved = self._interpreter.program.laws, self.solved
        rows = stored.table[self._laws[solved]]
        for column in range(self._s.shape[1]):
            halved = stored.rows[rows, column] * self._s[solved, column, None] / 2
            point, value = np.nonzero(self._differs(solved, self._sums[solved] - halved))
            yield _Goals(_LAW_NUMBER, solved[point], rows[point, value])

    def in_tests(self, visits: Visits, rng: np.random.Generator) -> Iterator[_Goals]:
        interpreter, columns = self._interpreter, self._s.shape[1]
        steps = np.bincount(visits.points, minlength=1)
        runs = int(_MAX_FAULTY_STEPS / (steps.mean() + 1) / (columns * len(_CHANGES)))
        order = rng.permutation(len(visits.nodes))
        points, margins = visits.points[order], visits.margins[order]
        rows = interpreter.row_of[visits.nodes[order]]
        for column in range(columns):
            terms = interpreter.rows[rows, column] * self._s[points, column]
            for change, weight in _CHANGES.items():
                shifts = change * terms
                flips = np.flatnonzero((margins > 0) != (margins + 0.9 * shifts > 0))
                # Every row gets its share of the runs.
                turns = ranks(rows[flips])
                flips = flips[np.argsort(turns)[: min(runs, np.count_nonzero(turns < _MAX_TRIES))]]
                at = points[flips]
                laws = interpreter.search_faulty(
                    self._s[at], rows[flips], shifts[flips], 2 * int(steps.max()) + 8
                )
                moved = laws != self._laws[at]
                at, laws, flips = at[moved], laws[moved], flips[moved]
                changed = self._differs(at, interpreter.sums(self._s[at], laws)).any(axis=1)
                shows = changed | (laws < 0) | (self._laws[at] < 0)
                yield _Goals(weight, at[shows], rows[flips[shows]])

    def _differs(self, points: Ints, sums: Floats) -> Bools:
        values = self._interpreter.values(sums, self._signs[points])
        return np.asarray(np.abs(values - self._values[points]) > self._least)


def _cover(kinds: list[_Goals], count: int, most: int) -> tuple[Ints, bool]:
    """Greedy set cover: each time, the input that meets the most of what is left."""
    blocks, weights = [], []
    for weight, points, goals in kinds:
        distinct, columns = np.unique(goals, return_inverse=True)
        ones = np.ones(len(points), bool)
        blocks.append(sparse.csr_array((ones, (points, columns)), shape=(count, len(distinct))))
        weights.append(np.full(len(distinct), weight))
    meets, left = sparse.hstack(blocks, format="csr").astype(float), np.concatenate(weights)
    met_by, gains = meets.tocsc(), meets @ left
    chosen: list[int] = []
    while len(chosen) < most and left.any():
        chosen.append(best := int(gains.argmax()))
        met = meets.indices[meets.indptr[best] : meets.indptr[best + 1]]
        met = met[left[met] > 0]
        gains -= met_by[:, met] @ left[met]
        left[met] = 0
    return np.array(chosen, np.intp), not left.any()
