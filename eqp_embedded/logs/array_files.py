"""Read vectors from arrays: NumPy's .npy and .npz, and MATLAB's .mat."""

import io
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from .choice import some
from .columns import Matcher
from .log import Log
from .numbers import narrow

_MAX_ENTRIES = 10_000  # of one array in one vector; a larger one is no parameter


def read_npy(content: bytes, matcher: Matcher) -> Log:
    stored = _loaded(content)[""]
    if not stored.dtype.names:
        return _from_matrix(stored, matcher)
    records = stored.reshape(-1)
    return from_named({name: records[name] for name in stored.dtype.names}, matcher, len(records))


def read_npz(content: bytes, matcher: Matcher, part: str | None) -> Log:
    return from_named(_part(_loaded(content), part), matcher)


def read_mat(content: bytes, matcher: Matcher, part: str | None) -> Log:
    from scipy.io import loadmat

    try:
        with warnings.catch_warnings(action="ignore"):
            stored = loadmat(io.BytesIO(content), simplify_cells=True)
    except NotImplementedError:
        raise InputError("it is in MATLAB's HDF5 format. Save it with save(..., '-v7').") from None
    except Exception as error:  # a damaged file raises almost anything
        raise InputError("it is damaged. Save it again, with save(..., '-v7').") from error
    arrays = dict(unpacked({k: v for k, v in stored.items() if not k.startswith("__")}))
    if "None" in arrays and len(arrays) == 1:  # SciPy's name for a MATLAB object
        raise InputError(
            "it holds a table, timeseries or other object that only MATLAB can read. "
            "Save plain arrays or a struct, or use writetable."
        )
    return from_named(_part(arrays, part), matcher)


def unpacked(value: Any, name: str = "") -> Iterator[tuple[str, np.ndarray]]:
    """The arrays in structs, by dotted names. An array of structs gives a struct of arrays."""
    if isinstance(value, dict) and value and all(key.isdigit() for key in value):
        value = list(value.values())  # pandas' JSON numbers its rows
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        value = {key: [item.get(key) for item in value] for key in value[0]}
    if isinstance(value, dict):
        for key, item in value.items():
            yield from unpacked(item, f"{name}.{key}" if name else key)
    else:
        try:
            yield name, np.asarray(value)
        except ValueError:  # ragged, and so no parameter
            return


def from_named(arrays: Mapping[str, np.ndarray], matcher: Matcher, count: int | None = None) -> Log:
    """`count` is the number of vectors, if it is known that the first axis runs over them."""
    numeric = {name: array for name, array in arrays.items() if array.dtype.kind in "fiub"}
    shapes = [array.shape for array in numeric.values() if array.shape]
    counts = {1, *(shape[end] for shape in shapes for end in (0, -1))} if count is None else {count}
    matrices = [name for name, array in numeric.items() if array.size > 1]
    if matcher.numbers and count is None:
        if len(matrices) != 1:
            raise InputError(
                "--columns can count the columns of one array only. Pick it, by adding :NAME to "
                f"the file's name. It holds {some([*numeric])}."
            )
        return _from_matrix(_upright(numeric[matrices[0]], matcher), matcher)
    tries = []
    for each in sorted(counts):
        series = [s for name in numeric for s in _series(name, numeric[name], each, count is None)]
        tries.append((matcher.match([title for _, title, _ in series]), series))
    for match, series in tries:
        used = [series[column] for column in match.columns]
        names = {name for name, _, _ in used}
        all_of_each = len(used) == sum(name in names for name, _, _ in series)
        if match.is_whole and all_of_each:
            for name in sorted(names) if count is None else ():
                _require_one_way(name, numeric[name], len(used[0][2]))
            values = np.column_stack([column for _, _, column in used])
            return Log(_narrowed(values, matcher), "by name", titles=[t for _, t, _ in used])
    closest = min((match for match, _ in tries), key=lambda match: len(match.missing))
    if len(matrices) == 1 and not closest.columns and not matcher.named([*numeric]):
        return _from_lone_matrix(numeric[matrices[0]], arrays, matcher)
    held = some([f"{name} {array.shape}" for name, array in numeric.items()]) or "no numbers"
    cause = closest.refusal("it", "array")
    if closest.is_whole or matcher.match([*numeric]).is_whole:
        cause = InputError("its arrays differ in length, or in shape from the parameters.")
    raise InputError(f"{cause} It holds {held}.")


def _loaded(content: bytes) -> dict[str, np.ndarray]:
    try:
        stored = np.load(io.BytesIO(content), allow_pickle=False)
        return {"": stored} if isinstance(stored, np.ndarray) else dict(stored)
    except Exception as error:  # a damaged header raises almost anything
        cause = "holds pickled objects" if "allow_pickle" in str(error) else "is damaged"
        raise InputError(f"it {cause}. Save an array of numbers with numpy.save.") from error


