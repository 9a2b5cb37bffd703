"""Fill the templates with a proved program."""

import hashlib
from collections.abc import Mapping
from decimal import ROUND_CEILING, Context

import numpy as np

from ..base.arrays import Floats, Singles
from ..base.fields import Field
from ..base.options import Options
from ..base.resources import render
from ..explicit.encoding.tables import table_bytes, tabulate
from ..explicit.partition import Partition
from ..explicit.program import Program, Proof
from .expressions import literal, wrapped
from .kernel import build_kernel
from .manifest import Manifest, OutputField, ParameterField, Search
from .names import comment_text, field_names, macro_names, solver_name
from .scope import Member, Scope
from .solver import GeneratedSolver

_UNSET_ID = "0" * 16


def emit(
    partition: Partition,
    solver: tuple[Program, Proof],
    objective: tuple[Program, Proof] | None,
    options: Options,
    aliases: Mapping[str, str],
) -> GeneratedSolver:
    """`aliases` gives a better name for C where the user's own is one that CVXPY made up."""
    program, proof = solver
    name = solver_name(options.name)
    parameters = _parameter_fields(partition, name, aliases)
    outputs = _output_fields(partition, proof, name, aliases)
    inputs = [Member(field.c_name, field.shape) for field in parameters]
    results = [Member(field.c_name, field.shape) for field in outputs]

    term_count = len(partition.parameters.free) + 1
    scope = Scope(name, name)
    kernels = {"solve": build_kernel(scope, program, proof.steps, inputs, results)}
    sizes = {
        f"{name}_{table}": size for table, size in table_bytes(program, tabulate(program)).items()
    }
    if objective is not None:
        terms = [Member(part, (term_count,)) for part in ("factors", "weights")]
        inner = Scope(name, f"{name}_objective", scope.helpers)
        kernels["objective"] = build_kernel(inner, objective[0], objective[1].steps, inputs, terms)
    search = Search(
        strategy=program.strategy + (", mirrored" if program.mirror is not None else ""),
        nodes=len(program.decisions.tests),
        laws=len(program.laws.table),
        max_tests=proof.max_tests,
    )
    band = _rounded_up(proof.status_band)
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
        "describe_range": _describe_range,
    }
    source = wrapped(
        render(
            "solver/solver.c.j2",
            **values,
            kernels=kernels,
            helpers=scope.helpers,
            objective_terms=term_count,
        )
    )
    draft = render("solver/solver.h.j2", **values, build_id=_UNSET_ID)
    build_id = hashlib.sha256((draft + source).encode()).hexdigest()[:16]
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
        table_bytes=sizes,
    )
    header = render("solver/solver.h.j2", **values, build_id=build_id)
    return GeneratedSolver(manifest, header, source, partition, _probes(partition, proof))


def _c_names(fields: tuple[Field, ...], solver: str, aliases: Mapping[str, str]) -> list[str]:
    return field_names([aliases.get(field.name, field.name) for field in fields], solver)


def _by_field(values: Floats, fields: tuple[Field, ...]) -> list[Floats]:
    return np.split(values, np.cumsum([field.size for field in fields])[:-1])


def _parameter_fields(
    partition: Partition, solver: str, aliases: Mapping[str, str]
) -> tuple[ParameterField, ...]:
    given = partition.parameters
    lower, upper = (_by_field(bound + 0.0, given.fields) for bound in (given.lower, given.upper))
    return tuple(
        ParameterField(field.name, field.shape, c_name, tuple(low.tolist()), tuple(high.tolist()))
        for field, c_name, low, high in zip(
            given.fields, _c_names(given.fields, solver, aliases), lower, upper, strict=True
        )
    )


def _output_fields(
    partition: Partition, proof: Proof, solver: str, aliases: Mapping[str, str]
) -> tuple[OutputField, ...]:
    fields = partition.outputs.fields
    anywhere, interior = (
        _by_field(bounds, fields) for bounds in (proof.error_bounds, proof.interior_error_bounds)
    )
    return tuple(
        OutputField(
            field.name, field.shape, c_name, _rounded_up(whole.max()), _rounded_up(inner.max())
        )
        for field, c_name, whole, inner in zip(
            fields, _c_names(fields, solver, aliases), anywhere, interior, strict=True
        )
    )


def _rounded_up(bound: float) -> float:
    """To two digits, and far enough that it is still a bound as a normal float32."""
    padded = max(float(bound) * (1 + 1e-6), 2e-38) if bound else 0.0
    return float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(padded))


def _describe_range(field: ParameterField) -> str:
    if len(set(field.lower)) == len(set(field.upper)) == 1:
        low, high = (literal(bound[0])[:-1] for bound in (field.lower, field.upper))
        return f"fixed at {low}" if low == high else f"from {low} to {high}"
    if field.size > 8:
        return "each entry's range is in the manifest"
    low, high = (
        ", ".join(literal(value)[:-1] for value in bound) for bound in (field.lower, field.upper)
    )
    return f"from ({low}) to ({high})"


def _probes(partition: Partition, proof: Proof) -> Singles:
    given = partition.parameters
    return given.to_theta(proof.probes).clip(given.lower, given.upper).astype(np.float32)
