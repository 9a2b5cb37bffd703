"""Split lines into cells, and tell by its cells what kind of row each may be."""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ...errors import InputError
from ..numbers import is_number
from ..titles import is_setting

DELIMITERS = (";", "\t", "|", ",", " ")  # a comma may be decimal, so the others come first
TOP_ROWS = 1000  # the titles must be among these, and they show what a row is like

_TAG = re.compile(
    r"\s*([A-Za-z][\w -]{0,30})(?<=[A-Za-z])[:>]\s*(?=[-+.]?\d[^,;|\s]*+[,;|\s]\s*\S)"
)
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A|##+$)|//|%)")  # not Excel's #DIV/0!
_NO_VALUE = re.compile(r"(?i)\s*(n/?a|null|none|ovf|err(or)?|\?+|#[A-Z/0]+[!?]?|###+|=\w+\(.*)\s*")
_TOTALS = "total|sum|average|avg|mean|summe|gesamt|mittelwert|moyenne|somme|promedio"
_STATISTICS = r"min|max|minimum|maximum|median|std|stdev|std ?dev|sd|rms|count|samples|rows"
_SUMMARY = re.compile(
    rf"(?i)\W*+(?:(?:grand |sub)?(?:{_TOTALS})s?|{_STATISTICS})(?: values?| ?\(.*\))?\W*"
)
_TOTAL = re.compile(rf"(?i)\b(?:sub)?(?:{_TOTALS})s?\b")

Line = tuple[str, str]  # its tag and its text


class Row(NamedTuple):
    line: int  # from 1
    cells: list[str]  # less the empty ones at the end
    length: int  # with them
    tag: str = ""

    @property
    def first(self) -> str:
        return next(cell for cell in self.cells if cell.strip())


def row_of(line: int, cells: list[str], tag: str = "") -> Row:
    length = len(cells)
    while cells and not cells[-1].strip():
        cells.pop()
    return Row(line, cells, length, tag)


def split_rows(lines: Iterable[Line], delimiter: str) -> Iterator[Row]:
    """Rows that hold something."""
    taken: list[str] = []
    tags: list[str] = []

    def texts() -> Iterator[str]:
        for tag, text in lines:
            if not taken and (own := _TAG.match(text)):  # printf("data: %f,%f\n", ...)
                tag, text = f"{tag} {own[1]}".strip(), text[own.end() :]
            tags.append(tag)
            taken.append((text.expandtabs(1).strip() if delimiter == " " else text) + "\n")
            yield taken[-1]

    start = 1
    try:
        for cells in csv.reader(texts(), delimiter=delimiter, skipinitialspace=True):
            if len(taken) > 1:  # a note of several lines, or a stray quote that swallows rows
                next(csv.reader(taken, delimiter=delimiter, skipinitialspace=True, strict=True))
            if (row := row_of(start, cells, tags[0])).cells:
                yield row
            start += len(taken)
            taken.clear()
            tags.clear()
    except csv.Error as error:
        cause = "opens a quotation mark and does not close it" if taken[1:] else "is too long"
        raise InputError(f"row {start} {cause}.") from error


def titles_of(cells: list[str], delimiter: str) -> list[str]:
    """Less the "#" of numpy.savetxt, and with a title like A[0,1] or `v (m/s)` in one piece."""
    if delimiter == " ":
        cells = cells[cells[0] in ("#", "%", "//") and len(cells) > 1 :]
        cells = cells[cells[0].endswith(":") and len(cells) > 1 and not is_number(cells[1]) :]
    titles: list[str] = []
    for cell in cells:
        in_index = titles and re.search(r"[\[(][\d, ]+$", titles[-1]) and re.match(r"\s*\d", cell)
        if in_index or (titles and delimiter == " " and re.match(r"[\[(]\D", cell)):
            titles[-1] += delimiter + cell
        else:
            titles.append(cell)
    return titles


def are_names(titles: list[str]) -> bool:
    if titles[0].startswith("---"):  # PlatformIO's banner
        return False
    filled = [title for title in titles if title.strip()]
    return all(re.search(r"[^\W\d_]", t) and not (is_number(t) or is_setting(t)) for t in filled)


def is_comment(cell: str) -> bool:
    return bool(_COMMENT.match(cell))


def is_no_value(cell: str) -> bool:
    """What programs write where they have no number."""
    return bool(_NO_VALUE.fullmatch(cell))


def is_summary(cell: str) -> bool:
    return bool(_SUMMARY.fullmatch(cell))


def is_total(cell: str) -> bool:
    """A label that, unlike "max", would hardly be the name of a test: "Monday total"."""
    return bool(_TOTAL.search(cell)) and len(cell.split()) <= 4


def is_mostly_numbers(text: str, least: int = 1) -> bool:
    """However it is divided."""
    words = re.split(r"[,;|\s]+", text.strip())
    numbers = sum(map(is_number, words))
    return numbers >= least and 2 * numbers > len(words)


def two_sources(line: int, tag: str, usual: str) -> InputError:
    this, rest = (f"the tag {each!r}" if each else "no tag" for each in (tag, usual))
    return InputError(
        f"row {line} has {this} and other rows {rest}, so they may not be the same signals. "
        "Keep the rows of one."
    )
