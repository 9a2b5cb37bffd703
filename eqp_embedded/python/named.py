"""Between arrays by name, as users hold them, and the flat vectors that the C takes and gives."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Floats, Singles
from ..codegen.manifest import Manifest, OutputField, ParameterField
from ..errors import InputError

_LARGEST = float(np.finfo(np.float32).max)


class NamedOutputs(dict[str, Singles]):
    """Arrays by the manifest's names. A name in C finds its array too."""

    def __init__(self, manifest: Manifest, flat: Singles) -> None:
        super().__init__(by_name(manifest.outputs, flat))
        self._fields = manifest.outputs

    def __missing__(self, key: str) -> Singles:
        if name := _own_name(self._fields, key):
            return self[name]
        raise KeyError(f"There is no output {key!r}. The outputs are {', '.join(self)}.")


def merged(
    values: Mapping[str, ArrayLike] | None, named: dict[str, ArrayLike]
) -> dict[str, ArrayLike]:
    """Parameters given in a mapping, as keywords, or both."""
    if values is None:
        return named
    if not isinstance(values, Mapping):
        raise InputError('Give the parameters by name: solve(y=...) or solve({"y": ...}).')
    if twice := [name for name in named if name in values]:
        raise InputError(f"The parameter {twice[0]} is given twice.")
    return {**values, **named}


def flat_point(fields: Sequence[ParameterField], values: Mapping[str, ArrayLike]) -> Singles:
    """One value for each parameter, under its own name or its name in C."""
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


def _own_name(fields: Sequence[ParameterField | OutputField], name: str) -> str | None:
    """The manifest's name for a field, given that or its name in C."""
    return ({f.c_name: f.name for f in fields} | {f.name: f.name for f in fields}).get(name)


def _in_order(fields: Sequence[ParameterField], values: Mapping[str, ArrayLike]) -> list[Floats]:
    found: dict[str, Floats] = {}
    for given, value in values.items():
        name = _own_name(fields, given)
        if name is None:
            names = ", ".join(field.name for field in fields)
            raise InputError(f"There is no parameter {given!r}. The parameters are {names}.")
        if name in found:
            raise InputError(f"The parameter {name} is given twice.")
        found[name] = _numbers(name, value)
    if missing := [field.name for field in fields if field.name not in found]:
        raise InputError(f"Give a value for every parameter. Missing: {', '.join(missing)}.")
    return [found[field.name] for field in fields]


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
