"""The worst-case cycles and stack of a compiled solver."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ..api import Solver
from ..base.arrays import Floats, Singles
from ..base.progress import Progress, silent
from ..codegen.manifest import Manifest
from ..codegen.solver import GeneratedSolver
from ..errors import InputError
from .errors import UnknownInstructionError, UnprovableError
from .flash import ZERO_WAIT, Flash
from .function import Machine, Timing
from .image import load_image
from .iterative import prove_iterative
from .linked.identity import parameter_range
from .linked.memories import require_on_chip
from .linked.placement import Placement, locate
from .linked.stored_manifest import load_manifest
from .pipeline import core_name, is_modelled
from .result import Bound, WorstCase
from .worst.bounds import Effort, Subject, prove
from .worst.witness import time_solve

# Callees that put a bound out of reach: the cause, and the cure.
_OBSTACLES = {
    r"__aeabi_c?f(add|r?sub|mul|div|r?cmp\w+)|__(add|sub|mul|div)sf3": (
        "this image does floating point in software, whose time depends on the data; compile it "
        "with -mfpu=fpv4-sp-d16 and -mfloat-abi=hard or softfp"
    ),
    "__stack_chk_fail": "the solver has a stack protector; compile it with -fno-stack-protector",
    r"__ubsan_\w+": "the solver has a sanitizer's checks; compile it with -fno-sanitize=all",
}


def analyse(
    elf: Path | str,
    solver: Solver | GeneratedSolver | Manifest | Path | str,
    core: str = "cortex-m4",
    flash: Flash = ZERO_WAIT,
    progress: Progress = silent,
) -> WorstCase:
    """Bounds for NAME_solve over every input; where one cannot be proved, the reason.

    `solver` is what `generate` returns, its manifest, or the path of NAME.manifest.json.
    """
    if isinstance(solver, Solver):
        solver = solver._generated
    elif isinstance(solver, str | os.PathLike):
        solver = load_manifest(Path(solver))
    if isinstance(solver, GeneratedSolver):
        manifest, probes = solver.manifest, solver.probes
    elif isinstance(solver, Manifest):
        manifest, probes = solver, None
    else:
        raise InputError(f"analyse takes a generated solver or its manifest, not {solver!r:.60}.")
    return worst_case(locate(load_image(elf), manifest), core, flash, progress, probes)


def worst_case(
    placement: Placement, core: str, flash: Flash, progress: Progress, probes: Singles | None = None
) -> WorstCase:
    stack, stack_reason, _ = placement.stack
    try:
        zero_wait, configured = _cycle_bounds(placement, core, flash, progress, probes)
    except (UnprovableError, UnknownInstructionError) as error:
        return WorstCase(None, None, str(error), stack, stack_reason, ())
    assumptions = tuple(_assumptions(placement, flash))
    return WorstCase(configured, zero_wait, "", stack, stack_reason, assumptions)


def model_cycles(
    elf: Path | str, manifest: Manifest, core: str, flash: Flash, thetas: Iterable[Floats | Singles]
) -> list[Timing]:
    """One call of NAME_solve, with cold caches, for each flat parameter vector."""
    machine = Machine(elf, core, flash, aligned=True)
    entry = locate(machine.image, manifest).entry
    return [time_solve(machine, entry, theta, manifest.output_count) for theta in thetas]


def subject_of(placement: Placement, probes: Singles | None) -> Subject:
    manifest = placement.manifest
    lower, upper = parameter_range(manifest)
    costly = [text.split() for text in manifest.online.costly] if manifest.online else []
    return Subject(
        image=placement.image,
        entry=placement.entry,
        tables=tuple(placement.tables.values()),
        lower=lower,
        upper=upper,
        outputs=manifest.output_count,
        probes=np.array(costly, np.float32).reshape(-1, len(lower)) if probes is None else probes,
    )


def _cycle_bounds(
    placement: Placement, core: str, flash: Flash, progress: Progress, probes: Singles | None
) -> tuple[Bound, Bound]:
    if not is_modelled(core):
        raise UnprovableError(f"eqp has no cycle model of the {core} core")
    if core_name(core) != "cortex-m4":
        raise UnprovableError(
            f"the {core} core does floating point in software, whose time depends on the data"
        )
    if placement.image.machine != "EM_ARM":
        raise UnprovableError(f"this image is not Arm code, so it is not for the {core} core")
    for names, reason in _OBSTACLES.items():
        if any(re.fullmatch(names, callee.name) for callee in placement.stack.functions):
            raise UnprovableError(reason)
    require_on_chip(placement)
    subject, online = subject_of(placement, probes), placement.manifest.online
    if online:
        return prove_iterative(subject, online.workspace_bytes, core, flash, progress)
    return prove(subject, core, flash, Effort(), progress)


def _assumptions(placement: Placement, flash: Flash) -> Iterator[str]:
    yield "The bound holds for every input: in range, clamped, infeasible, infinite or NaN."
    yield "It is proved for this ELF under eqp's Cortex-M4F cycle model, not measured on silicon."
    veneer = ", and includes the linker's veneer" if placement.veneer else ""
    yield f"It runs from the caller's BL to the instruction after the return{veneer}."
    yield (
        f"As configured, flash has {flash.wait_states} wait states and {flash.line_bytes}-byte "
        f"lines, prefetch is {'on' if flash.prefetch else 'off'}, and the caches "
        f"({flash.instruction_cache_lines} lines of code, {flash.data_cache_lines} of data) "
        "start empty."
    )
    if not all(flash.holds(part.start) for part in placement.parts):
        yield (
            "The code and tables that are placed in RAM have been copied there and are never "
            "written, and that RAM has no wait states."
        )
    yield "No interrupt, DMA transfer, debugger or flash write takes cycles from the core."
    yield "The parameters, the solution and the stack lie apart in one SRAM without wait states."
    yield "The FPU is enabled and rounds to nearest, and no lazy context save is pending."
