"""Read lines that name their values: `load:0.5 sun=0.25`, or JSON Lines."""

import ast
import itertools
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from ..errors import InputError
from .choice import some
from .columns import Matcher
from .log import Log, Skipped
from .numbers import Cells, is_number, looks_cut
from .rows import TOP_ROWS, Line, is_comment, is_summary
from .sieve import COMMENT, CUT, TEXT, TOTAL, two_sources
from .titles import UNIT, without_brackets

_NUMBER = r"(?i:[-+]?(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d++)?|[-+]?(?:nan|inf))"
_ENDS = r"(?![^\s,;|&}])"
_KEY = r"""(?:[^\W\d]|/)(?:\[[^\]=:]{0,40}\]|\([^)=:]{0,40}\)|::|[^,;|&\t:=\[\](){}"']){0,80}+"""
_PAIR = re.compile(
    rf"""(?<![\w.])(?P<key>{_KEY})["']?\s*[:=][ ]*+(?:
        (?P<list>[\[(][^=:A-DF-Za-df-z]*[\])]|{_NUMBER}(?:[ ,;]+{_NUMBER}{_ENDS})+)
      | (?P<number>{_NUMBER})[ ]?(?P<unit>{UNIT}){_ENDS}(?![ ]*[:=])
      | (?P<word>(?:\d[^\s,;|&}}]*+|[^\s,;|&:={{}}]*+(?![ ]*[:=])))
    )?""",
    re.VERBOSE,
)


class Record(NamedTuple):
    line: int
    text: str
    tag: str
    keys: tuple[str, ...]
    cells: list[str]
    units: dict[str, str]


def is_labelled(top: Sequence[Line], matcher: Matcher) -> bool:
    """Whether more lines name a parameter's value than hold bare numbers."""
    records = [record for record in _records(top, matcher) if not is_comment(record.text)]
    named = sum(matcher.named(r.keys) > 0 or matcher.match(r.keys).is_whole for r in records)
    return named > sum(map(_is_bare, records))


def read_labelled(lines: Sequence[Line], matcher: Matcher, open_line: int = 0) -> Log:
    top = [r for r in _records(lines[:TOP_ROWS], matcher) if not _is_aside(r)]
    wholes = [record for record in top if matcher.match(record.keys).is_whole]
    tags = Counter(record.tag for record in wholes)
    model = max(wholes, key=lambda record: tags[record.tag], default=None)
    # A vector may also come as a line for each name.
    keys = model.keys if model else tuple(dict.fromkeys(key for r in top for key in r.keys))
    if not (match := matcher.match(keys)).is_whole:
        closest = max(top, key=lambda record: matcher.named(record.keys))
        raise match.refusal(f"row {closest.line}", "value")
    names, skipped = [keys[column] for column in match.columns], Skipped()
    _require_whole_lists(names, keys)
    pieces = list(_pieces(_records(lines, matcher), names, model, matcher, skipped))
    groups = [[piece] for piece in pieces] if model else _grouped(pieces, lines, names)
    cells = Cells(matcher.labels)
    for line, values in _vectors(groups, names, open_line, skipped):
        cells.add(line, values)
    how = "by name" if model else f"by name, from {len(max(groups, key=len))} rows a vector"
    return Log(cells.vectors(), how, titles=names, skipped=skipped)


def _flattened(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, dict | _Object):
        for name, item in value.items() if isinstance(value, dict) else value:
            yield from _flattened(item, f"{key}.{name}" if key else str(name))
    elif isinstance(value, list | tuple):
        for index, item in enumerate(value):
            yield from _flattened(item, f"{key}[{index}]")
    else:
        yield key, "" if value is None else str(int(value) if isinstance(value, bool) else value)


class _Object(list):
    """The pairs of a JSON object, among which a key may come twice."""


def _records(lines: Iterable[Line], matcher: Matcher) -> Iterator[Record]:
    for line, (tag, text) in enumerate(lines, 1):
        if text.strip():
            lead, pairs, units = _pairs(text.strip(), matcher)
            tag = " ".join(re.findall(r"[^\W\d]+", f"{tag} {lead}"))  # less a counter or a time
            keys, cells = tuple(key for key, _ in pairs), [cell for _, cell in pairs]
            yield Record(line, text, tag, keys, cells, units)


