"""Float32 values <-> the cells of a table."""

import math
import re
import struct

import numpy as np

_QUIET_NAN = 0x7FC00000
_PLAIN = re.compile(r"-?\d{1,99}\.(\d{1,2}|\d{4,})([eE][+-]?\d\d?)?")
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
