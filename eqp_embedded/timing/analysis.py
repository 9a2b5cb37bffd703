"""The worst-case cycles and stack of a compiled solver."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..base.arrays import Floats, Singles
from ..base.progress import Progress, silent
from ..codegen.manifest import Manifest
from ..codegen.solver import GeneratedSolver
from .errors import UnknownInstructionError, UnprovableError
from .flash import ZERO_WAIT, Flash
from .function import Machine, Timing
from .image import Image, load_image
from .pipeline import core_name, is_modelled
from .result import Bound, WorstCase
from .stack import stack_bound
from .worst.bounds import Effort, Subject, prove
from .worst.witness import time_solve


def analyse(
    elf: Path | str,
    solver: GeneratedSolver,
    core: str = "cortex-m4",
    flash: Flash = ZERO_WAIT,
    progress: Progress = silent,
) -> WorstCase:
    """Bounds for NAME_solve over every input; where one cannot be proved, the reason."""
    image = load_image(elf)
    stack: int | None
    try:
        stack, stack_reason = stack_bound(image, f"{solver.manifest.name}_solve"), ""
    except UnprovableError as error:
        stack, stack_reason = None, str(error)
    try:
        zero_wait, configured = _cycle_bounds(image, solver, core, flash, progress)
    except (UnprovableError, UnknownInstructionError) as error:
        return WorstCase(None, None, str(error), stack, stack_reason, ())
    return WorstCase(configured, zero_wait, "", stack, stack_reason, _assumptions(flash))


def model_cycles(
    elf: Path | str, manifest: Manifest, core: str, flash: Flash, thetas: Iterable[Floats | Singles]
) -> list[Timing]:
    """One call of NAME_solve, with cold caches, for each flat parameter vector."""
    machine, function = Machine(elf, core, flash, aligned=True), f"{manifest.name}_solve"
    return [time_solve(machine, function, theta, manifest.output_count) for theta in thetas]


def _cycle_bounds(
    image: Image, solver: GeneratedSolver, core: str, flash: Flash, progress: Progress
) -> tuple[Bound, Bound]:
    if not is_modelled(core):
        raise UnprovableError(f"eqp has no cycle model of the {core} core")
    if core_name(core) != "cortex-m4":
        raise UnprovableError(
            f"the {core} core does floating point in software, whose time depends on the data"
        )
    manifest = solver.manifest
    subject = Subject(
        image=image,
        function=f"{manifest.name}_solve",
        prefix=f"{manifest.name}_",
        lower=np.concatenate([field.lower for field in manifest.parameters]),
        upper=np.concatenate([field.upper for field in manifest.parameters]),
        outputs=manifest.output_count,
        probes=solver.probes,
    )
    return prove(subject, core, flash, Effort(), progress)


def _assumptions(flash: Flash) -> tuple[str, ...]:
    return (
        "The bound holds for every input: in range, clamped, infeasible, infinite or NaN.",
        "It is proved for this ELF under eqp's Cortex-M4F cycle model, not measured on silicon.",
        "It runs from the caller's BL to the instruction after the return.",
        f"As configured, flash has {flash.wait_states} wait states and {flash.line_bytes}-byte "
        f"lines, prefetch is {'on' if flash.prefetch else 'off'}, and the caches "
        f"({flash.instruction_cache_lines} lines of code, {flash.data_cache_lines} of data) "
        "start empty.",
        "No interrupt, DMA transfer, debugger or flash write takes cycles from the core.",
        "The parameters, the solution and the stack lie apart in one SRAM without wait states.",
        "The FPU is enabled and rounds to nearest, and no lazy context save is pending.",
    )
