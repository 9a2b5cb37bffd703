"""Which column of a table holds which entry of which parameter."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..codegen.manifest import OutputField, ParameterField
from ..errors import InputError
from .choice import Choice, parse_choice, some
from .titles import any_case, exact, offered, wanted, without_brackets

_TIERS = len(wanted(""))
_Places = list[dict[str, list[int]]]  # by tier, the columns that offer each spelling
_Claim = tuple[int, list[int]]  # an entry's tier, and the columns that it found there


def labels(fields: Sequence[ParameterField] | Sequence[OutputField]) -> list[str]:
    """A title for every entry, in C order: `gain`, `x[0]`, `A[0][1]`."""
    own = [label for field in fields for label in _labels(field.name, field.shape)]
    distinct = len({exact(label) for label in own} - {""}) == len(own)
    if distinct and all(label.isprintable() for label in own):
        return own
    return [label for field in fields for label in _labels(field.c_name, field.shape)]


def _labels(name: str, shape: tuple[int, ...], first: int = 0) -> list[str]:
    return [name + "".join(f"[{i + first}]" for i in index) for index in np.ndindex(shape)]


@dataclass(frozen=True)
class Match:
    columns: list[int]  # for each entry that was found
    missing: list[str]
    repeated: list[str]

    @property
    def is_whole(self) -> bool:
        return not (self.missing or self.repeated)

    def refusal(self, place: str, noun: str = "column") -> InputError:
        if self.repeated:
            cause = f"several {noun}s for {some(self.repeated)}. Keep one, or choose"
        else:
            cause = f"no {noun} for {some(self.missing)}. Add it, or say which it is"
        return InputError(f"{place} has {cause} with --columns.")


class Matcher:
    """Finds the parameters in rows of titles, by the closest spelling that names all entries."""

    def __init__(self, parameters: Sequence[ParameterField], columns: str | None = None) -> None:
        self.parameters, self.labels = parameters, labels(parameters)
        self.choice = parse_choice(columns, parameters, self.labels) if columns else Choice()
        self.numbers = dict(self.choice.numbers)  # entries whose column does not hang on a title
        self._longest = 200 + max(map(len, self.labels))
        self._cached = lru_cache(64)(self._match_any_struct)  # most lines repeat their names
        self._fields, names = [], [*self.choice.titles.values()]
        start = 0
        for field in parameters:
            own = self.labels[start : start + field.size]
            start += field.size
            stem = self.choice.stems.get(field.name)
            stems = [stem] if stem else [*dict.fromkeys((field.name, field.c_name))]
            spellings = [(own, list[str]())] * (not stem) + [*_spellings(stems, field)]
            self._fields.append([([*map(wanted, t)], [*map(wanted, v)]) for t, v in spellings])
            names += stems
        self._stems = {_letters(without_brackets(name)) for name in names}
        if self.choice.names:
            if not (named := self.match(self.choice.names)).is_whole:
                raise InputError(
                    f"--columns must name each of {some(self.labels)} once. List the file's "
                    f"columns in order, with - for others, or write pairs: {self.labels[0]}=TITLE."
                )
            self.numbers = dict(enumerate(named.columns))

    @property
    def needs_titles(self) -> bool:
        return len(self.numbers) < len(self.labels)

    @property
    def is_guided(self) -> bool:
        return self.choice != Choice()

    def is_our_order(self, titles: Sequence[str]) -> bool:
        """Whether the titles start with the labels, as in a file of results."""
        return [*map(exact, titles[: len(self.labels)])] == [*map(exact, self.labels)]

    def is_mentioned(self, text: str) -> bool:
        """A quick test that is true of every text in which `match` could find a name."""
        letters = _letters(text)
        return any(stem in letters for stem in self._stems)

    def named(self, titles: Sequence[str]) -> int:
        """How many entries have a title here."""
        found = len(self.labels) - len(self.match(titles).missing)
        return found - sum(column < len(titles) for column in self.numbers.values())

    def match(self, titles: Sequence[str]) -> Match:
        # With the wrong delimiter, a whole row comes as one title.
        titles = [title if len(title) <= self._longest else "" for title in titles]
        return self._cached(tuple(titles))

    def _match_any_struct(self, titles: Sequence[str]) -> Match:
        match = self._match(titles)
        if match.missing and len(self.parameters) > 1:
            # A struct joined on with "_" shows only by being in front of every parameter.
            heads = Counter(title.strip().partition("_")[0] + "_" for title in titles)
            others = [
                self._match([t.strip()[len(head) :] * t.strip().startswith(head) for t in titles])
                for head, count in heads.items()
                if count >= len(self.labels)
            ]
            whole = [other for other in others if other.is_whole]
            return whole[0] if len(whole) == 1 and not match.columns else match
        return match

    def _match(self, titles: Sequence[str]) -> Match:
        places = _places(titles)
        claims = [claim for spellings in self._fields for claim in _claims(spellings, places)]
        for entry, title in self.choice.titles.items():
            claims[entry] = -1, _claims([([wanted(title)], [])], places)[0][1]
        for entry, column in self.numbers.items():
            claims[entry] = -2, [column] * (column < len(titles))
        return _settle(self.labels, claims)


def _letters(text: str) -> str:
    return any_case(text).replace("_", "")


def _places(titles: Sequence[str]) -> _Places:
    # Beside i_b, the a of i_a is a phase and not amperes.
    stems = [re.sub(r"[_ ][A-Za-z]$", "_", title.strip()) for title in titles]
    siblings = Counter(stems)
    places: _Places = [defaultdict(list) for _ in range(_TIERS)]
    for column, (title, stem) in enumerate(zip(titles, stems, strict=True)):
        alone = siblings[stem] == 1 or not stem.endswith("_")
        for place, spellings in zip(places, offered(title, alone), strict=True):
            for spelling in spellings - {""}:
                place[spelling].append(column)
    return places


def _claims(
    spellings: Sequence[tuple[list[list[str]], list[list[str]]]], places: _Places
) -> list[_Claim]:
    """For the entries of one parameter, by the closest spelling that finds most of them."""
    choices = [
        [(tier, place.get(title[tier], [])) for title in titles]
        for tier, place in enumerate(places)
        for titles, vetoes in spellings
        if not any(veto[-1] in places[-1] for veto in vetoes)
    ]
    return max(choices, key=lambda choice: sum(bool(columns) for _, columns in choice))


def _settle(labels: list[str], claims: list[_Claim]) -> Match:
    """Give a column that two entries claim, such as `a` and `A`, to the closer spelling."""
    owners: dict[int, int] = {}
    for entry, (_, columns) in sorted(enumerate(claims), key=lambda item: item[1][0]):
        for column in columns:
            owners.setdefault(column, entry)
    match = Match([], [], [])
    for entry, (label, (_, claimed)) in enumerate(zip(labels, claims, strict=True)):
        columns = [column for column in claimed if owners[column] == entry]
        match.columns.extend(columns[:1])
        if len(columns) != 1:
            (match.repeated if columns else match.missing).append(label)
    return match


def _spellings(names: list[str], field: ParameterField) -> Iterator[tuple[list[str], list[str]]]:
    """Titles for the field's entries, each with the titles that rule them out.

    MATLAB counts from 1, but not a table that has an entry 0, or one entry too many.
    """
    size, shape = field.size, field.shape
    for name in names:
        if size == 1:
            yield [name], []
        if not shape:
            yield [f"{name}[0]"], [f"{name}[1]"]
            continue
        yield _labels(name, shape), []
        if len(shape) > 1:
            yield _labels(name, shape, first=1), _labels(name, shape)[:1]
        if size == max(shape):  # a vector, whichever way it stands
            for pattern in ("[{}]", "{}"):
                titles = [name + pattern.format(i) for i in range(size + 2)]
                yield titles[:-2], []
                yield titles[1:-1], [titles[0], titles[-1]]
