"""Compile a contender, check its answers, and measure it on the emulated core and on the host."""

import ctypes
import subprocess
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from eqp_embedded import CheckError, ToolError
from eqp_embedded.base.arrays import Floats, Ints, Singles
from eqp_embedded.firmware import Board, load_board
from eqp_embedded.firmware.toolchain import gcc
from eqp_embedded.timing import Flash, Machine

from .contender import Contender, fill

BOARD = load_board("nucleo_f446re")
ARM_GCC, HOST_CC = "arm-none-eabi-gcc", "cc"
SECTIONS = ("-ffunction-sections", "-fdata-sections", "-nostartfiles", "-specs=nano.specs")
_HOST_ROUND_SECONDS = 0.01
_HOST_ROUNDS = 7
_ROOM = 0x100_0000  # of flash: a solver that would overflow its chip is timed all the same


def target_flags(board: Board) -> tuple[str, ...]:
    return tuple(flag for flag in gcc(board).target_flags if flag.startswith("-m"))


TARGET = target_flags(BOARD)


@dataclass(frozen=True, eq=False)
class Workload:
    thetas: Singles
    exact: Floats  # CVXPY's outputs at the first of them; NaN where the problem is infeasible
    scale: Floats  # for each entry, the size of the output that it belongs to


@dataclass(frozen=True)
class Measurement:
    cycles: int  # the most over the workload, at zero wait states
    board_cycles: int  # the same with the board's flash, and cold caches
    flash: int
    ram: int  # static, without the stack
    nanoseconds: float  # the mean on the host
    error: float  # the largest, relative to each output's size
    median_error: float
    slowest: tuple[int, ...] = ()  # the points that were timed, slowest first


def measure(contender: Contender, workload: Workload, board: Board = BOARD) -> Measurement:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, text in contender.files.items():
            (folder / name).write_text(text, encoding="utf-8")
        results, outputs, nanoseconds = _on_host(contender, workload, folder)
        errors = _errors(contender, workload, results & 0xFF, outputs)
        elf = _link(contender, board, folder)
        sizes = subprocess.check_output(["arm-none-eabi-size", elf], text=True).split()
        text_bytes, data, bss = map(int, sizes[6:9])
        machine = Machine(elf, board.core, replace(Flash.of_board(board), size=_ROOM), aligned=True)
    timings = {}
    for index in np.argsort(-(results >> 8), kind="stable")[: contender.timed].tolist():
        timing = machine.call(contender.entry, [workload.thetas[index], 0 * outputs[index]])
        answer = np.frombuffer(timing.buffers[1], np.float32)
        if timing.result != results[index] or (answer != outputs[index]).any():
            raise CheckError(f"The emulator and the host disagree at {workload.thetas[index]}.")
        timings[index] = timing
    return Measurement(
        max(timing.zero_wait_cycles for timing in timings.values()),
        max(timing.cycles for timing in timings.values()),
        text_bytes + data,
        data + bss,
        nanoseconds,
        float(errors.max()),
        float(np.median(errors)),
        tuple(sorted(timings, key=lambda index: -timings[index].cycles)),
    )


def _errors(contender: Contender, workload: Workload, statuses: Ints, outputs: Singles) -> Floats:
    feasible = ~np.isnan(workload.exact[:, 0])
    count = len(feasible)
    if wrong := int(((statuses[:count] == 0) != (feasible | contender.always_answers)).sum()):
        raise CheckError(f"The status is wrong at {wrong} of {count} points.")
    return (np.abs(outputs[:count] - workload.exact) / workload.scale)[feasible].max(axis=1)


def _on_host(contender: Contender, workload: Workload, folder: Path) -> tuple[Ints, Singles, float]:
    count, inputs = workload.thetas.shape
    outputs, results = np.zeros((count, len(workload.scale)), np.float32), np.zeros(count, np.intc)
    batch = fill("batch.c.j2", entry=contender.entry, inputs=inputs, outputs=outputs.shape[1])
    (folder / "batch-loop.c").write_text(batch, encoding="utf-8")
    shared = ["-shared", "-fPIC", "-fvisibility=hidden", "-ffp-contract=off", "batch-loop.c"]
    library = ctypes.CDLL(str(_compile([HOST_CC, *shared], contender, folder / "host.so")))

    def seconds(rounds: int) -> float:
        start = time.thread_time()
        library.batch(rounds, count, workload.thetas.ctypes, outputs.ctypes, results.ctypes)
        return (time.thread_time() - start) / rounds

    rounds = 1 + int(_HOST_ROUND_SECONDS / max(seconds(1), 1e-6))
    best = min(seconds(rounds) for _ in range(_HOST_ROUNDS))
    return results.astype(np.intp), outputs, 1e9 * best / count


def _link(contender: Contender, board: Board, folder: Path) -> Path:
    places = f"-Ttext={board.flash.origin:#x},-Tdata={board.ram.origin:#x}"
    link = f"-Wl,-e,{contender.entry},--gc-sections,{places}"
    command = [ARM_GCC, *target_flags(board), *SECTIONS, link]
    return _compile(command, contender, folder / "target.elf")


def _compile(command: list[str], contender: Contender, output: Path) -> Path:
    sources = [name for name in contender.files if name.endswith(".c")]
    return build(output.parent, [*command, *contender.flags, *sources, "-lm"], output.name)


def build(folder: Path, command: Sequence[str], output: str) -> Path:
    run = subprocess.run(
        [*command, "-o", output], cwd=folder, capture_output=True, text=True, check=False
    )
    if run.returncode:
        raise ToolError(f"{command[0]} failed:\n{run.stderr[-2000:]}")
    return folder / output
