"""Find a board among the serial ports, by its USB identity."""

import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from serial.tools import list_ports

from ..errors import ToolError
from ..firmware import Board


@dataclass(frozen=True)
class Port:
    device: str
    description: str
    serial_number: str  # empty if it has none
    usb_id: str  # "0483:374b"

    def __str__(self) -> str:
        serial = f", serial number {self.serial_number}" if self.serial_number else ""
        return f"{self.device} ({self.description}{serial})"

    def is_named(self, device: str) -> bool:
        """Also through a link, such as those in /dev/serial/by-id."""
        return device == self.device or os.path.realpath(device) == self.device


Chooser = Callable[[Sequence[Port]], Port]


def find_ports(board: Board) -> list[Port]:
    """One port for each attached board of this kind: the first, where a probe has several."""
    return _usb_ports(lambda pair: pair in board.upload.usb_pairs)


def other_ports(board: Board) -> list[Port]:
    """Likewise for every USB device that the board's file does not list."""
    return _usb_ports(lambda pair: pair not in board.upload.usb_pairs)


def _usb_ports(wanted: Callable[[tuple[int, int]], bool]) -> list[Port]:
    found: dict[object, Port] = {}
    for info in sorted(list_ports.comports(), key=lambda info: (info.location or "", info.device)):
        if info.vid is not None and wanted((info.vid, info.pid)):
            # Cheap bridges all share one serial number, so the socket tells them apart.
            socket = info.location.partition(":")[0] if info.location else info.device
            usb_id = f"{info.vid:04x}:{info.pid:04x}"
            port = Port(info.device, info.description, info.serial_number or "", usb_id)
            found.setdefault((info.serial_number, socket), port)
    return list(found.values())


def ask(ports: Sequence[Port]) -> Port:
    """Let the user choose. The question goes to standard error, which leaves --json clean."""
    listing = "".join(f"\n  {number}. {port}" for number, port in enumerate(ports, 1))
    undecided = ToolError(f"Several boards match. Choose one with --port:{listing}")
    if not (sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
        raise undecided
    choices = {str(number): port for number, port in enumerate(ports, 1)}
    choices |= {port.device: port for port in ports}
    print(f"Several boards match:{listing}", file=sys.stderr)
    for _ in range(3):
        print(f"Which one (1 to {len(ports)})? ", end="", file=sys.stderr, flush=True)
        if (reply := sys.stdin.readline().strip()) in choices:
            return choices[reply]
    raise undecided
