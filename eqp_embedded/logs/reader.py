"""Read a user's logged parameters from a CSV or .npy file."""

import io
import math
import re
from array import array
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Floats, Singles
from ..base.files import MARK
from ..base.records import decode
from ..codegen.manifest import ParameterField
from ..errors import InputError
from .columns import Matcher, labels
from .numbers import nan_bits, readings
from .table import Layout, data_rows, find_layout

RESULTS_FORMAT = 1  # of the CSV in which a deploy saves its run
MAX_BYTES = 64 * 2**20
MAX_ROWS = 1_000_000
MAX_ROW_LENGTH = 100_000  # characters

_FOREIGN = {
    b"PK\x03\x04": "a zip archive, such as .xlsx or .npz",
    b"\xd0\xcf\x11\xe0": "an .xls workbook",
    b"\x1f\x8b": "compressed",
    b"MATLAB ": "a MATLAB file",
}


def read_vectors(path: str | Path, parameters: Sequence[ParameterField]) -> Singles:
    """One row for each vector, with the parameters flat and in the manifest's order."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(MAX_BYTES + 1)
        if len(content) > MAX_BYTES:
            raise InputError(f"it is larger than {MAX_BYTES >> 20} MiB. Split it.")
        if content.startswith(np.lib.format.MAGIC_PREFIX):
            vectors = _from_npy(content, parameters)
        else:
            vectors = _from_table(_decode(content), parameters)
        if not len(vectors):
            raise InputError("it holds no vectors.")
    except OSError as error:
        raise InputError(f"Cannot read vectors from {path}: {error.strerror}.") from error
    except InputError as error:
        raise InputError(f"Cannot read vectors from {path}: {error}") from None
    return vectors


def _check_count(rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"it has more than {MAX_ROWS:,} rows. Split it.")


def _narrow(values: Floats, names: list[str], lines: Sequence[int]) -> Singles:
    with np.errstate(over="ignore", invalid="ignore"):
        singles = np.ascontiguousarray(values, np.float32)
    for row, column in np.argwhere(np.isinf(singles) & np.isfinite(values))[:1]:
        raise InputError(
            f"row {lines[row]}, {names[column]}: {values[row, column]:g} is too large for float32."
        )
    return singles


def _from_npy(content: bytes, parameters: Sequence[ParameterField]) -> Singles:
    try:
        stored = np.load(io.BytesIO(content), allow_pickle=False)
    except Exception as error:  # a damaged header raises almost anything
        cause = "holds pickled objects" if "allow_pickle" in str(error) else "is damaged"
        raise InputError(f"it {cause}. Save an array of numbers with numpy.save.") from error
    names = labels(parameters)
    _check_count(len(stored) if stored.ndim else 1)
    if stored.dtype.names:
        stored = _from_records(stored.reshape(-1), parameters)
    if stored.dtype.kind not in "fiub":
        raise InputError(f"it holds {stored.dtype.name} values. Save real numbers.")
    shapes = {(len(names),), parameters[0].shape if len(parameters) == 1 else (len(names),)}
    if len(names) == 1:
        shapes.add(())
    if stored.shape not in shapes and stored.shape[1:] not in shapes:
        hint = "Transpose it" if stored.shape[:1] == (len(names),) else "Save one row a vector"
        raise InputError(f"its shape is {stored.shape}, not (vectors, {len(names)}). {hint}.")
    values = stored.reshape(-1, len(names))
    return _narrow(values, names, range(1, len(values) + 1))


def _from_records(records: NDArray[np.void], parameters: Sequence[ParameterField]) -> Floats:
    titles, columns = [], []
    for name in records.dtype.names or ():
        if records[name].dtype.kind in "fiub":
            for index in np.ndindex(records[name].shape[1:]):
                titles.append(name + "".join(f"[{i}]" for i in index))
                columns.append(records[name][:, *index])
    match = Matcher(parameters).match(titles)
    for label in match.missing + match.repeated:
        raise InputError(f"its records need exactly one numeric field for {label}.")
    return np.column_stack([columns[column] for column in match.columns])


def _decode(content: bytes) -> str:
    for magic, kind in _FOREIGN.items():
        if content.startswith(magic):
            raise InputError(f"it is {kind}. Save it as CSV or .npy.")
    text = decode(content).rstrip("\0\x1a")  # loggers pad their last block
    text = text.replace("\N{ZERO WIDTH NO-BREAK SPACE}", "").replace("\N{ZERO WIDTH SPACE}", "")
    if len(re.findall(r"[\0-\x08\x0e-\x1a]", text[:1024])) > len(text[:1024]) / 25:
        raise InputError("it is not text. Save it as CSV or .npy.")
    return text


def _from_table(text: str, parameters: Sequence[ParameterField]) -> Singles:
    version = re.search(rf"{MARK} format (\d{{1,9}})", text[:1024])
    if version and int(version[1]) > RESULTS_FORMAT:
        raise InputError(f"a newer eqp wrote it, in format {version[1]}. Upgrade eqp.")
    _check_count(max(text.count("\n"), text.count("\r")) - 1)
    for line, content in enumerate(io.StringIO(text, newline=None), 1):
        if len(content) > MAX_ROW_LENGTH:
            raise InputError(f"row {line} is over {MAX_ROW_LENGTH:,} characters long. Use .npy.")
    matcher = Matcher(parameters)
    layout = find_layout(text, matcher)
    cells = _Cells(matcher.labels)
    for line, row in data_rows(text, layout):
        cells.add(line, row)
    return cells.vectors(layout)


def _place(line: int, name: str, cell: str) -> str:
    return f"row {line}, {name}" + f": {cell.strip()[:40]!r}" * bool(cell.strip())


class _Cells:
    """Values, gathered until the whole table has shown which decimal mark it uses."""

    def __init__(self, names: list[str]) -> None:
        self._names = names
        self._lines = array("q")
        self._values = {".": array("d"), ",": array("d")}
        self._nans: dict[int, int] = {}
        self._proved_marks: set[str] = set()  # by a cell that has no other reading
        self._doubt = ""  # the first cell that reads differently with each: 1.234 or 1,234
        self._doubted_marks: set[str] = set()

    def add(self, line: int, row: list[str]) -> None:
        self._lines.append(line)
        for name, cell in zip(self._names, row, strict=True):
            values = readings(cell)
            if not values:
                place = _place(line, name, cell)
                problem = "is not a number" if cell.strip() else "is empty"
                raise InputError(f"{place} {problem}. Correct or delete the row.")
            point, comma = values.values() if len(values) == 2 else [*values.values()] * 2
            if len(values) == 1:
                self._proved_marks.update(values)
            elif math.isnan(point):
                if (bits := nan_bits(cell)) is not None:
                    self._nans[len(self._values["."])] = bits
            elif point != comma:
                self._doubt = self._doubt or _place(line, name, cell)
                self._doubted_marks.add("," if "," in cell else ".")
            self._values["."].append(point)
            self._values[","].append(comma)

    def vectors(self, layout: Layout) -> Singles:
        values = np.array(self._values[self._decimal_mark(layout)]).reshape(-1, len(self._names))
        singles = _narrow(values, self._names, self._lines)
        singles.reshape(-1).view(np.uint32)[list(self._nans)] = list(self._nans.values())
        return singles

    def _decimal_mark(self, layout: Layout) -> str:
        marks = self._proved_marks or self._doubted_marks
        if not self._doubt:
            return "."  # every cell has one reading
        # A lone "1,234" is a decimal where semicolons divide the cells, and anyone's guess else.
        if len(marks) == 1 and (self._proved_marks or marks == {"."} or layout.delimiter == ";"):
            return next(iter(marks))
        raise InputError(
            f"{self._doubt} may hold a decimal mark or a thousands separator. "
            "Save the numbers with a decimal point and no separators."
        )
