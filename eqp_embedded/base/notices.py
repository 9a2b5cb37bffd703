"""What a user must be told though nothing failed: a Python warning, or a command's own line."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ..errors import EqpWarning


def _warn(text: str) -> None:
    warnings.warn(text, EqpWarning, stacklevel=3)


_show: ContextVar[Callable[[str], None]] = ContextVar("show", default=_warn)


def notify(text: str) -> None:
    _show.get()(text)


@contextmanager
def notices_to(note: Callable[[str], None]) -> Iterator[None]:
    token = _show.set(lambda text: note(f"eqp: warning: {text}"))
    try:
        yield
    finally:
        _show.reset(token)
