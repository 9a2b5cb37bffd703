"""How long stages say what they are doing."""

from collections.abc import Callable

# Called often with one short line, "stage: detail"; the receiver decides how much to show.
Progress = Callable[[str], None]


def silent(message: str) -> None:
    """The default receiver."""
