"""A CVXPY model in, a generated solver out."""

from collections.abc import Mapping
from dataclasses import replace
from time import monotonic

from .base.options import Options
from .base.progress import Progress, silent
from .codegen.emit import emit
from .codegen.manifest import Manifest
from .codegen.solver import GeneratedSolver
from .errors import CheckError, InputError
from .explicit.partition import Partition
from .explicit.plan import plan
from .explicit.regions import enumerate_regions
from .explicit.structure.objective import objective_terms
from .problem import Model, canonicalize


def compile_model(
    model: Model, options: Options, progress: Progress = silent, flash: int | None = None
) -> GeneratedSolver:
    if options.method == "online":
        from .compiler_online import compile_online

        return compile_online(model, options, progress)
    if options.max_iterations is not None:
        raise InputError("--max-iterations is for --method online. Add that, or leave it out.")
    deadline = monotonic() + options.time_limit
    partition = enumerate_regions(canonicalize(model, options.duals), options, progress)

    def in_time(message: str) -> None:
        if monotonic() > deadline:
            raise InputError(
                f"The time limit of {options.time_limit:g} s ran out in the search over "
                f"{len(partition.regions):,} regions. Raise --time-limit, or shrink the problem: a "
                "shorter horizon, fewer constraints, fewer outputs or narrower parameter ranges."
            )
        progress(message)

    return compile_partition(partition, options, model.aliases, in_time)


def compile_partition(
    partition: Partition,
    options: Options,
    aliases: Mapping[str, str] | None = None,
    progress: Progress = silent,
) -> GeneratedSolver:
    solver, objective = plan(partition, options, progress), None
    if options.objective:
        plain = replace(
            options, storage="float32", optimize="balanced", max_flash=None, tolerance=None
        )
        objective = plan(objective_terms(partition), plain, progress, accuracy=False)
    generated = emit(partition, solver, objective, options, aliases or {})
    _check_tolerance(generated.manifest, options)
    return generated


def _check_tolerance(manifest: Manifest, options: Options) -> None:
    worst = max(manifest.outputs, key=lambda field: field.allowed_error)
    if options.tolerance is None or worst.allowed_error <= options.tolerance:
        return
    if options.storage == "fp16":
        cure = "use --storage float32"
    elif worst.allowed_interior_error < worst.allowed_error / 100:
        cure = "add a small quadratic cost, as the solution jumps where two optima tie"
    else:
        cure = "narrow the parameter ranges, or weight the cost so that the solution is less steep"
    raise CheckError(
        f"The error bound of output '{worst.name}' is {worst.allowed_error:g}, above the tolerance "
        f"of {options.tolerance:g}. Raise --tolerance, or {cure}."
    )
