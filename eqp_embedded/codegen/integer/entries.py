"""The two entries: from the caller's floats or counts to x, and from y back again."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from ...explicit.program import Program
from ..entry import limit_call
from ..explicit.statements import Assignment, assign, in_loops
from ..expressions import literal
from ..scope import Member, Scope

_FEWEST_LOOPED = {True: 3, False: 9}  # outputs, by whether the form prefers loops


@dataclass(frozen=True)
class Entry:
    reads: list[Assignment]
    writes: list[Assignment]


def float_entry(
    scope: Scope, program: Program, parameters: Sequence[Member], results: Sequence[Member]
) -> Entry:
    frame, units = program.frame, program.laws.units
    assert units

    def read(entry: str, index: int) -> str:
        assert frame.counts
        limited = limit_call(scope, entry, frame.lower[index], frame.upper[index])
        return scope.call("count", limited, literal(1 / frame.counts.unit[index]))

    def write(count: str, index: int) -> str:
        return scope.call("value", count, literal(units.output[index]))

    writes = []
    for member, start in _starts(results):
        alike = len(set(units.output[start : start + member.size])) == 1
        if alike and member.size >= _FEWEST_LOOPED[program.form.entry_loops]:
            target, value = f"solution->{member.in_loops}", f"y[{member.flat_index(start)}]"
            writes.append(in_loops(scope, member.extents, target, write(value, start)))
        else:
            entries = enumerate(member.entries, start)
            writes += [assign(f"solution->{entry}", write(f"y[{n}]", n)) for n, entry in entries]
    return Entry(list(_reads(scope, program, parameters, read)), writes)


def fixed_entry(
    scope: Scope, program: Program, parameters: Sequence[Member], results: Sequence[Member]
) -> Entry:
    counts = program.frame.counts
    assert counts

    def read(entry: str, index: int) -> str:
        ends = str(counts.lower[index]), str(counts.upper[index])
        return scope.call("limit_count", entry, *ends, "&outside")

    # A loop of copies would become a call of memcpy.
    entries = enumerate(entry for member in results for entry in member.entries)
    writes = [assign(f"solution->{entry}", f"y[{index}]") for index, entry in entries]
    return Entry(list(_reads(scope, program, parameters, read)), writes)


def _reads(
    scope: Scope, program: Program, parameters: Sequence[Member], read: Callable[[str, int], str]
) -> Iterator[Assignment]:
    looped = program.frame.looped(program.form.entry_loops)
    for (member, start), in_loop in zip(_starts(parameters), looped, strict=True):
        if in_loop:
            target, value = f"x[{member.flat_index(start)}]", f"params->{member.in_loops}"
            yield in_loops(scope, member.extents, target, read(value, start))
        else:
            for index, entry in enumerate(member.entries, start):
                yield assign(f"x[{index}]", read(f"params->{entry}", index))


def _starts(members: Sequence[Member]) -> Iterator[tuple[Member, int]]:
    start = 0
    for member in members:
        yield member, start
        start += member.size
