"""CVXPYgen's C interface, as a thin layer over NAME_solve and NAME_objective."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Ints
from ..codegen.expressions import literal
from ..codegen.manifest import OutputField, ParameterField
from ..codegen.solver import GeneratedSolver
from ..errors import InputError
from .snippets import fill, rows

_FILES = ("cpg_workspace.h", "cpg_solve.h", "cpg_solve.c")


@dataclass(frozen=True)
class _Member:
    name: str
    start: int
    size: int


def cvxpygen_files(solver: GeneratedSolver) -> dict[str, str]:
    manifest = solver.manifest
    if not manifest.objective:
        raise InputError(
            "CVXPYgen's interface needs the objective and the duals. Generate the solver with both."
        )
    if any(file in solver.files() for file in _FILES) or manifest.name.lower() == "cpg":
        raise InputError(f"CVXPYgen's interface uses the name {manifest.name}. Choose another.")
    outputs = _members(manifest.outputs)
    first_dual = len(outputs) - solver.survey.outputs.duals
    parameters = solver.survey.parameters
    parameter_order = _column_major(manifest.parameters)
    at_start = np.clip(0.0, parameters.lower, parameters.upper)[parameter_order]
    values = {
        "parameters": _members(manifest.parameters),
        "groups": [
            (group, members)
            for group, members in (("Prim", outputs[:first_dual]), ("Dual", outputs[first_dual:]))
            if members
        ],
        "at_start": rows(map(literal, at_start)),
        "parameter_order": rows((f"{index}U" for index in parameter_order), 8),
        "output_order": rows((f"{index}U" for index in _column_major(manifest.outputs)), 8),
    }
    return {file: fill(f"cvxpygen/{file}", manifest, **values) for file in _FILES}


def _members(fields: Sequence[ParameterField | OutputField]) -> list[_Member]:
    ends = np.cumsum([field.size for field in fields])
    return [
        _Member(field.c_name, int(end) - field.size, field.size)
        for field, end in zip(fields, ends, strict=True)
    ]


def _column_major(fields: Sequence[ParameterField | OutputField]) -> Ints:
    """For each entry in CVXPYgen's order, its place in the solver's struct."""
    return np.concatenate(
        [
            member.start + np.arange(field.size).reshape(field.shape).ravel(order="F")
            for field, member in zip(fields, _members(fields), strict=True)
        ]
    )
