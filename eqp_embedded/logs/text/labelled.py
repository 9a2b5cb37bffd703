"""Gather vectors from lines that name their values, one line or several to a vector."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from ...errors import InputError
from ..choice import some
from ..columns import Matcher
from ..log import COMMENT, CUT, TEXT, TOTAL, Log, Skipped
from ..numbers import Cells, is_number, looks_cut
from .pairs import Record, records_of
from .rows import TOP_ROWS, Line, is_comment, is_mostly_numbers, is_summary, two_sources


def is_labelled(top: Sequence[Line], matcher: Matcher) -> bool:
    """Whether more lines name a parameter's value than hold bare numbers."""
    records = [record for record in records_of(top, matcher) if not is_comment(record.text)]
    named = sum(matcher.named(r.keys) > 0 or matcher.match(r.keys).is_whole for r in records)
    return named > sum(map(_is_bare, records))


def read_labelled(lines: Sequence[Line], matcher: Matcher, open_line: int = 0) -> Log:
    top = [r for r in records_of(lines[:TOP_ROWS], matcher) if not is_comment(r.text)]
    wholes = [record for record in top if matcher.match(record.keys).is_whole]
    tags = Counter(record.tag for record in wholes)
    model = max(wholes, key=lambda r: (not is_summary(r.tag), tags[r.tag]), default=None)
    # A vector may also come as a line for each name.
    keys = model.keys if model else tuple(dict.fromkeys(key for r in top for key in r.keys))
    if not (match := matcher.match(keys)).is_whole:
        closest = max(top, key=lambda record: matcher.named(record.keys))
        raise match.refusal(f"row {closest.line}", "value")
    names, skipped = [keys[column] for column in match.columns], Skipped()
    _require_whole_lists(names, keys)
    pieces = list(_pieces(records_of(lines, matcher), names, model, matcher, skipped))
    groups = [[piece] for piece in pieces] if model else _grouped(pieces, lines, names)
    cells = Cells(matcher.labels)
    _require_one_unit([piece for piece in pieces if piece.line != open_line], names)
    for line, values in _vectors(groups, names, open_line, skipped):
        cells.add(line, values)
    how = "by name" if model else f"by name, from {len(max(groups, key=len))} rows a vector"
    return Log(cells.vectors(), how, titles=names, skipped=skipped)


def _is_bare(record: Record) -> bool:
    return not record.keys and is_mostly_numbers(record.text)


def _require_whole_lists(names: list[str], keys: Sequence[str]) -> None:
    stems = {name.partition("[")[0] for name in names if re.search(r"\[\d+\]$", name)}
    for key in keys:
        if key.partition("[")[0] in stems and key not in names and re.search(r"\[\d+\]$", key):
            raise InputError(f"it has {key}, which the solver does not. Is it this solver's log?")


def _require_one_unit(records: list[Record], names: list[str]) -> None:
    """Or 1.2k would be less than 900."""
    for name in names:
        rows = {r.units[name]: r.line for r in reversed(records) if name in r.units}
        if len(rows) > 1:
            first, then = sorted(rows, key=rows.__getitem__)[:2]
            raise InputError(
                f"row {rows[then]} has {name} in {then or 'no unit'}, and row {rows[first]} in "
                f"{first or 'none'}. Use one unit: they are not converted."
            )


def _pieces(
    records: Iterable[Record],
    names: list[str],
    model: Record | None,
    matcher: Matcher,
    skipped: Skipped,
) -> Iterator[Record]:
    """The records that hold a parameter, or numbers without a name."""
    wanted = {*names}
    for record in records:
        if model and [*map(str.casefold, record.keys)] == [*map(str.casefold, model.keys)]:
            record = record if wanted <= {*record.keys} else record._replace(keys=model.keys)
        held = [cell for key, cell in zip(record.keys, record.cells, strict=True) if key in wanted]
        whole = wanted <= {*record.keys}
        if is_comment(record.text):
            skipped.add(COMMENT, record.line, record.text)
        elif is_summary(record.tag) and not (model and model.tag == record.tag):
            skipped.add(TOTAL, record.line, record.text)
        elif model and not model.tag.endswith(record.tag):
            if whole:
                raise two_sources(record.line, record.tag, model.tag)
            skipped.add(TEXT, record.line, record.text)
        elif whole or any(map(is_number, held)) or _is_bare(record) or _is_other(record, matcher):
            yield record
        else:
            skipped.add(TEXT, record.line, record.text)


