"""Running firmware that has shaken hands, wherever it runs."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from ..codegen.manifest import Manifest
from ..errors import InputError
from ..firmware import Board, Firmware
from ..timing import Flash, empty_call_cycles, is_modelled
from .link import Link
from .protocol import Answer, Handshake, LinkError

Place = Literal["board", "builtin", "qemu", "renode", "labwired"]
On = Literal["auto", "board", "builtin", "qemu", "renode", "labwired"]
CycleSource = Literal["hardware", "model", "instructions"]

_CLOCK_TOLERANCE = 1.1  # no oscillator of these chips is so far off


class Target:
    """Close it, or use it in a `with` block."""

    def __init__(
        self,
        link: Link,
        board: Board,
        ran_on: Place,
        cycle_source: CycleSource,
        *,
        port: str | None = None,
        flashed: bool = False,
        counts: bool = True,
        notes: Sequence[str] = (),
    ) -> None:
        self.ran_on = ran_on
        self.cycle_source = cycle_source
        self.port = port
        self.flashed = flashed
        self._link = link
        self._closed = False
        self._board = board
        self._counts = counts
        self._notes = notes
        # The link subtracts an empty call from each reading, but a solve includes its call.
        modelled = cycle_source != "instructions" and is_modelled(board.core)
        self._call_cycles = empty_call_cycles(board.core, Flash.of_board(board)) if modelled else 0

    @property
    def handshake(self) -> Handshake:
        return self._link.handshake

    @property
    def retries(self) -> int:
        """Questions that had to be sent again."""
        return self._link.retries

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know about the run so far."""
        notes = list(self._notes)
        actual, planned = self.handshake.clock_hz / 1e6, self._board.clock.hz / 1e6
        if actual != planned and self.cycle_source != "instructions":
            notes.append(
                f"The core runs at {actual:g} MHz, not {planned:g} MHz: its clock did not start "
                "as the board file describes."
            )
        if self._link.restarts:
            notes.append(f"Restarts of the target during the run: {self._link.restarts}.")
        if self.retries and self.ran_on == "board":
            notes.append(f"Questions repeated because the link lost them: {self.retries}.")
        return tuple(notes)

    def solve(self, theta: ArrayLike) -> Answer:
        """The answer at the parameters, flat and in the manifest's order."""
        if self._closed:
            raise InputError("The target is closed. Solve inside its `with` block.")
        with np.errstate(over="ignore"):  # to infinity, which the solver reports
            values = np.asarray(theta, "<f4")
        if values.size != self.handshake.parameter_count:
            raise InputError(
                f"The solver takes {self.handshake.parameter_count} values, not {values.size}."
            )
        asked = time.perf_counter()
        answer = self._link.solve(values.tobytes())
        if not self._counts or answer.cycles is None:
            return replace(answer, cycles=None)
        self._require_possible(answer.cycles, time.perf_counter() - asked)
        return replace(answer, cycles=answer.cycles + self._call_cycles)

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self._link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _require_possible(self, cycles: int, seconds: float) -> None:
        """A call takes time, a solve more than an empty call, and less than we waited for it."""
        most = seconds * self.handshake.clock_hz * _CLOCK_TOLERANCE
        if self.handshake.overhead == 0:
            fault = "it counted nothing for a call"
        elif cycles == 0:
            fault = "it counted no more for a solve than for an empty call"
        elif cycles > most and self.cycle_source == "hardware":
            fault = f"it counted {cycles:,} cycles, and the answer came within {most:,.0f}"
        else:
            return
        raise LinkError(
            f"The cycle counter of {self.port or self.ran_on} cannot be right: {fault}. A debugger "
            "may have stopped or changed it. Close the debugger, press reset and run again."
        )


def patience_for(manifest: Manifest, seconds: float) -> float:
    """An online solver in software floats can take a second or more on silicon."""
    return 8 * seconds if manifest.online else seconds


def require_identity(found: Handshake, firmware: Firmware, where: str, flashed: bool) -> None:
    manifest = firmware.manifest
    expected = replace(
        found,
        solver=manifest.name,
        build_id=manifest.build_id,
        board=firmware.board.id,
        parameter_count=manifest.parameter_count,
        output_count=manifest.output_count,
    )
    if found != expected:
        cure = (
            "The upload did not take, or went to another board; check --port."
            if flashed
            else "Leave out --no-upload, or give the problem and options that it was built from."
        )
        raise LinkError(f"{where} runs other firmware: {found}, not {expected}. {cure}")
