"""One firmware, four places to run it."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from ..base.progress import Progress, silent
from ..errors import InputError, ToolError
from ..firmware import Board, Firmware
from ..firmware.upload import DRIVE, Connection, usable_uploaders
from ..firmware.upload import upload as upload_firmware
from ..timing import Flash, empty_call_cycles, is_modelled
from . import qemu, renode
from .link import Link, Transport
from .ports import Chooser, ask, find_ports
from .protocol import Answer, Counter, Handshake, LinkError
from .serial_port import SerialPort

Place = Literal["board", "builtin", "qemu", "renode"]
On = Literal["auto", "board", "builtin", "qemu", "renode"]
CycleSource = Literal["hardware", "model", "instructions"]

_EMULATOR_PATIENCE = 20.0  # seconds: an emulator shares a busy host's cores
_EMPTY_CALL_INSTRUCTIONS = 4  # from one reading of the counter to the next, in eqp_timed.S


class Target:
    """Running firmware that has shaken hands. Close it, or use it in a `with` block."""

    def __init__(
        self,
        link: Link,
        close: Callable[[], None],
        board: Board,
        ran_on: Place,
        cycle_source: CycleSource,
        *,
        port: str | None = None,
        flashed: bool = False,
        counts: bool = True,
        note: str = "",
    ) -> None:
        self.ran_on = ran_on
        self.cycle_source = cycle_source
        self.port = port
        self.flashed = flashed
        self._link = link
        self._close: Callable[[], None] | None = close
        self._board = board
        self._counts = counts
        self._note = note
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
        notes = [self._note] if self._note else []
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
        if self._close is None:
            raise InputError("The target is closed. Solve inside its `with` block.")
        with np.errstate(over="ignore"):  # to infinity, which the solver reports
            values = np.asarray(theta, "<f4")
        if values.size != self.handshake.parameter_count:
            raise InputError(
                f"The solver takes {self.handshake.parameter_count} values, not {values.size}."
            )
        answer = self._link.solve(values.tobytes())
        if not self._counts or answer.cycles is None:
            return replace(answer, cycles=None)
        return replace(answer, cycles=answer.cycles + self._call_cycles)

    def close(self) -> None:
        close, self._close = self._close, None
        if close is not None:
            close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def locate(
    board: Board,
    on: On = "auto",
    port: str | None = None,
    choose: Chooser | None = None,
    upload: bool = True,
) -> tuple[Place, str | None]:
    """Where to run, and on which port. It starts nothing, so it can fail before a long build."""
    if on not in get_args(On):
        raise InputError(f"Cannot run on {on!r}. Choose from {', '.join(get_args(On))}.")
    if on == "auto" or on == "board":
        if port is None and (ports := find_ports(board)):
            port = (ports[0] if len(ports) == 1 else (choose or ask)(ports)).device
        if port is not None:
            return "board", port
        if on == "auto" and upload and not board.is_xtensa:
            return "builtin", None
        identities = ", ".join(board.upload.usb_ids) or "none in its board file"
        raise ToolError(
            f"No {board.id} is attached (USB identities: {identities}). Plug it in with a "
            "cable that carries data, or name its serial port with --port."
        )
    if not upload:
        raise InputError(f"--no-upload checks a board, so it cannot go with --on {on}.")
    if port is not None:
        raise InputError(f"--port names a board's serial port, so it cannot go with --on {on}.")
    if on == "qemu":
        qemu.require_qemu(board)
    elif on == "renode":
        renode.require_renode(board)
    elif board.is_xtensa:
        raise ToolError(f"The built-in emulator has no {board.core} core. Use --on board.")
    return on, None


def check_board(board: Board, port: str, upload: bool) -> None:
    """Raise now what `open_target` would raise about the port or the uploaders."""
    SerialPort(port, board.uart.baud).close()
    if upload:
        usable_uploaders(board, _connection(board, port))


def open_target(
    firmware: Firmware,
    on: On = "auto",
    port: str | None = None,
    upload: bool = True,
    progress: Progress = silent,
    choose: Chooser | None = None,
) -> Target:
    """Load the firmware and shake hands. A board that fails is never swapped for an emulator."""
    place, port = locate(firmware.board, on, port, choose, upload)
    with ExitStack() as stack:
        if port is not None:
            target = _open_board(firmware, port, upload, progress, stack)
        else:
            progress(f"run: starting {_NAMES[place]}")
            target = _open_emulator(firmware, place, on == "auto", stack)
        _check_identity(target, firmware)
        stack.pop_all()
    return target


def _open_board(
    firmware: Firmware, device: str, upload: bool, progress: Progress, stack: ExitStack
) -> Target:
    board, uploader = firmware.board, None
    if upload:
        check_board(board, device, upload)  # flash nothing that we could not check
        uploader = upload_firmware(firmware, _connection(board, device), progress)
    progress(f"run: waiting for {device}")
    port = SerialPort(device, board.uart.baud, appear_within=5.0 if upload else 0.0)
    stack.callback(port.close)
    try:
        link = Link(port, device, baud=board.uart.baud)
    except LinkError as error:
        if uploader == DRIVE:
            raise LinkError(f"{error} A FAIL.TXT on the board's drive may say more.") from error
        raise
    source, counts, note = _judge_counter(link.handshake, board)
    return Target(
        link,
        port.close,
        board,
        "board",
        source,
        port=device,
        flashed=upload,
        counts=counts,
        note=note,
    )


def _judge_counter(handshake: Handshake, board: Board) -> tuple[CycleSource, bool, str]:
    """What the counter behind a port counts, if anything, and why we think so."""
    warning = "The port leads to an emulator, so no time was measured on silicon: "
    if handshake.counter == Counter.SYSTICK and board.core != "cortex-m0plus":
        return "instructions", False, warning + "its DWT cycle counter stands still."
    # Only the Cortex-M7 can take a branch in one cycle, and the empty call has two.
    slow_branches = board.is_arm and board.core != "cortex-m7"
    if slow_branches and handshake.counter and handshake.overhead <= _EMPTY_CALL_INSTRUCTIONS:
        counts = handshake.overhead == _EMPTY_CALL_INSTRUCTIONS
        return "instructions", counts, warning + "it takes no time for a branch."
    return "hardware", True, ""


def _connection(board: Board, device: str) -> Connection:
    ports = find_ports(board)
    if len(ports) < 2:
        return Connection(device)
    return Connection(device, next((p.serial_number for p in ports if p.is_named(device)), ""))


_NAMES = {"builtin": "the built-in emulator", "qemu": "QEMU", "renode": "Renode"}


class _Builtin:
    def __init__(self, firmware: Firmware) -> None:
        from ..emulator import Emulator

        self._emulator = Emulator(firmware.elf, firmware.board)
        self.cycle_source: CycleSource = self._emulator.cycle_source

    def write(self, data: bytes) -> None:
        self._emulator.write(data)

    def read(self, timeout: float) -> bytes:
        return self._emulator.read(1 << 20)

    def close(self) -> None:
        self._emulator.close()


def _open_emulator(firmware: Firmware, place: Place, by_default: bool, stack: ExitStack) -> Target:
    board, name = firmware.board, _NAMES[place]
    transport: Transport
    source: CycleSource = "instructions"
    ticks: float | None = 1.0
    if place == "builtin":
        transport = builtin = _Builtin(firmware)
        source = builtin.cycle_source
    elif place == "qemu":
        transport, ticks = qemu.start_qemu(firmware), qemu.ticks_per_instruction(board)
    else:
        transport = renode.start_renode(firmware)
    stack.callback(transport.close)
    link = Link(transport, name, patience=_EMULATOR_PATIENCE, ticks_per_cycle=ticks or 1.0)
    why = f"No {board.id} is attached, so nothing" if by_default else "Nothing"
    note = f"{why} was flashed: the firmware ran on {name}."
    return Target(link, transport.close, board, place, source, counts=ticks is not None, note=note)


def _check_identity(target: Target, firmware: Firmware) -> None:
    manifest, found = firmware.manifest, target.handshake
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
            if target.flashed
            else "Leave out --no-upload, or give the problem and options that it was built from."
        )
        raise LinkError(f"{target.port} runs other firmware: {found}, not {expected}. {cure}")
