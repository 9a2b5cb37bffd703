"""Small Cortex-M programs for the timing tests."""

import os
import subprocess
import sys

import numpy as np
from support.tools import require

from eqp_embedded.firmware import load_board
from eqp_embedded.firmware.pio import cache_dir
from eqp_embedded.firmware.toolchain import C_FLAGS, find_toolchain
from eqp_embedded.timing import Flash
from eqp_embedded.timing.image import load_image
from eqp_embedded.timing.linked.placement import entry_points
from eqp_embedded.timing.worst.witness import machine_for

F446 = Flash.of_board(load_board("nucleo_f446re"))
LAYOUT = """SECTIONS {
    .text 0x08000000 : { *(.text .text.*) }
    .rodata : { *(.rodata .rodata.*) }
    .data 0x20000000 : { *(.data .data.* .ramfunc) }
    /DISCARD/ : { *(.ARM.exidx*) }
}"""


def link(folder, files, entry, toolchain="gcc", board="nucleo_f446re", flags=()):
    """An ELF of the given sources alone, compiled as the board's firmware would be."""
    board = load_board(board)
    if toolchain == "gcc":
        require("arm-none-eabi-gcc" if board.is_arm else "riscv64-unknown-elf-gcc")
    tools = find_toolchain(board, toolchain)
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in {**files, "layout.ld": LAYOUT}.items():
        (folder / name).write_text(text)
    launcher = (sys.executable, "-m", "ziglang", "cc") if toolchain == "zig" else tools.command
    sources = [name for name in files if name.endswith((".c", ".S"))]
    options = [*tools.target_flags, *C_FLAGS, *flags, *tools.link_flags, f"-Wl,-e,{entry}"]
    command = [*launcher, *options, "-T", "layout.ld", *sources, *tools.libraries, "-o", "test.elf"]
    # zig's runtime takes seconds to build for each core, and the firmware's builds keep it there.
    variables = {"ZIG_GLOBAL_CACHE_DIR": str(cache_dir() / "zig"), **os.environ}
    subprocess.run(command, cwd=folder, env=variables, check=True)
    return folder / "test.elf"


def link_solver(folder, solver, toolchain="gcc", **choices):
    return link(folder, solver.files(), f"{solver.manifest.name}_solve", toolchain, **choices)


def assemble(folder, functions, board="nucleo_f446re"):
    """An ELF of {name: instructions separated by semicolons}, each on a 64-byte boundary."""
    lines = [".syntax unified", ".thumb", ".text"]
    for name, body in functions.items():
        lines += [".balign 64", f".global {name}", f".type {name}, %function", f"{name}:"]
        lines += [body, ".ltorg", f".size {name}, . - {name}"]
    files = {"test.S": "\n".join([*lines, ""])}
    return link(
        folder,
        files,
        next(iter(functions)),
        board=board,
        flags=["-Wl,--no-gc-sections"],
    )


def hard_inputs(solver, count):
    """About `count` inputs of each kind that might beat a bound, as float32 rows."""
    random = np.random.default_rng(5)
    lower, upper = (
        np.concatenate([getattr(field, side) for field in solver.manifest.parameters])
        for side in ("lower", "upper")
    )
    shape, width = (count, len(lower)), np.where(upper > lower, upper - lower, 1.0)
    spread = solver.probes[random.permutation(len(solver.probes))]
    probes = np.vstack([solver.probes[:count], spread[:count]])
    inside, wide = random.uniform(lower, upper, shape), random.uniform(-0.5, 1.5, shape)
    corners = random.random(shape) < 0.5
    beyond = np.where(corners, lower - width, upper + width)
    nearest_side = np.where(probes < (lower + upper) / 2, lower - width, upper + width)
    odd = random.choice([np.nan, -np.nan, np.inf, -np.inf, -0.0, 1e-42, 3e38, -3e38], shape)
    kinds = [
        inside,
        probes,
        np.where(random.random(probes.shape) < 0.3, nearest_side, probes),
        lower + width * wide,
        np.where(corners, lower, upper),
        beyond,
        np.where(random.random(shape) < 0.2, inside, beyond),
        np.where(random.random(shape) < 0.3, odd, beyond),
    ]
    return np.vstack(kinds).astype(np.float32)


def attack(elf, solver, count, flash=F446, core="cortex-m4", entry=0):
    """The most cycles that a hard search finds: at zero wait states, and as configured.

    Entry 1 is NAME_solve_fixed, which gets the counts of the same inputs.
    """
    placement = entry_points(load_image(elf), solver.manifest)[entry]
    machine = machine_for(placement.image, core, flash, aligned=True)
    outputs = bytes(4 * solver.manifest.output_count)
    random, seen, known = np.random.default_rng(6), [], {}

    def cycles(theta):
        passed = placement.as_passed(theta)
        if (timing := known.get(passed.tobytes())) is None:
            timing = known[passed.tobytes()] = machine.call(
                placement.function.address, [passed, outputs]
            )
        seen.append((timing.zero_wait_cycles, timing.cycles))
        return seen[-1]

    inputs = hard_inputs(solver, count)
    ranked = [inputs[k] for k in np.argsort([-cycles(theta)[1] for theta in inputs])]
    ordinary = [theta for theta in ranked if (abs(theta) < 1e30).all()]
    # Where the time changes between two inputs there is a facet: close in on it from both sides.
    for near in ordinary[: max(count // 12, 2)]:
        far, before = ordinary[random.integers(len(ordinary))], cycles(near)
        for _ in range(26):
            middle = (near + far) / 2
            near, far = (middle, far) if cycles(middle) == before else (near, middle)
    return tuple(np.max(seen, axis=0))
