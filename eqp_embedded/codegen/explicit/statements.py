"""What the templates print as one assignment, or as loops around one."""

from collections.abc import Iterable
from dataclasses import dataclass

from ..expressions import bare
from ..scope import Scope


@dataclass(frozen=True)
class Assignment:
    target: str  # empty where the value is computed for its effect alone
    value: str
    loops: tuple[tuple[str, int], ...] = ()  # each counter and its count, outermost first


def assign(target: str, value: str) -> Assignment:
    return Assignment(target, bare(value))


def in_loops(scope: Scope, loops: Iterable[tuple[str, int]], target: str, value: str) -> Assignment:
    scope.helpers.add("keep_rolled")
    return Assignment(target, bare(value), tuple(loops))


def elements(array: str, count: int) -> list[str]:
    return [f"{array}[{index}]" for index in range(count)]
