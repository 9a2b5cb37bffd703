"""The initialisers of a kernel's tables of numbers."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Ints, Singles
from ...explicit.encoding.tables import Tables, index_bytes
from ...explicit.program import Program
from ..expressions import LINE_WIDTH, literal


@dataclass(frozen=True)
class Table:
    name: str  # after the kernel's prefix
    comment: str
    type: str
    shape: tuple[int, ...]
    lines: list[str]


def describe_tables(program: Program, tables: Tables) -> list[Table]:
    """The tables that hold anything."""
    levels = tables.levels[: 0 if len(tables.levels) == 1 else None]
    rows = _halves if program.storage == "fp16" else _floats
    pivot = f"s[{program.decisions.pivot}]"
    # Compilers place these in reverse, so the whole words of `rows` end the section unpadded.
    found = [
        rows(
            "rows", "Affine functions of s: the weights, then any offset to subtract.", tables.rows
        ),
        _floats(
            "planes", f"Tests: the weights, but for {pivot}'s 1, then a threshold.", tables.planes
        ),
        _floats("fixed", "The map to y, which all laws share.", tables.fixed),
        Table(
            "levels",
            "What a test adds to its row's offset.",
            "float",
            levels.shape,
            _packed([literal(level) for level in levels]),
        ),
        _indices("laws", "For each law, the row that gives each entry of v.", tables.laws),
    ]
    return [table for table in found if table.lines]


def unsigned_type(values: Ints) -> str:
    return f"uint{8 * index_bytes(values)}_t"


def _floats(name: str, comment: str, rows: Singles) -> Table:
    return Table(
        name, comment, "float", rows.shape, _rows([list(map(literal, row)) for row in rows])
    )


def _halves(name: str, comment: str, rows: Singles) -> Table:
    bits = (rows + np.float32(0)).astype(np.float16).view(np.uint16).tolist()
    words = [[f"0x{word:04X}U" for word in row] for row in bits]
    return Table(name, f"{comment} IEEE 754 binary16.", "uint16_t", rows.shape, _rows(words))


def _indices(name: str, comment: str, rows: Ints) -> Table:
    words = [[f"{index}U" for index in row] for row in rows.tolist()]
    return Table(name, comment, unsigned_type(rows), rows.shape, _rows(words))


def _rows(words: list[list[str]]) -> list[str]:
    return _packed([f"{{{', '.join(row)}}}" for row in words])


def _packed(items: list[str]) -> list[str]:
    """As many to a line as the longest allows, so that an index is easy to find."""
    count = max(1, (LINE_WIDTH - 4) // (max(map(len, items), default=0) + 2))
    return [", ".join(items[start : start + count]) + "," for start in range(0, len(items), count)]
