"""A solver as the numbers that its C will hold, and what has been proved about them."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ..base.arrays import Bools, Floats, Ints, Singles
from ..base.options import Storage
from .form import Form
from .frame import Frame

# A successor is a node (>= 0), INFEASIBLE, or leaf(k) for law k.
INFEASIBLE = -1
Targets = TypeVar("Targets", int, Ints)


def leaf(law: int) -> int:
    return -2 - law


def law_of(leaves: Targets) -> Targets:
    """INFEASIBLE gives -1."""
    return -2 - leaves


@dataclass(frozen=True, eq=False)
class Decisions:
    """Node n takes successors[n, 1] if tests[n, :-1] @ s > tests[n, -1] + levels[n]."""

    root: int
    tests: Singles
    levels: Singles
    successors: Ints  # as in Graph
    walking: Bools
    height: Ints
    depth: int
    # Tests whose weight of this coordinate is 1 have a table of their own. Without one, tests
    # share the laws' table.
    pivot: int | None
    coded: int = 0  # this many nodes, from the root, form a tree of if statements
    scan: tuple[int, ...] = ()  # the first node of each candidate, where the graph is a scan

    @property
    def starts(self) -> Ints:
        """The nodes from which the proof follows paths, knowing nothing of earlier tests."""
        return np.array([self.root, *self.scan[1:]])


@dataclass(frozen=True, eq=False)
class Units:
    """What one count is worth in an integer solver. Each is a power of two, as is Laws.scale."""

    operand: Floats  # of v and x, once they are rounded to words for the fixed map
    output: Floats
    direct: Bools  # outputs that are a constant, or a whole multiple of v or x before that


@dataclass(frozen=True, eq=False)
class Laws:
    """Under law k, v[i] = scale[i] * (row[:-1] @ s - row[-1]), where row = rows[table[k, i]].

    The outputs y are fixed[:, :-1] @ [v, x, y] - fixed[:, -1], computed in `order`, so that each
    reads only earlier ones. Both v and y are clamped to their bounds.
    """

    rows: Singles
    table: Ints
    scale: Singles
    lower: Singles
    upper: Singles
    fixed: Singles
    order: Ints
    output_lower: Singles
    output_upper: Singles
    units: Units | None = None


@dataclass(frozen=True, eq=False)
class Program:
    strategy: str
    storage: Storage
    frame: Frame
    mirror: int | None  # where s[mirror] < 0, the solver negates s, and then v
    decisions: Decisions
    laws: Laws
    form: Form


@dataclass(frozen=True, eq=False)
class Proof:
    """What holds for every input, in rounded arithmetic."""

    steps: int  # the most nodes of the table that a search visits
    max_tests: int
    error_bounds: Floats  # by output entry
    region_error_bounds: Floats  # for inputs that lie in no sliver
    interior_error_bounds: Floats  # for inputs this far inside their region:
    interior_margin: float
    status_band: float


@dataclass(frozen=True, eq=False)
class Proved:
    program: Program
    proof: Proof
    probes: Floats  # points t that reach the leaves, longest path first
    output_size: Floats  # as in Basis
