"""The fields of the two public structs, as the manifest and the header describe them."""

from collections.abc import Mapping
from decimal import ROUND_CEILING, Context

import numpy as np

from ..base.arrays import Floats
from ..base.fields import Field, ParameterRange
from .expressions import literal
from .manifest import ParameterField
from .names import field_names


def c_names(fields: tuple[Field, ...], solver: str, aliases: Mapping[str, str]) -> list[str]:
    return field_names([aliases.get(field.name, field.name) for field in fields], solver)


def by_field(values: Floats, fields: tuple[Field, ...]) -> list[Floats]:
    return np.split(values, np.cumsum([field.size for field in fields])[:-1])


def parameter_fields(
    given: ParameterRange, solver: str, aliases: Mapping[str, str]
) -> tuple[ParameterField, ...]:
    lower, upper = (by_field(bound + 0.0, given.fields) for bound in (given.lower, given.upper))
    return tuple(
        ParameterField(field.name, field.shape, c_name, tuple(low.tolist()), tuple(high.tolist()))
        for field, c_name, low, high in zip(
            given.fields, c_names(given.fields, solver, aliases), lower, upper, strict=True
        )
    )


def rounded_up(bound: float) -> float:
    """To two digits, and far enough that it is still a bound as a normal float32."""
    padded = max(float(bound) * (1 + 1e-6), 2e-38) if bound else 0.0
    return float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(padded))


def describe_range(field: ParameterField) -> str:
    if len(set(field.lower)) == len(set(field.upper)) == 1:
        low, high = (literal(bound[0])[:-1] for bound in (field.lower, field.upper))
        return f"fixed at {low}" if low == high else f"from {low} to {high}"
    if field.size > 8:
        return "each entry's range is in the manifest"
    low, high = (
        ", ".join(literal(value)[:-1] for value in bound) for bound in (field.lower, field.upper)
    )
    return f"from ({low}) to ({high})"
