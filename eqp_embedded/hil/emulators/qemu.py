"""Run a firmware on QEMU, with its UART on a pseudo-terminal."""

import os
import shutil
from contextlib import ExitStack
from pathlib import Path

from ...errors import ToolError
from ...firmware import Board, Firmware, list_boards
from ..serial_port import SerialPort
from .child import Child, require_posix
from .pty_port import EmulatedPort

# Under -icount an instruction takes 2**shift virtual nanoseconds. So many that SysTick ticks
# several times in each, which lets rounding recover the exact count.
_SHIFT = 6
_CORE_HZ = {
    "microbit": 16_000_000,
    "netduino2": 120_000_000,
    "netduinoplus2": 168_000_000,
    "olimex-stm32-h405": 168_000_000,
    "stm32vldiscovery": 24_000_000,
}


def find_qemu() -> str | None:
    """An absolute path, since it runs in another folder."""
    found = shutil.which("qemu-system-arm")
    return str(Path(found).absolute()) if found else None


def ticks_per_instruction(board: Board) -> float | None:
    """None for a machine whose clock we do not know."""
    hz = _CORE_HZ.get(board.qemu.machine)
    return hz * 2**_SHIFT / 1e9 if hz else None


def require_qemu(board: Board) -> str:
    """The program, if it is here and can stand in for this board."""
    if not board.qemu.machine:
        able = ", ".join(other.id for other in list_boards() if other.qemu.machine)
        raise ToolError(f"QEMU has no machine for {board.id}, only for {able}. Use --on builtin.")
    require_posix("--on qemu")
    program = find_qemu()
    if program is None:
        raise ToolError(
            "qemu-system-arm is not on the PATH. Install it (`apt install qemu-system-arm`, "
            "`brew install qemu`), or use --on builtin."
        )
    return program


def start_qemu(firmware: Firmware) -> EmulatedPort:
    board = firmware.board
    command = [
        *(require_qemu(board), "-machine", board.qemu.machine, "-nodefaults", "-no-user-config"),
        *("-display", "none", "-icount", f"shift={_SHIFT}", "-kernel", firmware.elf.name),
        *("-chardev", "stdio,id=link,signal=off"),
        *("-serial", "null") * board.qemu.serial,
        *("-serial", "chardev:link"),
    ]
    # Our own pty, since QEMU looks only once a second for a user of one that it makes.
    theirs, ours = os.openpty()
    with ExitStack() as stack:
        try:
            port = SerialPort(os.ttyname(ours), board.uart.baud)
            stack.callback(port.close)
            child = Child(command, terminal=theirs, directory=firmware.elf.parent)
            stack.callback(child.close)
        finally:
            os.close(theirs)
            os.close(ours)
        return EmulatedPort("QEMU", port, child, stack)
