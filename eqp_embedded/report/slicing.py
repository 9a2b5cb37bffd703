"""A section of the solution along two parameters, as the report plots it."""

import re
from collections.abc import Sequence

import numpy as np

from ..base.arrays import Bools, Floats
from ..base.fields import Outputs
from ..base.survey import Survey
from .record import Axis, Patch, Slice

_INPUT = re.compile(r"(?i)(u|inputs?|controls?|commands?|cmd)(_?\d+|_\w+)?")


def slice_solution(
    survey: Survey, parameter_names: Sequence[str], output_names: Sequence[str]
) -> Slice | None:
    """Names are of single entries. None when there is nothing to plot."""
    space, section = survey.parameters, survey.section()
    if section is None:
        return None
    axes, anchor, polygons, laws = section.axes, section.anchor, section.polygons, section.laws
    values = np.hstack(
        [law[:, :2] @ p.T + law[:, 2:] for p, law in zip(polygons, laws, strict=True)]
    )
    dust = 1e-9 * np.abs(laws).max(axis=(0, 2))
    is_affine = np.ptp(laws, axis=0).max(axis=1) <= dust
    entry = applied_entry(survey.outputs, np.ptp(values, axis=1) > dust, is_affine)
    low, high = _padded(float(values[entry].min()), float(values[entry].max()))
    spans = [
        Axis(name=parameter_names[i], lower=float(space.lower[i]), upper=float(space.upper[i]))
        for i in space.free[axes]
    ]
    theta = space.to_theta(np.round(anchor, 5))
    return Slice(
        x=spans[0],
        y=spans[1] if len(spans) > 1 else None,
        output=Axis(name=output_names[entry], lower=low, upper=high),
        held={parameter_names[i]: float(theta[i]) for i in np.delete(space.free, axes).tolist()},
        patches=tuple(
            _patch(polygon, (law[entry] - [0, 0, low]) / (high - low))
            for polygon, law in zip(polygons, laws, strict=True)
        ),
    )


def applied_entry(outputs: Outputs, varies: Bools, is_affine: Bools) -> int:
    """The entry that a controller would apply, at a guess: the first move of its input.

    An input is named like one, and has limits. The first of the states only repeats a parameter.
    """
    ranks, start = [], 0
    for number, field in enumerate(outputs.fields):
        is_dual = number >= len(outputs.fields) - outputs.duals
        entries = start + np.flatnonzero(varies[start : start + field.size])
        for entry in entries[:1].tolist():
            limited = np.isfinite([outputs.lower[entry], outputs.upper[entry]]).all()
            named = bool(_INPUT.fullmatch(field.name))
            ranks.append((is_dual, not named, is_affine[entry], not limited, entry))
        start += field.size
    return min(ranks)[-1] if ranks else 0


def _padded(low: float, high: float) -> tuple[float, float]:
    size = max(abs(low), abs(high))
    if high - low > 1e-9 * size:
        return low, high
    return low - (size or 1), high + (size or 1)


def _patch(polygon: Floats, law: Floats) -> Patch:
    """From [-1, 1] to [0, 1], with no more digits than a plot can show."""
    x, y, offset = np.round([2 * law[0], 2 * law[1], law[2] - law[0] - law[1]], 5).tolist()
    corners = np.round((polygon + 1) / 2, 5).tolist()
    return Patch(corners=tuple(map(tuple, corners)), law=(x, y, offset))
