"""A power-on self-test: a few inputs, with answers that come from the exact solution."""

import numpy as np

from ..base.survey import KnownPoint
from ..codegen.expressions import literal
from ..codegen.manifest import Status
from ..codegen.solver import GeneratedSolver
from ..errors import InputError
from .snippets import fill, initializers, rows

_ROUNDING = 2.0**-23  # twice float32's relative rounding error


def self_test_files(solver: GeneratedSolver) -> dict[str, str]:
    manifest = solver.manifest
    points = solver.survey.known_points()
    if not any(status_of(point) == Status.OK for point in points):
        raise InputError(
            f"{manifest.name} has no region wide enough for a self-test whose result is certain. "
            "Use float32 storage, or leave the self-test out."
        )
    answers = np.array([point.outputs for point in points if point.outputs is not None])
    bounds = np.repeat(
        [field.allowed_interior_error for field in manifest.outputs],
        [field.size for field in manifest.outputs],
    )
    # The stored answer, the stored tolerance and the test's own subtraction are rounded too.
    tolerances = bounds + _ROUNDING * (2 * bounds + np.abs(answers).max(axis=0))
    values = {
        "points": [
            (rows(initializers(manifest, p.theta).values(), 10), status_of(p).name) for p in points
        ],
        "answers": [rows(map(literal, answer), 9) for answer in answers],
        "tolerances": rows(map(literal, tolerances), 8),
        "not_a_number": rows(["0x7FC00000U"] + ["0U"] * (manifest.parameter_count - 1), 9),
    }
    return {
        f"{manifest.name}_self_test.{suffix}": fill(f"self_test.{suffix}", manifest, **values)
        for suffix in "hc"
    }


def status_of(point: KnownPoint) -> Status:
    if point.outputs is None:
        return Status.INFEASIBLE
    return Status.CLAMPED if point.clamped else Status.OK
