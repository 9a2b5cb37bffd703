"""The steps from a board on the desk to an answer, by which a failure is named."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum

from ..errors import ToolError


class Step(Enum):
    FIND = "find the port"
    OPEN = "open the port"
    UPLOAD = "upload"
    GREET = "shake hands"
    SOLVE = "solve and count"

    @property
    def number(self) -> int:
        return list(Step).index(self) + 1


class StepError(ToolError):
    def __init__(self, step: Step, cause: str) -> None:
        super().__init__(step, cause)
        self.step, self.cause = step, cause

    def __str__(self) -> str:
        return (
            f"Step {self.step.number} of {len(Step)} ({self.step.value}) failed. {self.cause}\n"
            "`eqp doctor`, with the same --board and --port, goes through the steps and prints "
            "what a bug report needs."
        )


@contextmanager
def step(which: Step) -> Iterator[None]:
    """Name the step in any failure that does not have one yet."""
    try:
        yield
    except StepError:
        raise
    except ToolError as error:
        raise StepError(which, str(error)) from error