def _pairs(text: str, matcher: Matcher) -> tuple[str, list[tuple[str, str]], dict[str, str]]:
    """What stands before the pairs, the pairs, and the units that follow their values."""
    lead, brace, rest = text.partition("{")
    if brace and "=" not in lead and (parsed := _parsed(brace + rest.removesuffix(","))):
        return lead, parsed, {}
    lead, pairs, units = "", list[tuple[str, str]](), {}
    for found in _PAIR.finditer(text):
        key = found["key"].strip()
        if found["list"]:
            pairs += _listed(key, found["list"])
        elif (
            not (pairs or found["number"] or found["word"])
            and text[found.end() :].strip(" ,")[:1].isalpha()
        ):
            lead += key
        elif not (cell := (found["number"] or found["word"] or "").strip("\"'")).startswith("0x"):
            pairs.append((key, cell))
            units[key] = found["unit"] or ""
    if len(pairs) > 1 and " " in without_brackets(key := pairs[0][0]) and not matcher.named([key]):
        words, _, name = key.rpartition(" ")
        lead, pairs[0], units[name] = lead + words, (name, pairs[0][1]), units.get(key, "")
    words = re.split(r"[;\t]" if ";" in text else r"[,\s]+", text)
    in_turn = (is_number(word) == place % 2 for place, word in enumerate(words))
    if not pairs and len(words) % 2 == 0 and all(in_turn):  # load,0.5,sun,0.25
        pairs = list(zip(words[::2], words[1::2], strict=True))
    return lead, pairs, units


def _parsed(text: str) -> list[tuple[str, str]] | None:
    """JSON, or a dictionary as Python prints it."""
    try:
        try:
            value = json.loads(text, object_pairs_hook=_Object, parse_float=str, parse_int=str)
        except ValueError:
            value = ast.literal_eval(text) if text.startswith("{'") else None
        return list(_flattened(value)) if value else None
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return None


def _listed(key: str, text: str) -> list[tuple[str, str]]:
    if re.match(r"\[\s*\[", text):
        return _parsed(f"{{{json.dumps(key)}: {text}}}") or [(key, text)]
    cells = re.split(r"[\s,;]+", text.strip("[]() "))
    return [(f"{key}[{index}]", cell) for index, cell in enumerate(cells)]


def _is_aside(record: Record) -> bool:
    return is_comment(record.text) or is_summary(record.tag)


def _is_bare(record: Record) -> bool:
    words = re.split(r"[,;|\s]+", record.text.strip())
    return not record.keys and 2 * sum(map(is_number, words)) > len(words)


def _require_whole_lists(names: list[str], keys: Sequence[str]) -> None:
    stems = {name.partition("[")[0] for name in names if re.search(r"\[\d+\]$", name)}
    for key in keys:
        if key.partition("[")[0] in stems and key not in names and re.search(r"\[\d+\]$", key):
            raise InputError(f"it has {key}, which the solver does not. Is it this solver's log?")


def _pieces(
    records: Iterable[Record],
    names: list[str],
    model: Record | None,
    matcher: Matcher,
    skipped: Skipped,
) -> Iterator[Record]:
    """The records that hold a parameter, or numbers without a name."""
    wanted, units = {*names}, dict[str, str]()
    for record in records:
        if model and [*map(str.casefold, record.keys)] == [*map(str.casefold, model.keys)]:
            record = record if wanted <= {*record.keys} else record._replace(keys=model.keys)
        held = [cell for key, cell in zip(record.keys, record.cells, strict=True) if key in wanted]
        whole = wanted <= {*record.keys}
        if _is_aside(record):
            skipped.add(COMMENT if is_comment(record.text) else TOTAL, record.line, record.text)
        elif model and not model.tag.endswith(record.tag):
            if whole:
                raise two_sources(record.line, record.tag, model.tag)
            skipped.add(TEXT, record.line, record.text)
        elif whole or any(map(is_number, held)) or _is_bare(record) or _is_other(record, matcher):
            for name in wanted & {key for key, unit in record.units.items() if unit}:
                if units.setdefault(name, record.units[name]) != record.units[name]:
                    raise InputError(
                        f"row {record.line} has {name} in {record.units[name]}, and earlier rows "
                        f"in {units[name]}. Use one unit: they are not converted."
                    )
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
