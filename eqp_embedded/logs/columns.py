"""Which column of a table holds which entry of which parameter."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..codegen.manifest import OutputField, ParameterField

_UNIT = re.compile(r"[\[(](?![\d\s,]+[\])])[^\[\]()]*[\])]$")  # "[rad/s]", but not "[0]"


def labels(fields: Sequence[ParameterField] | Sequence[OutputField]) -> list[str]:
    """A title for every entry, in C order: `gain`, `x[0]`, `A[0][1]`."""
    own = [label for field in fields for label in _labels(field.name, field.shape)]
    distinct = len({_exact(label) for label in own} - {""}) == len(own)
    if distinct and all(label.isprintable() for label in own):
        return own
    return [label for field in fields for label in _labels(field.c_name, field.shape)]


def _labels(name: str, shape: tuple[int, ...], first: int = 0) -> list[str]:
    return [name + "".join(f"[{i + first}]" for i in index) for index in np.ndindex(shape)]


def _exact(title: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking a title for a formula."""
    return " ".join(title.split()).lstrip("' ")


def _any_punctuation(title: str) -> str:
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", title)).strip("_")


def _any_case(title: str) -> str:
    return _any_punctuation(title).casefold()


def _any_unit(title: str) -> str:
    return _any_case(_UNIT.sub("", title.strip()))


_KEYS: tuple[Callable[[str], str], ...] = (_exact, _any_punctuation, _any_case, _any_unit)


@dataclass(frozen=True)
class Match:
    columns: list[int]  # for each entry that was found
    missing: list[str]
    repeated: list[str]


class Matcher:
    """Finds the parameters in rows of titles, by the closest spelling that names all entries."""

    def __init__(self, parameters: Sequence[ParameterField]) -> None:
        self.labels = labels(parameters)
        self._longest = 200 + max(map(len, self.labels))
        self._fields = []
        start = 0
        for field in parameters:
            own = self.labels[start : start + field.size]
            start += field.size
            spellings = [
                (tier, [key(title) for title in titles], key(veto) if veto else None)
                for tier, key in enumerate(_KEYS)
                for titles, veto in [(own, "")] * (tier == 0) + list(_spellings(field))
            ]
            self._fields.append((own, spellings))

    def is_our_order(self, titles: Sequence[str]) -> bool:
        """Whether the titles start with the labels, as in a file of results."""
        return [*map(_exact, titles[: len(self.labels)])] == [*map(_exact, self.labels)]

    def match(self, titles: Sequence[str]) -> Match:
        places: list[dict[str, list[int]]] = [defaultdict(list) for _ in _KEYS]
        for column, title in enumerate(titles):
            for key, place in zip(_KEYS, places, strict=True):
                # With the wrong delimiter, a whole row comes as one title.
                if len(title) <= self._longest and (spelling := key(title)):
                    place[spelling].append(column)
        found = []
        for own, spellings in self._fields:
            choices = [
                (tier, [places[tier].get(title, []) for title in wanted])
                for tier, wanted, veto in spellings
                if veto not in places[tier]
            ]
            tier, best = max(choices, key=lambda choice: sum(map(bool, choice[1])))
            found += [(tier, label, columns) for label, columns in zip(own, best, strict=True)]
        return _settle(found)


def _settle(found: list[tuple[int, str, list[int]]]) -> Match:
    """Give a column that two entries claim, such as `a` and `A`, to the closer spelling."""
    owners: dict[int, int] = {}
    for entry, (_, _, columns) in sorted(enumerate(found), key=lambda item: item[1][0]):
        for column in columns:
            owners.setdefault(column, entry)
    match = Match([], [], [])
    for entry, (_, label, claimed) in enumerate(found):
        columns = [column for column in claimed if owners[column] == entry]
        match.columns.extend(columns[:1])
        if len(columns) != 1:
            (match.repeated if columns else match.missing).append(label)
    return match


def _spellings(field: ParameterField) -> Iterator[tuple[list[str], str]]:
    """Titles for the field's entries, each with a title that rules them out.

    MATLAB counts from 1, but a table with an entry 0 does not.
    """
    size, shape = field.size, field.shape
    for name in dict.fromkeys((field.name, field.c_name)):
        if size == 1:
            yield [name], ""
        if shape:
            yield _labels(name, shape), ""
            yield _labels(name, shape, first=1), _labels(name, shape)[0]
        if size == max(shape, default=1):  # a vector, whichever way it stands
            for pattern in ("[{}]", "{}"):
                titles = [name + pattern.format(i) for i in range(size + 1)]
                yield titles[:-1], ""
                yield titles[1:], titles[0]
