"""Results go to standard output; progress, notes and errors to standard error."""

import ctypes
import io
import os
import shutil
import sys
import textwrap
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO, cast

from ..errors import EqpWarning

TERMINAL_INTERVAL = 0.1  # seconds between updates of the progress line
LOG_INTERVAL = 10.0  # seconds between lines about one stage


class Console:
    def __init__(self, out: TextIO, err: TextIO, clock: Callable[[], float] = time.monotonic):
        self._out, self._err, self._clock = out, err, clock
        self._on_terminal = err.isatty() and os.environ.get("TERM") != "dumb"
        self._stage: str | None = None
        self._shown_at = 0.0
        self._line_width = 0

    def print(self, text: str) -> None:
        self._write_line(self._out, text)

    def note(self, text: str) -> None:
        self._write_line(self._err, text)

    def progress(self, message: str) -> None:
        """One line that rewrites itself on a terminal; in a log, a line now and then."""
        stage, now = message.partition(":")[0], self._clock()
        interval = TERMINAL_INTERVAL if self._on_terminal else LOG_INTERVAL
        if stage == self._stage and now - self._shown_at < interval:
            return
        self._stage, self._shown_at = stage, now
        if not self._on_terminal:
            self.note(message)
            return
        line = " ".join(message.split())[: shutil.get_terminal_size().columns - 1]
        self._err.write("\r" + line.ljust(self._line_width))
        self._err.flush()
        self._line_width = len(line)

    def clear_progress(self) -> None:
        if self._line_width:
            self._err.write("\r" + " " * self._line_width + "\r")
            self._err.flush()
            self._line_width = 0

    @contextmanager
    def reserving_stdout(self) -> Iterator[None]:
        """Send to standard error whatever a problem file, a C library or a tool prints."""
        with ExitStack() as stack:
            others = (
                cast(TextIO, _BelowProgress(self, self._err)) if self._on_terminal else self._err
            )
            stack.enter_context(redirect_stdout(others))
            stack.enter_context(redirect_stderr(others))
            if _descriptor(self._out) == 1:
                stack.enter_context(self._moving_descriptor())
            yield

    @contextmanager
    def _moving_descriptor(self) -> Iterator[None]:
        original = self._out
        original.flush()
        with os.fdopen(os.dup(1), "w", encoding=original.encoding, errors=original.errors) as moved:
            os.dup2(2, 1)
            self._out = moved
            try:
                yield
            finally:
                original.flush()
                if os.name == "posix":
                    ctypes.CDLL(None).fflush(None)
                os.dup2(moved.fileno(), 1)
                self._out = original

    def _write_line(self, stream: TextIO, text: str) -> None:
        self.clear_progress()
        stream.write(text + "\n")
        stream.flush()


class _BelowProgress:
    """A stream for others' text, which takes the progress line away before it writes."""

    def __init__(self, console: Console, stream: TextIO):
        self._console, self._stream = console, stream

    def write(self, text: str) -> int:
        self._console.clear_progress()
        return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def open_console() -> Iterator[Console]:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # users' names, on any code page
    console = Console(sys.stdout or io.StringIO(), sys.stderr or io.StringIO())

    def show(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if issubclass(category, EqpWarning):
            console.note(
                textwrap.fill(
                    f"note: {message}",
                    80,
                    subsequent_indent="  ",
                    break_on_hyphens=False,
                    break_long_words=False,
                )
            )
        else:
            others(message, category, *place)

    try:
        with warnings.catch_warnings():
            others, warnings.showwarning = warnings.showwarning, cast(Any, show)
            warnings.simplefilter("always", EqpWarning)
            yield console
    finally:
        console.clear_progress()


def _descriptor(stream: TextIO) -> int | None:
    try:
        return stream.fileno()
    except (OSError, ValueError):
        return None
