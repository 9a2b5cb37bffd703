"""Check an entrant's answers on the host, and measure it on the modelled core."""

import ctypes
import subprocess
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from comparison.measure import ARM_GCC, BOARD, HOST_CC, SECTIONS, TARGET, Workload

from eqp_embedded import ToolError
from eqp_embedded.base.arrays import Ints, Singles
from eqp_embedded.timing import Flash, Machine, Timing
from eqp_embedded.timing.function import STACK_TOP

from .entrant import Entrant, fill

TOLERANCE = 1e-3  # of each output's size
_TIMED = 16  # points: those with the most iterations
_MOST_MODELLED = (
    1_000_000  # cycles; a first-order method's longer solves are extrapolated from its iterations
)
_HEAP, _STACK = 0x2010_0000, 0x8000


@dataclass(frozen=True, eq=False)
class Checked:
    entrant: Entrant
    iterations: Ints
    loop_iterations: Ints
    error: float  # the largest where it claims a solution, relative to each output's size
    missed: float  # the share of feasible points at which it claims none

    @property
    def rank(self) -> tuple[float, int]:
        """Accurate enough first, or else the nearest to that; then the quickest."""
        return max(self.error, TOLERANCE) + self.missed, int(self.iterations.max())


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
        objects = _objects(entrant, batch, Path(scratch), HOST_CC, flags)
        library = _run(
            Path(scratch), [HOST_CC, "-shared", *objects, "-lm", *_runtime(entrant)], "host.so"
        )
        steps = workload.thetas[:0] if loop is None else loop
        warm, run = np.zeros(len(steps), np.intc), ctypes.CDLL(str(library)).batch
        run(len(steps), steps.ctypes, outputs.ctypes, warm.ctypes, 1)
        run(count, workload.thetas.ctypes, outputs.ctypes, results.ctypes, 0)
    feasible, solved = ~np.isnan(workload.exact[:, 0]), results & 0xFF == 0
    errors = (np.abs(outputs - workload.exact) / workload.scale)[feasible & solved]
    return Checked(
        entrant,
        results >> 8,
        warm >> 8,
        float(errors.max(initial=0)),
        float((~solved[feasible]).mean()),
    )


def best_of(entrants: Iterable[Entrant], workload: Workload, loop: Singles | None) -> Checked:
    return min((check(each, workload, loop) for each in entrants), key=lambda found: found.rank)


def measure(checked: Checked, workload: Workload, loop: Singles | None) -> Figures:
    entrant = checked.entrant
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        arena = {"arena.c": fill("arena.c.j2", start=_HEAP)} if entrant.heap else {}
        objects = _objects(entrant, arena, folder, ARM_GCC, [*TARGET, *SECTIONS])
        places = f"-Ttext={BOARD.flash.origin:#x},-Tdata={BOARD.ram.origin:#x}"
        link = [
            ARM_GCC,
            *TARGET,
            *SECTIONS,
            "-specs=nosys.specs",
            *objects,
            *_runtime(entrant),
            "-lm",
        ]
        link.append(f"-Wl,-e,entrant_cold,--gc-sections,{places}")
        # Code that only sets up is left out of the size: it could be run offline.
        sizes = subprocess.check_output(["arm-none-eabi-size", _run(folder, link, "cold.elf")])
        text, data, bss = map(int, sizes.split()[6:9])
        elf = _run(folder, [*link, "-Wl,-u,entrant_setup,-u,entrant_warm"], "whole.elf")
        machine = Machine(elf, BOARD.core, Flash.of_board(BOARD))

    def call(function: str, theta: Singles) -> Timing:
        return machine.call(
            function, [theta, bytes(4 * len(workload.scale))], max_instructions=10**9
        )

    machine.call("entrant_setup", [], max_instructions=10**9)
    machine.write(STACK_TOP - _STACK, bytes(_STACK))
    # Two short solves give the cycles of an iteration.
    counts, points = np.unique(checked.iterations, return_index=True)
    pair = [0, min(int(np.searchsorted(counts, 2 * counts[0] + 1)), len(counts) - 1)]
    short = [call("entrant_cold", workload.thetas[points[k]]) for k in pair]
    line = np.polyfit(counts[pair], [[t.zero_wait_cycles, t.cycles] for t in short], 1)
    cycles, board_cycles = np.polyval(line, counts[-1]).astype(int).tolist()
    if extrapolated := entrant.points is not None and cycles > _MOST_MODELLED:
        warm = np.polyval(line[:, 0], checked.loop_iterations).astype(int).tolist()
    else:
        slowest = np.argsort(-checked.iterations, kind="stable")[: 2 if entrant.points else _TIMED]
        timings = [call("entrant_cold", workload.thetas[index]) for index in slowest]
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
        flash=text + data,
        ram=data + bss + heap + stack,
        error=checked.error,
        missed=checked.missed,
        loop=(round(np.mean(warm)), max(warm)) if warm else None,
    )


def _runtime(entrant: Entrant) -> list[str]:
    return ["-lstdc++"] * any(name.endswith(".cpp") for name in entrant.files)


def _objects(
    entrant: Entrant, more: dict[str, str], folder: Path, compiler: str, flags: list[str]
) -> list[str]:
    for name, text in (entrant.files | more).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    sources = [
        name for name in entrant.files | more if name.endswith((".c", ".cpp")) and "/" not in name
    ]
    command = [compiler, *entrant.flags, *flags, "-c"]
    return [_run(folder, [*command, name], f"{name}.o").name for name in sources]


def _run(folder: Path, command: list[str], output: str) -> Path:
    run = subprocess.run(
        [*command, "-o", output], cwd=folder, capture_output=True, text=True, check=False
    )
    if run.returncode:
        raise ToolError(f"{command[0]} failed:\n{run.stderr[-2000:]}")
    return folder / output
