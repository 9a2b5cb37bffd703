"""Between arrays by name, as users hold them, and the flat vectors that the C takes and gives."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Floats, Singles
from ..codegen.manifest import OutputField, ParameterField
from ..errors import InputError
from .keys import Keys

_LARGEST = float(np.finfo(np.float32).max)


class NamedOutputs(dict[str, Singles]):
    """Arrays by the manifest's names. Each of the other keys finds its array too."""

    def __init__(self, keys: Keys, flat: Singles) -> None:
        super().__init__(by_name(keys.fields, flat))
        self._keys = keys

    def __missing__(self, key: object) -> Singles:
        if name := self._keys.find(key):
            return self[name]
        raise KeyError(f"There is no output {str(key)!r}. The outputs are {self._keys.listed()}.")


def given(
    keys: Keys, values: Mapping[Any, ArrayLike] | None, named: dict[str, ArrayLike]
) -> dict[str, ArrayLike]:
    """By the manifest's names: from a mapping, keywords or both, or else from each `.value`."""
    if values is None and not named:
        return keys.current_values()
    if not isinstance(values, Mapping | None):
        raise InputError('Give the parameters by name: solve(y=...) or solve({"y": ...}).')
    found: dict[str, ArrayLike] = {}
    for key, value in (*(values or {}).items(), *named.items()):
        name = keys.find(key)
        if name is None:
            stale = " If the model was built again, generate again." * (not isinstance(key, str))
            raise InputError(
                f"There is no parameter {str(key)!r}. The parameters are {keys.listed()}.{stale}"
            )
        if name in found:
            raise InputError(f"The parameter {keys.spoken(name)} is given twice.")
        found[name] = value
    if missing := [keys.spoken(field.name) for field in keys.fields if field.name not in found]:
        raise InputError(f"Give a value for every parameter. Missing: {', '.join(missing)}.")
    return found


def flat_point(fields: Sequence[ParameterField], values: Mapping[str, ArrayLike]) -> Singles:
    """One value for each parameter, under the manifest's name."""
    arrays = _in_order(fields, values)
    for field, array in zip(fields, arrays, strict=True):
        if not _fits(array.shape, field):
            raise InputError(
                f"The parameter {field.name} has the shape {field.shape}, not {array.shape}."
            )
    return _single(np.concatenate([array.ravel() for array in arrays]))


def flat_batch(fields: Sequence[ParameterField], values: Mapping[str, ArrayLike]) -> Singles:
    """Each value has a first axis over the points, or is one value that all points share."""
    columns, counts = [], {}
    for field, array in zip(fields, _in_order(fields, values), strict=True):
        if array.shape != field.shape and array.ndim and _fits(array.shape[1:], field):
            counts[field.name] = len(array)
        elif not _fits(array.shape, field):
            batch = ", ".join(["points", *map(str, field.shape)])
            raise InputError(
                f"The parameter {field.name} needs the shape ({batch}), or {field.shape} for one "
                f"value at every point, not {array.shape}."
            )
        columns.append(array.reshape(-1, field.size))
    if len(set(counts.values())) > 1:
        listed = ", ".join(f"{name} has {count}" for name, count in counts.items())
        raise InputError(f"The parameters must have equally many points, but {listed}.")
    count = next(iter(counts.values()), 1)
    return _single(np.hstack([np.broadcast_to(part, (count, part.shape[1])) for part in columns]))


def by_name(fields: Sequence[ParameterField | OutputField], flat: Singles) -> dict[str, Singles]:
    """Split the last axis of `flat` into the fields' shapes."""
    parts = np.split(flat, np.cumsum([field.size for field in fields])[:-1], axis=-1)
    return {
        field.name: part.reshape(flat.shape[:-1] + field.shape)
        for field, part in zip(fields, parts, strict=True)
    }


def _in_order(fields: Sequence[ParameterField], values: Mapping[str, ArrayLike]) -> list[Floats]:
    return [_numbers(field.name, values[field.name]) for field in fields]


def _numbers(name: str, value: ArrayLike) -> Floats:
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"The rows of the parameter {name} differ in length.") from error
    if array.dtype.kind not in "biuf":
        raise InputError(f"The parameter {name} must be real numbers, not {value!r:.60}.")
    return array.astype(float)


def _fits(shape: tuple[int, ...], field: ParameterField) -> bool:
    """Axes of length 1 cannot change the order of the entries, so they may differ."""
    return [size for size in shape if size != 1] == [size for size in field.shape if size != 1]


def _single(values: Floats) -> Singles:
    """A finite value that overflows float32 is out of range, not invalid."""
    return np.where(np.isinf(values), values, values.clip(-_LARGEST, _LARGEST)).astype(np.float32)