def _is_other(record: Record, matcher: Matcher) -> bool:
    """Whether it has a parameter in a form that the other lines do not, or is broken JSON."""
    if record.text.lstrip().startswith("{") and not record.text.rstrip(" ,").endswith("}"):
        return len(record.text.strip()) > 1
    numeric = [key for key, cell in zip(record.keys, record.cells, strict=True) if is_number(cell)]
    stems = [key.partition("[")[0] for key in numeric if matcher.is_mentioned(key)]
    return bool(stems) and max(matcher.named(numeric), matcher.named([*{*stems}])) > 0


def _grouped(pieces: list[Record], lines: Sequence[Line], names: list[str]) -> list[list[Record]]:
    """Vectors end at a blank line or `---` if that fits, and else where a name comes again."""
    for parted in (True, False):
        groups, seen = [pieces[:1]], {*pieces[0].keys} if pieces else set()
        for before, piece in itertools.pairwise(pieces):
            gap = any(not text.strip(" -") for _, text in lines[before.line : piece.line - 1])
            if gap if parted else not seen.isdisjoint({*piece.keys} & {*names}):
                groups.append([])
                seen = set()
            groups[-1].append(piece)
            seen |= {*piece.keys}
        orders = [
            [key for piece in group for key in piece.keys if key in names] for group in groups
        ]
        sizes = [*map(len, orders)]
        if parted and max(sizes) == len(names):
            return groups
    for group, order in zip(groups, orders, strict=True):
        if order != orders[0][: len(order)] and len(orders[0]) == len(names):
            raise InputError(f"row {group[0].line} starts a vector that lacks a row. Delete it.")
    if sizes[-1] < len(names) and orders[0][:1] != names[:1]:
        raise InputError(
            "it is cut, and nothing shows at which row a vector starts. Delete the rows before "
            "the first whole vector and after the last."
        )
    return groups


def _vectors(
    groups: list[list[Record]], names: list[str], open_line: int, skipped: Skipped
) -> Iterator[tuple[int, list[str]]]:
    tables = [
        [pair for r in group for pair in zip(r.keys, r.cells, strict=True)] for group in groups
    ]
    order = [key for key, _ in max(tables[:TOP_ROWS], key=len, default=[]) if key in names]
    started = False
    for number, (group, pairs) in enumerate(zip(groups, tables, strict=True), 1):
        values, line = dict(pairs), group[0].line
        missing = [name for name in names if name not in values]
        held = [key for key in values if key in names]
        if started:
            cut = bool(missing) and number == len(groups) and held == order[: len(held)]
        else:  # a setting in a banner, or the end of a vector
            cut = bool(missing) and (2 * len(held) <= len(names) or held == order[-len(held) :])
        if not missing and group[-1].line == open_line and pairs[-1][0] in names:
            (key, cell), text = pairs[-1], group[-1].text.rstrip()
            others = [dict(each).get(key, "") for each in tables[-20:-1]]
            broken = "{" in text or not is_number(cell) or looks_cut(cell, [*filter(None, others)])
            cut = started and broken and text.endswith(cell)
        if cut:
            for record in group:
                skipped.add(CUT, record.line, record.text)
            continue
        if missing:
            raise InputError(f"row {line} has no value for {some(missing)}. Correct or delete it.")
        if sum(key in names for key, _ in pairs) > len(names):
            raise InputError(f"row {line} gives a parameter twice. Correct or delete it.")
        _require_whole_lists(names, [*values])
        started = True
        yield line, [values[name] for name in names]
