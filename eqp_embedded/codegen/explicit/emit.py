"""Fill the templates with a proved program."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ...base.arrays import Floats, Singles
from ...base.options import Options
from ...base.resources import render
from ...explicit.encoding.tables import tabulate
from ...explicit.partition import Partition
from ...explicit.program import Proof, Proved
from ...explicit.survey import PartitionSurvey
from ..expressions import literal, wrapped
from ..fingerprint import fingerprint
from ..integer.kernel import build_integer_kernel
from ..integer.scales import fixed_outputs, fixed_parameters
from ..manifest import Manifest, OutputField, ParameterField, Search
from ..names import comment_text, macro_names, solver_name
from ..scope import Member, Scope
from ..solver import GeneratedSolver
from ..struct_fields import by_field, c_names, describe_range, parameter_fields, rounded_up
from .kernel import build_kernel

_HEADER, _SOURCE = "solver/solver.h.j2", "explicit/solver.c.j2"
_INTEGER_HEADER = "integer/solver.h.j2"
Scaled = TypeVar("Scaled", ParameterField, OutputField)


def emit(
    partition: Partition,
    solver: Proved,
    objective: Proved | None,
    options: Options,
    aliases: Mapping[str, str],
    statement: Sequence[str] = (),
    notes: Sequence[str] = (),
) -> GeneratedSolver:
    """`aliases` gives a better name for C where the user's own is one that CVXPY made up."""
    program, proof = solver.program, solver.proof
    name = solver_name(options.name)
    parameters = parameter_fields(partition.parameters, name, aliases)
    outputs = _output_fields(partition, proof, name, aliases)
    counts, units = program.frame.counts, program.laws.units
    if counts and units:
        parameters, outputs = _scaled(parameters, counts.unit), _scaled(outputs, units.output)
    inputs = [Member(field.c_name, field.shape) for field in parameters]
    results = [Member(field.c_name, field.shape) for field in outputs]

    term_count = len(partition.parameters.free) + 1
    scope = Scope(name, name)
    build = build_integer_kernel if counts else build_kernel
    stored = tabulate(program)
    kernels = {"solve": build(scope, program, stored, proof.steps, inputs, results)}
    tables = {f"{name}_{table}": array.tobytes() for table, array in stored.arrays.items()}
    if objective is not None:
        terms = [Member(part, (term_count,)) for part in ("factors", "weights")]
        inner = Scope(name, f"{name}_objective", scope.helpers)
        kernels["objective"] = build_kernel(
            inner,
            objective.program,
            tabulate(objective.program),
            objective.proof.steps,
            inputs,
            terms,
        )
    search = Search(
        strategy=program.strategy + (", mirrored" if program.mirror is not None else ""),
        nodes=len(program.decisions.tests),
        laws=len(program.laws.table),
        max_tests=proof.max_tests,
    )
    band = rounded_up(proof.status_band)
    values = {
        "name": name,
        "NAME": name.upper(),
        "options": options,
        "regions": len(partition.regions),
        "search": search,
        "parameters": list(zip(parameters, inputs, strict=True)),
        "outputs": list(zip(outputs, results, macro_names([m.name for m in results]), strict=True)),
        "status_band": band,
        "literal": literal,
        "text": comment_text,
        "describe_range": describe_range,
    }
    values |= {"kernels": kernels, "helpers": scope.helpers, "objective_terms": term_count}
    values["integer"] = bool(counts)
    if counts:
        values["fixed_parameters"] = fixed_parameters(parameters, counts)
        values["fixed_outputs"] = fixed_outputs(outputs)
    header_file = _INTEGER_HEADER if counts else _HEADER
    # The same solver has the same id, however its problem was worded.
    draft = [render(file, **values, build_id="", statement=()) for file in (header_file, _SOURCE)]
    build_id = hashlib.sha256("".join(draft).encode()).hexdigest()[:16]
    source = wrapped(render(_SOURCE, **values, statement=statement))
    manifest = Manifest(
        name=name,
        regions=len(partition.regions),
        storage=options.storage,
        optimize=options.optimize,
        build_id=build_id,
        parameters=parameters,
        outputs=outputs,
        status_band=band,
        interior_margin=proof.interior_margin,
        objective=objective is not None,
        search=search,
        notes=tuple(notes),
        table_bytes={symbol: len(content) for symbol, content in tables.items()},
        fingerprint=fingerprint(tables, partition),
    )
    header = render(header_file, **values, build_id=build_id)
    probes = _probes(partition, solver)
    survey = PartitionSurvey(partition, probes, band, proof.interior_margin)
    return GeneratedSolver(manifest, header, source, survey, probes, program)


def _output_fields(
    partition: Partition, proof: Proof, solver: str, aliases: Mapping[str, str]
) -> tuple[OutputField, ...]:
    fields = partition.outputs.fields
    anywhere, interior = (
        by_field(bounds, fields) for bounds in (proof.error_bounds, proof.interior_error_bounds)
    )
    return tuple(
        OutputField(
            field.name, field.shape, c_name, rounded_up(whole.max()), rounded_up(inner.max())
        )
        for field, c_name, whole, inner in zip(
            fields, c_names(fields, solver, aliases), anywhere, interior, strict=True
        )
    )


def _scaled(fields: tuple[Scaled, ...], units: Floats) -> tuple[Scaled, ...]:
    parts = zip(fields, by_field(units, fields), strict=True)
    return tuple(replace(field, scales=tuple(scales.tolist())) for field, scales in parts)


def _probes(partition: Partition, solver: Proved) -> Singles:
    given = partition.parameters
    return given.to_theta(solver.probes).clip(given.lower, given.upper).astype(np.float32)
