"""Sort a table's rows into vectors, rows to skip and faults.

A row is skipped only if it cannot be a damaged vector, or is cut at an end of the file.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

from ...errors import InputError
from ..columns import Matcher
from ..log import COMMENT, CUT, TEXT, TOTAL, Skipped
from ..numbers import is_number, looks_cut
from ..titles import is_time
from .prefixes import is_moment
from .rows import (
    Row,
    are_names,
    is_comment,
    is_mostly_numbers,
    is_no_value,
    is_summary,
    is_total,
    titles_of,
    two_sources,
)
from .table import Layout

_NOTES = re.compile(r"(?i)\W*(note|comment|remark|event|message|msg|label|fault|description)s?\W*")


class Sieve:
    def __init__(self, layout: Layout, top: list[Row], matcher: Matcher, open_line: int = 0):
        """`top` shows what a row is like. `open_line` is the last line, if it has no end."""
        self.skipped = Skipped()
        self._layout, self._matcher, self._open_line = layout, matcher, open_line
        self._started, self._heading = False, bool(layout.titles)  # before any vector; below titles
        rows = [
            row
            for row in top
            if row.line > layout.title_line and len(row.cells) <= layout.width
            if layout.has_numbers(row) and not (is_comment(row.first) or is_summary(row.first))
        ]
        tags = Counter(map(self._tag_of, rows))
        self._tag = max(tags, key=tags.__getitem__, default=top[-1].tag if top else "")
        self._sample = rows = [row for row in rows if self._tag_of(row) == self._tag]
        self._key = min((row.cells.index(row.first) for row in rows), default=0)
        keys = sum(map(self._has_key, rows))
        self._keyed = keys > 0 and 2 * keys >= len(rows)  # rows start with a number or a time
        self._always_keyed = self._keyed
        whole = [row.length for row in rows if len(row.cells) == layout.width]
        self._length = min(whole, default=layout.width)  # counts a delimiter that ends each row
        self._text_columns = {*filter(self._holds_notes, range(layout.width))}
        self._least = layout.width  # notes at the end may be left out, delimiters and all
        while self._least - 1 in self._text_columns - {*layout.columns}:
            self._least -= 1
        self._first_column = min(layout.columns)
        named = sum(any(map(is_total, row.cells[: self._first_column])) for row in rows)
        self._totals_are_rare = 2 * named < len(rows)  # else the word is a mode or a name
        self._others = sorted({*range(layout.width)} - {*layout.columns})

    def vectors(self, rows: Iterable[Row]) -> Iterator[tuple[int, list[str]]]:
        """Each vector's line and cells. An odd row waits until it shows whether it is last."""
        waiting: list[Row] = []
        for row in rows:
            if row.line < self._layout.title_line:
                data = len(row.cells) == self._layout.width and self._layout.has_numbers(row)
                self._skip("numbers above the titles" if data else TEXT, row)
            elif row.line > self._layout.title_line and not self._is_plain(row):
                waiting.append(row)
            elif row.line > self._layout.title_line:
                if waiting:
                    yield from self._settle(waiting, last=False)
                    waiting.clear()
                yield self._take(row)
        yield from self._settle(waiting, last=True)

    def _column(self, column: int, but: int = 0) -> list[str]:
        rows = (row for row in self._sample if row.line != but and column < len(row.cells))
        return [row.cells[column] for row in rows if row.cells[column].strip()]

    def _holds_notes(self, column: int) -> bool:
        titles, cells = self._layout.titles, self._column(column)
        if cells:
            return not any(map(is_number, cells))
        return bool(titles and _NOTES.fullmatch(titles[column]))

    def _tag_of(self, row: Row) -> str:
        column = self._layout.tag_column
        return row.tag if column is None else "".join(row.cells[column : column + 1])

    def _has_key(self, row: Row) -> bool:
        key = "".join(row.cells[self._key : self._key + 1])
        return is_number(key) or is_moment(key)

    def _has_total(self, row: Row) -> bool:
        """In a label before the numbers; a note after them may say anything."""
        labels = row.cells[: max(self._first_column, self._key + 1)]
        return self._totals_are_rare and any(map(is_total, labels))

    def _is_short(self, row: Row) -> bool:
        count = len(row.cells)
        if count >= self._layout.width or row.length >= self._length:
            return False
        moved_up = not is_number(row.cells[-1]) and count - 1 not in self._text_columns
        return count < self._least or moved_up

    def _is_whole(self, row: Row) -> bool:
        fits = len(row.cells) <= self._layout.width and not self._is_short(row)
        return fits and self._layout.has_numbers(row)

    def _is_plain(self, row: Row) -> bool:
        if not self._is_whole(row) or self._tag_of(row) != self._tag or self._lacks_digits(row):
            return False
        if row.cells == [*self._layout.titles] or self._has_total(row):
            return False
        if self._keyed and self._key not in self._layout.columns:
            return self._has_key(row)
        others = (row.cells[column] for column in self._others if column < len(row.cells))
        return not is_comment(row.first) and not any(map(is_summary, others))

    def _lacks_digits(self, row: Row) -> bool:
        """A cut inside the file's first or last number leaves a row that looks whole."""
        if row.line == self._open_line and row.length - 1 in self._layout.columns:
            return looks_cut(row.cells[-1], self._column(row.length - 1, but=row.line))
        if row.line == 1 and 0 in self._layout.columns and len(self._sample) > 2:
            return looks_cut(row.cells[0], self._column(0, but=1))
        return False

    def _take(self, row: Row) -> tuple[int, list[str]]:
        self._started, self._heading = True, False
        cells = row.cells + [""] * (self._layout.width - len(row.cells))
        return row.line, [cells[column] for column in self._layout.columns]

    def _skip(self, reason: str, row: Row) -> None:
        self.skipped.add(reason, row.line, self._layout.delimiter.join(row.cells))

    def _settle(self, rows: list[Row], last: bool) -> Iterator[tuple[int, list[str]]]:
        """Rows between two plain ones, or at an end. A faulty cell is left for `Cells` to name."""
        ends = last and self._totals_are_rare
        noted = ends and any(is_summary(row.cells[-1]) and is_total(row.cells[-1]) for row in rows)
        totals = noted or any(map(self._has_total, rows))  # then "max" beside them is one too
        cuts: list[Row] = []
        for row in rows:
            reason = self._reason(row, last, totals)
            if reason is None and not cuts and self._may_be_cut(row, last):
                reason = CUT
                cuts.append(row)
            if reason in (TEXT, COMMENT) and not last and self._tag_of(row) in ("", self._tag):
                self._refuse_other_table(row)
            if reason:
                self._skip(reason, row)
                continue
            self._require_shape(cuts[0] if last and cuts else row)
            yield self._take(row)

    def _reason(self, row: Row, last: bool, totals: bool) -> str | None:
        """Why a row that is not plain is no vector, if it is none."""
        whole, tag = self._is_whole(row), self._tag_of(row)
        if self._is_titles(row):
            self._heading = True
            return "repeated titles"
        if is_comment(row.first):
            numbered = whole and not self._keyed and re.match(r"\s*#\d", row.first)
            return None if numbered else COMMENT
        if is_summary(tag) or (is_summary(row.first) and self._keyed):
            return TOTAL
        if self._has_total(row) or (totals and any(map(is_summary, row.cells))):
            return TOTAL
        if whole:
            self._always_keyed &= last or self._has_key(row) or not self._started
            if last and self._always_keyed and not self._has_key(row):
                raise InputError(
                    f"row {row.line} starts with {row.cells[self._key]!r:.30}, unlike those above, "
                    "and may be a total. Delete it, or start it as they do."
                )
            return None
        if tag and tag != self._tag and self._layout.tag_column is None:
            return TEXT
        if self._is_units(row):
            return "units"
        if self._is_like_data(row):
            return None
        return TEXT

    def _is_titles(self, row: Row) -> bool:
        layout, matcher = self._layout, self._matcher
        titles = titles_of(row.cells, layout.delimiter)
        if titles == [*layout.titles]:
            return True
        if not (matcher.needs_titles and matcher.is_mentioned(" ".join(titles))):
            return False
        if len(titles) == 1:
            titles = re.split(r"[,;|\t]", titles[0])
        match = matcher.match(titles)
        if not (match.is_whole and are_names(titles)):
            return False
        if (match.columns, len(titles)) == (layout.columns, layout.width):
            return True
        if layout.delimiter == " " and len(titles) != layout.width:
            return False  # a sentence; were it titles, the rows below would not fit
        raise InputError(f"row {row.line} puts the columns in a new order. Split the file there.")

    def _is_units(self, row: Row) -> bool:
        cells = [cell.strip() for cell in row.cells if cell.strip()]
        words = [cell for cell in cells if cell != "1"]
        heads = self._heading and 2 * len(words) >= len(cells)
        valued = any(re.match(r"[-+.]?\d(?!/)", cell) or is_no_value(cell) for cell in words)
        return heads and row.length >= self._least and not (valued or is_number(words[0]))

    def _is_like_data(self, row: Row) -> bool:
        layout, first = self._layout, row.first.strip()
        numbers = [column for column, cell in enumerate(row.cells) if is_number(cell)]
        full = len(row.cells) == layout.width
        if is_number(first) or re.match(r"[-+]?(\d*+\.)?\d++[^\d\s.:/-]", first):
            return True
        if is_mostly_numbers(" ".join(row.cells), least=max(2, len(layout.columns))):
            return True
        if full and any(is_no_value(row.cells[column]) for column in layout.columns):
            return True
        if full and layout.width == 1:
            return bool(re.match(r"[-+.]?\d|--?$", first)) and not is_moment(first)
        if full and layout.delimiter != " " and (numbers or is_moment(first) or first == "-"):
            return True
        if is_moment(first) and numbers[:1] == [row.cells.index(row.first) + 1]:
            return True
        if not self._keyed and {*numbers} & {*layout.columns}:
            return self._layout.tag_column is None or self._tag_of(row) == self._tag
        return 2 * len(numbers) > sum(bool(cell.strip()) for cell in row.cells)

    def _refuse_other_table(self, row: Row) -> None:
        layout, titles = self._layout, titles_of(row.cells, self._layout.delimiter)
        words = layout.delimiter == " " or is_comment(row.first)  # a sentence splits like titles
        if self._started and 1 < len(titles) == layout.width and are_names(titles):
            time = words and any(map(is_time, titles))
            if not words or time or self._matcher.named(titles) > 1:
                raise InputError(f"row {row.line} starts another table. Split the file there.")

    def _may_be_cut(self, row: Row, last: bool) -> bool:
        cells, short = row.cells, self._is_short(row)
        if len(cells) > self._layout.width and self._started:
            return False
        if self._started:
            before = (column for column in self._layout.columns if column < row.length - 1)
            at_the_end = all(is_number("".join(cells[c : c + 1])) for c in before)
            broken = self._lacks_digits(row) or not self._is_whole(row)
            return last and (short or (row.line == self._open_line and at_the_end and broken))
        if self._layout.titles or last:
            return False
        garbled = not is_number(cells[0]) and cells[0][-1:].isdigit()
        half_a_tag = row.tag != self._tag and self._tag.endswith(row.tag)
        spoilt = garbled or half_a_tag or self._lacks_digits(row)
        return short or (spoilt and len(cells) == self._layout.width)

    def _require_shape(self, row: Row) -> None:
        width, count, tag = self._layout.width, len(row.cells), self._tag_of(row)
        if count > width or self._is_short(row):
            quote = count > width and self._layout.delimiter == ","
            raise InputError(
                f"row {row.line} has {count} value{'s' * (count > 1)}, not {width}. "
                + ("Quote numbers that have a decimal comma, or" if quote else "Correct or")
                + " delete the row."
            )
        if tag != self._tag and self._layout.has_numbers(row):
            raise two_sources(row.line, tag, self._tag)
