"""The regions found so far, each under its active set."""

import time
from dataclasses import dataclass, field

import numpy as np

from ...base.arrays import Bools, Floats, Ints
from ...base.options import Options
from ...base.progress import Progress
from ...errors import InputError
from ...problem.qp import ParametricQP
from . import geometry
from .kkt import Bases, Conditions
from .pivoting import across

THINNEST = 5e-9  # the radius, in t, under which a region counts as empty
NOTHING = -1

_SHRINK = (
    "Regions multiply with the constraints that can be active together. Shorten the horizon, hold "
    "inputs constant over several steps, drop constraints on late steps, or narrow the parameter "
    "range"
)


@dataclass(eq=False)
class Cell:
    """The region of one active set."""

    active: Bools
    rows: Floats  # the facets: rows @ [t, 1] <= 0
    centre: Floats
    radius: float
    borders: Bools  # the facets beyond which the problem is known to be infeasible
    guesses: Bools  # for each facet, the active set that one pivot across it gives
    neighbours: list[tuple[int, int]] = field(default_factory=list)  # (facet, cell), as proved


class Enumeration:
    def __init__(self, qp: ParametricQP, options: Options, progress: Progress) -> None:
        self.qp, self.options, self.progress = qp, options, progress
        self.conditions = Conditions(qp)
        self.limits = np.column_stack([qp.range_a, -qp.range_b])
        self.faces = np.vstack([self.limits, geometry.box_rows(qp.dimension)])
        self.cells: list[Cell] = []
        self._known: dict[bytes, int] = {}
        self._deadline = time.monotonic() + options.time_limit

    def find(self, active: Bools) -> Ints:
        """The cell of each active set, added if it is new; NOTHING if it has no interior."""
        keys = _keys(active)
        fresh = list({key: i for i, key in enumerate(keys) if key not in self._known}.values())
        for part in geometry.batches(len(fresh), self.conditions.batch):
            self._add(active[fresh[part]])
            self.report(f"{len(self.cells):,} found")
        return np.array([self._known[key] for key in keys], np.intp)

    def look_up(self, active: Bools) -> Ints:
        return np.array([self._known.get(key, NOTHING) for key in _keys(active)], np.intp)

    def report(self, detail: str) -> None:
        """Say how far the search is, and stop it if it has passed a limit."""
        if len(self.cells) > self.options.max_regions:
            raise too_many_regions(self.options)
        if time.monotonic() > self._deadline:
            raise InputError(
                f"The time limit of {self.options.time_limit:g} s ran out at "
                f"{len(self.cells):,} regions. {_SHRINK}; or raise --time-limit."
            )
        self.progress(f"regions: {detail}")

    def _add(self, active: Bools) -> None:
        self._known.update(dict.fromkeys(_keys(active), NOTHING))
        bases = Bases(self.conditions, active)
        signs = bases.signs()
        hopeless = signs.negative | ~(geometry.box_maximum(-signs.rows) >= 0)
        alive = np.flatnonzero(~hopeless.any(axis=1))
        cutting = geometry.box_maximum(signs.rows[alive]) > geometry.REDUNDANT
        if not cutting.any():
            self._add_whole_range(active[alive])
            return
        rows, source = geometry.compacted(signs.rows[alive], cutting)
        centres, radii = geometry.largest_balls(geometry.with_rows(rows, self.faces), THINNEST)
        if not (wide := radii >= THINNEST).any():
            return
        alive, centres, radii = alive[wide], centres[wide], radii[wide]
        needed = geometry.facets(rows[wide], self.limits, centres)
        rows, order = geometry.compacted(rows[wide], needed)
        source = np.take_along_axis(source[wide], order, axis=1)
        feet = centres[:, None] - geometry.evaluate(rows, centres)[:, :, None] * rows[:, :, :-1]
        borders, guesses = across(bases.take(alive), source, signs.values[alive], feet)
        for i, size in enumerate(needed.sum(axis=1).tolist()):
            facets, beyond = rows[i, :size].copy(), guesses[i, :size].copy()
            cell = Cell(active[alive[i]], facets, centres[i], radii[i], borders[i, :size], beyond)
            self._append(cell)

    def _add_whole_range(self, active: Bools) -> None:
        for chosen in active[:1]:
            (centre,), (radius,) = geometry.largest_balls(self.faces[None], THINNEST)
            self._append(Cell(chosen, self.faces[:0], centre, radius, chosen[:0], active[:0]))

    def _append(self, cell: Cell) -> None:
        self._known[np.packbits(cell.active).tobytes()] = len(self.cells)
        self.cells.append(cell)


def too_many_regions(options: Options) -> InputError:
    return InputError(
        f"The problem has more than {options.max_regions:,} regions. {_SHRINK}; "
        "or raise --max-regions."
    )


def _keys(active: Bools) -> list[bytes]:
    return [row.tobytes() for row in np.packbits(active, axis=1)]
