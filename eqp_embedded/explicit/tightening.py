"""Find the cells of a proposal whose error is too large, and guard them, round after round."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.limits import Budget, OverBudgetError, spend, within
from ..base.progress import silent
from ..numerics.coarse import coarse
from ..numerics.linear.halfspaces import NONE, Halfspaces, homogeneous, joined
from ..numerics.linear.lp import maximize_precisely
from ..numerics.precise import high_precision, precise
from .graph.builder import Graph
from .graph.detours import find_detour
from .graph.guarding import Detour, Guard, Path, find_guard, guarded, steady_sum
from .graph.scan import scan_order
from .proof.cells import Cells
from .proof.comparison import Excess
from .proof.exact import ExactPieces
from .proof.one_rounding import comparison_of
from .proof.paths import edges_of, follow
from .proof.prove import cell_paths
from .proposals import Proposal

_ROUNDS, _LEANING_ROUNDS, _IDLE_ROUNDS = 30, 4, 5
_GAIN = 0.7  # a round that leaves more than this of the error, and of the cells to guard, is idle
_STEEP = 1e-2
_MOST_GUARDS = 3000
_SURE_BITS = 4  # at the tip of a wedge, the last bits of the data reach far into an error
_CLEAR_OF_TIP, _FAR_BETTER = 3e-5, 10  # the first is well beyond what rounding reaches
_NODE_WORK, _GUARD_WORK = 5000, 100_000  # as in Budget


class Guarded(NamedTuple):
    proposal: Proposal
    error: float  # foreseen, in sizes of an output
    least_error: float  # what guards aim for


def with_guards(proposal: Proposal, work: float) -> Guarded:
    """That of the round with the least error, which may be the one given.

    The first round is much like the proof. It raises OverBudgetError if it takes half the `work`.
    """
    inspector, budget = _Inspector(proposal), Budget(work)
    best, idle, fewest = Guarded(proposal, np.inf, inspector.floor), 0, np.inf
    with within(budget), within(Budget(work / 2)):
        error, guards = inspector.inspect(proposal, may_lean=True)
    with suppress(OverBudgetError), within(budget):
        for number in range(1, _ROUNDS + 1):
            proposal.proposer.progress(
                f"guarding thin cells against rounding: round {number}, {len(guards):,} cells"
            )
            idle = 0 if len(guards) < _GAIN * fewest else idle + 1
            fewest = min(fewest, len(guards))
            if error < _GAIN * best.error:
                best, idle = best._replace(proposal=proposal, error=error), 0
            if not guards or idle > _IDLE_ROUNDS or number == _ROUNDS:
                break
            graph, arrangement = guarded(proposal.graph, proposal.arrangement, guards)
            proposal = replace(proposal, arrangement=arrangement, graph=graph)
            error, guards = inspector.inspect(proposal, number < _LEANING_ROUNDS)
    return best


class _Inspector:
    def __init__(self, first: Proposal) -> None:
        self._proposer = own = first.proposer
        exact = ExactPieces.of_regions(own.partition, own.basis, mirrored=False)
        self._comparison = comparison_of(
            exact, own.basis, own.frame, own.laws[0], first.graph.strategy == "tree"
        )
        # No guard is of use while another cell has this error, or a steep law rounds by as much.
        rounding = (self._comparison.rounding / own.basis.size[own.basis.row_value]).max(initial=0)
        self.floor = max(2 * own.fair_error, float(coarse(min(3 * rounding, _STEEP), 8)))
        slopes = (
            np.linalg.norm(own.basis.rows[:, :-1], axis=1) / own.basis.size[own.basis.row_value]
        )
        self._steepest = float(coarse(slopes.max(initial=1), 8))
        self._scanned = scan_order(own.arrangement)
        self.settled: set[bytes] = set()  # paths, by their halfspaces and leans

    def inspect(self, proposal: Proposal, may_lean: bool) -> tuple[float, list[Guard | Detour]]:
        """The largest error, in sizes of an output; and guards, the most urgent first."""
        graph, basis = proposal.graph, self._proposer.basis
        if not graph.size or not len(basis.size):
            return 0.0, []
        if (found := self._new_cells(proposal)) is None:
            return np.inf, []
        cells, paths, keys = found
        spend(_NODE_WORK * graph.size)
        self.settled.update(keys)
        if not len(keys):
            return self.floor, []
        worst, errors = self._worst(cells)
        halfspaces, meetings = self._comparison.meetings(cells, worst)
        full, guards = len(basis.pivots) == halfspaces.dimension, []
        longest_lean = may_lean * self.floor / self._steepest  # or it brings an error of its own
        for place, point in enumerate(self._comparison.worst_points(cells, worst)):
            cell, error = worst.cell[place], errors[place]
            if error <= self.floor:
                break
            spend(_GUARD_WORK)
            path = tuple(paths[cell][paths[cell] != NONE].tolist())
            guard: Guard | Detour | None
            guard = find_guard(graph, proposal.arrangement, path, point, full, longest_lean)
            if graph.scan:
                guard = self._for_scan(guard, proposal, path, point)
            elif not guard and graph.strategy == "tree":
                depths = _depths(halfspaces, meetings[place], len(path), worst[place : place + 1])
                depths[depths * self._steepest > error / 3] = np.inf
                suits = partial(self._suits, graph, worst.piece[place], point, error / 3)
                guard = find_detour(
                    graph, proposal.arrangement, path, point, depths, suits, longest_lean
                )
            if guard:
                guards.append(guard)
                self.settled.discard(keys[cell])
            else:
                self.floor = error
        return max(errors.max(initial=0), self.floor), guards

    def _suits(self, graph: Graph, piece: int, point: Floats, error: float, law: int) -> bool:
        basis = self._proposer.basis
        values = (basis.rows[graph.laws[law]] @ point).clip(basis.lower, basis.upper)
        exact = self._comparison.exact.values[piece] @ point
        return bool((np.abs(values - exact) < error * basis.size).all())

    def _for_scan(
        self, guard: Guard | None, proposal: Proposal, path: Path, point: Floats
    ) -> Guard | None:
        """The tested planes are near copies of a region's, and a thin one's tips lie elsewhere.

        So a row across a tip may do far better, and either is moved until it passes the region.
        """
        region = self._scanned[proposal.graph.scan.index(path[0] >> 1)]
        tips = self._proposer.partition.regions[region].implied
        to_beat = max(_FAR_BETTER * (guard.plane @ point if guard else 0), _CLEAR_OF_TIP)
        if len(path) > 1 and (cuts := coarse(tips @ point, _SURE_BITS)).max(initial=0) > to_beat:
            tip = tips[cuts.argmax()]
            guard = Guard(path, steady_sum(tip, tip[None], proposal.arrangement), 0.0)
        if guard is None:
            return None
        exact, plane = self._comparison.exact, guard.plane.copy()
        rows = precise(exact.halfspaces.rows[exact.sets[region]])
        with high_precision():  # at a tip, float64's bound has a slack that last bits steer
            reach = float(maximize_precisely(precise(plane[:-1]), rows)[0]) + plane[-1]
        plane[-1] -= 2 * coarse(max(reach, 1e-9), 2)
        return guard._replace(plane=plane)

    def _new_cells(self, proposal: Proposal) -> tuple[Cells, Ints, list[bytes]] | None:
        """Those that are not settled, with their paths through the graph and their keys."""
        graph, program = proposal.graph, next(proposal.programs())
        successors = program.decisions.successors
        edges = edges_of(program, self._proposer.partition.limits)
        # A chain alone says where an input is, so the ways to it need not be followed.
        firsts = np.setdiff1d(np.flatnonzero(graph.walking), graph.successors[graph.walking, 0])
        starts = firsts if len(firsts) > 1 else program.decisions.starts
        if (paths := follow(edges, successors, starts, silent)) is None:
            return None
        taken, rows = cell_paths(program, paths)
        swapped = np.append(successors[:, 0] != graph.successors[:, 0], False)
        in_graph = taken ^ swapped[taken >> 1]
        sides = np.repeat(graph.halfspace, 2) ^ np.arange(successors.size) % 2
        tests = np.column_stack([sides, np.repeat(graph.lean, 2)])
        keys = [tests[path[path != NONE]].tobytes() for path in in_graph]
        new = np.flatnonzero([key not in self.settled for key in keys])
        sets = joined(taken[new], edges.domain)
        cells = Cells.of(edges.halfspaces, sets, rows[new], self._proposer.basis, edges.relief)
        return cells, in_graph[new], [keys[cell] for cell in new]

    def _worst(self, cells: Cells) -> tuple[Excess, Floats]:
        """The worst of each cell that is above the floor, worst first; and those errors."""
        size, parts = self._proposer.basis.size, []
        limits, errors = self.floor * size, np.zeros(len(cells.sets))
        for done, excess in self._comparison.excesses(cells, limits):
            self._proposer.progress(f"looking for stretched cells: {done:.0%}")
            # The value at a vertex is steadier than the bound, which allows for its own rounding.
            halfspaces, meetings = self._comparison.meetings(cells, excess)
            vertices = homogeneous(halfspaces.maximize(excess.goal, meetings).point)
            reached = (excess.goal * vertices).sum(axis=1) + excess.rounding
            np.minimum(excess.error, reached, out=excess.error)
            excess = excess[excess.error > limits[excess.value]]
            excess = excess[excess.error > 2 * excess.rounding]  # else the law is only steep
            shares = coarse(excess.error / size[excess.value], _SURE_BITS)
            order = np.argsort(-shares, kind="stable")
            worst = order[np.unique(excess.cell[order], return_index=True)[1]]
            errors[excess.cell[worst]] = shares[worst]
            parts.append(excess[worst])
            if np.count_nonzero(errors) > _MOST_GUARDS:
                self.floor = max(self.floor, np.partition(errors, -_MOST_GUARDS)[-_MOST_GUARDS])
                limits[:] = self.floor * size
        found = Excess.join(parts)
        found = found[np.lexsort((found.cell, -errors[found.cell]))[:_MOST_GUARDS]]
        return found, errors[found.cell]


def _depths(halfspaces: Halfspaces, meeting: Ints, tests: int, excess: Excess) -> Floats:
    """How far the larger part of an error reaches inside each of the meeting's first halfspaces."""
    large = -excess.goal
    large[:, -1] += (excess.error - excess.rounding) / 8
    sets, also = np.tile(meeting, (tests, 1)), np.tile(large, (tests, 1))
    return halfspaces.maximize(-halfspaces.rows[meeting[:tests]], sets, also=also).bound.clip(0)
