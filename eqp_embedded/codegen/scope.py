"""What the emitters share: struct members, and the helpers that the C turns out to need."""

import math
from dataclasses import dataclass, field

import numpy as np

from .expressions import bare, block, literal


@dataclass(frozen=True)
class Member:
    """An array, or a scalar, in one of the two public structs."""

    name: str
    shape: tuple[int, ...]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def declarator(self) -> str:
        return self._indexed(self.shape)

    @property
    def entries(self) -> list[str]:
        return [self._indexed(index) for index in np.ndindex(self.shape)]

    @property
    def extents(self) -> list[tuple[str, int]]:
        """Each counter, with the number of values that it takes."""
        return list(zip(self.counters, self.shape, strict=True))

    @property
    def in_loops(self) -> str:
        return self._indexed(tuple(self.counters))

    def flat_index(self, start: int) -> str:
        """Where the entry `in_loops` lies in a flat array that holds this member from `start`."""
        strides = [math.prod(self.shape[axis + 1 :]) for axis in range(len(self.shape))]
        terms = [
            counter if stride == 1 else f"({counter} * {stride}U)"
            for counter, stride in zip(self.counters, strides, strict=True)
        ]
        return " + ".join([f"{start}U", *terms] if start else terms)

    def loops(self, scope: "Scope", body: list[str]) -> list[str]:
        for counter, count in reversed(self.extents):
            body = scope.loop(counter, count, body)
        return body

    @property
    def counters(self) -> list[str]:
        return ["i"] if len(self.shape) == 1 else [f"i{axis}" for axis in range(len(self.shape))]

    def _indexed(self, index: tuple[object, ...]) -> str:
        return self.name + "".join(f"[{position}]" for position in index)


@dataclass(frozen=True)
class Scope:
    """`name` starts the shared helpers; `prefix` starts one kernel's own tables and functions."""

    name: str
    prefix: str
    helpers: set[str] = field(default_factory=set)

    def call(self, helper: str, *arguments: str) -> str:
        self.helpers.add(helper)
        return f"{self.name}_{helper}({', '.join(arguments)})"

    def loop(self, counter: str, count: int, body: list[str]) -> list[str]:
        self.helpers.add("keep_rolled")
        head = f"for (uint32_t {counter} = 0U; {counter} < {count}U; {counter}++)"
        return [f"{self.name.upper()}_KEEP_ROLLED", *block(head, body)]

    def clamped(self, value: str, lower: np.floating, upper: np.floating) -> str:
        if np.isfinite(upper) and lower == -upper:
            return self.call("within", bare(value), literal(upper))
        for helper, bound in (("at_least", lower), ("at_most", upper)):
            if np.isfinite(bound):
                value = self.call(
                    helper + "_negative" * bool(bound < 0), bare(value), literal(bound)
                )
        return value