def _part(arrays: dict[str, np.ndarray], part: str | None) -> dict[str, np.ndarray]:
    chosen = {k: v for k, v in arrays.items() if part is None or f"{k}.".startswith(f"{part}.")}
    if part and not chosen:
        raise InputError(f"it has no variable {part}. It holds {some([*arrays])}.")
    return chosen


def _series(
    name: str, array: np.ndarray, count: int, either_end: bool
) -> Iterator[tuple[str, str, np.ndarray]]:
    """The array's name, a title and `count` values, for each entry of one vector."""
    if array.shape[:1] != (count,):
        if not either_end or count not in (1, *array.shape[-1:]):
            return
        array = np.moveaxis(array, -1, 0) if array.shape[-1:] == (count,) else array[None]
    if array.size <= count * _MAX_ENTRIES:
        for index in np.ndindex(array.shape[1:]):
            yield name, name + "".join(f"[{i}]" for i in index), array[:, *index]


def _require_one_way(name: str, array: np.ndarray, count: int) -> None:
    if array.ndim > 1 and array.shape[0] == array.shape[-1] == count > 1:
        raise InputError(
            f"{name} has the shape {array.shape}, so a vector may be a row or a column of it. "
            "Add or drop one vector."
        )


def _upright(matrix: np.ndarray, matcher: Matcher) -> np.ndarray:
    """With a vector in each row, for --columns. Simulink's To File puts one in each column."""
    if width := len(matcher.choice.names):
        _require_one_way("its array", matrix, width)
        return matrix.T if matrix.shape[:1] == (width,) else matrix
    if matrix.ndim == 2 and max(matcher.numbers.values()) < matrix.shape[0] < matrix.shape[1]:
        raise InputError(
            f"its shape is {matrix.shape}, so a vector may be a row or a column of it. "
            "Give --columns a name or - for each signal, in order."
        )
    return matrix


def _from_lone_matrix(
    matrix: np.ndarray, arrays: Mapping[str, np.ndarray], matcher: Matcher
) -> Log:
    """A list of texts beside it holds its titles. Without one, a vector may be a column."""
    size = len(matcher.labels)
    texts = [a.ravel().tolist() for a in arrays.values() if a.dtype.kind in "UO" and a.size > 1]
    for titles in texts:
        if matrix.ndim == 2 and len(titles) in matrix.shape:
            table = matrix if matrix.shape[1] == len(titles) else matrix.T
            titles = [str(title).strip() for title in titles]
            if not (match := matcher.match(titles)).is_whole:
                raise match.refusal("its list of titles")
            values = _narrowed(table[:, match.columns], matcher)
            return Log(values, "by title", match.columns, [titles[c] for c in match.columns])
    _require_one_way("its array", matrix, size)
    if (
        matrix.ndim == 2
        and matrix.shape[0] == size != matrix.shape[1]
        and matrix.shape[1] != size + 1
    ):
        matrix = matrix.T
    return _from_matrix(matrix, matcher)


def _from_matrix(stored: np.ndarray, matcher: Matcher) -> Log:
    size, parameters = len(matcher.labels), matcher.parameters
    if stored.dtype.kind not in "fiub":
        raise InputError(f"it holds {stored.dtype.name} values. Save real numbers.")
    if matcher.is_guided:
        columns = [column for _, column in sorted(matcher.numbers.items())]
        width = stored.shape[1] if stored.ndim == 2 else 0
        listed = len(matcher.choice.names) or width
        if matcher.needs_titles or max(columns) >= width or listed != width:
            raise InputError(
                f"its shape is {stored.shape} and it has no titles, so --columns must give each "
                "parameter's column by its number, or list all the columns."
            )
        return Log(_narrowed(stored[:, columns], matcher), "by --columns", columns)
    shapes = {(size,), parameters[0].shape if len(parameters) == 1 else (size,)}
    if size == 1:
        shapes.add(())
    if stored.shape not in shapes and stored.shape[1:] not in shapes:
        hint = "Transpose it" if stored.shape[:1] == (size,) else "Save one row a vector"
        raise InputError(
            f"its shape is {stored.shape}, not (vectors, {size}). {hint}, or pick the columns "
            "with --columns."
        )
    values = _narrowed(stored.reshape(-1, size), matcher)
    return Log(values, "by position", range(size), assumed=True)


def _narrowed(values: np.ndarray, matcher: Matcher) -> np.ndarray:
    return narrow(values, matcher.labels, range(1, len(values) + 1))
