"""Check an entrant's answers on the host, and measure it on the modelled core."""

import ctypes
import subprocess
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from comparison.measure import ARM_GCC, BOARD, HOST_CC, SECTIONS, TARGET, Workload, build

from eqp_embedded.base.arrays import Floats, Ints, Singles
from eqp_embedded.timing import Flash, Machine, Timing
from eqp_embedded.timing.function import STACK_TOP

from .entrant import Entrant, fill
from .toolchain import objects

TOLERANCE = 1e-3  # of each output's size
_MOST_MISSED = 0.1  # of the feasible points
_TIMED, _TIMED_CYCLES = (8, 500), 8_000_000  # the least and most points; and their cycles
_MOST_MODELLED = 120  # iterations of a first-order method
_HEAP, _STACK = 0x2010_0000, 0x8000


@dataclass(frozen=True, eq=False)
class Checked:
    entrant: Entrant
    iterations: Ints
    loop_iterations: Ints
    error: float  # the largest where it claims a solution, relative to each output's size
    missed: float  # the share of feasible points at which it claims none

    @property
    def is_accurate(self) -> bool:
        return self.error <= TOLERANCE and self.missed <= _MOST_MISSED

    @property
    def rank(self) -> tuple[bool, float, int]:
        """Accurate enough first, or else the nearest to that; then the quickest."""
        fault = max(self.error, TOLERANCE) + self.missed
        return not self.is_accurate, fault, int(self.iterations.max())


@dataclass(frozen=True)
class Figures:
    cycles: int  # the most from a cold start, at zero wait states
    board_cycles: int  # the same with the board's flash, and cold caches
    extrapolated: bool
    flash: int
    ram: int  # static, heap and stack
    error: float
    missed: float
    loop: tuple[int, int] | None  # the mean and the most cycles of a closed loop, warm-started


def check(entrant: Entrant, workload: Workload, loop: Singles | None = None) -> Checked:
    workload = replace(
        workload, thetas=workload.thetas[: entrant.points], exact=workload.exact[: entrant.points]
    )
    count, inputs = workload.thetas.shape
    outputs, results = np.zeros((count, len(workload.scale)), np.float32), np.zeros(count, np.intc)
    batch = {"batch.c": fill("batch.c.j2", inputs=inputs, outputs=outputs.shape[1])}
    with tempfile.TemporaryDirectory() as scratch:
        # Optimization changes no bit of an answer, and would only make the search slow.
        flags = ["-fPIC", "-fvisibility=hidden", "-ffp-contract=off", "-O1"]
        parts = objects(entrant, batch, Path(scratch), HOST_CC, flags)
        library = build(Path(scratch), [HOST_CC, "-shared", *parts], "host.so")
        steps = workload.thetas[:0] if loop is None else loop
        warm, run = np.zeros(len(steps), np.intc), ctypes.CDLL(str(library)).batch
        run(len(steps), steps.ctypes, outputs.ctypes, warm.ctypes, 1)
        run(count, workload.thetas.ctypes, outputs.ctypes, results.ctypes, 0)
    feasible, solved = ~np.isnan(workload.exact[:, 0]), results & 0xFF == 0
    errors = (np.abs(outputs - workload.exact) / workload.scale)[feasible & solved]
    return Checked(
        entrant,
        # A first-order method is timed only where it ends with a solution.
        np.where(solved | (entrant.points is None), results >> 8, 0),
        warm >> 8,
        float(errors.max(initial=0)),
        float((~solved[feasible]).mean()),
    )


def best_of(
    series: Iterable[Iterable[Entrant]], workload: Workload, loop: Singles | None
) -> Checked:
    """A first-order method's series go from loose to tight, until it is right or float32 stalls."""
    found = []
    for entrants in series:
        for entrant in entrants:
            found.append(last := check(entrant, workload, loop))
            if entrant.points and (last.is_accurate or last.missed > _MOST_MISSED):
                break
    return min(found, key=lambda checked: checked.rank)


def measure(checked: Checked, workload: Workload, loop: Singles | None) -> Figures:
    entrant = checked.entrant
    machine, flash, static = _linked(entrant)

    def call(function: str, theta: Singles) -> Timing:
        return machine.call(
            function, [theta, bytes(4 * len(workload.scale))], max_instructions=10**9
        )

    machine.call("entrant_setup", [], max_instructions=10**9)
    machine.write(STACK_TOP - _STACK, bytes(_STACK))

    def cold(index: int) -> Timing:
        return call("entrant_cold", workload.thetas[index])

    if extrapolated := entrant.points is not None:
        line = _line(checked.iterations, cold)
        cycles, board_cycles = np.polyval(line, checked.iterations.max()).astype(int).tolist()
        warm = np.polyval(line[:, 0], checked.loop_iterations).astype(int).tolist()
    else:
        order = np.argsort(-checked.iterations, kind="stable")
        timings = [cold(order[0])]
        timings += map(cold, order[1 : np.clip(_TIMED_CYCLES // timings[0].cycles, *_TIMED)])
        cycles = max(timing.zero_wait_cycles for timing in timings)
        board_cycles = max(timing.cycles for timing in timings)
        steps = enumerate(() if loop is None else loop)
        warm = [call("entrant_warm" if k else "entrant_cold", t).zero_wait_cycles for k, t in steps]
    stack = len(machine.read(STACK_TOP - _STACK, _STACK).lstrip(b"\0"))
    heap = int.from_bytes(machine.read("heap_used", 4), "little") if entrant.heap else 0
    return Figures(
        cycles=cycles,
        board_cycles=board_cycles,
        extrapolated=extrapolated,
        flash=flash,
        ram=static + heap + stack,
        error=checked.error,
        missed=checked.missed,
        loop=(round(np.mean(warm)), max(warm)) if warm else None,
    )


def _line(iterations: Ints, cold: Callable[[int], Timing]) -> Floats:
    """Cycles against iterations, without and with wait states, from two solves."""
    counts, points = np.unique(iterations, return_index=True)
    counts, points = counts[counts > 0], points[counts > 0]
    longer = max(int(np.searchsorted(counts, _MOST_MODELLED, side="right")) - 1, 1)
    timings = [cold(points[0]), cold(points[longer])]
    cycles = [[timing.zero_wait_cycles, timing.cycles] for timing in timings]
    return np.polyfit([timing.result >> 8 for timing in timings], cycles, 1)


def _linked(entrant: Entrant) -> tuple[Machine, int, int]:
    """On the modelled core; then its flash and its static RAM."""
    with tempfile.TemporaryDirectory() as scratch:
        folder, flags = Path(scratch), [*TARGET, *SECTIONS]
        arena = {"arena.c": fill("arena.c.j2", start=_HEAP)} if entrant.heap else {}
        places = f"-Ttext={BOARD.flash.origin:#x},-Tdata={BOARD.ram.origin:#x}"
        link = [
            ARM_GCC,
            *flags,
            "-specs=nosys.specs",
            f"-Wl,-e,entrant_cold,--gc-sections,{places}",
        ]
        link += objects(entrant, arena, folder, ARM_GCC, flags)
        # Code that only sets up is left out of the size: it could be run offline.
        sizes = subprocess.check_output(["arm-none-eabi-size", build(folder, link, "cold.elf")])
        text, data, bss = map(int, sizes.split()[6:9])
        elf = build(folder, [*link, "-Wl,-u,entrant_setup,-u,entrant_warm"], "whole.elf")
        return Machine(elf, BOARD.core, Flash.of_board(BOARD)), text + data, data + bss
