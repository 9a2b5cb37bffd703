"""An emulator's process, and what it printed."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from ...errors import ToolError
from ...firmware.processes import Command, guarded
from ..protocol import printable


def require_posix(what: str) -> None:
    if sys.platform == "win32":
        raise ToolError(
            f"{what} needs pseudo-terminals, which Windows lacks. Use WSL, or --on builtin."
        )


class Child:
    """A program and all that it starts. They end with `close`, or with us."""

    def __init__(
        self,
        command: Command,
        *,
        terminal: int | None = None,  # its standard input and output
        piped: bool = False,  # or they are for `exchange`
        directory: Path | None = None,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        with ExitStack() as stack:
            self._log = stack.enter_context(tempfile.TemporaryFile("a+b", buffering=0))
            output = subprocess.PIPE if piped else self._log
            starting = guarded(
                command,
                stdin=subprocess.PIPE if terminal is None else terminal,
                stdout=output if terminal is None else terminal,
                stderr=self._log,
                cwd=directory,
                env={**os.environ, **(environment or {})},
            )
            try:
                self._process = stack.enter_context(starting)
            except OSError as error:
                raise ToolError(f"Cannot run {command[0]}: {error.strerror}.") from error
            self._stack = stack.pop_all()

    def exchange(self, line: bytes) -> bytes | None:
        """Its line in answer to ours; None if it has ended."""
        assert self._process.stdin and self._process.stdout
        with suppress(OSError):
            self._process.stdin.write(line + b"\n")
            self._process.stdin.flush()
            if reply := self._process.stdout.readline():
                return reply.strip()
        return None

    def has_ended(self, within: float = 0.0) -> bool:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(within)
        return self._process.returncode is not None

    def last_words(self) -> str:
        self._log.seek(max(os.fstat(self._log.fileno()).st_size - 2000, 0))
        lines = self._log.read().splitlines()
        return "\n".join(f"  {printable(line)}" for line in lines[-8:] if line.strip())

    def obituary(self, name: str) -> str:
        self.has_ended(within=0.5)  # let it finish its complaint
        return f"{name} stopped during the run.\n{self.last_words()}".strip()

    def close(self) -> None:
        with suppress(OSError):  # from flushing the pipe to a program that has ended
            self._stack.close()
