"""Whether a thin path holds any whole numbers, by branch and bound.

Tests in 16 bits are exact sums of a few words, and a path that is thinner than one count of those
is often open to real numbers only.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ....base.arrays import Bools, Floats, Ints
from ...affine.sums import Atom, Floor, Integer, Sum
from .planes import Follower, Rows
from .room import most_room

_MOST_ATOMS = 14
_MOST_BOXES = 1000  # for one path, which is then left open
_LARGEST = 1 << 48  # a sum that float64 holds with room to spare
_CLOSED = -1e-4  # room, in counts: well beyond float64's rounding of rows over 32-bit words
_BATCH = 32  # paths
Point = dict[Atom, int]


class Lattice:
    def __init__(self, follower: Follower) -> None:
        self._follower = follower
        self._known: dict[Rows, Point | None] = {}
        self._plain: dict[int, Integer] = {}
        self.boxes = 0  # that have been tried

    def points(self, paths: Sequence[Rows]) -> list[Point | None]:
        """For each, None if it is proved closed; else values of its atoms, or none if unsure."""
        groups: dict[tuple[Atom, ...], list[Rows]] = defaultdict(list)
        for rows in [rows for rows in dict.fromkeys(paths) if rows not in self._known]:
            self._known[rows] = {}
            if atoms := self._atoms(rows):
                groups[atoms].append(rows)
        for atoms, group in groups.items():
            for start in range(0, len(group), _BATCH):
                self._solve(atoms, group[start : start + _BATCH])
        return [self._known[rows] for rows in paths]

    def found(self, rows: Rows) -> Point | None:
        return self._known.get(rows)

    def rows_at(self, point: Point) -> Rows:
        """Those that hold just where the atoms have these values."""
        sides = ((atom, value, sign) for atom, value in point.items() for sign in (1, -1))
        row = self._follower.integer_row
        return tuple(row(Sum(-sign * value, {atom: sign})) for atom, value, sign in sides)

    def _totals(self, rows: Rows) -> list[Sum]:
        for row in set(rows) - self._plain.keys():
            total = self._follower.sides[row].total
            self._plain[row] = _without_aliases(total) if total else 0
        return [plain for row in rows if type(plain := self._plain[row]) is Sum]

    def _atoms(self, rows: Rows) -> tuple[Atom, ...]:
        totals = self._totals(rows)
        atoms = tuple(dict.fromkeys(atom for total in totals for atom in total.terms))
        sizes = (abs(n) * max(-a.low, a.high) for total in totals for a, n in total.terms.items())
        return atoms if len(atoms) <= _MOST_ATOMS and max(sizes, default=0) < _LARGEST else ()

    def _solve(self, atoms: tuple[Atom, ...], paths: list[Rows]) -> None:
        table = np.zeros((len(paths), max(map(len, paths)), len(atoms) + 1))
        for path, rows in enumerate(paths):
            for k, total in enumerate(self._totals(rows)):
                table[path, k] = *(total.terms.get(atom, 0) for atom in atoms), total.constant
        owners, tried = np.arange(len(paths)), np.zeros(len(paths), int)
        low = np.tile([atom.low for atom in atoms], (len(paths), 1))
        high = np.tile([atom.high for atom in atoms], (len(paths), 1))
        ended = np.zeros(len(paths), bool)
        while len(owners):
            self.boxes += len(owners)
            tried += np.bincount(owners, minlength=len(paths))
            centres, is_open = _centres(table[owners], low, high)
            whole = np.rint(centres)
            sums = np.einsum("brd,bd->br", table[owners, :, :-1], whole) + table[owners, :, -1]
            for box in np.flatnonzero((sums <= 0).all(axis=1)):
                ended[owners[box]] = True
                self._known[paths[owners[box]]] = dict(
                    zip(atoms, map(int, whole[box]), strict=True)
                )
            ended |= tried > _MOST_BOXES
            split = is_open & ~ended[owners] & (low < high).any(axis=1)
            low, high = _halves(low[split], high[split], centres[split])
            owners = np.tile(owners[split], 2)
        self._known.update((paths[path], None) for path in np.flatnonzero(~ended))


def _without_aliases(total: Sum) -> Integer:
    """An atom that only gives a sum its bounds would hide that both are one number."""
    parts = (
        factor
        * (_without_aliases(a.inner) if type(a) is Floor and not a.places else Sum(0, {a: 1}))
        for a, factor in total.terms.items()
    )
    return sum(parts, total.constant)


def _centres(table: Floats, low: Ints, high: Ints) -> tuple[Floats, Bools]:
    """In each box, the point with the most room in its rows; and whether there may be any."""
    lengths = np.linalg.norm(table[:, :, :-1], axis=2)
    rows = table / np.maximum(lengths, 1)[:, :, None]
    rows[:, :, -1] *= -1
    room, centres = most_room(rows, np.sign(lengths), (low + high) / 2, (high - low) / 2, _CLOSED)
    return centres, ~(room < _CLOSED)


def _halves(low: Ints, high: Ints, centres: Floats) -> tuple[Ints, Ints]:
    """Each box, cut between two whole numbers where its centre is furthest from one."""
    boxes = np.arange(len(low))
    axis = np.where(low < high, np.abs(centres - np.rint(centres)), -1).argmax(axis=1)
    cut = np.clip(np.floor(centres), low, high - 1)[boxes, axis]
    below, above = high.copy(), low.copy()
    below[boxes, axis], above[boxes, axis] = cut, cut + 1
    return np.vstack([low, above]), np.vstack([below, high])
