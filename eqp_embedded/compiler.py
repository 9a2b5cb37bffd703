"""A CVXPY model in, a generated solver out."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from .base.limits import limited
from .base.options import Options
from .base.progress import Progress, silent
from .codegen.explicit.emit import emit
from .codegen.manifest import Manifest
from .codegen.solver import GeneratedSolver
from .codegen.statement import statement
from .compiler_online import compile_online
from .errors import CheckError, EqpWarning, InputError
from .explicit.advice import program_notes, shrinking
from .explicit.encoding.cost import integer_notes
from .explicit.offline import solve_offline
from .explicit.partition import Partition
from .explicit.plan import plan
from .explicit.program import Program, Proof, Proved
from .explicit.structure.objective import objective_terms
from .problem import Model, ParametricQP

Measure = Callable[[GeneratedSolver], int | None]  # its bytes of flash, if it can be built


def compile_model(
    model: Model,
    options: Options,
    progress: Progress = silent,
    flash: int | None = None,
    measure: Measure | None = None,
) -> GeneratedSolver:
    """Stops early if the solver surely takes more than `flash` bytes.

    `measure` holds `options.max_flash` to the compiled size, and not to an estimate.
    """
    stage = _Stage(progress)
    with limited(options.time_limit, stage.explain, model.load_seconds):
        if options.method == "online":
            return compile_online(model, options, stage)
        if options.max_iterations is not None:
            raise InputError("--max-iterations is for --method online. Add that, or leave it out.")
        partition, notes = solve_offline(model, options, stage, flash, stage.remember)
        return compile_partition(partition, options, model, stage, flash, notes, measure)


def compile_partition(
    partition: Partition,
    options: Options,
    model: Model | None = None,
    progress: Progress = silent,
    flash: int | None = None,
    notes: Sequence[str] = (),
    measure: Measure | None = None,
) -> GeneratedSolver:
    solver, objective = _fitting_plan(partition, options, progress, flash, measure), None
    if options.objective:
        plain = replace(
            options, storage="float32", optimize="balanced", max_flash=None, tolerance=None
        )
        objective = plan(objective_terms(partition), plain, progress, accuracy=False)
    notes = [
        *notes,
        *program_notes(partition, solver),
        *integer_notes(solver.program, options.chip),
    ]
    for note in notes:
        warnings.warn(note, EqpWarning, stacklevel=2)
    progress("writing the C")
    aliases, stated = (model.aliases, statement(model, options)) if model else ({}, [])
    generated = emit(partition, solver, objective, options, aliases, stated, notes)
    _check_tolerance(generated.manifest, options)
    return generated


def _fitting_plan(
    partition: Partition,
    options: Options,
    progress: Progress,
    flash: int | None,
    measure: Measure | None,
) -> Proved:
    if measure is None or options.max_flash is None:
        return plan(partition, options, progress, flash=flash)

    @cache
    def size_of(program: Program, steps: int | None = None) -> int | None:
        progress("compiling forms of the C, to find one that fits")
        steps = program.decisions.depth if steps is None else steps
        no_bounds = np.zeros(len(partition.outputs.lower))
        proof = Proof(steps, steps, no_bounds, no_bounds, no_bounds, 0, 0)
        draft = Proved(program, proof, np.zeros((0, len(partition.parameters.free))), no_bounds)
        return measure(emit(partition, draft, None, options, {}))

    # Only the proof gives the limit of the search's loop, which can change the size a little.
    room = options.max_flash
    while True:
        proved = plan(partition, replace(options, max_flash=room), progress, True, flash, size_of)
        excess = (size_of(proved.program, proved.proof.steps) or 0) - options.max_flash
        if excess <= 0:
            return proved
        room -= excess


@dataclass
class _Stage:
    """Passes progress on, and remembers enough to say where a limit was met."""

    progress: Progress
    message: str = "starting"
    qp: ParametricQP | None = None

    def __call__(self, message: str) -> None:
        self.message = message
        self.progress(message)

    def remember(self, qp: ParametricQP) -> None:
        self.qp = qp

    def explain(self) -> str:
        cure = shrinking(self.qp) if self.qp else "Use fewer variables, or a shorter horizon."
        return f'at "{self.message}". {cure}'


def _check_tolerance(manifest: Manifest, options: Options) -> None:
    worst = max(manifest.outputs, key=lambda field: field.allowed_error)
    if options.tolerance is None or worst.allowed_error <= options.tolerance:
        return
    if options.storage in ("fp16", "int16"):
        cure = f"use --storage {'float32' if options.storage == 'fp16' else 'int32'}"
    elif worst.allowed_interior_error < worst.allowed_error / 100:
        cure = "add or enlarge a quadratic cost, as the solution jumps somewhere in the range"
    else:
        cure = "narrow the parameter ranges, or weight the cost so that the solution is less steep"
    raise CheckError(
        f"The error bound of output '{worst.name}' is {worst.allowed_error:g}, above the tolerance "
        f"of {options.tolerance:g}. Raise --tolerance, or {cure}."
    )
