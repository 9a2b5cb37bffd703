"""Float32 values <-> the cells of a table."""

import math
import re
import struct
from array import array
from collections.abc import Sequence

import numpy as np

from ..base.arrays import Floats, Singles
from ..errors import InputError

_QUIET_NAN = 0x7FC00000
_PLAIN = re.compile(r"-?\d{1,99}\.(\d{1,2}|\d{4,})([eE][+-]?\d\d?)?")
_SIMPLE = re.compile(r"-?\d{1,99}(\.\d+)?")
_NAN_BITS = re.compile(r"nan\(0x([7f]f[89a-f][0-9a-f]{5})\)")
_WINDOWS_NAN = re.compile(r"[+-]?nan\([a-z]+\)")
_TYPOGRAPHY = str.maketrans({"\N{MINUS SIGN}": "-", "\N{INFINITY}": "inf"})
_SPACED = re.compile(r"[+-]?\d{1,3}([\s'\N{RIGHT SINGLE QUOTATION MARK}]\d{3})+([.,]\d+)?")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{decimal}\d*)?")
    for mark, decimal in (".,", ",.")
}


def to_cell(value: np.float32) -> str:
    """Short text that reads back as the same 32 bits."""
    if np.isnan(value):
        bits = int(value.view(np.uint32))
        return "nan" if bits == _QUIET_NAN else f"nan(0x{bits:08x})"
    text = str(value)
    # Readers round twice, through a double, which misleads the shortest form now and then.
    return text if np.float32(float(text)) == value else f"{float(value):.9g}"


def nan_bits(cell: str) -> int | None:
    """The bits of a NaN that `to_cell` spelt out."""
    match = _NAN_BITS.fullmatch(cell.strip().lower())
    bits = int(match[1], 16) if match else 0
    return bits if np.isnan(struct.unpack("<f", struct.pack("<I", bits))[0]) else None


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark, "." or ",", for which it has one."""
    if _PLAIN.fullmatch(cell):  # nearly every cell
        return {".": float(cell)}
    text = cell.strip().removeprefix("'").translate(_TYPOGRAPHY)
    if _WINDOWS_NAN.fullmatch(text.lower()) or nan_bits(text) is not None:
        text = "nan"
    if _SPACED.fullmatch(text):
        text = re.sub(r"[^\d.,+-]", "", text)
    values = {}
    for decimal, grouping in (".,", ",."):
        digits = text.replace(grouping, "") if _GROUPED[grouping].fullmatch(text) else text
        if grouping not in digits:
            try:
                values[decimal] = float(digits.replace(decimal, "."))
            except ValueError:
                continue
    overflowed = math.inf in map(abs, values.values()) and "inf" not in text.lower()
    return {} if overflowed else values


def is_number(cell: str) -> bool:
    return bool(_SIMPLE.fullmatch(cell) or readings(cell))


def looks_cut(cell: str, column: Sequence[str]) -> bool:
    """Whether a number lacks digits that a fixed format, such as %.3f, gave the rest."""
    cell, column = cell.strip(), [other.strip() for other in column]
    if cell.endswith(".") or cell.startswith("."):
        return not any(other.endswith(".") or other.startswith(".") for other in column)
    places = {len(other.partition(".")[2]) for other in column}
    fixed = len(places) == 1 and len(column) > 1 and any(other[-1:] == "0" for other in column)
    return fixed and bool(_SIMPLE.fullmatch(cell)) and len(cell.partition(".")[2]) < min(places)


def narrow(values: Floats, names: list[str], lines: Sequence[int]) -> Singles:
    with np.errstate(over="ignore", invalid="ignore"):
        singles = np.ascontiguousarray(values, np.float32)
    for row, column in np.argwhere(np.isinf(singles) & np.isfinite(values))[:1]:
        raise InputError(
            f"row {lines[row]}, {names[column]}: {values[row, column]:g} is too large for float32."
        )
    return singles


def _place(line: int, name: str, cell: str) -> str:
    return f"row {line}, {name}" + f": {cell.strip()[:40]!r}" * bool(cell.strip())


class Cells:
    """Values, gathered until the whole table has shown which decimal mark it uses."""

    def __init__(self, names: list[str]) -> None:
        self._names = names
        self.lines = array("q")
        self._values = {".": array("d"), ",": array("d")}
        self._nans: dict[int, int] = {}
        self._proved_marks: set[str] = set()  # by a cell that has no other reading
        self._doubt = ""  # the first cell that reads differently with each: 1.234 or 1,234
        self._doubted_marks: set[str] = set()

    def add(self, line: int, row: list[str]) -> None:
        self.lines.append(line)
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

    def vectors(self, delimiter: str = ",") -> Singles:
        values = np.array(self._values[self._decimal_mark(delimiter)]).reshape(-1, len(self._names))
        singles = narrow(values, self._names, self.lines)
        singles.reshape(-1).view(np.uint32)[list(self._nans)] = list(self._nans.values())
        return singles

    def _decimal_mark(self, delimiter: str) -> str:
        marks = self._proved_marks or self._doubted_marks
        if not self._doubt:
            return "."  # every cell has one reading
        # A lone "1,234" is a decimal where semicolons divide the cells, and anyone's guess else.
        if len(marks) == 1 and (self._proved_marks or marks == {"."} or delimiter == ";"):
            return next(iter(marks))
        raise InputError(
            f"{self._doubt} may hold a decimal mark or a thousands separator. "
            "Save the numbers with a decimal point and no separators."
        )
