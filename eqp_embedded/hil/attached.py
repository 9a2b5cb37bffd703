"""Open a board that is attached: upload until it answers, and judge its counter."""

import time
from contextlib import ExitStack

from ..base.progress import Progress
from ..errors import ToolError
from ..firmware import Board, Firmware
from ..firmware.upload import Connection, upload, usable_uploaders
from .link import Link
from .ports import find_ports
from .protocol import Counter, Handshake, LinkError
from .serial_port import SerialPort
from .steps import Step, StepError, step
from .target import CycleSource, Target, patience_for, require_identity

_BOOT_SECONDS = 10.0  # after an upload, for the probe to finish and the port to come back
_EMPTY_CALL_INSTRUCTIONS = 4  # from one reading of the counter to the next, in eqp_timed.S
_IF_SILENT = {
    "ststm32": "On a Nucleo, both ST-LINK jumpers must be on, and nothing wired to the UART's "
    "pins. An old ST-LINK may need its firmware upgraded.",
    "nordicnrf52": "On a DK, the power switch must be on and the nRF switch at DEFAULT. If the "
    "J-Link has two ports, try the other with --port.",
    "espressif32": "Use the connector marked UART, not the chip's own USB. If the chip says "
    "'waiting for download', free the BOOT button and its pin, and press RESET.",
}


def check_board(board: Board, port: str, upload: bool) -> None:
    """Raise now what `open_target` would raise about the port or the uploaders."""
    with step(Step.OPEN):
        SerialPort(port, board.uart.baud).close()
    if upload:
        with step(Step.UPLOAD):
            usable_uploaders(board, connection_to(board, port))


def connection_to(board: Board, device: str) -> Connection:
    ports = find_ports(board)
    serial_number = next((p.serial_number for p in ports if p.is_named(device)), "")
    return Connection(device, serial_number, max(len(ports), 1))


def open_board(firmware: Firmware, device: str, flash: bool, progress: Progress) -> Target:
    """An uploader has succeeded only when its firmware answers. Until then, try the next."""
    board = firmware.board
    check_board(board, device, flash)  # flash nothing that we could not check
    if not flash:
        progress(f"run: waiting for {device}")
        try:
            return greet(board, device, firmware)
        except ToolError as error:
            raise StepError(Step.GREET, with_advice(error, board)) from error

    connection, furthest, failures = connection_to(board, device), Step.UPLOAD, []
    for uploader in usable_uploaders(board, connection):
        progress(f"upload: {board.id} with {uploader.name}")
        try:
            upload(firmware, uploader, connection)
            furthest = Step.GREET
            progress(f"run: waiting for {device}")
            return _await_boot(firmware, connection)
        except ToolError as error:
            failures.append(f"With {uploader.name}: {with_advice(error, board)}")
    summary = {
        Step.UPLOAD: f"Cannot upload to {board.id} on {device}. Check the cable, and close any "
        "debugger that is attached.",
        Step.GREET: f"The upload seemed to succeed, but {board.id} does not answer.",
    }
    raise StepError(furthest, "\n".join([summary[furthest], *failures]))


def greet(board: Board, device: str, firmware: Firmware | None, flashed: bool = False) -> Target:
    """Shake hands with `firmware`, or with any of eqp's."""
    with ExitStack() as stack:
        port = SerialPort(device, board.uart.baud, paced=True)
        stack.callback(port.close)
        if board.is_espressif:
            port.restart_esp()
        link = Link(port, device, baud=board.uart.baud)
        if firmware:
            require_identity(link.handshake, firmware, device, flashed)
            link.patience = patience_for(firmware.manifest, link.patience)
        source, counts, note = _judge_counter(link.handshake, board)
        stack.pop_all()
    return Target(
        link, board, "board", source, port=device, flashed=flashed, counts=counts, notes=note
    )


def with_advice(error: ToolError, board: Board) -> str:
    """Only what the handshake raises is about the board's wiring."""
    unanswered = isinstance(error, LinkError) and error.unanswered
    return f"{error} {_IF_SILENT[board.chip.platform]}" if unanswered else str(error)


def _await_boot(firmware: Firmware, connection: Connection) -> Target:
    """Meanwhile the old firmware may answer, and the port may go and come back, even renamed."""
    deadline = time.monotonic() + _BOOT_SECONDS
    while True:
        try:
            return greet(firmware.board, _device_now(firmware.board, connection), firmware, True)
        except ToolError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.2)


def _device_now(board: Board, connection: Connection) -> str:
    # Cheap bridges share one serial number, so it is followed only where it is the only one.
    same = [port for port in find_ports(board) if port.serial_number == connection.serial_number]
    unique = connection.serial_number and len(same) == 1
    alone = connection.boards == 1 or not board.is_espressif
    renamed = unique and alone and not same[0].is_named(connection.port)
    return same[0].device if renamed else connection.port


def _judge_counter(handshake: Handshake, board: Board) -> tuple[CycleSource, bool, list[str]]:
    """What the counter behind a port counts, if anything, and why we think so."""
    warning = "The port leads to an emulator, so no time was measured on silicon: "
    if handshake.counter == Counter.SYSTICK and board.core != "cortex-m0plus":
        return "instructions", False, [warning + "its DWT cycle counter stands still."]
    # Only the Cortex-M7 can take a branch in one cycle, and the empty call has two.
    slow_branches = (board.is_arm and board.core != "cortex-m7") or board.is_xtensa
    if slow_branches and handshake.counter and 0 < handshake.overhead <= _EMPTY_CALL_INSTRUCTIONS:
        counts = handshake.overhead == _EMPTY_CALL_INSTRUCTIONS
        return "instructions", counts, [warning + "it takes no time for a branch."]
    return "hardware", True, []
