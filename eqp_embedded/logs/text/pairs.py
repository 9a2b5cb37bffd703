"""Split a line into names and values: `load:0.5 sun=0.25`, or JSON."""

import ast
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from ..columns import Matcher
from ..numbers import is_number
from ..titles import UNIT, without_brackets
from .rows import Line

_NUMBER = r"(?i:[-+]?(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d++)?|[-+]?(?:nan|inf))"
_ENDS = r"(?![^\s,;|&})])"
_KEY = r"""(?:[^\W\d]|/)(?:\[[^\]=:]{0,40}\]|\([^)=:]{0,40}\)|::|[^,;|&\t:=\[\](){}"']){0,80}+"""
_PAIR = re.compile(
    rf"""(?<![\w.])(?P<key>{_KEY})["']?\s*[:=][ \t]*+(?:
        (?P<list>[\[(][^=:A-DF-Za-df-z]*[\])]|{_NUMBER}(?:[ ,;]+{_NUMBER}{_ENDS})+)
      | (?P<number>{_NUMBER})[ ]?(?P<unit>{UNIT}){_ENDS}(?![ ]*[:=])
      | (?P<word>(?:\d[^\s,;|&}})]*+|[^\s,;|&:={{}}]*+(?![ ]*[:=])))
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


def records_of(lines: Iterable[Line], matcher: Matcher) -> Iterator[Record]:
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
            if is_number(cell):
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
