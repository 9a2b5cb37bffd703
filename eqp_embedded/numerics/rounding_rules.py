"""What counts as rounding in a user's data, and a record of where that changed something."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

TOLERANCE = 2e-14  # a sum this much smaller than its terms is a rounded zero


@dataclass(eq=False)
class Rules:
    enabled: bool = True  # otherwise every number is taken exactly as it is
    uses: int = 0
    subjects: list[Callable[[], str]] = field(default_factory=list)  # what they were used on

    @property
    def tolerance(self) -> float:
        return TOLERANCE if self.enabled else 0.0

    def record(self, subject: Callable[[], str]) -> None:
        self.uses += 1
        self.subjects.append(subject)

    def describe(self) -> str:
        return "; ".join(list(dict.fromkeys(subject() for subject in self.subjects))[:4])


_in_force: ContextVar[Rules | None] = ContextVar("rules", default=None)


def rules() -> Rules:
    return _in_force.get() or Rules()


@contextmanager
def applying(chosen: Rules) -> Iterator[None]:
    token = _in_force.set(chosen)
    try:
        yield
    finally:
        _in_force.reset(token)


@contextmanager
def working_on(subject: Callable[[], str]) -> Iterator[None]:
    """Name the part of the problem on which a rule may be used in this block."""
    current = rules()
    uses, named = current.uses, len(current.subjects)
    try:
        yield
    finally:
        if current.uses > uses and len(current.subjects) == named:
            current.subjects.append(subject)
