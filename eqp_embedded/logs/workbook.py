"""The sheets of an .xlsx workbook, as rows of text."""

import io
import warnings
from typing import Any

from ..errors import InputError
from .text.rows import Row, row_of

MAX_CELLS = 2_000_000


def read_sheets(content: bytes, only: str | None) -> dict[str, list[Row]]:
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it drops
            values, formulas = (
                load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
                for data_only in (True, False)
            )
            names = [sheet.title for sheet in values.worksheets]
            if only is not None and only not in names:
                raise InputError(f"it has no sheet {only!r}. Its sheets are {', '.join(names)}.")
            return {
                name: _rows(values[name], formulas[name]) for name in ([only] if only else names)
            }
    except InputError:
        raise
    except Exception as error:  # a damaged file raises almost anything
        raise InputError("it is a damaged workbook. Save it again, or as CSV.") from error


def _rows(values: Any, formulas: Any) -> list[Row]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some writers state too few rows, and the rest would be lost
    rows, count = [], 0
    for line, (cells, sources) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        if (count := count + len(cells) + 1) > MAX_CELLS:
            raise InputError(f"a sheet has more than {MAX_CELLS:,} cells. Save it as CSV.")
        row = row_of(line, [_text(*pair) for pair in zip(cells, sources, strict=True)])
        if row.cells:
            rows.append(row)
    return rows


def _text(cell: Any, source: Any) -> str:
    if cell.value is None:
        # A formula that no spreadsheet has worked out must not pass for an empty cell.
        return "#FORMULA!" if source.data_type == "f" and cell.data_type == "n" else ""
    value = int(cell.value) if isinstance(cell.value, bool) else cell.value
    text = str(value)
    # With a fourth decimal, 1.234 cannot be taken for a thousand and more.
    return text + "0" * (isinstance(value, float) and text[-4:-3] == "." and "e" not in text)
