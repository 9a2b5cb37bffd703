"""Find the parameters in a text table, as spreadsheets and loggers save it."""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

from ..base.files import MARK
from ..errors import InputError
from .columns import Match, Matcher
from .numbers import readings

_DELIMITERS = (";", "\t", "|", ",", " ")  # a comma may be decimal, so the others come first
_TOP_ROWS = 200  # the titles must be among these

Row = tuple[int, list[str]]  # its line number, from 1, and its cells


@dataclass(frozen=True)
class Layout:
    delimiter: str
    first_line: int  # no data stands above it
    columns: list[int]  # for each entry of the parameters
    width: int
    titles: list[str] | None


def find_layout(text: str, matcher: Matcher) -> Layout:
    """By the row that names every parameter, or else by position in a table without titles."""
    tops = {mark: _top(text, mark) for mark in _DELIMITERS}
    if not any(tops.values()):
        raise InputError("it is empty.")
    for line, cells in tops[","][:1]:
        if MARK in cells[0] and matcher.is_our_order(cells[1:]):
            return Layout(",", line + 1, [*range(1, len(matcher.labels) + 1)], len(cells), cells)
    layouts, failures = [], []
    for delimiter, top in tops.items():
        for line, cells in top:
            if _is_data(cells):
                continue
            titles = _titles(cells, delimiter)
            match = matcher.match(titles)
            if match.missing or match.repeated:
                failures.append((line, match))
            else:
                layouts.append(Layout(delimiter, line + 1, match.columns, len(titles), cells))
    fitting = [layout for layout in layouts if _fits(layout, tops[layout.delimiter])]
    if layouts:
        return max(fitting or layouts, key=lambda layout: (layout.delimiter != " ", layout.width))
    line, closest = max(failures, key=lambda f: len(f[1].columns), default=(0, Match([], [], [])))
    if closest.repeated:
        raise InputError(f"row {line} has several columns for {_some(closest.repeated)}. Keep one.")
    if closest.columns:
        raise InputError(f"row {line} has no column for {_some(closest.missing)}. Add it.")
    return _by_position(tops, matcher.labels)


def data_rows(text: str, layout: Layout) -> Iterator[Row]:
    """The parameters' cells in each row. Loggers repeat the titles when they restart."""
    for line, cells in _rows(text, layout.delimiter):
        if line < layout.first_line or _is_comment(cells) or cells == layout.titles:
            continue
        if len(cells) > layout.width or (layout.titles is None and len(cells) < layout.width):
            hint = " Quote numbers that have a decimal comma." * (layout.delimiter == ",")
            raise InputError(
                f"row {line} has {len(cells)} values, not {layout.width}."
                + hint * (len(cells) > layout.width)
            )
        cells += [""] * (layout.width - len(cells))
        yield line, [cells[column] for column in layout.columns]


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """Rows that hold something, less their trailing empty cells."""
    taken: list[str] = []

    def lines() -> Iterator[str]:
        for line in io.StringIO(text, newline=None):
            taken.append(line.expandtabs(1) if delimiter == " " else line)
            yield taken[-1]

    start = 1
    try:
        for cells in csv.reader(lines(), delimiter=delimiter, skipinitialspace=True):
            if len(taken) > 1:  # a note of several lines, or a stray quote that swallows rows
                next(csv.reader(taken, delimiter=delimiter, skipinitialspace=True, strict=True))
            while cells and not cells[-1].strip():
                cells.pop()
            if cells:
                yield start, cells
            start += len(taken)
            taken.clear()
    except csv.Error as error:
        cause = "opens a quotation mark and does not close it" if taken[1:] else "is too long"
        raise InputError(f"row {start} {cause}.") from error


def _top(text: str, delimiter: str) -> list[Row]:
    top: list[Row] = []
    try:
        top.extend(itertools.islice(_rows(text, delimiter), _TOP_ROWS))
    except InputError:
        return top  # reported with the data, if this is the delimiter
    return top


def _titles(cells: list[str], delimiter: str) -> list[str]:
    """Less the "#" of numpy.savetxt, and with a title like A[0,1] in one piece."""
    if delimiter == " " and cells[0] in ("#", "%"):
        cells = cells[1:]
    titles: list[str] = []
    for cell in cells:
        if titles and re.search(r"[\[(][\d, ]+$", titles[-1]) and re.match(r"\s*\d", cell):
            titles[-1] += delimiter + cell
        else:
            titles.append(cell)
    return titles


def _is_comment(cells: list[str]) -> bool:
    return bool(re.match(r"\s*(#(?![A-Z/0]+[!?]|N/A|##)|//|%)", cells[0]))  # not Excel's #DIV/0!


def _is_data(cells: list[str]) -> bool:
    sample = cells[:20]
    return sum(bool(readings(cell)) for cell in sample) > len(sample) / 2


def _fits(layout: Layout, top: list[Row]) -> bool:
    """Whether numbers follow the titles; a heading may hold a parameter's name too."""
    below = (cells for line, cells in top if line >= layout.first_line and not _is_comment(cells))
    cells = next(below, [])
    return len(cells) <= layout.width and all(
        column < len(cells) and readings(cells[column]) for column in layout.columns
    )


def _by_position(tops: dict[str, list[Row]], labels: list[str]) -> Layout:
    numeric = [
        (line, -len(cells), rank, delimiter)
        for rank, (delimiter, top) in enumerate(tops.items())
        for line, cells in top
        if all(readings(cell) for cell in cells if cell.strip())
    ]
    wanted = f"Title the columns {_some(labels)}"
    if not numeric:
        raise InputError(f"no row names the parameters, and none holds only numbers. {wanted}.")
    first = min(numeric)[0]
    # "1,5;2,5" has no numbers between its commas, but "1,5" reads both ways.
    line, negated, _, delimiter = min(row for row in numeric if row[0] == first)
    for above, cells in tops[delimiter]:
        if above < line and len(cells) > 1 and not _is_comment(cells):
            if any(readings(cell) for cell in cells) and len(cells) == -negated:
                return Layout(delimiter, above, list(range(len(labels))), len(labels), None)
            if len(cells) == -negated:
                raise InputError(f"row {above} names none of the parameters. {wanted}.")
    if -negated != len(labels):
        raise InputError(
            f"row {line} has {-negated} values and the solver takes {len(labels)}. {wanted}."
        )
    return Layout(delimiter, line, list(range(len(labels))), len(labels), None)


def _some(labels: list[str]) -> str:
    shown = labels if len(labels) <= 8 else [*labels[:6], "...", labels[-1]]
    return ", ".join(shown)
