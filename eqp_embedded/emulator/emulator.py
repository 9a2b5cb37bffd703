"""A firmware on an emulated chip, seen from the host's end of its serial line."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, Self

import unicorn

from ..base.interrupts import held_signals
from ..errors import ToolError
from ..firmware import Board
from ..timing import is_modelled
from .cortex_m import CortexM
from .esp32c3 import Esp32C3
from .machine import Machine
from .program import load_program
from .registers import EmulationError, MisuseError

# Without taking a byte; more than the largest flash can hold in software floats.
MAX_INSTRUCTIONS = 20_000_000

_FAULTS = {
    unicorn.UC_ERR_READ_UNMAPPED: "reads where the chip has no memory",
    unicorn.UC_ERR_WRITE_UNMAPPED: "writes where the chip has no memory, or overflows its stack",
    unicorn.UC_ERR_FETCH_UNMAPPED: "jumps to where the chip has no memory",
    unicorn.UC_ERR_WRITE_PROT: "writes to read-only memory",
    unicorn.UC_ERR_INSN_INVALID: "runs an instruction that the core does not have",
}


class Emulator:
    """Nothing runs but inside `read`, so a run does not depend on the host's speed.

    `dead_clocks` names those that never become ready: external, pll, overdrive, switch.
    """

    def __init__(
        self,
        elf: Path,
        board: Board,
        *,
        dead_clocks: Collection[str] = (),
        max_instructions: int = MAX_INSTRUCTIONS,
    ) -> None:
        if board.is_xtensa:
            raise ToolError(f"The built-in emulator has no {board.core} core. Use --on board.")
        self._board, self._dead_clocks = board, dead_clocks
        self._max_instructions = max_instructions
        self._program = load_program(elf, board)
        self.cycle_source: Literal["model", "instructions"] = (
            "model" if is_modelled(board.core) else "instructions"
        )
        self.reset()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    @property
    def clock_hz(self) -> int:
        """The core's clock, as the chip's registers give it."""
        return self._running().clock_hz

    def reset(self) -> None:
        """As after switching the power off and on. Bytes under way are lost."""
        self._machine: Machine | None = None
        self._failure: EmulationError | None = None
        self._waiting = False
        with self._failures():
            kind = CortexM if self._board.is_arm else Esp32C3
            self._machine = kind(self._program, self._board, self._dead_clocks)

    def write(self, data: bytes) -> None:
        self._running().line.to_chip.extend(data)

    def read(self, size: int = 4096) -> bytes:
        """Run until the firmware waits for input. Nothing back means that nothing will come."""
        machine = self._running()
        line = machine.line
        with self._failures():
            while line.to_chip or not self._waiting:
                unread, woken = len(line.to_chip), self._waiting
                with held_signals():
                    self._waiting = machine.run(self._max_instructions)
                if len(line.to_chip) == unread and not self._waiting:
                    raise MisuseError(f"hangs: it ran {self._max_instructions:,} instructions")
                if len(line.to_chip) == unread and woken:
                    raise MisuseError("goes back to sleep without reading its input")
        data = bytes(line.to_host[:size])
        del line.to_host[:size]
        return data

    def close(self) -> None:
        self._machine = None

    def _running(self) -> Machine:
        if self._failure:
            raise self._failure
        if self._machine is None:
            raise EmulationError("The emulator is closed.")
        return self._machine

    @contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            yield
        except (MisuseError, unicorn.UcError) as error:
            what = (
                _FAULTS.get(error.errno, "faults") if isinstance(error, unicorn.UcError) else error
            )
            where = f", at {self._program.describe(self._machine.pc)}" if self._machine else ""
            self._failure = EmulationError(
                f"On the emulated {self._board.id}, the firmware {what}{where}. Check the board "
                "file and any change to the project, or try another --toolchain."
            )
            raise self._failure from error
